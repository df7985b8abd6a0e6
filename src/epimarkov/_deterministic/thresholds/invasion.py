"""The infection linearised about a disease-free state: dx/dt = (F - V) x for the infected states x.

F holds the new infections and V all else that happens to the infected. The reproduction number is the
spectral radius of the next-generation matrix F V^-1, and the growth rate is the largest real part among
the eigenvalues of F - V (van den Driessche and Watmough 2002). Under a method that steps, the rates are
those of its mean step, so F V^-1 is the next-generation matrix of the map I + dt (F - V).
"""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from epimarkov._deterministic.integration.probes import for_real_counts
from epimarkov._deterministic.slopes import Sparse, change_matrix, rate_slopes
from epimarkov._deterministic.thresholds.frozen import Frozen, freeze
from epimarkov._deterministic.thresholds.pools import Pools
from epimarkov._deterministic.thresholds.resting import Rest, come_to_rest
from epimarkov._deterministic.thresholds.susceptibles import Roles, names_of, reachable
from epimarkov._errors import LimitError, SettingError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._model.model import declaration_of
from epimarkov._model.process import Process
from epimarkov._system.blocks import Ints
from epimarkov._system.rates import check_rates, enabled, rates
from epimarkov._system.system import Flags, Kind

MAX_TYPES = 3_000
# Slopes are taken just above 0, on the side of a condition such as I > 0 that an outbreak is on.
FEW, _FEWER = 1e-40, 1e-80


@dataclass(frozen=True, eq=False)
class Invasion:
    """types : the infected states that can ever hold anyone
    slopes : each copy's rate per individual of each type, shaped (copies, types)
    changes : (types, copies)
    imports : whether infection also comes from outside, which is left out
    """

    frozen: Frozen
    roles: Roles
    at: str
    rest: Rest
    types: Ints
    slopes: Sparse
    changes: Sparse
    imports: bool

    def part(self, copies: Flags | Floats) -> Sparse:
        """What these copies, or all with these weights, add to F - V."""
        return sparse.csr_array(self.changes @ sparse.diags_array(copies.astype(float)) @ self.slopes)

    @cached_property
    def spreading(self) -> Flags:
        """The types that can lead to a new infection."""
        new = self.roles.new_infections
        return reachable(self.part(~new).T, self.part(new).sum(axis=0) > 0)

    @cached_property
    def entries(self) -> Flags:
        """The types in which new infections begin."""
        return self.part(self.roles.new_infections).sum(axis=1) > 0

    def next_generation(self, weights: Floats | None = None) -> Floats:
        """K[i, j]: the new infections of entry type i that one of entry type j causes, in all."""
        new, spreading = self.roles.new_infections, self.spreading
        _check_size(int(self.entries.sum()))
        births = self.part(new if weights is None else new * weights)[self.entries][:, spreading]
        starts = sparse.eye_array(len(self.types), format="csr")[spreading][:, self.entries].toarray()
        if not starts.any():
            return np.zeros((starts.shape[1],) * 2)
        leaving = sparse.csc_array(-self.part(~new)[spreading][:, spreading])
        try:
            factors = splu(leaving)
            stays = factors.solve(np.ones(len(starts)), "T")
            if (stays > 0).all() and (stays * leaving.diagonal()).max() < 1e14:
                return births @ np.maximum(factors.solve(starts), 0.0)
        except RuntimeError:
            pass
        return np.full((starts.shape[1],) * 2, np.inf)

    def number(self, weights: Floats | None = None) -> float:
        matrix = self.next_generation(weights)
        if not np.isfinite(matrix).all():
            return math.inf
        return float(abs(np.linalg.eigvals(matrix)).max(initial=0.0))

    def growth_rate(self) -> float:
        _check_size(len(self.types))
        return self.frozen.growth(np.linalg.eigvals((self.changes @ self.slopes).toarray()))


def _check_size(types: int) -> None:
    if types > MAX_TYPES:
        message = Message("running.threshold.types", types=types, limit=MAX_TYPES)
        raise LimitError(message, "too-large", Message("running.threshold.types_hint"))


def invasion_of(process: Process, at: str) -> Invasion:
    """`at` is "equilibrium", "susceptible", or "start": the initial state with its infected susceptible."""
    frozen = freeze(process)
    return invasion_in(frozen, Roles(frozen), at)


def invasion_in(frozen: Frozen, roles: Roles, at: str) -> Invasion:
    with np.errstate(all="ignore"):
        invasion = _linearised(frozen, roles, at, _rest(frozen, roles, at))
    _check_step(invasion)
    return invasion


def refuse_two_readings(invasion: Invasion) -> None:
    """Ask for the key `susceptible` if the state depends on whether a lower risk is natural or acquired."""
    frozen, roles, at = invasion.frozen, invasion.roles, invasion.at
    if not (roles.doubtful.any() and (at == "susceptible" or roles.cases_in_doubt)):
        return
    sure = roles.susceptible & ~roles.doubtful
    with np.errstate(all="ignore"):
        other = _rest(frozen, Roles(frozen, sure), at).states
    if not np.allclose(other, invasion.rest.states, 1e-9, 1e-12 * other.sum()):
        names = np.array(list(frozen.system.compartments))
        message = Message(
            "thresholds.susceptible.unclear",
            lower=names_of(frozen, roles.doubtful),
            higher=names_of(frozen, sure),
        )
        protected, low_risk = (
            json.dumps(names[k].tolist(), ensure_ascii=False) for k in (sure, roles.susceptible)
        )
        hint = Message("thresholds.susceptible.unclear_hint", protected=protected, low_risk=low_risk)
        place = frozen.system.places.get(("compartments", names[roles.doubtful][0]))
        raise SettingError(message, "no-susceptible", hint, place)


