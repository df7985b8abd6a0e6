"""Discrete time, with at most one event in each cell and step."""

from __future__ import annotations

from typing import TYPE_CHECKING

from epimarkov._simulation.methods.method import Method
from epimarkov._system.blocks import Ints
from epimarkov._system.system import System

if TYPE_CHECKING:
    from epimarkov._kernels.lanes import Layout
    from epimarkov._simulation.sampler import Kernel


def _kernel(system: System, layout: Layout, watches: Ints) -> Kernel:
    from epimarkov._kernels.direct import DirectKernel, is_small

    if system.cells == 1 and not system.has_stops and is_small(system):
        return DirectKernel(system, layout, watches, "steps")
    from epimarkov._kernels.one_per_cell import OnePerCellKernel

    return OnePerCellKernel(system, layout, watches)


def _automatic_dt(system: System) -> float:
    from epimarkov._deterministic.step_bound import automatic_dt

    return automatic_dt(system)


METHOD = Method(
    "dtmc", "at most one event per step, with probability rate x dt", _kernel, automatic_dt=_automatic_dt
)
