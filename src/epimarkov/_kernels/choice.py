"""Which kernel runs a model under a method. The model alone decides, and only that kernel is imported."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, Protocol

from epimarkov._expressions.values import Floats
from epimarkov._system.blocks import Ints
from epimarkov._system.system import System

if TYPE_CHECKING:
    from epimarkov._kernels.lanes import Job, Layout


class Kernel(Protocol):
    """Compiled code that keeps the contract of lanes.py, on `width` lanes at a time."""

    width: int
    extra_fields: int
    fields: Ints
    changing: int

    def run(self, job: Job, work: Floats, owners: Ints) -> None: ...


def continuous_time(
    system: System, layout: Layout, watches: Ints, clock: Literal["time", "events"] = "time"
) -> Kernel:
    from epimarkov._kernels.direct import DirectKernel, is_small
    from epimarkov._kernels.direct_source import DirectSource

    if is_small(system):
        if not system.varies_smoothly:
            return DirectKernel(DirectSource(system, layout, watches, clock))
        from epimarkov._kernels.window_source import WindowSource

        return DirectKernel(WindowSource(system, layout, watches, clock))
    from epimarkov._kernels.thinning import ThinningKernel

    return ThinningKernel(system, layout, watches, clock)


def embedded_chain(system: System, layout: Layout, watches: Ints) -> Kernel:
    return continuous_time(system, layout, watches, "events")


def one_per_step(system: System, layout: Layout, watches: Ints) -> Kernel:
    from epimarkov._kernels.direct import DirectKernel, is_small
    from epimarkov._kernels.direct_source import DirectSource

    if is_small(system) and not system.varies_smoothly and len(system.transitions):
        if system.cells == 1 and not system.has_stops:
            return DirectKernel(DirectSource(system, layout, watches, "steps"))
        from epimarkov._kernels.cell_source import CellSource

        return DirectKernel(CellSource(system, layout, watches, "steps"))
    from epimarkov._kernels.one_per_cell import OnePerCellKernel

    return OnePerCellKernel(system, layout, watches)


def chain_binomial(system: System, layout: Layout, watches: Ints, *, expected: bool = False) -> Kernel:
    from epimarkov._kernels.chain import ChainKernel

    return ChainKernel(system, layout, watches, expected)


def expected_step(system: System, layout: Layout, watches: Ints) -> Kernel:
    return chain_binomial(system, layout, watches, expected=True)
