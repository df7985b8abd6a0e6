"""Many runs of the model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import epimarkov as em
from epimarkov._language.words import Message
from epimarkov._methods import DEFAULT, METHODS, Method
from epimarkov._web import limits
from epimarkov._web.choices import Choices, cells_in
from epimarkov._web.tasks.task import FIGURES, TABLES, Task
from epimarkov._web.worker import Progress

# With fewer output times, a curve would be a poor picture of the runs.
_FEWEST_OUTPUTS = 100


class Runs(Task):
    """A task whose result is paths. Its tables are their summary."""

    def write(self, result: Any, what: str, path: Path, lang: str) -> None:
        super().write(em.summarize(result) if what in TABLES else result, what, path, lang)


@dataclass(frozen=True)
class Simulation(Runs):
    choices: Choices
    style: str = "both"
    show: str = ""

    downloads = ("report.html", *FIGURES, *TABLES, "paths.csv", "model.toml")
    width = 7.2

    def compute(self, progress: Progress) -> Any:
        model, settings = self.choices.model(), self.choices.settings()
        every = _spacing(model, settings, METHODS[self.choices.method])
        track = bool(model.infected)
        return em.simulate(
            model, self.choices.method, every=every, track=track, progress=progress, **settings
        )

    def work(self) -> object:
        return self.choices

    def options(self, result: Any) -> Mapping[str, Any]:
        if self.style == "phase" and len((model := self.choices.model()).compartments) > 1:
            from epimarkov._plots.phase import two_names

            across, up = two_names(model, None)
            other = self.show in model.compartments and self.show not in (across, up)
            return {"style": self.style} | ({"show": [across, self.show]} if other else {})
        # What was chosen may since have left the model.
        shown = {"show": self.show} if self.show in result.data_vars else {}
        return shown | ({"style": self.style} if result.sizes["run"] > 1 and self.style != "phase" else {})


def _spacing(model: em.Model, settings: dict[str, Any], method: Method = DEFAULT) -> float | None:
    """The time between outputs, if the model's own would give too many. Refuses what is still too large."""
    from epimarkov._model.settings import as_time, positive
    from epimarkov._system.step_grid import on_grid

    end, every = as_time(model, "until", settings["until"]), model.run.get("every", 1.0)
    dt = None if settings["dt"] is None else positive("dt", settings["dt"])
    # With no clock, a step is one event.
    dt = dt if method.has_clock else 1.0
    spacing = dt * math.ceil(every / dt) if dt and not on_grid(every, dt) else every
    at_a_time, steps = cells_in(model) * (len(model.compartments) + len(model.transitions)), end / spacing
    room = limits.NUMBERS // (max(settings["runs"] or 1, 1) * at_a_time) - 1
    if room < (fewest := min(math.ceil(min(steps, 1e300)), _FEWEST_OUTPUTS)):
        message = Message("app.error.many_numbers", most=limits.NUMBERS)
        hint = Message("app.error.runs_that_fit", runs=limits.NUMBERS // ((fewest + 1) * at_a_time))
        raise em.LimitError(message, "too-large", hint)
    spacing *= max(1, math.ceil(min(steps, 1e300) / max(1, min(room, limits.OUTPUT_TIMES))))
    return None if spacing == every else float(f"{spacing:.12g}")
