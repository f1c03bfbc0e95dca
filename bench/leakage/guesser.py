"""Telling from a run's messages which of two known versions took part in it."""

import hashlib
import math
import random
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

Message = Mapping[str, Any]
"""A line of `entente audit --messages`."""
Feature = tuple[str, str]
"""A group of measures that are about as noisy as each other, and one of them."""
Features = Mapping[Feature, float]

NUMBERS = re.compile(r"(\w+): (?:Some\()?\[?(-?\d+(?:, -?\d+)*)")
# Caps the weight of a measure that never varied within a version.
LEAST_NOISE = 0.001


def features(messages: Iterable[Message]) -> Features:
    """How often each line and each whole message came, and statistics of each numeric field."""
    counts: Counter[Feature] = Counter()
    numbers: dict[Feature, list[int]] = defaultdict(list)
    for message in messages:
        kind, link, lines = (
            message["kind"],
            f"{message['from']}>{message['to']}",
            message["content"],
        )
        counts[f"{kind} count", link] += 1
        place, whole = counts[f"{kind} count", link], "\n".join(lines)
        counts[f"{kind} message", f"{link} {place} {_digest(whole)}"] += 1
        counts.update((f"{kind} line", f"{link} {_digest(line)}") for line in lines)
        for field, values in NUMBERS.findall(whole):
            numbers[f"{kind}.{field}", link] += map(int, values.split(","))
    found: dict[Feature, float] = dict(counts)
    for (group, link), seen in numbers.items():
        summary = {"first": seen[0], "last": seen[-1], "min": min(seen), "max": max(seen)}
        for name, value in (summary | {"mean": fmean(seen), "count": len(seen)}).items():
            found[f"{group} {name}", link] = value
    return found


@dataclass(frozen=True)
class Clue:
    feature: Feature
    means: tuple[float, float]
    weight: float

    def vote(self, run: Features) -> float:
        """From minus the weight, at the first version's mean, to plus it at the second's."""
        first, second = self.means
        position = (2 * run.get(self.feature, 0) - first - second) / (second - first)
        return self.weight * max(-1, min(1, position))


class Guesser:
    """A vote of all measures, each weighted by how well it separates the labelled runs.

    Searches race, so among their many measures some separate a few runs by luck. A measure is
    therefore distrusted as far as its group is noisy, and a group counts as its best measure.
    """

    def __init__(self, first: Sequence[Features], second: Sequence[Features]) -> None:
        groups: dict[str, list[tuple[Feature, tuple[float, float], float]]] = defaultdict(list)
        for feature in sorted({feature for run in (*first, *second) for feature in run}):
            ones, others = ([run.get(feature, 0) for run in runs] for runs in (first, second))
            spread = _scatter(ones + others)
            noise = (_scatter(ones) + _scatter(others)) / spread if spread else 0
            groups[feature[0]].append((feature, (fmean(ones), fmean(others)), noise))
        self._clues: list[Clue] = []
        for group in groups.values():
            floor = LEAST_NOISE + fmean(noise for _, _, noise in group)
            weights = {
                (feature, means): (1 - noise) / (noise + floor)
                for feature, means, noise in group
                if not math.isclose(*means) and noise < 1
            }
            share = max(weights.values()) / sum(weights.values()) if weights else 0
            self._clues += [Clue(*key, weight * share) for key, weight in weights.items()]

    def guess(self, run: Features, ties: random.Random) -> int:
        """0 for the first version, 1 for the second."""
        score = math.fsum(clue.vote(run) for clue in self._clues)
        return int(score > 0) if score else ties.randrange(2)


def chance_of(right: int, guesses: int) -> float:
    """That a fair coin gets at least as many right."""
    return sum(math.comb(guesses, count) for count in range(right, guesses + 1)) / (1 << guesses)


def _scatter(values: Sequence[float]) -> float:
    if min(values) == max(values):
        return 0
    mean = fmean(values)
    return sum((value - mean) ** 2 for value in values)


def _digest(text: str) -> str:
    return hashlib.blake2b(text.encode(), digest_size=8).hexdigest()
