"""Where a system without time comes to rest.

The ODE is followed until it is nearly balanced, since the limit can depend on the way there. Long implicit
Euler steps, (1/h - J) d = f, then finish the job. Like the ODE they keep every conserved total, which
Newton's method would not (Kelley and Keyes, Convergence analysis of pseudo-transient continuation).
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from epimarkov._deterministic.integration.flows import Flows
from epimarkov._deterministic.integration.pieces import Piece
from epimarkov._deterministic.integration.stepping import Stepper
from epimarkov._deterministic.slopes import change_matrix
from epimarkov._errors import Error
from epimarkov._expressions.values import Floats
from epimarkov._system.system import Flags, System

NEGLIGIBLE = 1e-13
_MAX_STEPS = 1_500


@dataclass(frozen=True)
class Rest:
    """With a `drift`, the population grows at that rate, and `states` is its lasting make-up.

    They are that too where it is `outgrowing`, by no more than the steps of a method.
    """

    states: Floats
    drift: float = 0.0
    outgrowing: bool = False


def influential(system: System) -> Flags:
    """The states that some rate reads. The others, such as a tally of deaths, need not come to rest."""
    return system.upstream(system.engine_slots)[: system.states]


class Balance:
    """The slopes of a system without time, at any states."""

    def __init__(self, system: System, values: Floats) -> None:
        self.system, self.values, self.flows = system, values, Flows(system, values)
        self.matters = influential(system)
        self._touches = abs(change_matrix(system))

    def take_values(self, values: Floats) -> None:
        """New values of the first slots."""
        self.values[: len(values)] = self.flows.values[: len(values)] = values

    def slopes(self, states: Floats) -> Floats:
        self.flows.empty[:] = states <= 0
        return self.flows.slopes(0.0, states)

    def jacobian(self, states: Floats) -> sparse.csc_array:
        self.flows.empty[:] = states <= 0
        return sparse.csc_array(self.flows.jacobian(0.0, states))

    def holds(self, states: Floats, within: float, drift: float = 0.0) -> bool:
        """Whether each net flow is at most this share of the gross one."""
        net = self.slopes(states) - drift * states
        return bool((abs(net) <= within * (self._touches @ self.flows.rates))[self.matters].all())

    def tidied(self, states: Floats) -> Floats:
        """Without the last traces of what is dying away."""
        largest = max(self.values[: len(states)].max(), states[self.matters].max(initial=0.0))
        gone = (states < NEGLIGIBLE * largest) & (self.slopes(states) <= 0)
        return np.where(gone, 0.0, np.maximum(states, 0.0))

    def path(self, steps: int = _MAX_STEPS) -> Iterator[Floats]:
        """The states after each step of the ODE, until it rests, explodes or stalls."""
        least = 1e-25 * max(self.values[: self.system.states].max(), 1.0)
        flows = Flows(self.system, self.values)
        stepper = Stepper(flows, flows.values[:, None], np.array([1e18]), tolerance=1e-6, least=least)
        try:
            for item in itertools.islice(stepper, steps):
                if isinstance(item, Piece):
                    yield (states := np.maximum(item.samples[1][-1], 0.0))
                    if self.holds(states, 1e-13):
                        return
        except Error as error:
            if error.code not in ("count-too-large", "ode-stalled"):
                raise

    def polished(self, states: Floats) -> Floats | None:
        for _ in range(4):
            jacobian = self.jacobian(states)
            rates = abs(jacobian.diagonal())
            turnover = (self._touches @ self.flows.rates).max() / max(states.max(), 1e-300)
            if not rates.any() or not turnover:
                break
            # Rounding in the flows, times the step's length, must not shift a conserved total.
            length = min(1e3 / rates[rates > 0].min(), 1e6 / turnover)
            try:
                factors = splu(sparse.csc_array(sparse.eye_array(len(states)) / length - jacobian))
            except RuntimeError:
                return None
            for _ in range(60):
                step = factors.solve(self.slopes(states))
                states = np.maximum(states + step, 0.0)
                noise = 1e-15 * (1 + length * turnover) * states + 1e-3 * NEGLIGIBLE * states.max()
                if (abs(step) <= noise)[self.matters].all():
                    break
            states = self.tidied(states)
            if self.holds(states, 1e-13):
                break
        return states if self.holds(states, 1e-10) else None


def come_to_rest(balance: Balance) -> Rest | None:
    """The limit of the ODE from the balance's values, or None if it shows none."""
    start = balance.values[: balance.system.states]
    if balance.holds(start, 1e-15):
        return Rest(start)
    size = start[balance.matters].sum()
    if _only_passes_people_on(balance.system):
        states = balance.polished(start)
        if states is not None and states[balance.matters].any():
            return Rest(states)
    for states in balance.path():
        if balance.holds(tidy := balance.tidied(states), 1e-6):
            if not tidy[balance.matters].any():
                return None
            if (polished := balance.polished(tidy)) is not None:
                return Rest(polished)
        if size and (rest := _lasting_make_up(balance, states * size / states[balance.matters].sum())):
            return rest
    return None


def _only_passes_people_on(system: System) -> bool:
    """Whether all rates are fixed arrivals or fixed hazards, so that no path need be followed."""
    copies = system.transitions
    active = copies.pace != system.time + 1
    gained = np.ones(system.states) @ change_matrix(system)
    simple = np.where(copies.per_person, gained <= 0, np.diff(copies.needs.starts) == 0)
    return bool(
        (simple & ~system.follows_state[copies.pace] & (np.diff(copies.needs.starts) <= 1))[active].all()
    )


def _lasting_make_up(balance: Balance, states: Floats) -> Rest | None:
    """These states, if they grow or shrink in proportion and would do so at any size."""
    states = np.where(states < NEGLIGIBLE * states.max(), 0.0, states)
    drift = float(balance.slopes(states)[balance.matters].sum() / states[balance.matters].sum())
    steady = all(balance.holds(states * scale, 1e-9, drift) for scale in (1.0, 1e6, 1e-6))
    return Rest(states, drift) if steady and not balance.holds(states, 1e-10) else None
