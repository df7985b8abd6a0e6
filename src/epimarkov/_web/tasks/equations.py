"""The model itself: its diagram and equations, and its likely slips."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import epimarkov as em
from epimarkov._web.choices import model_of
from epimarkov._web.tasks.task import FIGURES, Task
from epimarkov._web.worker import Progress

if TYPE_CHECKING:
    from epimarkov._reports.blocks import Block


@dataclass(frozen=True)
class Equations(Task):
    text: str

    downloads = (*FIGURES, "equations.tex")

    def compute(self, progress: Progress) -> em.Model:
        return model_of(self.text)

    def blocks(self, result: Any) -> Sequence[Block]:
        from epimarkov._reports.of_model import model_blocks

        return model_blocks(result)

    def file_name(self, result: Any, what: str) -> str:
        return what.replace("figure", "flow-diagram")

    def write(self, result: Any, what: str, path: Path, lang: str) -> None:
        if what in FIGURES:
            super().write(result, what, path, lang)
        else:
            path.write_text(result.describe(format="latex", lang=lang), encoding="utf-8")


def findings_of(text: str, _: Progress) -> list[tuple[str, em.Error]]:
    """Each with its tone, and as an error, which the server can read without loading the library."""
    return [
        (
            "warning" if found.serious else "remark",
            em.Error(found.message, found.code, found.hint, found.place),
        )
        for found in em.check(model_of(text))
    ]
