"""Seeded random tasks with time, each with a plan whose steps overlap, and ways to break that plan.

Random actions come first. Steps are then added at random times for as long as a rough simulation
accepts them, and the goal is a part of the state that they leave.

The tasks keep clear of the cases in which VAL departs from PDDL 2.1:

- It takes a strict comparison of equal numbers to hold, so strict ones have bounds that no value
  meets.
- It can see a clash within one end of an action that changes a fact twice. It also takes an effect
  at the end with a condition at the start for a step of its own, which can clash with either end.
  No action here gives it cause.
- It may test the condition over all of a step of no length for ever after. Such steps have none.
- It overlooks clashes with an effect's condition that has parts at both ends, and misreads a `when`
  under a `forall`. There are none here.
"""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from bench.timed_simulation import (
    OBJECTS,
    Action,
    Effect,
    Form,
    Literal,
    State,
    Step,
    simulate,
    value,
)

FACTS: tuple[Form, ...] = (("p",), ("q",), ("red", "?x"), ("big", "?x"), ("big", OBJECTS[0]))
WINDOWS: tuple[Form, ...] = (("open",), ("due", "?x"))
FLUENTS: tuple[Form, ...] = (("level",), ("stock", "?x"))
THIRDS: Form = ("/", ("size", "?x"), 3)
VARYING: Form = ("+", 1.25, ("stock", "?x"))
DURATIONS: tuple[Form, ...] = (1, 2, 3.5, 0, ("size", "?x"), THIRDS, VARYING)
ACTIONS = 5
ATTEMPTS = 40
MOST_STEPS = 7
GAP = 0.001
METRICS = ("(total-time)", "(total-cost)", "(+ (total-cost) (* 2 (total-time)))")


@dataclass(frozen=True)
class TimedTask:
    domain: str
    problem: str
    plan: Sequence[Step]
    literals: Sequence[Literal]


def generate(seed: int, plain_literals: bool = False) -> TimedTask:
    """With `plain_literals`, as `solve` needs, a timed fact is in no goal, `or` or `when`."""
    rng = random.Random(seed)
    actions = [_action(rng, f"act{number}") for number in range(ACTIONS)]
    facts = dict.fromkeys(_each_ground((*FACTS, *WINDOWS)))
    start = State({fact for fact in facts if rng.random() < 0.6}, {})
    for fluent in dict.fromkeys(_each_ground((*FLUENTS, ("size", "?x")))):
        start.values[fluent] = rng.randint(1, 4)
    literals = []
    for fact in dict.fromkeys(_each_ground((*WINDOWS, FACTS[0]))):
        holds = fact in start.facts
        for time in sorted(rng.sample(range(1, 12), rng.choice([0, 0, 1, 2]))):
            holds = not holds
            literals.append(Literal(time, fact, holds))
    if plain_literals:
        effects = [effect for action in actions for effect in action.effects]
        tested: list[Form] = [(it.condition, it.change) for it in effects if it.condition]
        tested += [it for action in actions for it in action.conditions if it[1][0] == "or"]
        literals = [it for it in literals if it.fact[0] not in _words(tuple(tested))]
    plan, end = _grow(rng, actions, start, literals)
    timed = {it.fact for it in literals if plain_literals}
    gained = sorted(end.facts - start.facts - timed, key=str)
    goal = [fact for fact in gained if _spell(fact).startswith("(done") or rng.random() < 0.5]
    problem = _problem(start, literals, ("and", *goal), rng.choice(METRICS))
    return TimedTask(_domain(actions), problem, plan, literals)


