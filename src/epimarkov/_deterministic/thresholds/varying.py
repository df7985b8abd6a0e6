"""R0 at many values of some names, as a sweep or a bifurcation diagram needs it.

Most of the work of one R0 goes into what seldom changes with the values: who is susceptible, which types of
infected can arise, and whether the question is sound. That is done once for each pattern of zeros in the
linearised rates. The disease-free state is found again only when something that it rests on has changed.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from epimarkov._deterministic.integration.probes import for_real_counts
from epimarkov._deterministic.slopes import rate_slopes
from epimarkov._deterministic.thresholds.frozen import Frozen
from epimarkov._deterministic.thresholds.invasion import (
    FEW,
    Invasion,
    disease_free,
    invasion_in,
    refuse_two_readings,
)
from epimarkov._deterministic.thresholds.susceptibles import Roles
from epimarkov._expressions.values import Floats
from epimarkov._system.rates import enabled, rates

_MOST_STATES = 150


class Numbers:
    """`frozen` has the names pinned."""

    def __init__(self, frozen: Frozen) -> None:
        self._frozen, self._system = frozen, for_real_counts(frozen.system)
        self._first: Invasion | None = None
        self._alike: dict[bytes, Invasion] = {}
        self._rest = b"", np.empty(0)

    def at(self, pinned: Mapping[str, float]) -> float:
        there = self._frozen.at(pinned)
        with np.errstate(all="ignore"):
            linear = self._linearised(there, self._first.roles) if self._first else None
            like = linear and self._alike.get(linear[0])
            if linear and like and (number := _number(like, linear[1], there.dt)) is not None:
                return number
        refuse_two_readings(invasion := invasion_in(there, roles := Roles(there), "equilibrium"))
        if there.system.states <= _MOST_STATES and not (roles.doubtful.any() or invasion.imports):
            self._first = self._first or invasion
            # Where a rate of 0 hid who is susceptible, the first was no guide.
            if not np.array_equal(roles.susceptible, self._first.roles.susceptible):
                self._first, self._alike = invasion, {}
            elif linear and invasion.types.size == roles.infected.sum():
                self._alike[linear[0]] = invasion
        return invasion.number()

    def _linearised(self, there: Frozen, roles: Roles) -> tuple[bytes, Floats] | None:
        """The pattern of zeros, and the slope of each copy by each infected state, if all is sound."""
        system, start = self._system, roles.returned(everyone=False, start=there.values)
        read = there.plain.upstream(
            there.plain.transitions.pace[~roles.touching[: len(there.plain.transitions)]]
        )
        key = start.tobytes() + there.values[: len(read)][read].tobytes()
        if key != self._rest[0] or there.system is not there.plain:
            self._rest = key, disease_free(there, roles, start).states
        values = np.repeat(there.with_states(self._rest[1])[:, None], 2, axis=1)
        values[np.flatnonzero(roles.infected)] = FEW, FEW**2
        system.evaluate(values)
        found, able = (
            rates(system, values, whole=False),
            enabled(system, values, whole=False)[:, 1] & roles.touching,
        )
        slopes = rate_slopes(system, values).toarray().reshape(2, len(able), -1)[..., roles.infected]
        coarse, fine = np.where(able[:, None], slopes, 0.0)
        sound = np.isfinite(slopes[:, able]).all() and (found >= 0).all() and np.isfinite(found).all()
        # As in one R0, a slope that shrinks with the infected is 0, and one that grows has no limit.
        if not sound or (abs(fine) > 1.001 * abs(coarse)).any() or (found[able, 1] > FEW**1.5).any():
            return None
        fine = fine * (abs(fine) > 1e-3 * abs(coarse))
        return (np.sign(fine) + 0.0).tobytes() + (start > 0).tobytes() + (self._rest[1] > 0).tobytes(), fine


def _number(like: Invasion, slopes: Floats, dt: float | None) -> float | None:
    """The spectral radius of F V^-1. None where some stay for ever, or a step is too long."""
    new, changes = like.roles.new_infections, like.changes.toarray()
    births, leaving = changes[:, new] @ slopes[new], -changes[:, ~new] @ slopes[~new]
    if dt and leaving.diagonal().max() * dt > 1:
        return None
    if not (among := like.spreading).any():
        return 0.0
    births, leaving = births[among][:, among], leaving[among][:, among]
    if np.linalg.cond(leaving) > 1e10 or ((stays := np.linalg.inv(leaving)).sum(axis=0) <= 0).any():
        return None
    return float(abs(np.linalg.eigvals(births @ stays)).max())
