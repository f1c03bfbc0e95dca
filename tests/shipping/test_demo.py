"""The Compose demo, as it is, and on a task that lasts long enough to break things."""

import json
import os
import re
import socket
import subprocess
import urllib.request
from pathlib import Path

import pytest
import yaml
from containers import ask, ask_json, await_health, docker, inspect, unique_name
from plans import (
    COMPANIES,
    SUPPLY_CHAIN,
    SUPPLY_CHAIN_COST,
    pieces_of,
    validated_cost,
    write_long_task,
)
from shell import ROOT, eventually, run

SERVICES = [*COMPANIES, "coordinator"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Demo:
    def __init__(self, program):
        self.name = unique_name()
        self.command = [*program, "--project-name", self.name, "--file", "docker-compose.yml"]
        self.env = {"COMPOSE_HTTP_TIMEOUT": "240"}
        self.env |= {f"ENTENTE_{it.upper()}_PORT": str(free_port()) for it in COMPANIES}

    def compose(self, *arguments):
        return run(*self.command, *arguments, env=self.env).stdout

    def container(self, service=None):
        """The ID of a service's container, or else of all, one a line."""
        labels = [f"project={self.name}", *([f"service={service}"] if service else [])]
        filters = [f"--filter=label=com.docker.compose.{label}" for label in labels]
        return docker("ps", "--all", "--quiet", *filters).stdout.strip()

    def console(self, company, call, **fields):
        """Makes a call as the page at the link that the company's console printed."""
        container = self.container(f"{company}-console")
        eventually("it prints its link", lambda: docker("logs", container).stdout)
        link = docker("logs", container).stdout.split()[-1]
        body, origin = json.dumps({"call": call, **fields}).encode(), link.rsplit("/", 2)[0]
        request = urllib.request.Request(f"{link}api", body, {"Origin": origin})
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
            return json.load(answer)

    def up(self, log):
        """Runs `up` until it has printed the plan, and gives what it printed for each company."""
        with log.open("w") as output:
            process = subprocess.Popen(
                [*self.command, "up", "--no-color"],
                cwd=ROOT,
                env=os.environ | self.env | {"PYTHONUNBUFFERED": "1"},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

        def has_printed_all():
            text = log.read_text()
            assert process.poll() is None and not re.search("exited with code [^0]", text), text
            return text.count("; cost of the whole plan") == len(COMPANIES)

        try:
            eventually("every company has printed its steps", has_printed_all)
        finally:
            process.kill()
            process.wait()
        return {
            company: "\n".join(re.findall(rf"{company}-steps\S* +\| (.*)", log.read_text()))
            for company in COMPANIES
        }


@pytest.fixture
def demo(engine):
    if docker("compose", "version", code=None).returncode != 0:
        pytest.skip("Docker Compose is not installed")
    demo = Demo(["docker", "compose"])
    yield demo
    # Shown if the test failed.
    print(run(*demo.command, "logs", "--no-color", code=None).stdout)
    demo.compose("down", "--volumes", "--timeout=0")


def test_up_prints_each_companys_own_steps_of_a_valid_plan(image, demo_build, demo, tmp_path):
    demo.env |= demo_build
    pieces = demo.up(tmp_path / "first.log")
    assert validated_cost(image, SUPPLY_CHAIN, pieces.values()) == SUPPLY_CHAIN_COST
    for company, piece in pieces.items():
        assert set(re.findall(r"^\(\S+ (\S+)", piece, re.MULTILINE)) == {company}
    coordinator = demo.container("coordinator")
    eventually("the coordinator ends it", lambda: "run ended" in docker("logs", coordinator).stderr)
    assert "no TLS" not in demo.compose("logs")

    for container in map(inspect, demo.container().split()):
        party = container["Config"]["Labels"]["com.docker.compose.service"].split("-")[0]
        mounted = {mount.get("Name") or Path(mount["Source"]).name for mount in container["Mounts"]}
        own = {f"{party}.toml", f"domain-{party}.pddl", f"problem-{party}.pddl"}
        assert mounted <= own | {f"{demo.name}_{party}", f"{demo.name}_certificates"}
    docker("cp", f"{coordinator}:/etc/entente/trusted", tmp_path)
    published = {file.name: file.read_text() for file in (tmp_path / "trusted").iterdir()}
    assert set(published) == {f"{service}.crt" for service in SERVICES}
    assert not any("PRIVATE" in text for text in published.values())

    # Keys and plans outlast the containers, and the demo can be run again.
    demo.compose("down", "--timeout=0")
    demo.compose("up", "--detach", "--wait")
    pieces = {it: docker("logs", demo.container(f"{it}-steps")).stdout for it in COMPANIES}
    assert validated_cost(image, SUPPLY_CHAIN, pieces.values()) == SUPPLY_CHAIN_COST
    runs = ask_json(demo.container("factory"), "runs", "list")
    assert [run["status"] for run in runs] == ["solved", "solved"]

    blank = dict.fromkeys(["objects", "facts", "reference", "request_id"], "")
    order = demo.console("factory", "place", goal="(increase (delivered table hotel) 1)", **blank)

    def stands(company, field, value):
        orders = demo.console(company, "orders")
        return [it["promise"][field] for it in orders] == [value]

    for company in COMPANIES:
        eventually("it is asked", lambda company=company: stands(company, "needs_approval", True))
        demo.console(company, "approve", id=order, plan="")
    eventually("it is a promise", lambda: stands("supplier", "has_ready_step", True))


def start_searching(supplier, partners):
    run_id = ask(supplier, "submit", "--optimal", "--detach").strip()

    def is_searching(container):
        states = [
            run["state"] for run in ask_json(container, "runs", "list") if run["run"] == run_id
        ]
        assert set(states) <= {"preparing", "searching"}
        return states == ["searching"]

    eventually("all are searching", lambda: all(map(is_searching, [supplier, *partners])))
    return run_id


def test_the_rest_go_on_when_one_is_stopped_or_cut_off(image, demo, readable_folder):
    task = write_long_task(readable_folder)
    demo.env |= {"ENTENTE_IMAGE": image, "ENTENTE_MODELS": str(task)}
    demo.compose("up", "--detach", "--no-build", *SERVICES)
    supplier, carrier, factory, _ = containers = [demo.container(name) for name in SERVICES]
    for container in containers:
        await_health(container)

    def assert_solved(run_id, without, partner, cost):
        outcome = ask_json(supplier, "runs", "watch", run_id)
        assert (outcome["left_out"], outcome["optimal"]) == ([without], False), outcome
        assert validated_cost(image, task, pieces_of(run_id, [supplier, partner])) == cost

    run_id = start_searching(supplier, [carrier, factory])
    docker("kill", carrier)
    assert_solved(run_id, without="carrier", partner=factory, cost=101)

    docker("start", carrier)
    await_health(carrier)
    assert "plan" not in ask_json(carrier, "runs", "watch", run_id, code=32)

    run_id = start_searching(supplier, [carrier, factory])
    docker("network", "disconnect", f"{demo.name}_partners", factory)
    assert_solved(run_id, without="factory", partner=carrier, cost=102)
    # The other side of the partition accepts no plan of its own, and says why.
    alone = ask_json(factory, "runs", "watch", run_id, code=32)
    assert "plan" not in alone and "supplier" in alone["message"], alone

    # An orderly stop lets the run drain, and at a second signal the others go on alone.
    docker("network", "connect", "--alias=factory", f"{demo.name}_partners", factory)
    run_id = start_searching(supplier, [carrier, factory])
    docker("kill", "--signal=TERM", carrier)
    eventually("it drains", lambda: "draining" in docker("logs", carrier).stderr)
    docker("stop", carrier)
    assert inspect(carrier)["State"]["ExitCode"] == 0
    assert_solved(run_id, without="carrier", partner=factory, cost=101)


def test_the_trace_viewer_is_optional_and_is_where_traces_go():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert services["traces"]["profiles"] == ["traces"]
    for service in SERVICES:
        assert '"http://traces:4317"' in (ROOT / f"deploy/demo/{service}.toml").read_text()
        assert set(services[service]["networks"]) & set(services["traces"]["networks"])
