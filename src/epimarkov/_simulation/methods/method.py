"""What a method is, and the refusals that follow from what it supports."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from epimarkov._errors import SettingError
from epimarkov._language.words import Message, Text, Words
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

        def refuse(faulty: np.ndarray, problem: Words, hint: Words) -> None:
            if faulty.any():
                name = system.name_of(faulty.argmax())
                message = Message("running.method.unsupported", method=self.name, name=name, problem=problem)
                raise SettingError(message, "unsupported", hint, system.places.get(("transitions", name)))

        if self.chained:
            loses = np.bincount(copies.changes.owners, copies.changes.amounts < 0, len(copies)) > 0
            hint = Text("running.method.several_hint")
            refuse(loses & (copies.source < 0), Text("running.method.several"), hint)
        else:
            hint = Text("running.method.stay_hint")
            refuse(copies.kind == Kind.STAY, Text("running.method.stay"), hint)
            if self.random:
                refuse(copies.noise >= 0, Text("running.method.noise"), Text("running.method.noise_hint"))
        if not self.has_clock and (system.varies_smoothly or system.has_stops):
            raise SettingError(
                Message("running.method.no_clock", method=self.name),
                "unsupported",
                Message("running.method.no_clock_hint"),
            )
