"""Entente as services with mutual TLS, behind relays that delay what they send each other."""

import json
import math
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bench.outcome import Limits, Outcome, Status, Step
from bench.planners.entente import outcome_of
from bench.process import Finished, run_timed
from bench.relay import LOOPBACK, Relays
from bench.services import Deployment
from bench.tasks import Task

GRACE_SECONDS = 10
# The relays stand in for a network, which does not wait for a core.
NICE = 19

Piece = Sequence[Mapping[str, Any]]
"""One agent's steps, as `--json` prints them."""


@dataclass(frozen=True)
class DistantServices:
    """Time runs from `submit` to its exit. Bytes are those between the services, TLS included."""

    binary: Path
    round_trip_ms: int

    def solve(self, task: Task, limits: Limits) -> Outcome:
        with (
            tempfile.TemporaryDirectory() as folder,
            Relays(self.round_trip_ms / 1000) as relays,
            Deployment(
                self.binary, task.path, Path(folder), has_coordinator=False, niceness=NICE
            ) as site,
        ):
            _reroute(site, relays)
            for service in site.services:
                site.start(service)
            submit = ["submit", f"--time-limit={limits.seconds:g}"]
            finished = _as_owner(site, site.services[0], submit, limits.seconds + GRACE_SECONDS)
            outcome = replace(outcome_of(finished, limits.seconds), bytes_sent=relays.bytes_relayed)
            if outcome.plan is None:
                return outcome
            report = json.loads(finished.stdout)
            if report["left_out"]:
                return replace(outcome, status=Status.INCOMPLETE, plan=None, cost=None)
            return _with_whole_plan(outcome, site, report["run"])


def merge_pieces(pieces: Iterable[Piece]) -> tuple[Step, ...]:
    """Public steps by their numbers, each after the private steps that its agent takes first."""
    placed: list[tuple[float, int, Step]] = []
    for piece in pieces:
        next_public = math.inf
        for index, step in reversed(list(enumerate(piece))):
            if step.get("public_step") is not None:
                next_public = step["public_step"]
            placed.append((next_public, index, Step(step["agent"], step["action"])))
    return tuple(step for _, _, step in sorted(placed, key=lambda entry: entry[:2]))


def _reroute(site: Deployment, relays: Relays) -> None:
    direct = [site.address(service, "network") for service in site.services]
    detours = {to: f"{LOOPBACK}:{relays.to(int(to.split(':')[1]))}" for to in direct}
    for service in site.services:
        config = site.config(service).read_text()
        for address, detour in detours.items():
            config = config.replace(f'address = "{address}"', f'address = "{detour}"')
        site.config(service).write_text(config)


def _with_whole_plan(outcome: Outcome, site: Deployment, run: str) -> Outcome:
    pieces: list[Piece] = []
    for service in site.services:
        # `watch`, since a partner may hear of the commit after the starter has reported it.
        finished = _as_owner(site, service, ["runs", "watch", run], GRACE_SECONDS)
        if finished.exit_code != 0:
            message = f"{service} has no piece of the plan; {finished.last_words()}"
            return replace(outcome, status=Status.ERROR, plan=None, message=message)
        pieces.append(json.loads(finished.stdout)["plan"])
    return replace(outcome, plan=merge_pieces(pieces))


def _as_owner(site: Deployment, service: str, words: Sequence[str], seconds: float) -> Finished:
    return run_timed([[site.binary, *words, "--json", "--config", site.config(service)]], seconds)
