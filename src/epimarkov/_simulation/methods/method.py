"""What a method is, and the refusals that follow from what it supports."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from epimarkov._errors import SettingError
from epimarkov._system.system import Kind, System

if TYPE_CHECKING:
    from epimarkov._kernels.lanes import Layout
    from epimarkov._simulation.sampler import Kernel
    from epimarkov._system.blocks import Ints


@dataclass(frozen=True)
class Method:
    """A way to run a model.

    random : whether runs differ
    whole : whether people are whole
    kernel : makes its sampler's kernel; None for the ODE
    automatic_dt : its step when none is given; None if it does not step
    chained : whether it is a chain binomial, which has fixed stays and takes people one at a time
    has_clock : whether time passes, so that rates and events may depend on it
    """

    name: str
    summary: str
    kernel: Callable[[System, Layout, Ints], Kernel] | None
    random: bool = True
    whole: bool = True
    automatic_dt: Callable[[System], float] | None = None
    chained: bool = False
    has_clock: bool = True

    @property
    def one_at_a_time(self) -> bool:
        """Whether a path is a sequence of single events."""
        return self.whole and not self.chained

    def check(self, system: System) -> None:
        """Refuse a model that has no meaning under this method."""
        copies = system.transitions

        def refuse(faulty: np.ndarray, problem: str, hint: str) -> None:
            if faulty.any():
                name = system.transition_names[copies.declared[faulty.argmax()]]
                message = f"the method {self.name!r} cannot run {name!r}, which {problem}"
                raise SettingError(message, "unsupported", hint, system.places.get(("transitions", name)))

        if self.chained:
            loses = np.bincount(copies.changes.owners, copies.changes.amounts < 0, len(copies)) > 0
            hint = "each person leaves on their own here: use 'ctmc', or 'sde' for large counts"
            refuse(loses & (copies.source < 0), "takes several people at once", hint)
        else:
            hint = "use 'binomial' or 'expected', or replace 'after' by a rate with 'stages'"
            refuse(copies.kind == Kind.STAY, "has a fixed stay", hint)
            if self.random:
                refuse(copies.noise >= 0, "has noise", "use 'binomial', or drop the noise")
        if not self.has_clock and (system.varies_smoothly or system.has_stops):
            raise SettingError(
                f"the method {self.name!r} counts events and has no clock, but the model depends on the time",
                "unsupported",
                "use 'ctmc'; its event log lists the same events one by one",
            )
