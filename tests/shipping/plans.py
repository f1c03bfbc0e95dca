"""Tasks to plan for, and the check of a plan that nobody holds whole."""

import math
import re

from containers import ask, docker
from shell import ROOT

SUPPLY_CHAIN = ROOT / "examples/supply-chain"
SUPPLY_CHAIN_COST = 27
COMPANIES = ["supplier", "carrier", "factory"]
STEP = re.compile(r"(\(.*\)) +; (?:private|public step (\d+))")


def merge(pieces):
    """Orders printed pieces. A private step comes just before its agent's next public one."""
    steps = []
    for piece in pieces:
        place, own = math.inf, []
        for action, number in reversed(STEP.findall(piece)):
            place = int(number) if number else place
            own.append((place, action))
        assert own, piece
        steps += reversed(own)
    return "".join(f"{action}\n" for _, action in sorted(steps, key=lambda step: step[0]))


def validated_cost(image, task, pieces):
    container = ["--rm", "--interactive", "--network=none", f"--volume={task}:/task:ro", image]
    verdict = docker(
        "run", *container, "validate", "/task", "--plan=/dev/stdin", input=merge(pieces)
    )
    return int(verdict.stdout.removeprefix("valid, cost "))


def pieces_of(run_id, containers):
    return [ask(container, "runs", "watch", run_id) for container in containers]


def write_task(folder, actions, declarations="", objects=""):
    """A task whose goal is `(done)`. `actions` maps an agent to (name, needs, gives, cost)."""
    for agent, own in actions.items():
        text = "".join(
            f"(:action {name} :precondition (and {needs})"
            f" :effect (and {gives} (increase (total-cost) {cost})))\n"
            for name, needs, gives, cost in own
        )
        (folder / f"domain-{agent}.pddl").write_text(
            f"(define (domain work) {objects} (:predicates (ready) (done) {declarations})"
            f" (:functions (total-cost))\n{text})"
        )
        (folder / f"problem-{agent}.pddl").write_text(
            "(define (problem job) (:domain work) (:init) (:goal (done))"
            " (:metric minimize (total-cost)))"
        )
    return folder


def write_long_task(folder):
    """An optimal search that lasts as long as both the carrier and the factory take part.

    Two cheap ways seem to lead through a full rack, which the factory can fill in billions of
    ways. Each is closed for a reason that only one agent knows, so no heuristic rules out both.
    The real way costs 101 with the factory, and 102 with the carrier.
    """
    boxes, slots = (" ".join(f"{kind}{number}" for number in range(20)) for kind in "bs")
    put, is_full = "put :parameters (?b - box ?s - slot)", "(forall (?b - box) (in ?b))"
    actions = {
        "supplier": [
            ("book", "", "(booked) (tired)", 1),
            ("seal", is_full, "(sealed)", 1),
            ("post", "(wrapped) (not (tired))", "(done)", 1),
            ("prepare", "", "(ready)", 1),
        ],
        "carrier": [
            ("open-rack", "(booked)", "(open) (tired)", 1),
            ("wrap", is_full, "(wrapped)", 1),
            ("haul", "(sealed) (not (tired))", "(done)", 1),
            ("deliver", "(ready)", "(done)", 101),
        ],
        "factory": [
            (put, "(open) (not (in ?b)) (not (taken ?s))", "(in ?b) (taken ?s)", 1),
            ("make", "(ready)", "(done)", 100),
        ],
    }
    facts = "(booked) (open) (sealed) (wrapped) (in ?b - box) (taken ?s - slot) (:private (tired))"
    objects = f"(:types box slot) (:constants {boxes} - box {slots} - slot)"
    return write_task(folder, actions, facts, objects)
