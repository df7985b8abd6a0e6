"""The chain binomial's expected step in whole people, as textbooks tabulate it."""

from functools import partial

from epimarkov._simulation.methods.binomial import chain_kernel, one_time_unit
from epimarkov._simulation.methods.method import Method

METHOD = Method(
    "expected",
    "the chain binomial's expected step, rounded to whole people",
    partial(chain_kernel, expected=True),
    random=False,
    automatic_dt=one_time_unit,
    chained=True,
)
