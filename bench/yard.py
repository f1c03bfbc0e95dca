"""A timber yard with a catalogue of any length, and a joinery that orders three items of it."""

from pathlib import Path

ORDERED = ("item0", "item1", "item2")

DOMAIN = """(define (domain timber)
  (:requirements :typing :action-costs :factored-privacy)
  (:types wood)
  (:predicates (listed ?w - wood) (on-dock ?w - wood) (table ?w - wood){predicates})
  (:functions (total-cost) - number{functions})
  {actions})
"""
YARD = DOMAIN.format(
    predicates=" (:private (stock ?w - wood) (lifted ?w - wood) (forklift-free))",
    functions=" (:private (price ?w - wood) - number)",
    actions="""(:action lift :parameters (?w - wood)
    :precondition (and (stock ?w) (forklift-free))
    :effect (and (not (stock ?w)) (not (forklift-free)) (lifted ?w)
      (increase (total-cost) (price ?w))))
  (:action put :parameters (?w - wood)
    :precondition (and (lifted ?w) (listed ?w))
    :effect (and (not (lifted ?w)) (forklift-free) (on-dock ?w)))""",
)
JOINERY = DOMAIN.format(
    predicates="",
    functions="",
    actions="""(:action saw :parameters (?w - wood)
    :precondition (on-dock ?w)
    :effect (and (not (on-dock ?w)) (table ?w) (increase (total-cost) 1)))""",
)


def write_task(folder: Path, items: int) -> None:
    """Each item is listed in public, and has a private stock and a private price."""
    names = [f"item{number}" for number in range(items)]
    catalogue = "".join(
        f"\n    (listed {name}) (stock {name}) (= (price {name}) {1 + number % 9})"
        for number, name in enumerate(names)
    )
    goal = " ".join(f"(table {name})" for name in ORDERED)
    folder.mkdir(parents=True)
    for agent, domain, init in (
        ("yard", YARD, f" (forklift-free){catalogue}"),
        ("joinery", JOINERY, ""),
    ):
        (folder / f"domain-{agent}.pddl").write_text(domain)
        (folder / f"problem-{agent}.pddl").write_text(
            f"(define (problem tables) (:domain timber)\n"
            f"  (:objects {' '.join(names)} - wood)\n"
            f"  (:init (= (total-cost) 0){init})\n"
            f"  (:goal (and {goal}))\n"
            f"  (:metric minimize (total-cost)))\n"
        )
