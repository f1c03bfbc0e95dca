"""Let three starters compete for a yard's items while agents are killed, and count what is sold."""

import argparse
import itertools
import json
import random
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench import options
from bench.services import Deployment, wait_until

ACTIONS = {
    "yard": """(:action pack :parameters (?i - item ?c - customer)
      :precondition (and (stock ?i) (asks ?c)) :effect (and (not (stock ?i)) (packed ?c)))""",
    "carrier": """(:action carry :parameters (?c - customer)
      :precondition (packed ?c) :effect (and (not (packed ?c)) (arrived ?c)))""",
    "shop": """(:action hand-over :parameters (?c - customer)
      :precondition (arrived ?c) :effect (and (not (arrived ?c)) (served ?c)))""",
}
SETTINGS = "[tenants.default]\nstanding_state = true\nstarts_per_minute = 1000000"
# A run that a killed agent was in waits this long for it.
VARIABLES = {"ENTENTE_NETWORK__DEADLINE_SECONDS": "2"}
# The time of "the tenth order" is the median of so many around it.
WINDOW = 19
MOST_SLOWDOWN = 2


@dataclass(frozen=True)
class Order:
    run: str
    is_sold: bool
    seconds: float
    tries: int


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_binary(parser)
    parser.add_argument("--orders", type=options.positive, default=1000, metavar="N")
    parser.add_argument("--items", type=options.positive, default=300, metavar="N")
    parser.add_argument(
        "--kill-seconds", type=float, default=3, metavar="S", help="the mean pause; 0 kills none"
    )
    parser.add_argument("--seed", type=int, default=1, metavar="N")


def write_task(folder: Path, items: int) -> None:
    folder.mkdir()
    public = "".join(f"({it} ?c - customer)" for it in ["asks", "packed", "arrived", "served"])
    for agent, action in ACTIONS.items():
        own = range(items if agent == "yard" else 0)
        (folder / f"domain-{agent}.pddl").write_text(
            "(define (domain market) (:types item customer)"
            f" (:predicates {public} (:private (stock ?i - item))) {action})"
        )
        (folder / f"problem-{agent}.pddl").write_text(
            "(define (problem open) (:domain market)"
            f" (:objects (:private {''.join(f'i{at} - item ' for at in own)}))"
            f" (:init {''.join(f'(stock i{at})' for at in own)}) (:goal (and)))"
        )


def ask(site: Deployment, agent: str, *words: str) -> Any:
    command = [str(site.binary), *words, "--json", "--config", str(site.config(agent))]
    return json.loads(subprocess.run(command, capture_output=True, check=False).stdout)


def place(site: Deployment, starter: str, number: int) -> Order:
    """Orders until there is a promise or a proof. A broken-off call is repeated under its ID."""
    name, began, tries = f"c{number}", time.monotonic(), 1
    order = ["--goal", f"(served {name})", "--objects", f"{name} - customer"]
    order += ["--facts", f"(asks {name})"]
    while True:
        answer = ask(site, starter, "submit", *order, "--request-id", f"{name}-{tries}")
        if answer["status"] in ("solved", "unsolvable"):
            is_sold = answer["status"] == "solved"
            return Order(answer["run"], is_sold, time.monotonic() - began, tries)
        tries += "promise" in answer


def kill_at_random(site: Deployment, args: argparse.Namespace, over: threading.Event) -> int:
    rng, kills = random.Random(args.seed), 0
    while args.kill_seconds and not over.wait(rng.uniform(0, 2 * args.kill_seconds)):
        agent = rng.choice(site.services)
        site.processes[agent].kill()
        site.processes[agent].wait()
        site.start(agent, **VARIABLES)
        kills += 1
    return kills


def accepted_at(site: Deployment, agent: str) -> set[str]:
    runs = ask(site, agent, "runs", "list", "--order-state", "accepted", "--limit", "1000000")
    return {run["run"] for run in runs}


def median_around(orders: list[Order], number: int) -> float:
    first = max(0, min(number - 1 - WINDOW // 2, len(orders) - WINDOW))
    return statistics.median(order.seconds for order in orders[first : first + WINDOW])


def compete(site: Deployment, args: argparse.Namespace) -> tuple[list[Order], int]:
    numbers, orders, over = itertools.count(), dict[int, Order](), threading.Event()

    def buy(starter: str) -> None:
        while (number := next(numbers)) < args.orders:
            orders[number] = place(site, starter, number)

    with ThreadPoolExecutor(len(site.services) + 1) as pool:
        killer = pool.submit(kill_at_random, site, args, over)
        try:
            list(pool.map(buy, site.services))
        finally:
            over.set()
    return [orders[number] for number in sorted(orders)], killer.result()


def main(args: argparse.Namespace) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_task(folder / "task", args.items)
        with Deployment(args.entente, folder / "task", folder / "site", False) as site:
            for agent in site.services:
                config = site.config(agent)
                config.write_text(config.read_text().replace("[tenants.default]", SETTINGS))
                site.start(agent, **VARIABLES)
            orders, kills = compete(site, args)
            sold = {order.run for order in orders if order.is_sold}
            wait_until(
                "all agents have just the orders that were sold",
                lambda: all(accepted_at(site, agent) == sold for agent in site.services),
            )
            pieces = [ask(site, "yard", "runs", "piece", run)["plan"] for run in sold]
            items = {step["arguments"][0] for piece in pieces for step in piece}
            memory = max(map(site.resident_mib, site.services))
            stored = (site.folder / "yard" / "store.redb").stat().st_size / 2**20

    print(f"{len(orders)} orders, {kills} kills: {len(sold)} sold, of {len(items)} different items")
    print(f"{sum(order.tries > 1 for order in orders)} lacked a partner, and were placed again")
    tenth, due = median_around(orders, 10), min(args.items, args.orders)
    for number in sorted({10, max(1, due - WINDOW), args.orders}):
        seconds = median_around(orders, number)
        print(f"Order {number}: {1000 * seconds:.0f} ms, {seconds / tenth:.2f} times the tenth")
    print(f"The largest agent has {memory:.0f} MiB, and the yard's store {stored:.0f} MiB")
    if not len(sold) == len(items) == due:
        print(f"error: exactly {due} should have been sold", file=sys.stderr)
        return 1
    return int(median_around(orders, args.orders) > MOST_SLOWDOWN * tenth)
