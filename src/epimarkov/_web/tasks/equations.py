"""The model itself: its diagram and equations, and its likely slips."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import epimarkov as em
from epimarkov._methods import ODE, SDE
from epimarkov._model.model import declaration_of
from epimarkov._web import limits
from epimarkov._web.building.rows import MISSING, VALUES, table_in
from epimarkov._web.choices import model_of
from epimarkov._web.editing import edited, keys_in
from epimarkov._web.tasks.task import FIGURES, Task
from epimarkov._web.worker import Progress

if TYPE_CHECKING:
    from epimarkov._reports.blocks import Block


@dataclass(frozen=True)
class Equations(Task):
    """With no `diagram`, it is for a page that has one already."""

    text: str
    diagram: bool = True

    downloads: ClassVar[Sequence[str]] = (*FIGURES, "equations.tex")

    def compute(self, progress: Progress) -> em.Model:
        return model_of(self.text)

    def blocks(self, result: Any) -> Sequence[Block]:
        from epimarkov._reports.of_model import model_blocks

        return model_blocks(result)[0 if self.diagram else 1 :]

    def file_name(self, result: Any, what: str) -> str:
        return what.replace("figure", "flow-diagram")

    def write(self, result: Any, what: str, path: Path, lang: str) -> None:
        if what in FIGURES:
            super().write(result, what, path, lang)
        else:
            path.write_text(result.describe(format="latex", lang=lang), encoding="utf-8")


class Diagram(Equations):
    """The flow diagram alone. It needs no values, so it is drawn while some are still to be given."""

    downloads = FIGURES
    width = 4.2

    def compute(self, progress: Progress) -> em.Model:
        keys = keys_in(limits.check_length(self.text))
        missing = [
            (part, name) for part in VALUES for name, raw in table_in(keys, part).items() if raw == MISSING
        ]
        return model_of(edited(self.text, dict.fromkeys(missing, 1)))

    def blocks(self, result: Any) -> Sequence[Block]:
        from epimarkov._reports.of_model import model_blocks

        return model_blocks(result)[:1]


def findings_of(text: str, _: Progress) -> list[tuple[str, em.Error]]:
    """Each with its tone, and as an error, which the server can read without loading the library."""
    model = model_of(text)
    return [("error", fault) for fault in _faults_at_the_start(model)] + [
        ("warning" if f.serious else "remark", em.Error(f.message, f.code, f.hint, f.place))
        for f in em.check(model)
    ]


def _faults_at_the_start(model: em.Model) -> list[em.Error]:
    """A count that is not whole, or a rate with no meaning, shows only when a run is begun."""
    from epimarkov._simulation.plan import make_plan

    with warnings.catch_warnings(action="ignore"):
        try:
            make_plan(model, None, times=[0])
            em.simulate(model, (SDE if declaration_of(model).drifts else ODE).name, times=[1e-9])
        except em.Error as error:
            return [error] if error.code in ("fractional-count", "bad-rate") else []
    return []
