"""The equilibria that share the initial state's conserved totals, and their stability.

Each face of the boundary is searched by Newton's method, from points on the ODE's path and, in a small model,
from a spread of other states, which finds unstable ones too. The equations of each colony are divided by its
size, so that its absence stops being a root. A conserved total gives the Jacobian an eigenvalue of 0 that
says nothing, so stability is judged on the directions that keep those totals, in or out of the face.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epimarkov._deterministic.slopes import change_matrix
from epimarkov._deterministic.thresholds.faces import Boundary, Face
from epimarkov._deterministic.thresholds.frozen import Frozen
from epimarkov._deterministic.thresholds.invasion import FEW, invasion_in
from epimarkov._deterministic.thresholds.pools import Pools
from epimarkov._deterministic.thresholds.remarks import NOT_ALL, OUTGROWING
from epimarkov._deterministic.thresholds.susceptibles import Roles
from epimarkov._errors import LimitError, SettingError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message, Text
from epimarkov._system.system import Flags

MAX_STATES = 600
_SMALL, _PATH_STEPS = 40, 600
_FEWEST_STARTS, _MOST_STARTS, _STARTS_OF_ALL_FACES = 4, 24, 192
_EXPLODED = 1e14


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """states : a tally that never stops is inf
    modes, rates : the eigenvalues, and the rates at which their disturbances grow, the fastest first
    rounding : a rate of at most this size counts as 0
    """

    states: Floats
    endemic: bool
    modes: np.ndarray
    rates: Floats
    rounding: float
    on_a_line: bool

    @property
    def growth(self) -> float:
        fastest = float(self.rates.max(initial=-np.inf))
        return 0.0 if abs(fastest) <= self.rounding else fastest

    @property
    def stability(self) -> str:
        return "neutral" if self.growth == 0 else "stable" if self.growth < 0 else "unstable"


def find_equilibria(frozen: Frozen, steps: int = _PATH_STEPS) -> tuple[list[Equilibrium], list[Text]]:
    """The equilibria, and what must be said of them. Each search follows the ODE for so many `steps`.

    First comes the disease-free one that the start leads to, then any others, then by the number infected.
    """
    if frozen.system.states > MAX_STATES:
        message = Message("running.equilibrium.too_large", states=frozen.system.states, limit=MAX_STATES)
        raise LimitError(message, "too-large", Message("running.equilibrium.too_large_hint"))
    with np.errstate(all="ignore"):
        roles, pools = Roles(frozen), Pools(frozen)
        roots, boundary = _disease_free(frozen, roles), Boundary(frozen, roles, pools)
        # Without a species that can be absent, the start's disease-free state is the only one.
        any_species = boundary.colonies[:, ~roles.infected].any()
        searches = [
            Search(frozen, roles, pools, boundary, face, steps)
            for face in boundary.faces
            if any_species or face.present[roles.infected].any() or face is boundary.faces[-1]
        ]
        found = searches[-1].judged([*roots, *(root for search in searches for root in search.roots())])
    if not any(point.states.any() for point in found) and not roots:
        hint = Message("running.equilibrium.none_hint")
        raise SettingError(Message("running.equilibrium.none"), "no-equilibrium", hint)
    found.sort(key=lambda point: point.states[roles.infected & np.isfinite(point.states)].sum())
    said = {OUTGROWING: pools.outgrowing.any(), NOT_ALL: not boundary.complete}
    return found, [remark for remark, applies in said.items() if applies]


def _disease_free(frozen: Frozen, roles: Roles) -> list[Floats]:
    try:
        invasion = invasion_in(frozen, roles, "equilibrium")
    except SettingError as error:
        if error.code != "no-equilibrium":
            raise
        return []
    return [] if invasion.imports or invasion.rest.drift else [invasion.rest.states]


def _null_space(rows: Floats) -> Floats:
    _, sizes, vectors = np.linalg.svd(rows)
    return vectors[int((sizes > 1e-11 * sizes.max(initial=0.0)).sum()) :].T


class Search:
    """The search of one face."""

    def __init__(
        self, frozen: Frozen, roles: Roles, pools: Pools, boundary: Boundary, face: Face, steps: int
    ) -> None:
        self._frozen, self._infected, self._start = frozen, roles.infected, face.start
        self._colonies, self._stands_for_others = boundary.colonies, not boundary.complete
        self._starts = min(max(_STARTS_OF_ALL_FACES // len(boundary.faces), _FEWEST_STARTS), _MOST_STARTS)
        absent = boundary.colonies[boundary.colonies @ face.start == 0].any(axis=0) & face.present
        few = 1e-3 * max(face.start.sum(), 1.0) / len(face.start)
        seeded = face.start + few * absent
        # Rounding in a stiff solver would otherwise let in a trace of an invader.
        leaving = ~face.present @ change_matrix(frozen.system).maximum(0) > 0
        self.balance = balance = pools.balance(leaving, seeded)
        self._path = [seeded, *(states * face.present for states in balance.path(steps))]
        self.free = balance.matters & face.present
        first, last = (float(self._path[k][self.free].sum()) for k in (0, -1))
        self._size = max(first, last if last < _EXPLODED else 0.0, 1.0)
        self._random = np.random.default_rng(0)
        # Totals conserved by the rates, as where births replace deaths, show only in the slopes themselves.
        scales = self._random.uniform(0.5, 1, 2 * len(seeded) + 20)
        slopes = np.array([balance.slopes(self._spread(1.0, scale)) for scale in scales])
        slopes = slopes[:, self.free] / np.maximum(abs(slopes).max(axis=1, keepdims=True), 1e-300)
        self._totals = _null_space(slopes).T

    def _spread(self, infected_share: float, scale: float) -> Floats:
        weights = self._random.exponential(size=len(self.free)) * np.where(self._infected, infected_share, 1)
        return np.where(self.free, scale * self._size * weights / weights[self.free].sum(), self._start)

    def roots(self) -> Iterator[Floats]:
        late = self._path[len(self._path) // 2 :]
        starts = [self.balance.tidied(self._path[-1]), np.mean(late, axis=0), np.mean(self._path, axis=0)]
        if 0 < self.free.sum() <= _SMALL:
            shares = itertools.islice(itertools.cycle((1, 0.1, 1e-2, 1e-4)), self._starts)
            # Only a conserved total says how many there are.
            scales = itertools.cycle((1,) if len(self._totals) else (1, 0.2, 0.02))
            starts += map(self._spread, shares, scales)
        return (root for root in map(self._root_from, starts) if root is not None)

    def _root_from(self, states: Floats) -> Floats | None:
        balance, states = self.balance, states.copy()
        colonies = self._colonies[self._colonies @ (states * self.free) > 0]
        infected = self._infected & self.free
        # Infection that no colony keeps up, as from outside, must not fade away either.
        needed = np.vstack([colonies, infected]) if infected.any() else colonies

        def alive() -> bool:
            return bool((needed @ states > 1e-12 * self._size).all()) and states[self.free].sum() < 1e18

        for _ in range(60):
            if self._stands_for_others and (lost := colonies @ states <= 1e-12 * self._size).any():
                # The face without them has no search of its own.
                return self._root_from(states * ~colonies[lost].any(axis=0))
            slopes = balance.slopes(states)
            moving = self.free & (states > 0)
            if not alive() or not moving.any():
                break
            jacobian = self._differences(states, moving)
            jacobian -= (colonies * slopes).T @ (colonies[:, moving] / (colonies @ states)[:, None])
            rows = np.vstack([jacobian[moving], self._totals[:, moving[self.free]]]) * states[moving]
            wanted = np.append(-slopes[moving], self._totals @ (self._start - states)[self.free])
            weights = 1 / np.maximum(abs(rows).max(axis=1), 1e-300)
            weights[moving.sum() :] = 1 / self._size
            if not np.isfinite(rows).all():
                return None
            change = np.linalg.lstsq(rows * weights[:, None], wanted * weights, rcond=1e-11)[0]
            states[moving] *= 1 + np.clip(change, -0.9, 9.0)
            states = balance.tidied(states)
            if abs(change).max() < 1e-11:
                break
        keeps_totals = np.allclose(self._totals @ (self._start - states)[self.free], 0, 0, 1e-9 * self._size)
        return states if alive() and keeps_totals and balance.holds(states, 1e-10) else None

    def _differences(self, states: Floats, moving: Flags) -> Floats:
        if moving.sum() > _SMALL:
            return self.balance.jacobian(states).toarray()[:, moving]
        nudges = np.diag(1e-5 * states)[moving]
        moved = [
            self.balance.slopes(states + nudge) - self.balance.slopes(states - nudge) for nudge in nudges
        ]
        return np.array(moved).T / (2e-5 * states[moving])

    def judged(self, roots: list[Floats]) -> list[Equilibrium]:
        """The distinct roots, with their stability among all the states of this face.

        Of a whole line of them, only the first is worth listing: the one that the start leads to.
        """
        found, seen, kinds = [], np.empty((0, self.free.sum())), set()
        for states in roots:
            if np.isclose(seen, states[self.free], 1e-5, 1e-12 * self._size).all(axis=1).any():
                continue
            seen, point = np.vstack([seen, states[self.free]]), self.equilibrium(states)
            kind = (point.endemic, *(self._colonies @ states > 0))
            if not (point.on_a_line and kind in kinds):
                found.append(point)
            if point.on_a_line:
                kinds.add(kind)
        return found

    def equilibrium(self, states: Floats) -> Equilibrium:
        """The Jacobian is block triangular: the infected who are absent, and the rest without them."""
        balance, axes = self.balance, np.eye(len(states))
        empty = self.free & (states == 0)
        absent, vacant = empty & self._infected, empty & ~self._infected
        # A state that is drained as soon as anyone enters has no mode of its own.
        drained = vacant & (balance.slopes(states + FEW * vacant) < -(FEW**0.5))
        fixed = axes[~self.free | absent | drained]
        directions = _null_space(np.vstack([self._totals @ axes[self.free], fixed]))
        within = balance.jacobian(states + FEW * (vacant & ~drained)).toarray()
        invading = balance.jacobian(states + FEW * absent).toarray()[absent][:, absent]
        modes = np.linalg.eigvals(directions.T @ within @ directions)
        rounding = 1e-11 * max(abs(within).max(), abs(invading).max(initial=0.0))
        every = np.append(modes, np.linalg.eigvals(invading))
        order = np.argsort(-(rates := self._frozen.rates_of(every)))
        return Equilibrium(
            np.where(~balance.matters & (balance.slopes(states) > 0), np.inf, states),
            bool(states[self._infected & self.free].any()),
            every[order],
            rates[order],
            rounding,
            bool((abs(modes) <= 10 * rounding).any()),
        )