def broken_plans(task: TimedTask, seed: int) -> dict[str, list[Step]]:
    """Plans with one step changed, by the kind of change. Some are still valid."""
    rng = random.Random(seed)
    plans = {}
    for kind in ("shifted", "wrong duration", "dropped step", "clash", "missed window"):
        if not task.plan:
            break
        rest = list(task.plan)
        step = rest.pop(rng.randrange(len(rest)))
        start, duration = step.start, step.duration
        if kind == "shifted":
            start += rng.choice([-start, -start / 2, -2, -GAP, -GAP, GAP, 2, 6])
        elif kind == "wrong duration" and duration is not None:
            duration = max(0, duration + rng.choice([-1, -0.0002, 0.0002, 0.5]))
        elif kind == "clash":
            other = rng.choice(rest or [step])
            start = rng.choice([other.start, other.end]) - rng.choice([0, duration or 0])
        elif kind == "missed window" and task.literals:
            start = rng.choice(task.literals).time - rng.choice([-GAP, 0, GAP, duration or 0])
        changed = replace(step, start=max(0, start), duration=duration)
        plans[kind] = rest if kind == "dropped step" else [*rest, changed]
    return plans


def overlaps(plan: Sequence[Step]) -> bool:
    return any(one.start < other.start < one.end for one in plan for other in plan)


def plan_text(plan: Sequence[Step]) -> str:
    return "".join(
        f"{step.start:.9f}: ({step.action.name} {step.argument})"
        + ("\n" if step.duration is None else f" [{step.duration:.9f}]\n")
        for step in plan
    )


def _each_ground(forms: Sequence[Form]) -> Iterator[Form]:
    for form in forms:
        assert isinstance(form, tuple)
        yield from (tuple(name if it == "?x" else it for it in form) for name in OBJECTS)


def _literal(rng: random.Random, facts: Sequence[Form]) -> Form:
    fact = rng.choice(facts)
    return ("not", fact) if rng.random() < 0.3 else fact


def _condition(rng: random.Random) -> Form:
    match rng.randrange(10):
        case 0:
            return ("or", _literal(rng, FACTS), _literal(rng, (*FACTS, *WINDOWS)))
        case 1:
            body = _literal(rng, (("red", "?y"), ("mark", "?y")))
            return (rng.choice(["forall", "exists"]), ("?y", "-", "thing"), body)
        case 2 | 3:
            relation, bound = rng.choice([(">=", 1), (">=", 3), ("<=", 5), (">", 0.7), ("<", 4.2)])
            return (relation, rng.choice(FLUENTS), bound)
        case 4 | 5:
            return rng.choice(WINDOWS)
    return _literal(rng, FACTS)


def _effects(rng: random.Random, moment: str, amounts: Sequence[Form]) -> list[Effect]:
    facts = rng.sample([*FACTS[:3], rng.choice(FACTS[3:])], rng.randint(0, 2))
    effects = [Effect(moment, ("not", fact) if rng.random() < 0.4 else fact) for fact in facts]
    if effects and rng.random() < 0.3:
        effects[0] = replace(effects[0], condition=(moment, _literal(rng, FACTS)))
    if rng.random() < 0.4:
        kind = rng.choice(["increase", "increase", "decrease", "assign"])
        effects.append(Effect(moment, (kind, rng.choice(FLUENTS), rng.choice(amounts))))
    return effects


def _action(rng: random.Random, name: str) -> Action:
    always = [(f"done-{name}", "?x"), ("increase", ("total-cost",), rng.randint(0, 3))]
    if rng.random() < 0.15:
        effects = [*_effects(rng, "start", (1, 2)), *(Effect("start", it) for it in always)]
        return Action(name, (), [("start", _condition(rng))], effects)
    duration = rng.choice(DURATIONS)
    bounds = [("=", duration)] if rng.random() < 0.85 else [(">=", duration), ("<=", 6)]
    # VAL computes with a duration as it is printed, so a third would leave it a little off.
    amounts: list[Form] = [1, 2, ("size", "?x"), 1 if duration == THIRDS else "?duration"]
    moments = rng.choices(["start", "start", "all", "all", "end"], k=rng.randint(1, 3))
    early, late = _effects(rng, "start", amounts), _effects(rng, "end", amounts)
    conditions = [(moment, _condition(rng)) for moment in moments if duration or moment != "all"]
    if late and duration and rng.random() < 0.5:
        tested = [*conditions, *(it.condition for it in late[1:] if it.condition)]
        read = _words(tuple(form for moment, form in tested if moment == "end"))
        changed = _words(tuple(it.change for it in early))
        if not _words(late[0].change) & {*read, "level", "stock"} - {"not", "?x", *OBJECTS}:
            untouched = [it for it in (*FACTS, *WINDOWS) if it[0] not in changed]
            late[0] = replace(late[0], condition=("start", _literal(rng, untouched)))
    if rng.random() < 0.15:
        late.append(Effect("end", _literal(rng, [("mark", "?y")]), is_quantified=True))
    effects = [*early, *late, *(Effect("end", it) for it in always)]
    return Action(name, bounds, conditions, effects)


