"""Continuous time, exact."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from epimarkov._simulation.methods.method import Method
from epimarkov._system.blocks import Ints
from epimarkov._system.system import System

if TYPE_CHECKING:
    from epimarkov._kernels.lanes import Layout
    from epimarkov._simulation.sampler import Kernel


def event_by_event(
    system: System, layout: Layout, watches: Ints, clock: Literal["time", "events"] = "time"
) -> Kernel:
    from epimarkov._kernels.direct import DirectKernel, is_small

    if is_small(system):
        return DirectKernel(system, layout, watches, clock)
    from epimarkov._kernels.thinning import ThinningKernel

    return ThinningKernel(system, layout, watches, clock)


METHOD = Method("ctmc", "continuous time, exact (Gillespie)", event_by_event)
