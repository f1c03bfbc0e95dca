"""Time a generated logistics task as agents are added, and as round trips grow."""

import argparse
import json
import tempfile
from pathlib import Path

from bench import freight, markdown, options
from bench.experiment import report_faults
from bench.process import run_timed
from bench.relay import LOOPBACK, Relays
from bench.services import Deployment
from bench.tasks import Task

UNSOLVED = "X"
GRACE_SECONDS = 10
# The relays stand in for a network, which does not wait for a core.
NICE = 19


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--agents", type=options.positive, nargs="+", default=[5, 10, 20, 30, 50])
    parser.add_argument("--round-trips", type=int, nargs="*", default=[0, 20, 100], metavar="MS")
    parser.add_argument("--distant-agents", type=options.positive, nargs="+", default=[5, 10, 20])
    options.add_common(parser, time_limit=120)
    options.add_recording(parser)


def main(args: argparse.Namespace) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        folders = {
            count: Path(scratch) / "freight" / f"agents{count}"
            for count in {*args.agents, *args.distant_agents}
        }
        for count, folder in folders.items():
            freight.write_task(folder, count)
        rows = options.experiment(args, "scale").run_all(
            {"entente": options.entente(args).over_grpc()},
            [Task(folders[count]) for count in args.agents],
        )
        lines: list[list[markdown.Cell]] = [
            [count, row.seconds if row.solved else UNSOLVED, row.cost, _mb(row.bytes_sent or 0)]
            for count, row in zip(args.agents, rows, strict=False)
        ]
        print(markdown.table(["Agents", "Seconds", "Steps", "MB sent"], lines), flush=True)
        lines = [
            [count, trip, *_as_services(args, folders[count], trip)]
            for count in args.distant_agents
            for trip in args.round_trips
        ]
    if lines:
        print(f"\n{markdown.table(['Agents', 'Round trip, ms', 'Seconds', 'MB relayed'], lines)}")
    return report_faults(rows)


def _as_services(args: argparse.Namespace, task: Path, round_trip_ms: int) -> list[markdown.Cell]:
    """Seconds from `submit` to its exit, and the traffic between the services, TLS included."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Relays(round_trip_ms / 1000) as relays,
        Deployment(args.entente, task, Path(folder), has_coordinator=False, niceness=NICE) as site,
    ):
        direct = [site.address(service, "network") for service in site.services]
        detours = {to: f"{LOOPBACK}:{relays.to(int(to.split(':')[1]))}" for to in direct}
        for service in site.services:
            config = site.config(service).read_text()
            for address, detour in detours.items():
                config = config.replace(f'address = "{address}"', f'address = "{detour}"')
            site.config(service).write_text(config)
        for service in site.services:
            site.start(service)
        command: list[str | Path] = [args.entente, "submit", "--json"]
        command += ["--config", site.config(site.services[0]), f"--time-limit={args.time_limit}"]
        finished = run_timed([command], args.time_limit + GRACE_SECONDS)
        is_solved = finished.exit_code == 0 and not json.loads(finished.stdout)["left_out"]
        return [finished.seconds if is_solved else UNSOLVED, _mb(relays.bytes_relayed)]


def _mb(count: int) -> float:
    return count / 1e6