def _words(form: Form) -> set[str]:
    return set(_spell(form).replace("(", " ").replace(")", " ").split())


def _grow(
    rng: random.Random, actions: Sequence[Action], start: State, literals: Sequence[Literal]
) -> tuple[list[Step], State]:
    plan: list[Step] = []
    end = simulate(start, literals, plan)
    for _ in range(ATTEMPTS):
        times = [0, *(it.time for it in literals), *(t for it in plan for t in (it.start, it.end))]
        time = rng.choice(times) + rng.choice([0, GAP, GAP, 0.5])
        step = Step(round(time, 9), rng.choice(actions), rng.choice(OBJECTS), None)
        before = simulate(start, literals, plan, until=step.start)
        if step.action.bounds and before:
            relation, bound = step.action.bounds[0]
            least = value(bound, before, {"?x": step.argument})
            step = replace(step, duration=least + (relation != "=") * rng.choice([0, 0.5]))
        if step.duration == 0 and "all" in dict(step.action.conditions):
            continue
        if len(plan) < MOST_STEPS and (after := simulate(start, literals, [*plan, step])):
            plan, end = [*plan, step], after
    assert end
    return sorted(plan, key=lambda step: step.start), end


def _spell(form: Form) -> str:
    return f"({' '.join(map(_spell, form))})" if isinstance(form, tuple) else str(form)


def _spell_action(action: Action) -> str:
    def timed(moment: str, form: Form) -> Form:
        return ("over" if moment == "all" else "at", moment, form) if action.bounds else form

    def effect(it: Effect) -> Form:
        form = timed(it.moment, it.change)
        form = ("when", timed(*it.condition), form) if it.condition else form
        return ("forall", ("?y", "-", "thing"), form) if it.is_quantified else form

    condition = _spell(("and", *(timed(*it) for it in action.conditions)))
    tail = f"{condition}\n  :effect {_spell(('and', *map(effect, action.effects)))})\n"
    head = f"{action.name} :parameters (?x - thing)"
    if not action.bounds:
        return f"(:action {head}\n  :precondition {tail}"
    bounds: list[Form] = [(relation, "?duration", bound) for relation, bound in action.bounds]
    duration = _spell(bounds[0] if len(bounds) == 1 else ("and", *bounds))
    return f"(:durative-action {head} :duration {duration}\n  :condition {tail}"


def _domain(actions: Sequence[Action]) -> str:
    unary = ["red", "big", "mark", "due", *(f"done-{action.name}" for action in actions)]
    return f"""(define (domain random)
(:requirements :adl :fluents :durative-actions :duration-inequalities :timed-initial-literals)
(:types thing)
(:constants {" ".join(OBJECTS)} - thing)
(:predicates (p) (q) (open) {" ".join(f"({name} ?x - thing)" for name in unary)})
(:functions (level) (stock ?x - thing) (size ?x - thing) (total-cost))
{"".join(map(_spell_action, actions))})
"""


def _problem(start: State, literals: Sequence[Literal], goal: Form, metric: str) -> str:
    init: list[Form] = [*sorted(start.facts, key=str), ("=", ("total-cost",), 0)]
    init += [("=", fluent, number) for fluent, number in start.values.items()]
    init += [("at", it.time, it.fact if it.holds else ("not", it.fact)) for it in literals]
    return f"""(define (problem random) (:domain random)
{_spell((":init", *init))}
(:goal {_spell(goal)})
(:metric minimize {metric}))
"""
