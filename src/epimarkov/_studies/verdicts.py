"""The rules that turn what a paper printed and what we compute into a verdict. No verdict is typed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

AGREES, PLAUSIBLE, DIFFERS = VERDICTS = ("agrees", "plausible", "differs")
RULES = ("digits", "equal", "range", "statement")
# The quantiles that bound a law's usual range.
USUAL = [0.025, 0.975]


@dataclass(frozen=True)
class Ruling:
    verdict: str
    rule: str


def to_its_digits(printed: Decimal | int, computed: float) -> Ruling:
    """Whether ours is within half a unit of the last digit printed."""
    half_unit = 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
    return Ruling(AGREES if abs(float(printed) - computed) <= half_unit * (1 + 1e-9) else DIFFERS, "digits")


def equal(printed: Sequence[float], computed: Sequence[float]) -> Ruling:
    """For a table, or a formula worked out at given states: every value matches to a relative 1e-5."""
    same = all(
        math.isclose(a, b, rel_tol=1e-5, abs_tol=1e-12) for a, b in zip(printed, computed, strict=True)
    )
    return Ruling(AGREES if same else DIFFERS, "equal")


def in_usual_range(*readings: tuple[float, Sequence[float]]) -> Ruling:
    """For values read off one random path, each with the USUAL quantiles of its law."""
    inside = all(low <= printed <= high for printed, (low, high) in readings)
    return Ruling(PLAUSIBLE if inside else DIFFERS, "range")


def likely_enough(chance: float) -> Ruling:
    """For something that happened on one random path."""
    return Ruling(PLAUSIBLE if chance >= USUAL[0] else DIFFERS, "range")


def holds(condition: object) -> Ruling:
    """For a statement in words. The claim's reason says which condition stands for it."""
    return Ruling(AGREES if condition else DIFFERS, "statement")
