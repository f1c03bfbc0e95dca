"""Two versions of one firm's problem, which differ in one secret.

What an order needs is read from the task's bills and routes, and never from a planner.
"""

import random
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

Fact = tuple[str, ...]
Edit = tuple[str, str]
"""A firm, and the other version of its problem."""

FACT = re.compile(r"\(([\w-]+(?: [\w-]+)*)\)")
ENTRY = re.compile(rf"\(= {FACT.pattern} [\d.]+\)|{FACT.pattern}")
GOAL = re.compile(r"(\(:goal \(and\s+\([^()]*\))(?:\s+\([^()]*\))*")


def keep_first_goal(folder: Path) -> None:
    for file in folder.glob("problem-*.pddl"):
        file.write_text(GOAL.sub(r"\1", file.read_text()))


class Firms:
    """The problems of a plain business task with one goal."""

    def __init__(self, folder: Path) -> None:
        files = sorted(folder.glob("problem-*.pddl"))
        self.texts = {file.stem.removeprefix("problem-"): file.read_text() for file in files}
        goal = files[0].read_text().partition("(:goal")[2]
        self.ordered: str = FACT.findall(goal)[0].split()[1]
        self._facts = {
            firm: [tuple(fact.split()) for fact in FACT.findall(_init(text))]
            for firm, text in self.texts.items()
        }

    def private(self, head: str) -> list[Fact]:
        """The firm and the arguments, for each fact or function `FIRM-HEAD`. `head` is a regex."""
        return [
            (firm, *args)
            for firm, facts in self._facts.items()
            for name, *args in facts
            if re.fullmatch(f"{firm}-(?:{head})", name)
        ]

    def about_order(self, head: str) -> list[Fact]:
        """The other arguments of the public facts about what is ordered."""
        facts = next(iter(self._facts.values()))
        return [fact[2:] for fact in facts if fact[:2] == (head, self.ordered)]


@dataclass(frozen=True)
class Stock:
    firm: str
    counter: str
    level: int

    def at(self, level: int, firms: Firms) -> Edit:
        old, new = (f"({self.counter} n{count})" for count in (self.level, level))
        return self.firm, firms.texts[self.firm].replace(old, new)


def unrelated_stock(firms: Firms) -> Iterator[Edit]:
    """None of it, against the firm's own amount."""
    goods = _stocks(firms, "materials", lambda good: good not in _related_goods(firms))
    tools = _stocks(firms, "tool-life", lambda tool: tool not in _needed_tools(firms))
    return (stock.at(0, firms) for stock in goods + tools)


def stock_sharing_a_bin(firms: Firms) -> Iterator[Edit]:
    others = _related_goods(firms) - _needed_goods(firms)
    return (stock.at(0, firms) for stock in _stocks(firms, "materials", others.__contains__))


def spare_stock(firms: Firms) -> Iterator[Edit]:
    """One more of the largest needed stock, or one less where the counts go no higher."""
    stocks = _stocks(firms, "materials", _needed_goods(firms).__contains__)
    stocks += _stocks(firms, "tool-life", _needed_tools(firms).__contains__)
    stocks += [one for one in _stocks(firms, "guarantee") if one.firm in _brokers(firms)]
    if stock := max(stocks, key=lambda one: one.level, default=None):
        has_room = f"(next n{stock.level} " in firms.texts[stock.firm]
        yield stock.at(stock.level + (1 if has_room else -1), firms)


def price(firms: Firms) -> Iterator[Edit]:
    """Half as much again, for a step that the order calls for."""
    for firm, cost in _needed_prices(firms):
        if found := re.search(rf"\(= \({cost}\) (\d+)\)", firms.texts[firm]):
            dearer = f"(= ({cost}) {(3 * int(found[1]) + 1) // 2})"
            yield firm, firms.texts[firm].replace(found[0], dearer)


def second_machine(firms: Firms) -> Iterator[Edit]:
    """The twin of a machine or crane that could work on the order."""
    goods, tools = _needed_goods(firms), _needed_tools(firms)
    able = [fact[:2] for fact in firms.private("suits|fits") if fact[2] in goods | tools]
    for firm, machine in sorted({*able, *firms.private("unladen")}):
        text, name, twin = firms.texts[firm], re.compile(rf"{machine}\b"), f"{machine}-twin"
        entries = (found[0] for found in ENTRY.finditer(_init(text)) if name.search(found[0]))
        added = " ".join(name.sub(twin, entry) for entry in entries)
        declared = name.sub(f"{machine} {twin}", text, count=1)
        yield firm, declared.replace("(:init", f"(:init {added}")


def private_route(firms: Firms) -> Iterator[Edit]:
    """No direct way between two stops, if possible to the order's. The depot still links them."""
    ends = {fact[-1] for head in ("wants", "bound-for") for fact in firms.about_order(head)}
    direct = [way for way in firms.private("way") if "depot" not in way[1] + way[2]]
    for firm, start, end in [way for way in direct if way[2] in ends] or direct:
        text = firms.texts[firm].replace(f"({firm}-way {start} {end})", "")
        yield firm, text.replace(f"({firm}-way {end} {start})", "")


def choose(edits: Iterable[Edit], key: str) -> Edit | None:
    edits = list(edits)
    return random.Random(key).choice(edits) if edits else None


def _init(problem: str) -> str:
    return problem.partition("(:init")[2].partition("(:goal")[0]


def _stocks(firms: Firms, head: str, accepts: Callable[[str], bool] = bool) -> list[Stock]:
    return [
        Stock(firm, " ".join([f"{firm}-{head}", *args]), int(count[1:]))
        for firm, *args, count in firms.private(head)
        if count != "n0" and all(map(accepts, args))
    ]


def _reach(starts: Iterable[str], edges: Iterable[Fact]) -> set[str]:
    reached, edges = set(starts), list(edges)
    while more := {to for start, to in edges if start in reached} - reached:
        reached |= more
    return reached


def _bills(firms: Firms) -> list[Fact]:
    return [(good, part) for _, good, *parts in firms.private(r"bill\d") for part in parts]


def _needed_goods(firms: Firms) -> set[str]:
    return _reach((good for good, _ in firms.about_order("wants")), _bills(firms))


def _related_goods(firms: Firms) -> set[str]:
    """The needed goods, whatever shares a part with any of these, its parts, and so on."""
    bills = _bills(firms)
    return _reach(_needed_goods(firms), bills + [pair[::-1] for pair in bills])


def _needed_tools(firms: Firms) -> set[str]:
    operations = {operation for _, operation, _ in firms.about_order("calls-for")}
    firsts = (step for _, operation, step in firms.private("begins") if operation in operations)
    routes = firms.private("route")
    steps = _reach(firsts, (route[1:3] for route in routes))
    return {tool for _, step, _, tool in routes if step in steps}


def _brokers(firms: Firms) -> dict[str, str]:
    """Those that may declare the ordered container, with its class."""
    tariffs = firms.about_order("tariff")
    return {firm: kind for firm, kind in firms.private("licensed") if (kind,) in tariffs}


def _needed_prices(firms: Firms) -> Iterator[tuple[str, str]]:
    goods, tools = _needed_goods(firms), _needed_tools(firms)
    arities = {good: len(parts) for _, good, *parts in firms.private(r"bill\d")}
    for firm, machine, what in firms.private("suits|fits"):
        if what in goods | tools:
            step = f"make{arities[what]}" if what in goods else "run"
            yield firm, f"{firm}-{step}-cost {machine} {what}"
    for firm, kind in _brokers(firms).items():
        yield firm, f"{firm}-declare-cost {kind}"
