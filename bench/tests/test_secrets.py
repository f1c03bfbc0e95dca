import random
from collections import Counter

import pytest

from bench import yard
from bench.commands import secrets
from bench.leakage import versions
from bench.leakage.guesser import chance_of, features
from bench.leakage.runs import Seen

MILL = """(define (problem p) (:objects (:private mill-saw1 mill-saw10 - mill-saw))
  (:init
    (next n0 n1) (next n1 n2) (next n2 n3)
    (wants order1 shelf shop) (wants order2 door shop)
    (mill-bill1 shelf boards) (mill-bill2 chair boards cushions) (mill-bill1 door hinges)
    (mill-bill0 boards)
    (mill-materials shelf n3) (mill-materials boards n1) (mill-materials chair n0)
    (mill-materials cushions n2) (mill-materials hinges n2)
    (mill-suits mill-saw1 shelf) (mill-suits mill-saw10 door)
    (= (mill-make1-cost mill-saw1 shelf) 10) (= (mill-make1-cost mill-saw10 door) 10)
    (mill-way mill-depot1 shop) (mill-way dock shop) (mill-way shop dock))
  (:goal (and
    (delivered order1 n1)
    (delivered order2 n1))))
"""
SHOP = """(define (problem p)
  (:init (calls-for part1 phase1 turning phase2) (calls-for part2 phase1 milling phase2)
    (mill-begins turning s1) (mill-route s1 s2 t1) (mill-route s2 s3 t2)
    (mill-begins milling s4) (mill-route s4 s5 t3)
    (mill-tool-life t1 n1) (mill-tool-life t2 n1) (mill-tool-life t3 n1))
  (:goal (and (delivered part1) (delivered part2))))
"""


def changes(folder, problem, edits):
    """For each edit, the entries that go and those that come."""
    (folder / "problem-mill.pddl").write_text(problem)
    versions.keep_first_goal(folder)
    firms = versions.Firms(folder)

    def entries(text):
        return {found[0] for found in versions.ENTRY.finditer(text)}

    before = entries(firms.texts["mill"])
    return [(before - entries(text), entries(text) - before) for _, text in edits(firms)]


def test_only_the_first_goal_is_kept(tmp_path):
    changes(tmp_path, MILL, versions.price)
    assert (tmp_path / "problem-mill.pddl").read_text().endswith("(delivered order1 n1))))\n")


@pytest.mark.parametrize(
    ("problem", "edits", "counter", "old", "new"),
    [
        (MILL, versions.unrelated_stock, "materials hinges", 2, 0),
        (MILL, versions.stock_sharing_a_bin, "materials cushions", 2, 0),
        (MILL, versions.spare_stock, "materials shelf", 3, 2),
        (SHOP, versions.unrelated_stock, "tool-life t3", 1, 0),
    ],
)
def test_stock_is_classed_by_bills_and_routes(tmp_path, problem, edits, counter, old, new):
    expected = {f"(mill-{counter} n{old})"}, {f"(mill-{counter} n{new})"}
    assert changes(tmp_path, problem, edits) == [expected]


def test_prices_machines_and_routes_are_those_of_the_order(tmp_path):
    cost = "(= (mill-make1-cost mill-saw1{} shelf) {})".format
    assert changes(tmp_path, MILL, versions.price) == [({cost("", 10)}, {cost("", 15)})]
    twin = {cost("-twin", 10), "(mill-suits mill-saw1-twin shelf)"}
    assert changes(tmp_path, MILL, versions.second_machine) == [(set(), twin)]
    ways = {"(mill-way dock shop)", "(mill-way shop dock)"}
    assert changes(tmp_path, MILL, versions.private_route) == [(ways, set())]


class NoisyRuns:
    """Many racing messages, and one that `tell` writes for the version."""

    def __init__(self, tell):
        self.tell, self.rng = tell, random.Random(0)

    def run(self, version, level):
        said = [
            ("states", f"b{n % 9}", f"States {{ estimates: [{self.rng.randrange(3)}] }}")
            for n in range(self.rng.randint(20, 40))
        ]
        said.append(("other", "b0", self.tell(version, self.rng)))
        messages = [
            {"kind": kind, "from": "a", "to": to, "content": [line]} for kind, to, line in said
        ]
        return Seen(features(messages), has_ended=True)


def score(tell):
    return sum(guess.is_right for guess in secrets.play(NoisyRuns(tell), "strict", 3, 100, "key"))


def test_one_telling_line_outweighs_the_noise():
    assert score(lambda version, _: ["has oak", "has teak"][version]) == 100


def test_a_number_tells_although_it_never_repeats():
    assert score(lambda version, rng: f"cost: {1000 * version + rng.randrange(200)}") == 100


def test_noise_alone_gives_chance():
    assert 35 <= score(lambda _version, _rng: "has oak") <= 65


def test_the_binomial_tail():
    assert [chance_of(right, 3) for right in range(4)] == [1, 7 / 8, 1 / 2, 1 / 8]


def test_only_targets_and_a_blind_guesser_are_faults():
    columns = [secrets.RELEASED, *secrets.LEVELS]

    def faults(name, *right, guesses=40):
        counts = Counter(dict(zip(columns, right, strict=True)))
        tally = secrets.Tally(1, Counter(dict.fromkeys(columns, guesses)), counts)
        return len(secrets.faults({name: tally}, columns))

    assert faults("unrelated", 40, 20, 25, 15) == 0
    assert faults("unrelated", 40, 20, 35, 20) == 1
    assert faults("unrelated", 22, 20, 20, 20) == 1
    assert faults("withheld", 0, 40, 40, 20) == 0
    assert faults("withheld", 0, 0, 0, 0, guesses=0) == 1
    assert faults("bin", 40, 40, 40, 40) == 0


def test_the_yard_lists_stocks_and_prices_every_item(tmp_path):
    yard.write_task(tmp_path / "task", 25)
    problem = (tmp_path / "task/problem-yard.pddl").read_text()
    counts = [problem.count(f"({head} item") for head in ("listed", "stock", "price", "table")]
    assert counts == [25, 25, 25, 3]
