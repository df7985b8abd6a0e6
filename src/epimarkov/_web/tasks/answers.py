"""The answers that need no sampling: how an outbreak starts, and how it ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import epimarkov as em
from epimarkov._web.choices import Choices
from epimarkov._web.tasks.task import FIGURES, TABLES, Done, Task
from epimarkov._web.worker import Progress

if TYPE_CHECKING:
    from epimarkov._reports.blocks import Block


def _analysis(choices: Choices, questions: list[str], progress: Progress) -> Any:
    from epimarkov._model.settings import CHAIN_BEHIND

    method = CHAIN_BEHIND.get(choices.method, choices.method)
    return em.analyze(choices.model(), method, dt=choices.step(method), only=questions, progress=progress)


@dataclass(frozen=True)
class Start(Task):
    choices: Choices

    downloads = ("report.html", "model.toml")

    def compute(self, progress: Progress) -> Any:
        return _analysis(self.choices, ["r0", "minor_outbreak"], progress)


@dataclass(frozen=True)
class Ending(Task):
    """Exact where that is affordable, and otherwise estimated from the runs."""

    choices: Choices
    runs: Done | None

    downloads = ("report.html", *FIGURES, *TABLES, "model.toml")

    def compute(self, progress: Progress) -> Any:
        from epimarkov._reports.of_runs import estimate_blocks

        questions = ["final_size", "extinction_time", "extinction_quantiles"]
        analysis = _analysis(self.choices, questions, progress)
        lacking = [name for name in ("final_size", "extinction_time") if name in analysis.left_out]
        if not lacking or self.runs is None:
            return analysis, []
        return analysis, estimate_blocks(self.runs.result(progress), which=lacking)

    def subject(self, result: Any) -> Any:
        return result[0]

    def blocks(self, result: Any) -> Sequence[Block]:
        from epimarkov._reports.blocks import Notes

        blocks = [*super().blocks(result), *result[1]]
        return sorted(blocks, key=lambda block: isinstance(block, Notes))
