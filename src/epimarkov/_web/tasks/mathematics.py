"""A model's formulas, its bifurcation diagram, and all of its mathematics as a document."""

from __future__ import annotations

import contextlib
import io
import math
import re
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import epimarkov as em
from epimarkov._language.terms import speaking_for
from epimarkov._language.words import Message, Text, Words
from epimarkov._web import fields
from epimarkov._web.choices import Choices, is_large
from epimarkov._web.fields import Fields
from epimarkov._web.outline import Slider, sliders_of
from epimarkov._web.tasks.task import FIGURES, TABLES, Done, Task
from epimarkov._web.worker import Progress

if TYPE_CHECKING:
    from epimarkov._reports.blocks import Block

# The range takes in the present value too, unless the threshold would then be lost at its edge.
_FARTHEST = 10


@dataclass(frozen=True)
class Derivation(Task):
    choices: Choices

    downloads = ("report.docx", "report.html", "model.toml")

    def compute(self, progress: Progress) -> Any:
        return em.derive(self.choices.model())

    def sections(self, result: Any) -> Sequence[tuple[Words, Sequence[Block]]]:
        from epimarkov._reports.of_derivation import derivation_preface, derivation_sections

        return [("", derivation_preface(result)), *((s.title, s.blocks) for s in derivation_sections(result))]


class Range(NamedTuple):
    parameter: str
    low: float
    high: float


@dataclass(frozen=True)
class Bifurcation(Task):
    """What `fields` leave blank is chosen so that the diagram shows R0 passing 1."""

    choices: Choices
    fields: Fields
    style: str = ""
    show: str = ""

    downloads = ("report.docx", "report.html", *FIGURES, *TABLES, "model.toml")

    def compute(self, progress: Progress) -> Any:
        model = self.choices.model()
        sliders = {slider.name: slider for slider in sliders_of(model) if slider.name in model.parameters}
        if not sliders:
            raise em.SettingError(Message("builder.bifurcation.no_parameter"), "bad-setting")
        with warnings.catch_warnings(action="ignore"):
            slider = sliders.get(self.fields.get("parameter", "")) or _leading(model, list(sliders.values()))
            low, high = (self._end(model, end, slider.name) for end in ("low", "high"))
            if low is None or high is None:
                usual = _around_threshold(model, slider)
                low, high = usual[0] if low is None else low, usual[1] if high is None else high
        if low >= high:
            raise em.SettingError(Message("builder.bifurcation.order", low=low, high=high), "bad-setting")
        return em.bifurcation(model, slider.name, between=(low, high))

    def _end(self, model: em.Model, end: str, name: str) -> float | None:
        return fields.number(
            self.fields, f"{end}:{name}", Text(f"app.field.{end}"), large=is_large(model, name)
        )

    def work(self) -> object:
        return self.choices, self.fields

    def options(self, result: Any) -> Mapping[str, Any]:
        shown = {"show": self.show} if self.show in self.choices.model().compartments else {}
        return shown | ({"style": "r0"} if self.style == "r0" else {})

    def facts(self, result: Any) -> Range:
        from epimarkov._reports.calls import settings_of

        settings = settings_of(result.attrs)
        return Range(settings["parameter"], *settings["between"])


def _leading(model: em.Model, sliders: Sequence[Slider]) -> Slider:
    """The first parameter that raises R0 about as much as any does; failing that, that lowers it most."""

    def effect(slider: Slider) -> float:
        with contextlib.suppress(em.Error, ValueError, ZeroDivisionError):
            return math.log(present / float(em.r0(model.with_values({slider.name: 0.9 * slider.value}))))
        return 0.0

    try:
        present = float(em.r0(model))
    except em.Error:
        return sliders[0]
    effects = [effect(slider) for slider in sliders]
    leaders = (k for k, found in enumerate(effects) if found > max(1e-6, 0.45 * max(effects)))
    return sliders[next(leaders, effects.index(min(effects)))]


def _around_threshold(model: em.Model, slider: Slider) -> tuple[float, float]:
    present = critical = slider.value
    with contextlib.suppress(em.Error):
        # Where nobody recovers, R0 has no end, and no threshold.
        if math.isfinite(em.r0(model)):
            critical = float(em.critical_value(model, slider.name))
    if critical <= 0:
        return (2 * critical, critical / 2) if critical else (0, slider.most)
    low, high = critical / 4, 3 * critical
    if 1 / _FARTHEST <= present / critical <= _FARTHEST:
        low, high = min(low, 0.8 * present), max(high, 1.2 * present)
    if max(present, critical) < 1 <= high and (slider.chance or _is_a_share(model, slider.name)):
        high = 1 - (1 - max(present, critical)) / 100
        return float(f"{low:.2g}"), float(f"{high:.6g}")
    return float(f"{low:.2g}"), float(f"{high:.2g}")


def _is_a_share(model: em.Model, name: str) -> bool:
    """As p is in (1 - p) * k * E, which would be negative past 1."""
    return bool(re.search(rf"\b1(?:\.0)? *- *{re.escape(name)}\b", model.to_toml()))


@dataclass(frozen=True)
class WriteUp:
    """With a `fit`, its estimates stand in for the sliders' values."""

    choices: Choices
    fit: Done | None


class Document(NamedTuple):
    """`notes` say what was left out."""

    of: WriteUp
    name: str
    content: bytes
    notes: list[str]


@speaking_for("app")
def document_of(wanted: WriteUp, suffix: str, lang: str, progress: Progress) -> Document:
    """LaTeX has its figures beside it, so it comes as a ZIP."""
    from epimarkov._model.settings import part_of
    from epimarkov._reports.documents.formats import files_of

    choices, model = wanted.choices, wanted.choices.model()
    settings = choices.settings() | {"seed": choices.seed}
    with warnings.catch_warnings(action="ignore"):
        if wanted.fit:
            # The data's own end, unless the model has another.
            subject, settings["until"] = wanted.fit.result(progress), model.run.get("until")
        else:
            subject = model
        method = choices.method if wanted.fit or "method" in model.run else None
        paper = em.paper(subject, method, lang=lang, progress=part_of(progress, 0.0, 0.8), **settings)
        stem = re.sub(r"[^\w-]+", "-", model.name, flags=re.ASCII).strip("-")[:40] or "model"
        files = files_of(paper, name := stem + suffix, lang)
    if len(files) == 1:
        return Document(wanted, name, files[name], paper.notes)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for each, content in files.items():
            archive.writestr(each, content)
    return Document(wanted, f"{stem}-latex.zip", packed.getvalue(), paper.notes)
