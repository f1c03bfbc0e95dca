"""The framework's expressions and effects, as one agent's PDDL."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from unified_planning.model import Effect, FNode, OperatorKind, Parameter, Variable

from up_entente.errors import UnsupportedError
from up_entente.vocabulary import Symbol, Vocabulary

CONNECTIVES = {
    OperatorKind.AND: "and",
    OperatorKind.OR: "or",
    OperatorKind.NOT: "not",
    OperatorKind.IMPLIES: "imply",
}
QUANTIFIERS = {OperatorKind.EXISTS: "exists", OperatorKind.FORALL: "forall"}

COMPARISONS = {OperatorKind.LE: "<=", OperatorKind.LT: "<", OperatorKind.EQUALS: "="}
OPERATORS = {
    OperatorKind.PLUS: "+",
    OperatorKind.MINUS: "-",
    OperatorKind.TIMES: "*",
    OperatorKind.DIV: "/",
}
# A fraction with a larger denominator is taken to have been a float.
LARGEST_DENOMINATOR = 10**9


def form(*items: str) -> str:
    return f"({' '.join(item for item in items if item)})"


def is_atom(node: FNode) -> bool:
    return node.is_fluent_exp() or node.is_dot()


def atoms(node: FNode) -> Iterator[FNode]:
    if is_atom(node):
        yield node
    else:
        for argument in node.args:
            yield from atoms(argument)


def number(node: FNode) -> str:
    """A constant as a decimal. The framework turns 0.1 into the fraction nearest to it."""
    return decimal(node.constant_value())


def decimal(value: Fraction | int) -> str:
    return str(value) if value.denominator == 1 else repr(float(value))


def exact_number(node: FNode) -> str:
    """A constant as a decimal, or as a quotient if it has no short decimal form."""
    value = Fraction(node.constant_value())
    if value.denominator > LARGEST_DENOMINATOR or Fraction(number(node)) == value:
        return number(node)
    return form("/", str(value.numerator), str(value.denominator))


def _update_kind(effect: Effect) -> str:
    if effect.is_assignment():
        return "assign"
    if not effect.is_increase() and not effect.is_decrease():
        raise UnsupportedError(f"the effect {effect} is not instantaneous")
    return "increase" if effect.is_increase() else "decrease"


class Formulas:
    def __init__(self, vocabulary: Vocabulary, agent: str) -> None:
        self._vocabulary = vocabulary
        self._agent = agent

    def can_see(self, symbol: Symbol) -> bool:
        return not symbol.is_private or symbol.agent == self._agent

    def typed(self, variables: Iterable[Parameter | Variable]) -> str:
        names = self._vocabulary
        return " ".join(f"{names.variable(each)} - {names.type(each.type)}" for each in variables)

    def atom(self, node: FNode) -> str:
        symbol, applied = self._vocabulary.resolve(node, self._agent)
        if not self.can_see(symbol):
            raise UnsupportedError(
                f"{self._agent} uses {node}, which is private to {symbol.agent}: "
                "declare it with add_public_fluent"
            )
        return form(symbol.name, *map(self._term, applied.args))

    def condition(self, node: FNode) -> str:
        if is_atom(node):
            return self.atom(node)
        if node.is_bool_constant():
            return "(and)" if node.is_true() else "(or)"
        if node.node_type in CONNECTIVES:
            return form(CONNECTIVES[node.node_type], *map(self.condition, node.args))
        if node.node_type in QUANTIFIERS:
            variables = form(self.typed(node.variables()))
            return form(QUANTIFIERS[node.node_type], variables, self.condition(node.arg(0)))
        if node.is_iff():
            left, right = map(self.condition, node.args)
            return form("and", form("imply", left, right), form("imply", right, left))
        if node.is_equals() and node.arg(0).type.is_user_type():
            return form("=", *map(self._term, node.args))
        if node.node_type in COMPARISONS:
            return form(COMPARISONS[node.node_type], *map(self.amount, node.args))
        raise UnsupportedError(f"the condition {node} is not about objects, fluents and numbers")

    def amount(self, node: FNode) -> str:
        if is_atom(node):
            return self.atom(node)
        if node.is_int_constant() or node.is_real_constant():
            return exact_number(node)
        if node.node_type in OPERATORS:
            return form(OPERATORS[node.node_type], *map(self.amount, node.args))
        raise UnsupportedError(f"{node} is used as a number, and is none")

    def effect(self, effect: Effect) -> str:
        add = self.atom(effect.fluent)
        if not effect.fluent.type.is_bool_type():
            text = form(_update_kind(effect), add, self.amount(effect.value))
        elif effect.value.is_bool_constant():
            text = add if effect.value.is_true() else form("not", add)
        else:
            value = self.condition(effect.value)
            text = f"(and (when {value} {add}) (when (not {value}) (not {add})))"
        if effect.is_conditional():
            text = form("when", self.condition(effect.condition), text)
        return form("forall", form(self.typed(effect.forall)), text) if effect.forall else text

    def cost(self, node: FNode) -> str:
        if node.is_plus():
            return " ".join(map(self.cost, node.args))
        amount = number(node) if node.is_constant() else self.amount(node)
        return form("increase (total-cost)", amount)

    def _term(self, node: FNode) -> str:
        if node.is_object_exp():
            return self._vocabulary.object(node.object().name)
        if node.is_parameter_exp():
            return self._vocabulary.variable(node.parameter())
        if node.is_variable_exp():
            return self._vocabulary.variable(node.variable())
        raise UnsupportedError(f"{node} is used as an object, and is none")
