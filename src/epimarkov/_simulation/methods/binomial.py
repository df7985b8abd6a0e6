"""The chain binomial, of which Reed-Frost and Greenwood are cases."""

from __future__ import annotations

from typing import TYPE_CHECKING

from epimarkov._simulation.methods.method import Method
from epimarkov._system.blocks import Ints
from epimarkov._system.system import System

if TYPE_CHECKING:
    from epimarkov._kernels.lanes import Layout
    from epimarkov._simulation.sampler import Kernel


def chain_kernel(system: System, layout: Layout, watches: Ints, *, expected: bool = False) -> Kernel:
    from epimarkov._kernels.chain import ChainKernel

    return ChainKernel(system, layout, watches, expected)


def one_time_unit(_: System) -> float:
    return 1.0


METHOD = Method(
    "binomial",
    "chain binomial: each person leaves with probability 1 - exp(-hazard x dt)",
    chain_kernel,
    automatic_dt=one_time_unit,
    chained=True,
)
