"""The chart on a real cluster, in namespaces of its own. Ask for it with --cluster."""

import json
import re
import shlex
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import issuer
import pytest
from chart import CHART
from containers import unique_name
from plans import COMPANIES, SUPPLY_CHAIN, SUPPLY_CHAIN_COST
from shell import eventually, run

ORDER_SECONDS = 0.5


def order_while_up(channel, is_over):
    start = channel.unary_unary("/entente.v1.OwnerService/StartRun")
    while True:
        due = time.monotonic() + ORDER_SECONDS
        try:
            # The request has no field, and the answer ends with the run's ID.
            yield start(b"", timeout=10)[-32:].decode()
        except grpc.RpcError as error:
            # An agent that is down or draining takes no order, and says so.
            assert error.code() != grpc.StatusCode.RESOURCE_EXHAUSTED, error
            return
        if is_over.wait(due - time.monotonic()):
            return


class Company:
    def __init__(self, name, prefix, image):
        self.name, self.prefix, self.image = name, prefix, image
        self.namespace = f"{prefix}-{name}"

    def kubectl(self, *words, **options):
        return run("kubectl", "--namespace", self.namespace, *words, **options)

    def helm(self, *words, **options):
        return run("helm", "--namespace", self.namespace, *words, **options)

    def ask(self, *words, **options):
        command = ["entente", *words, "--config=/etc/entente/agent.toml"]
        return self.kubectl("exec", "--stdin", "deploy/entente", "--", *command, **options)

    def runs(self):
        return json.loads(self.ask("runs", "list", "--json", "--limit=100000").stdout)

    def keep_ordering(self, is_over):
        """Orders through a forwarded port, since a process for each order would swamp the node.

        Gives the runs that it was promised.
        """
        key, certificate = (self.identity[name].encode() for name in ["tls.key", "tls.crt"])
        credentials = grpc.ssl_channel_credentials(certificate, key, certificate)
        options = [("grpc.ssl_target_name_override", self.name)]
        forward = ["kubectl", "-n", self.namespace, "port-forward", "deploy/entente", ":7401"]
        accepted = []
        while not is_over.wait(ORDER_SECONDS):
            with subprocess.Popen(forward, stdout=subprocess.PIPE, text=True) as tunnel:
                try:
                    if found := re.search(r"127\.0\.0\.1:\d+", tunnel.stdout.readline()):
                        with grpc.secure_channel(found[0], credentials, options) as channel:
                            accepted += order_while_up(channel, is_over)
                finally:
                    tunnel.kill()
        return accepted

    def pod(self):
        query = ["--selector=app.kubernetes.io/name=entente", "--output=name"]
        return self.kubectl("get", "pod", *query).stdout

    def apply(self, kind, name, files):
        key = "stringData" if kind == "Secret" else "data"
        manifest = {"apiVersion": "v1", "kind": kind, "metadata": {"name": name}, key: files}
        self.kubectl("apply", "--filename=-", input=json.dumps(manifest))

    def model(self):
        return {
            f"{kind}.pddl": (SUPPLY_CHAIN / f"{kind}-{self.name}.pddl").read_text()
            for kind in ["domain", "problem"]
        }

    def install(self, **more):
        repository, _, tag = self.image.partition(":")
        partners = {
            name: {"address": f"entente.{self.prefix}-{name}.svc:7400", "starts": ["furniture"]}
            for name in COMPANIES
            if name != self.name
        }
        # While a partner restarts, the others' orders wait for it side by side.
        tenant = {"modelSecret": "model", "concurrentRuns": 256, "runMemoryMiB": 32}
        values = {
            "name": self.name,
            "image": {"repository": repository, "tag": tag or "latest", "pullPolicy": "Never"},
            "tenants": {"furniture": tenant | {"startsPerMinute": 6000}},
            "partners": partners,
            "deadlineSeconds": 30,
            "resources": {"requests": {"memory": "256Mi"}},
        }
        install = ["upgrade", "--install", "entente", CHART, "--wait", "--values=-"]
        self.helm(*install, input=json.dumps(values | more))