def _rest(frozen: Frozen, roles: Roles, at: str) -> Rest:
    states = roles.returned(everyone=at == "susceptible")
    return disease_free(frozen, roles, states) if at == "equilibrium" else Rest(states)


def disease_free(frozen: Frozen, roles: Roles, start: Floats) -> Rest:
    pools = Pools(frozen)
    balance = pools.balance(roles.touching, start)
    values = balance.values[:, None].copy()
    balance.system.evaluate(values)
    check_rates(balance.system, values, rates(balance.system, values, whole=False))
    rest = come_to_rest(balance)
    if rest is None:
        raise SettingError(
            Message("running.equilibrium.unsettled"),
            "no-equilibrium",
            Message("running.equilibrium.unsettled_hint"),
        )
    tallies = ~balance.matters & (balance.slopes(rest.states) > 0)
    return Rest(np.where(tallies, start, rest.states), rest.drift, bool(pools.outgrowing.any()))


def _linearised(frozen: Frozen, roles: Roles, at: str, rest: Rest) -> Invasion:
    system, changes = for_real_counts(frozen.system), change_matrix(frozen.system)

    def evaluated(where: Flags, level: float) -> Floats:
        values = frozen.with_states(np.where(where, level, rest.states))[:, None]
        system.evaluate(values)
        return values

    def seeded(where: Flags, level: float) -> tuple[Floats, Sparse]:
        values = evaluated(where, level)
        found = rates(system, values, whole=False)
        # Rounding can leave a net rate, such as logistic growth at its capacity, just below 0.
        rounding = ~roles.touching[:, None] & (abs(found) < 1e-9 * rest.states.sum())
        check_rates(system, np.where(abs(values) <= FEW, 0.0, values), np.where(rounding, 0.0, found))
        able = sparse.diags_array(1.0 * (enabled(system, values, whole=False)[:, 0] & roles.touching)).tocsr()
        able.eliminate_zeros()
        return found[:, 0], able @ rate_slopes(system, values[:, 0])

    # In a group with nobody in it, a few infected would be everyone. So only those that can arise count.
    anywhere, slopes = seeded(roles.infected, FEW)
    links = changes.maximum(0)[roles.infected] @ abs(slopes[:, roles.infected])
    arising = changes.maximum(0) @ (anywhere * roles.new_infections) + frozen.values[: system.states] > 0
    present = roles.infected.copy()
    if arising[roles.infected].any():
        present[roles.infected] = reachable(links, arising[roles.infected])
    types = np.flatnonzero(present)
    background = seeded(present, 0.0)[0] * roles.touching
    (_, coarse), (found, fine) = seeded(present, FEW), seeded(present, _FEWER)
    _check_all_are_named(frozen, roles, np.where(present, FEW, rest.states))
    coarse, fine = coarse[:, types], fine[:, types]
    steep = (abs(fine) - 1.001 * abs(coarse)).maximum(0).sum(axis=1) > 0
    stepping = (found - background) * roles.touching > 2 * _FEWER * abs(fine).sum(axis=1)
    # A step would take every one of a few cases to fill a fixed count.
    copies = frozen.plain.transitions
    counts = np.flatnonzero((copies.kind == Kind.COUNT) & (copies.source >= 0) & present[copies.source])
    stepping[counts] |= evaluated(present, _FEWER)[copies.pace[counts], 0] > FEW
    if (faulty := steep | stepping | ~np.isfinite(fine.sum(axis=1))).any():
        name = system.name_of(faulty.argmax())
        raise SettingError(
            Message("running.threshold.nonlinear", name=name),
            "no-answer",
            Message("running.threshold.nonlinear_hint"),
            system.places.get(("transitions", name)),
        )
    fine = sparse.csr_array(fine.multiply(abs(fine) > 1e-3 * abs(coarse)))
    fine.eliminate_zeros()
    return Invasion(frozen, roles, at, rest, types, fine, changes[types], bool(background.any()))


def _check_step(invasion: Invasion) -> None:
    """Refuse a step in which more than all of the infected would leave."""
    process, dt = invasion.frozen.process, invasion.frozen.dt
    if dt is None:
        return
    fastest = -invasion.part(~invasion.roles.new_infections).diagonal().min(initial=0.0)
    if fastest * dt > 1 + 1e-9:
        message = Message("thresholds.step.too_long", method=process.method.name, dt=dt, rate=fastest)
        raise SettingError(message, "invalid-dt", Message("thresholds.step.too_long_hint"))


def _check_all_are_named(frozen: Frozen, roles: Roles, states: Floats) -> None:
    """Refuse if the infected fill a compartment that makes cases by itself, such as E."""
    system, changes = frozen.system, change_matrix(frozen.system)
    values = frozen.with_states(states)
    system.evaluate(values[:, None])
    slopes = rate_slopes(system, values)
    pushes = sparse.csr_array(changes @ slopes) > 1e-30
    filled = reachable(pushes, roles.infected)
    healthy = roles.at_risk[roles.compartment_of]
    if declaration_of(frozen.process.model).infected is None:
        # Those whom only the infected put there are latent, even if they can be infected again.
        found = rates(system, values[:, None], whole=False)[:, 0]
        healthy = healthy & (changes.maximum(0) @ (~roles.touching & (found > 0) & (found < 1e-30)) == 0)
    hidden = filled & (roles.infected @ pushes) & ~roles.infected & ~healthy
    if hidden.any():
        name = names_of(frozen, np.unique(roles.compartment_of[hidden]))
        message = Message("running.infected.unlisted", name=name)
        raise SettingError(message, "no-infected", Message("running.infected.unlisted_hint"))
