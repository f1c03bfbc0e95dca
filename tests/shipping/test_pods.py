"""The example releases, started from their rendered manifests, plan together."""

import json

import issuer
import pytest
from chart import EXAMPLES, Release
from cluster import Cluster
from containers import ask, ask_json, docker, inspect
from plans import (
    COMPANIES,
    SUPPLY_CHAIN,
    SUPPLY_CHAIN_COST,
    pieces_of,
    validated_cost,
)
from shell import eventually


@pytest.fixture
def cluster(helm, image, builder_image):
    cluster = Cluster(builder_image)
    yield cluster
    cluster.close()


def install(cluster, image, example, task, scratch, users=()):
    """Does what docs/kubernetes.md tells each organisation to do, in a namespace of its name."""
    repository, _, tag = image.partition(":")
    flag = f"--set-string=image.repository={repository},image.tag={tag or 'latest'}"
    files = sorted((EXAMPLES / example).glob("*.yaml"))
    releases = {file.stem: Release(file, flag, namespace=file.stem) for file in files}
    trusted = dict(users)
    for name, release in releases.items():
        (folder := scratch / name).mkdir()
        if release.all("Certificate"):
            spec = release.one("Certificate")["spec"]
            secret_name, (secret, anchor) = spec["secretName"], issuer.issued(spec, folder)
        else:
            secret_name, (secret, anchor) = (
                "entente-identity",
                issuer.self_signed(image, name, folder),
            )
        trusted[f"{name}.crt"] = anchor
        cluster.objects[name, "Secret", secret_name] = secret
        cluster.objects[name, "Secret", "model"] = {
            file.name.replace(f"-{name}", ""): file.read_text()
            for file in task.rglob(f"*-{name}.pddl")
        }
    for name, release in releases.items():
        cluster.objects[name, "ConfigMap", "entente-trusted"] = trusted
        cluster.start(release)
    for release in releases.values():
        cluster.await_probes(release)
    return releases, {name: cluster.container(release) for name, release in releases.items()}


def submit_from_another_pod(cluster, release, user):
    address = inspect(cluster.container(release))["NetworkSettings"]["Networks"][cluster.name]
    config = f"""
        identity = {{name = "supplier", certificate = "agent.crt", key = "unread"}}
        network.listen = "0.0.0.0:0"
        owner.listen = "{address["IPAddress"]}:{release.port("owner")}"
        tenants.furniture = {{}}
        users.orders = {{certificate = "tls.crt", key = "tls.key", tenants = ["furniture"]}}
    """
    agent = cluster.objects[release.namespace, "Secret", "entente-identity"]["tls.crt"]
    files = user | {"agent.crt": agent, "agent.toml": config}
    cluster.objects[release.namespace, "Secret", "orders"] = files
    volume = cluster.volume(release, {"secret": {"secretName": "orders"}})
    pod = ["--rm", cluster.label, "--network", cluster.name, f"--volume={volume}:/orders"]
    submit = ["submit", "--optimal", "--json", "--config=/orders/agent.toml"]
    return json.loads(docker("run", *pod, release.container["image"], *submit).stdout)


def test_three_companies_plan_and_keep_their_pieces(cluster, image, tmp_path):
    user, certificate = issuer.self_signed(image, "orders", tmp_path)
    users = {"orders.user.crt": certificate}
    releases, pods = install(cluster, image, "three-companies", SUPPLY_CHAIN, tmp_path, users)
    outcome = submit_from_another_pod(cluster, releases["supplier"], user)

    # The starter reports a plan only once every piece is on its owner's disk.
    cluster.delete_pod(releases["supplier"])
    cluster.start(releases["supplier"])
    cluster.await_probes(releases["supplier"])
    pieces = pieces_of(outcome["run"], [pods[company] for company in COMPANIES])
    assert validated_cost(image, SUPPLY_CHAIN, pieces) == SUPPLY_CHAIN_COST

    # The example lets the supplier alone start runs.
    refused = ask_json(pods["carrier"], "submit", "--abort-on-failure", code=32)
    assert "did not join" in refused["message"]


def test_two_tenants_share_a_coordinator(cluster, image, tmp_path):
    tenants = {"food": ("farm", "bakery", 5), "furniture": ("sawmill", "joinery", 8)}
    models = EXAMPLES / "two-tenants/models"
    releases, pods = install(cluster, image, "two-tenants", models, tmp_path)
    runs = {
        tenant: ask(pods[starter], "submit", "--optimal", "--detach").strip()
        for tenant, (_, starter, _) in tenants.items()
    }
    for tenant, (first, second, cost) in tenants.items():
        pieces = pieces_of(runs[tenant], [pods[first], pods[second]])
        assert validated_cost(image, models / tenant, pieces) == cost
        assert [run["run"] for run in ask_json(pods[first], "runs", "list")] == [runs[tenant]]

    (endpoint,) = releases["coordinator"].one("ServiceMonitor")["spec"]["endpoints"]

    def has_coordinated_both():
        metrics = cluster.get(releases["coordinator"], endpoint["port"], endpoint["path"])
        return all(f'{{tenant="{name}",state="decided"}} 1' in metrics for name in tenants)

    eventually("the coordinator counts a run for each tenant", has_coordinated_both)
