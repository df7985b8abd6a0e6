"""The diffusion approximation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from epimarkov._deterministic.step_bound import refuse_certainty, rounded_down
from epimarkov._simulation.methods.method import Method
from epimarkov._system.blocks import Ints
from epimarkov._system.rates import rates
from epimarkov._system.system import MAX_RATE, System
from epimarkov._system.timeline import settle, start

if TYPE_CHECKING:
    from epimarkov._kernels.lanes import Layout
    from epimarkov._simulation.sampler import Kernel

_SHARE_PER_STEP = 0.002
_LONGEST_DT = 0.01
_STOPS_SEEN = 200


def _kernel(system: System, layout: Layout, watches: Ints) -> Kernel:
    from epimarkov._kernels.diffusion import DiffusionKernel

    return DiffusionKernel(system, layout, watches)


def _automatic_dt(system: System) -> float:
    """A round step in which at most one in 500 of any compartment enters or leaves.

    That is judged with the people spread evenly over the states, at the start and at the first stops.
    """
    values = start(system, whole=False)
    people = max(values[: system.states].mean(), 1.0)
    copies, fastest = system.transitions, 0.0
    for _ in range(_STOPS_SEEN):
        values[: system.states] = people
        horizon = settle(system, values)
        found = np.nan_to_num(rates(system, values, whole=False)[:, 0], posinf=0.0).clip(0, MAX_RATE)
        if (found == MAX_RATE).any():
            refuse_certainty(system)
        changes = copies.changes
        traffic = np.bincount(changes.slots, found[changes.owners] * np.abs(changes.amounts), system.states)
        fastest = max(fastest, traffic.max() / people)
        if not np.isfinite(horizon[0]):
            break
        values[system.time] = horizon
    return rounded_down(min(_LONGEST_DT, _SHARE_PER_STEP / fastest)) if fastest else _LONGEST_DT


METHOD = Method("sde", "the diffusion approximation", _kernel, whole=False, automatic_dt=_automatic_dt)