@pytest.fixture(scope="module")
def companies(request, tmp_path_factory):
    load = request.config.getoption("cluster")
    if not load:
        pytest.skip("it needs a cluster: ask for it with --cluster")
    image, prefix = request.getfixturevalue("image"), unique_name()
    run(*shlex.split(load), image)
    companies = [Company(name, prefix, image) for name in COMPANIES]
    keys = {it: issuer.self_signed(image, it, tmp_path_factory.mktemp(it)) for it in COMPANIES}
    try:
        for company in companies:
            run("kubectl", "create", "namespace", company.namespace)
            restricted = "pod-security.kubernetes.io/enforce=restricted"
            run("kubectl", "label", "namespace", company.namespace, restricted)
            company.identity = keys[company.name][0]
            company.apply("Secret", "entente-identity", company.identity)
            company.apply("Secret", "model", company.model())
            trusted = {f"{name}.crt": certificate for name, (_, certificate) in keys.items()}
            company.apply("ConfigMap", "entente-trusted", trusted)
        with ThreadPoolExecutor() as pool:
            list(pool.map(Company.install, companies))
        yield companies
    finally:
        for company in companies:
            # Shown if a test failed.
            print(company.kubectl("logs", "deploy/entente", "--tail=40", code=None).stdout)
            run("kubectl", "delete", "namespace", company.namespace, "--wait=false", code=None)


def optimal_cost(company):
    return json.loads(company.ask("submit", "--optimal", "--json").stdout)["cost"]


def test_they_plan_and_pass_the_charts_own_test(companies):
    assert optimal_cost(companies[0]) == SUPPLY_CHAIN_COST
    assert "Succeeded" in companies[0].helm("test", "entente").stdout


def test_a_model_comes_by_upgrade_or_standard_input_and_is_backed_up(companies):
    company = companies[0]
    model = company.model()
    dearer = model["domain.pddl"].replace("(total-cost) 1)", "(total-cost) 100)")
    company.ask("load-model", "-", input=dearer + model["problem.pddl"])
    loaded = optimal_cost(company)
    assert loaded > SUPPLY_CHAIN_COST
    backup = company.ask("backup", "-", text=False).stdout

    # Only a comment has changed, so the new pod keeps what was loaded.
    before = company.pod()
    company.apply("Secret", "model", model | {"problem.pddl": model["problem.pddl"] + "; read"})
    company.install()
    eventually("there is only the new pod", lambda: before not in company.pod())
    assert optimal_cost(company) == loaded

    company.ask("load-model", "-", input=model["domain.pddl"] + model["problem.pddl"])
    company.ask("restore", "-", "--replace-model", input=backup, text=False)
    assert optimal_cost(company) == loaded
    company.ask("load-model", "-", input=model["domain.pddl"] + model["problem.pddl"])


def test_no_order_is_lost_while_each_company_restarts_in_turn(companies, pytestconfig):
    earlier = {run["run"] for company in companies for run in company.runs()}
    is_over, began = threading.Event(), time.monotonic()
    with ThreadPoolExecutor() as pool:
        ordering = [pool.submit(company.keep_ordering, is_over) for company in companies]
        try:
            for company in companies * pytestconfig.getoption("restarts"):
                company.kubectl("rollout", "restart", "deploy/entente")
                company.kubectl("rollout", "status", "deploy/entente")
                time.sleep(2 * ORDER_SECONDS)
        finally:
            is_over.set()
        due = len(companies) * (time.monotonic() - began) / ORDER_SECONDS
        accepted = [run_id for future in ordering for run_id in future.result()]

    def has_settled(company):
        return all(
            it["state"] not in ["preparing", "searching", "in_doubt"] for it in company.runs()
        )

    eventually("every run is over", lambda: all(map(has_settled, companies)))
    print(f"{len(accepted)} of {due:.0f} orders found their starter up")
    assert len(accepted) > due / 3
    for company in companies:
        runs = {it["run"]: it for it in company.runs() if it["run"] not in earlier}
        assert set(accepted) <= set(runs)
        assert [it for it in runs.values() if it["state"] != "solved" or it["left_out"]] == []
    for run_id in accepted[:: len(accepted) // 10]:
        for company in companies:
            assert json.loads(company.ask("runs", "piece", run_id, "--json").stdout)["plan"]
