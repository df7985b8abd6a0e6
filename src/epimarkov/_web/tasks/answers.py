"""The answers that need no sampling: how an outbreak starts, and how it ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import epimarkov as em
from epimarkov._web.choices import Choices
from epimarkov._web.tasks.task import TABLES, Done, Task
from epimarkov._web.worker import Progress

if TYPE_CHECKING:
    from epimarkov._reports.blocks import Block
    from epimarkov._reports.recipes import Recipe


def _analysis(choices: Choices, questions: list[str], progress: Progress) -> Any:
    from epimarkov._model.settings import CHAIN_BEHIND

    method = CHAIN_BEHIND.get(choices.method, choices.method)
    return em.analyze(choices.model(), method, dt=choices.step(method), only=questions, progress=progress)


@dataclass(frozen=True)
class Start(Task):
    choices: Choices

    def compute(self, progress: Progress) -> Any:
        return _analysis(self.choices, ["r0", "minor_outbreak"], progress)


@dataclass(frozen=True)
class Ending(Task):
    """Exact where that is affordable, and otherwise estimated from the runs."""

    choices: Choices
    runs: Done | None

    downloads = ("report.html", *TABLES, "model.toml")

    def compute(self, progress: Progress) -> Any:
        from epimarkov._reports.of_runs import estimate_blocks

        questions = ["r0", "minor_outbreak", "final_size", "extinction_time", "extinction_quantiles"]
        analysis = _analysis(self.choices, questions, progress)
        lacking = [name for name in ("final_size", "extinction_time") if name in analysis.left_out]
        if not lacking or self.runs is None or (self.choices.settings()["runs"] or 1) == 1:
            return analysis, []
        return analysis, estimate_blocks(self.runs.result(progress), which=lacking)

    def blocks(self, result: Any) -> Sequence[Block]:
        return [*super().blocks(result[0]), *result[1]]

    def recipe(self, result: Any) -> Recipe | None:
        return super().recipe(result[0])

    def write(self, result: Any, what: str, path: Path, lang: str) -> None:
        super().write(result if what == "model.toml" else result[0], what, path, lang)
