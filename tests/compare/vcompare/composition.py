# SPDX-License-Identifier: GPL-2.0
"""Draws, reads and shrinks compositions of a table of factors."""

import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

Subject = TypeVar("Subject")
# The choice for each factor that does not have its default.
Composition = dict[str, str]
Condition = Callable[[Composition], bool]


@dataclass
class Factor(Generic[Subject]):
    """The first choice is the default, and CHANCE is that of drawing another.

    NEEDS has conditions on the factors before this one, by choice or under "*" for all.
    """

    name: str
    chance: float
    choices: Mapping[str, Callable[[Subject], object]]
    needs: Mapping[str, Condition] = field(default_factory=dict)

    @property
    def default(self) -> str:
        return next(iter(self.choices))

    def allows(self, choice: str, composition: Composition) -> bool:
        return all(self.needs[key](composition) for key in ("*", choice) if key in self.needs)


def draw(table: Sequence[Factor[Subject]], seed: int) -> Composition:
    """Each factor has its own generator, so a new factor leaves the others' draws alone."""
    composition: Composition = {}
    for factor in table:
        generator = random.Random(f"{seed} {factor.name}")
        choices = [c for c in list(factor.choices)[1:] if factor.allows(c, composition)]
        if choices and generator.random() < factor.chance:
            composition[factor.name] = generator.choice(choices)
    return composition


def conflicts(table: Sequence[Factor[Subject]], composition: Composition) -> list[str]:
    return [
        f"{factor.name}={composition[factor.name]}"
        for factor in table
        if factor.name in composition and not factor.allows(composition[factor.name], composition)
    ]


def spell(composition: Composition) -> str:
    return " ".join(f"{name}={choice}" for name, choice in composition.items())


def parse(table: Sequence[Factor[Subject]], text: str) -> Composition:
    """The reverse of spell(). Raises ValueError."""
    factors, composition = {factor.name: factor for factor in table}, {}
    for word in text.split():
        name, _, choice = word.partition("=")
        if name not in factors:
            raise ValueError(f"'{name}' is not one of the factors: {', '.join(factors)}")
        if choice not in factors[name].choices:
            raise ValueError(f"{name} is '{choice}', not one of {', '.join(factors[name].choices)}")
        if choice != factors[name].default:
            composition[name] = choice
    if unmet := conflicts(table, composition):
        raise ValueError(f"the other factors do not allow {', '.join(unmet)}")
    return composition


def shrink(table: Sequence[Factor[Subject]], start: Composition, shows: Condition) -> Composition:
    """Returns factors to their defaults while the fault SHOWS, until none can be spared."""
    composition, tried = start, set()
    while True:
        before = composition
        for name in reversed(before):
            candidate = {key: choice for key, choice in composition.items() if key != name}
            if spell(candidate) not in tried and not conflicts(table, candidate):
                tried.add(spell(candidate))
                if shows(candidate):
                    composition = candidate
        if composition == before:
            return composition
