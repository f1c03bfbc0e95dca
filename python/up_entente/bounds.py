"""The bounds of numeric types, which PDDL lacks, as preconditions."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from unified_planning.model import Action, Effect, FNode

from up_entente.errors import UnsupportedError
from up_entente.vocabulary import Symbol, Vocabulary


def keeping_bounds(
    action: Action, together: Iterable[Effect], vocabulary: Vocabulary, agent: str
) -> Iterator[FNode]:
    """Conditions under which the effects of one moment keep to the bounds of fluents' types."""
    by_symbol: dict[Symbol, list[Effect]] = defaultdict(list)
    for effect in together:
        if _bounds(effect.fluent) != [None, None]:
            by_symbol[vocabulary.resolve(effect.fluent, agent)[0]].append(effect)
    make = action.environment.expression_manager
    for symbol, effects in by_symbol.items():
        if len(effects) == 1:
            (effect,) = effects
            kept = _within(effect.fluent, _result(effect.fluent, effect))
            kept = make.Implies(effect.condition, kept) if effect.is_conditional() else kept
            yield make.Forall(kept, *effect.forall) if effect.forall else kept
            continue
        if len(effects) > 2 or any(each.is_conditional() or each.forall for each in effects):
            raise UnsupportedError(
                f"{action.name} changes the bounded fluent {symbol.fluent.name} in more ways than "
                "two plain effects: give it a type with no bounds, and state them as preconditions"
            )
        # The two are one fluent where their arguments are the same, and then they add up.
        first, second = effects
        arguments = [vocabulary.resolve(each.fluent, agent)[1].args for each in effects]
        same = make.And([make.Equals(*pair) for pair in zip(*arguments, strict=True)])
        joined = _within(first.fluent, _result(_result(first.fluent, first), second))
        apart = [_within(each.fluent, _result(each.fluent, each)) for each in effects]
        yield make.Or(make.And(same, joined), make.And(make.Not(same), *apart))


def _bounds(fluent: FNode) -> list[int | None]:
    return [getattr(fluent.type, name, None) for name in ["lower_bound", "upper_bound"]]


def _result(before: FNode, effect: Effect) -> FNode:
    make = before.environment.expression_manager
    if effect.is_assignment():
        return effect.value
    return (make.Plus if effect.is_increase() else make.Minus)(before, effect.value)


def _within(fluent: FNode, value: FNode) -> FNode:
    make, (least, most) = fluent.environment.expression_manager, _bounds(fluent)
    above = [] if least is None else [make.LE(least, value)]
    return make.And(*above, *([] if most is None else [make.LE(value, most)]))
