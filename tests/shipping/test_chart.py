"""What the chart renders, and what it refuses."""

import kubernetes_validate
import pytest
from chart import CHART, EXAMPLES, Release, template
from shell import run

pytestmark = pytest.mark.usefixtures("helm")

EXAMPLE_FILES = sorted(EXAMPLES.glob("*/*.yaml"))
OLDEST_KUBERNETES, NEWEST_KUBERNETES = "1.25", "1.37"
# Their schemas are not Kubernetes's own. The tests follow what each one refers to.
ADD_ONS = {"Certificate", "ServiceMonitor", "TLSRoute"}
SOMEONE = [{"podSelector": {"matchLabels": {"app": "someone"}}}]
EVERY_OPTION = {
    "image": {"digest": "sha256:" + "0" * 64, "pullSecrets": [{"name": "registry"}]},
    "tenants": {"no": {"modelSecret": "123", "runSeconds": 86400000}, "b_2": {}},
    "peer": {"serviceType": "LoadBalancer", "loadBalancerSourceRanges": ["192.0.2.0/24"]},
    "owner": {"expose": True},
    "networkPolicy": {"peerFrom": SOMEONE, "ownerFrom": SOMEONE, "metricsFrom": SOMEONE},
    "telemetry": {"serviceMonitor": {"enabled": True, "labels": {"release": "prometheus"}}},
    "persistence": {"storageClass": "fast"},
    "env": [{"name": "ENTENTE_NETWORK__MAX_MESSAGE_MIB", "value": "64"}],
    "podLabels": {"team": "1", "app.kubernetes.io/name": "other"},
    "podAnnotations": {"note": "a: b"},
    "nodeSelector": {"disk": "ssd"},
    "tolerations": [{"operator": "Exists"}],
    "affinity": {"nodeAffinity": {}},
}
OTHER_VALUES = {
    "defaults": {},
    "coordinator": {"role": "coordinator"},
    "every-option": EVERY_OPTION,
    "bare": {"persistence": {"enabled": False}, "networkPolicy": {"enabled": False}},
}


@pytest.fixture(
    scope="module",
    params=[*EXAMPLE_FILES, *OTHER_VALUES.values()],
    ids=[*(file.stem for file in EXAMPLE_FILES), *OTHER_VALUES],
)
def release(request, helm):
    return Release(request.param)


@pytest.mark.parametrize("values", [CHART / "values.yaml", *EXAMPLE_FILES], ids=lambda f: f.stem)
def test_it_passes_strict_lint(values):
    assert "0 chart(s) failed" in run("helm", "lint", "--strict", CHART, "-f", values).stdout


def test_manifests_fit_the_kubernetes_schemas(release):
    for manifest in release.manifests:
        if manifest["kind"] not in ADD_ONS:
            for version in [OLDEST_KUBERNETES, NEWEST_KUBERNETES]:
                assert kubernetes_validate.validate(manifest, version, strict=True) == version


def test_the_schemas_catch_a_misspelt_key():
    release = Release({})
    release.container["livenesProbe"] = {}
    with pytest.raises(kubernetes_validate.ValidationError, match="livenesProbe"):
        kubernetes_validate.validate(release.one("Deployment"), NEWEST_KUBERNETES, strict=True)


def test_the_pod_meets_the_restricted_profile(release):
    pod, container = release.pod["spec"], release.container
    assert not {"hostNetwork", "hostPID", "hostIPC", "initContainers"} & set(pod)
    assert pod["securityContext"]["runAsNonRoot"] and pod["securityContext"]["runAsUser"] != 0
    assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
    assert container["securityContext"] == {
        "allowPrivilegeEscalation": False,
        "readOnlyRootFilesystem": True,
        "capabilities": {"drop": ["ALL"]},
    }
    assert not any("hostPort" in port for port in container["ports"])
    allowed = {"name", "configMap", "secret", "projected", "persistentVolumeClaim", "emptyDir"}
    assert all(set(volume) <= allowed for volume in pod["volumes"])


def test_only_the_peer_port_is_open_to_the_world(release):
    for service in release.all("Service"):
        (port,) = service["spec"]["ports"]
        assert release.selects(service["spec"]["selector"]) and release.port(port["targetPort"])
        assert service["spec"]["type"] == "ClusterIP" or port["targetPort"] == "peer"
    for policy in release.all("NetworkPolicy"):
        assert release.selects(policy["spec"]["podSelector"]["matchLabels"])
        for rule in policy["spec"]["ingress"]:
            assert rule.get("from") or rule["ports"] == [{"port": release.port("peer")}]


def test_by_default_the_owner_port_is_on_loopback_and_shut_by_policy():
    release = Release({})
    assert release.config["owner"]["listen"].startswith("127.0.0.1:")
    peers, own_test = release.one("NetworkPolicy")["spec"]["ingress"]
    assert peers == {"ports": [{"port": 7400}]}
    assert own_test["ports"] == [{"port": 7402}]


def test_limits_on_orders_and_costs_reach_the_configuration():
    limits = {"orderPredicates": ["at"], "orderObjects": [], "runsPerDay": 5}
    partners = {"mill": {"address": "mill:7400", **limits}}
    config = Release({"tenants": {"a": {"shareCost": False}}, "partners": partners}).config
    assert config["tenants"]["a"]["share_cost"] is False
    mill = config["partners"]["mill"]
    assert (mill["order_predicates"], mill["order_objects"]) == (["at"], [])
    assert repr(mill["runs_per_day"]) == "5"
    assert not set(limits) & set(mill)


