"""Runs plans of the tasks in `timed_generator`, so that it can find ones that are valid.

It is no judge: it refuses all simultaneous events of which one changes what the other names.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import Any

Form = Any
"""PDDL as nested tuples of words and numbers."""
Binding = Mapping[str, Any]

OBJECTS = ("a", "b")
RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": math.isclose,
    ">=": operator.ge,
    ">": operator.gt,
}
OPERATORS = {"+": operator.add, "/": operator.truediv}
SIGNS = {"increase": 1, "decrease": -1}


@dataclass(frozen=True)
class Effect:
    moment: str
    change: Form
    condition: tuple[str, Form] | None = None
    is_quantified: bool = False
    """Whether it happens for each `?y`."""


@dataclass(frozen=True)
class Action:
    """Its one parameter is `?x`. A moment is `start`, `all` or `end`."""

    name: str
    bounds: Sequence[tuple[str, Form]]
    """An instant action has none."""
    conditions: Sequence[tuple[str, Form]]
    effects: Sequence[Effect]


@dataclass(frozen=True)
class Step:
    start: float
    action: Action
    argument: str
    duration: float | None

    @property
    def end(self) -> float:
        return self.start + (self.duration or 0)


@dataclass(frozen=True)
class Literal:
    time: float
    fact: Form
    holds: bool


@dataclass
class State:
    facts: set[Form]
    values: dict[Form, float]

    def copy(self) -> "State":
        return State(set(self.facts), dict(self.values))


@dataclass
class _Event:
    changes: list[Form]
    reads: set[Form] = field(default_factory=set)

    @property
    def writes(self) -> set[Form]:
        return {atom for change in self.changes for atom in _atoms(change, {})} - {("total-cost",)}


def simulate(
    start: State, literals: Sequence[Literal], plan: Sequence[Step], until: float = math.inf
) -> State | None:
    """The state just before `until`, or None if the plan may be wrong by then."""
    happenings: dict[float, list[tuple[str, Any]]] = defaultdict(list)
    for literal in literals:
        happenings[literal.time].append(("literal", literal))
    for number, step in enumerate(plan):
        happenings[round(step.start, 6)].append(("start", number))
        if step.duration is not None:
            happenings[round(step.end, 6)].append(("end", number))
    state, at_start = start, {}
    for time in sorted(it for it in happenings if it < round(until, 6)):
        events = []
        for moment, it in happenings[time]:
            if moment == "literal":
                events.append(_Event([it.fact if it.holds else ("not", it.fact)]))
                continue
            if moment == "start":
                at_start[it] = state
            if it not in at_start or not (event := _event(plan[it], moment, state, at_start[it])):
                return None
            events.append(event)
        if any(one.writes & (other.reads | other.writes) for one, other in permutations(events, 2)):
            return None
        state = _after(state, [change for event in events for change in event.changes])
        for step in plan:
            if round(step.start, 6) <= time < round(step.end, 6) and not _meets(step, "all", state):
                return None
    return state


def value(form: Form, state: State, binding: Binding) -> float:
    if not isinstance(form, tuple):
        return float(binding.get(form, form))
    if form[0] in OPERATORS:
        return float(OPERATORS[form[0]](*(value(it, state, binding) for it in form[1:])))
    return state.values[_ground(form, binding)]


def _ground(form: Form, binding: Binding) -> Form:
    if isinstance(form, tuple):
        return tuple(_ground(it, binding) for it in form)
    return binding.get(form, form)


def _atoms(form: Form, binding: Binding) -> Iterator[Form]:
    if not isinstance(form, tuple):
        return
    if form[0] in ("forall", "exists"):
        for name in OBJECTS:
            yield from _atoms(form[2], {**binding, "?y": name})
    elif any(isinstance(it, tuple) for it in form):
        for part in form[1:]:
            yield from _atoms(part, binding)
    else:
        yield _ground(form, binding)


def _holds(form: Form, state: State, binding: Binding) -> bool:
    match form:
        case ("not", inner):
            return not _holds(inner, state, binding)
        case ("or", *parts):
            return any(_holds(it, state, binding) for it in parts)
        case ("forall" | "exists" as word, _, body):
            each = (_holds(body, state, {**binding, "?y": name}) for name in OBJECTS)
            return all(each) if word == "forall" else any(each)
        case (relation, left, right) if relation in RELATIONS:
            compare: Any = RELATIONS[relation]
            return bool(compare(value(left, state, binding), value(right, state, binding)))
    return _ground(form, binding) in state.facts


def _meets(step: Step, moment: str, state: State) -> bool:
    conditions = (form for when, form in step.action.conditions if when == moment)
    return all(_holds(form, state, {"?x": step.argument}) for form in conditions)


def _event(step: Step, moment: str, state: State, at_start: State) -> _Event | None:
    binding = {"?x": step.argument, "?duration": step.duration}
    action, event = step.action, _Event([])
    tested = [form for when, form in action.conditions if when == moment]
    if moment == "start":
        tested += [(relation, "?duration", bound) for relation, bound in action.bounds]
    if not all(_holds(form, state, binding) for form in tested):
        return None
    event.reads = {atom for form in tested for atom in _atoms(form, binding)}
    for effect in action.effects:
        for name in OBJECTS if effect.is_quantified else OBJECTS[:1]:
            inner = {**binding, "?y": name}
            if effect.condition:
                when, form = effect.condition
                event.reads |= set(_atoms(form, inner)) if when == moment else set()
                if not _holds(form, at_start if when == "start" else state, inner):
                    continue
            if effect.moment == moment:
                event.changes.append(_ground(effect.change, inner))
    return event


def _after(before: State, changes: Sequence[Form]) -> State:
    state = before.copy()
    for change in changes:
        match change:
            case ("not", fact):
                state.facts.discard(fact)
            case ("assign", fluent, amount):
                state.values[fluent] = value(amount, before, {})
            case (kind, fluent, amount):
                old = state.values.get(fluent, 0)
                state.values[fluent] = old + SIGNS[kind] * value(amount, before, {})
            case fact:
                state.facts.add(fact)
    return state
