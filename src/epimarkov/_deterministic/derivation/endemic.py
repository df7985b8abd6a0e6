"""The equilibria as formulas, face by face of the boundary."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy

from epimarkov._deterministic.derivation.disease_free import Background, background, zeros
from epimarkov._deterministic.derivation.families import Family, families_on, same_state
from epimarkov._deterministic.derivation.functions import Expr
from epimarkov._deterministic.derivation.limits import NoFormula, no_formula
from epimarkov._deterministic.derivation.work import Work
from epimarkov._deterministic.thresholds.equilibria import Equilibrium, find_equilibria
from epimarkov._deterministic.thresholds.faces import Boundary
from epimarkov._deterministic.thresholds.frozen import freeze
from epimarkov._deterministic.thresholds.invasion import FEW
from epimarkov._deterministic.thresholds.pools import Pools
from epimarkov._errors import Error
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Text
from epimarkov._system.system import Flags

_AT, _MOST_FACES = "equilibrium", 16


@dataclass
class Equilibria:
    """`missing` says why, if the engine finds some at the model's values that no family has."""

    families: list[Family] = field(default_factory=list)
    missing: Error | None = None

    def in_order(self) -> list[tuple[int, int]]:
        """Each family and root: those that exist first, and then by the number infected."""

        def place(at: tuple[int, int]) -> tuple[bool, float]:
            family = self.families[at[0]]
            infected = family.states(family.roots[at[1]])[family.rest.invasion.roles.infected]
            return not family.exists, float(infected.sum()) if family.exists else 0.0

        return sorted(((k, j) for k, f in enumerate(self.families) for j in range(len(f.roots))), key=place)


def numerical(work: Work) -> tuple[list[Equilibrium], list[Text]]:
    return find_equilibria(freeze(work.process))


def equilibria(work: Work) -> Equilibria:
    """All but the disease-free state that the start leads to."""
    rest, (known, _) = work.once(background, _AT), work.once(numerical)
    invasion = rest.invasion
    if invasion.rest.outgrowing:
        raise no_formula("growing")
    boundary = Boundary(invasion.frozen, invasion.roles, Pools(invasion.frozen))
    faces = [face.present & rest.matters for face in boundary.faces]
    if len(faces) > _MOST_FACES:
        raise no_formula("faces")
    healthy = invasion.rest.states * rest.matters
    points = [np.where(rest.matters, point.states, 0.0) for point in known]
    points = [point for point in points if invasion.imports or not same_state(point, healthy)]
    search, many = _Search(points), max(healthy.sum(), 1.0)
    # The branches that hold with few infected and with many; then those of what else the engine finds.
    for face in faces:
        for where in (
            (rest.seeded(work.own), np.where(face, many, 0.0)) if (face != (healthy > 0)).any() else ()
        ):
            search.add(rest, face, where)
    for each in (rest, _without_zeros(rest)):
        for point in filter(search.lacks, points):
            search.add(each, point > 0, point)
    lacking = any(map(search.lacks, points))
    missing = search.failures[0] if search.failures else no_formula("disagrees") if lacking else None
    inner = [face for face in faces if (face != faces[-1]).any()]

    def marked(family: Family) -> Family:
        widened = (_widened(family.rest, face, np.where(faces[-1], many, 0.0)) for face in inner)
        return replace(family, boundary=any(set(family.present) <= set(each) for each in widened))

    return Equilibria(list(map(marked, search.families)), missing)


class _Search:
    """`points` are the engine's equilibria at the model's values."""

    def __init__(self, points: list[Floats]) -> None:
        self._points, self._tried = points, set[Any]()
        self.families: list[Family] = []
        self.failures: list[NoFormula] = []

    def lacks(self, point: Floats) -> bool:
        return not any(_gives(family, point) for family in self.families)

    def add(self, rest: Background, face: Flags, where: Floats) -> None:
        present, rates = _widened(rest, face, where), rest.rates_at(where)[0]
        if (key := (*present, *rates)) in self._tried or _drains(rest, present, rates):
            return
        self._tried.add(key)
        try:
            found = _on_face(rest, present, where) if present else [_nobody(rest)]
        except NoFormula as error:
            self.failures.append(error)
            return
        # Any other disease-free state is one of a line of them.
        self.families += [f for f in found if f.endemic or any(_gives(f, point) for point in self._points)]


def _drains(rest: Background, present: list[int], rates: list[Expr]) -> bool:
    """Whether infection takes from a count that nothing refills, so that it cannot last."""
    absent = {count: sympy.S.Zero for k, count in enumerate(rest.work.symbolic.counts) if k not in present}
    changes = rest.work.symbolic.changes[present] * [rate.xreplace(absent) != 0 for rate in rates]
    taken = (changes[:, rest.invasion.roles.new_infections] < 0).any(axis=1)
    return bool((taken & (changes <= 0).all(axis=1)).any())


def _nobody(rest: Background) -> Family:
    """The empty state, which counts only where the engine finds it too."""
    counts = rest.work.symbolic.counts
    state, (rates, tests) = dict.fromkeys(counts, sympy.S.Zero), rest.rates_at(np.full(len(counts), FEW))
    line = [sympy.S.One, sympy.S.Zero]
    return Family(rest, [], rates, tests, counts[0], line, state, [state], True, line)


def _gives(family: Family, point: Floats) -> bool:
    return any(
        same_state(np.where(family.rest.matters, family.states(root), 0.0), point) for root in family.roots
    )


def _widened(rest: Background, face: Flags, where: Floats) -> list[int]:
    """With the states that would fill if no parameter were 0."""
    present, rates = np.flatnonzero(face).tolist(), rest.rates_at(where)[0]
    while True:
        slopes = rest.slopes(rates, present)
        filled = {k for k, slope in enumerate(slopes) if rest.matters[k] and slope != 0}
        if filled <= set(present):
            return present
        present = sorted(filled | set(present))


def _without_zeros(rest: Background) -> Background:
    unused = zeros(rest.work)
    state = {count: formula.xreplace(unused) for count, formula in rest.state.items()}
    return replace(rest, ties=rest.ties | unused, state=state)


def _on_face(rest: Background, present: list[int], where: Floats) -> list[Family]:
    """For any values of the parameters; or else with those that are 0 left out."""
    try:
        return families_on(rest, present, where)
    except NoFormula:
        if (tied := _without_zeros(rest)).ties == rest.ties:
            raise
    filled = _widened(tied, np.isin(np.arange(len(where)), present) & _fed(tied, where), where)
    return families_on(tied, filled, where)


def _fed(rest: Background, where: Floats) -> Flags:
    """The states that something flows into, or that nothing leaves."""
    changes, rates = rest.work.symbolic.changes, np.array([rate != 0 for rate in rest.rates_at(where)[0]])
    return (changes[:, rates] > 0).any(axis=1) | ~(changes[:, rates] < 0).any(axis=1)