def test_a_vocabulary_reaches_the_pod_as_it_is_written():
    text = '; "quoted": {{ .Values }}\n(define (domain v)\n\t(:predicates (p)))\n'
    release = Release({"tenants": {"a": {"vocabulary": text}, "b": {"vocabulary": text}}})
    folder, _, name = release.config["tenants"]["a"]["vocabulary"].rpartition("/")
    assert (folder, release.one("ConfigMap")["data"][name]) == ("/etc/entente", text)


def test_limits_follow_the_budgets():
    tenants = {"a": {"concurrentRuns": 3, "runMemoryMiB": 1000}, "b": {}}
    memory = f"{128 + (3 * 1000 + 2 * 512) * 3 // 2}Mi"
    resources = Release({"tenants": tenants}).container["resources"]
    assert resources["limits"] == {"cpu": "6", "memory": memory}
    assert resources["requests"]["memory"] == memory
    chosen = {"limits": {"cpu": 2, "memory": "2Gi"}, "requests": {"cpu": 1, "memory": "1Gi"}}
    assert Release({"resources": chosen}).container["resources"] == chosen


def test_values_reach_the_configuration_as_they_are():
    log = 'warn"\n[owner]\\'
    config = Release(EVERY_OPTION | {"telemetry": {"log": log}}).config
    assert config["telemetry"]["log"] == log
    assert repr(config["tenants"]["no"]["run_seconds"]) == "86400000"


def test_a_tenants_privacy_reaches_the_configuration():
    tenant = Release(EXAMPLES / "three-companies/factory.yaml").config["tenants"]["furniture"]
    assert (tenant["privacy"], tenant["delay_seconds"]) == ("unlinkable", 0.01)


def test_a_tenant_declares_custody_only_if_it_says_so():
    chosen = {"open": {"declareCustody": True}, "closed": {}}
    tenants = Release({"tenants": chosen}).config["tenants"]
    assert tenants["open"]["declare_custody"] is True
    assert "declare_custody" not in tenants["closed"]


def test_a_tenant_can_turn_subcontracting_off():
    chosen = {"closed": {"subcontracting": False}, "open": {}}
    tenants = Release({"tenants": chosen}).config["tenants"]
    assert tenants["closed"]["subcontracting"] is False
    assert "subcontracting" not in tenants["open"]


def test_a_partners_certificate_does_not_make_it_a_user():
    config = Release({"partners": {"erp": {"address": "erp:1"}}, "users": {"erp": {}}}).config
    assert config["partners"]["erp"]["certificate"] != config["users"]["erp"]["certificate"]


def test_the_route_and_the_monitor_lead_to_their_ports():
    release = Release(EXAMPLES / "three-companies/carrier.yaml", "--set=peer.port=443")
    (service,) = (it for it in release.all("Service") if it["spec"]["ports"][0]["name"] == "peer")
    (rule,) = release.one("TLSRoute")["spec"]["rules"]
    assert rule["backendRefs"] == [{"name": service["metadata"]["name"], "port": 443}]
    assert service["spec"]["ports"] == [{"name": "peer", "port": 443, "targetPort": "peer"}]

    release = Release(EVERY_OPTION)
    monitor = release.one("ServiceMonitor")
    assert monitor["metadata"]["labels"]["release"] == "prometheus"
    scraped = [
        port["targetPort"]
        for service in release.all("Service")
        if monitor["spec"]["selector"]["matchLabels"].items()
        <= service["metadata"]["labels"].items()
        for port in service["spec"]["ports"]
        if port["name"] == monitor["spec"]["endpoints"][0]["port"]
    ]
    assert scraped == ["metrics"]


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"replicas": 2}, "replicas"),
        ({"name": "Mill"}, "/name"),
        ({"tenants": {"a.b": {}}}, "a.b"),
        ({"partners": {"mill": {}}}, "address"),
        ({"partners": {"mill": {"address": "https://mill"}}}, "address"),
        ({"partners": {"mill": {"address": "mill:1", "tenants": ["x"]}}}, 'no tenant "x"'),
        ({"partners": {"mill": {"address": "mill:1", "starts": ["x"]}}}, "not among its tenants"),
        ({"name": "mill", "users": {"mill": {}}}, "own service"),
        ({"tenants": {"a": {}, "b": {}}, "users": {"erp": {}}}, "users.erp.tenants is needed"),
        ({"coordinators": {"a": {"address": "a:1"}, "b": {"address": "b:1"}}}, "has two"),
        ({"role": "coordinator", "tenants": {"a": {"modelSecret": "m"}}}, "modelSecret"),
        ({"role": "coordinator", "owner": {"expose": True}}, "expose"),
        ({"resources": {"limits": {"memory": "1Gi"}}}, "budgets need 1664Mi"),
        ({"owner": {"expose": True}}, "ownerFrom"),
        ({"networkPolicy": {"ownerFrom": [{}]}}, "ownerFrom"),
        ({"telemetry": {"serviceMonitor": {"enabled": True}}}, "metricsFrom"),
        ({"peer": {"tlsRoute": {"enabled": True}}}, "hostnames"),
    ],
)
def test_values_that_could_not_work_are_refused(values, complaint):
    assert complaint in template(values, code=1).stderr
