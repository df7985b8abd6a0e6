"""Fitting the model to the counts, and forecasting from the fit."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import epimarkov as em
from epimarkov._language.terms import OneOf
from epimarkov._language.words import Message, Text
from epimarkov._methods import DEFAULT, Scoring, Verb, methods_of
from epimarkov._web import fields, questions
from epimarkov._web.choices import Choices, is_large
from epimarkov._web.fields import Fields
from epimarkov._web.tasks.additions import Additions, immune_in, splits_the_uninfected, susceptible_in
from epimarkov._web.tasks.counts import Counts
from epimarkov._web.tasks.task import FIGURES, TABLES, Done, Task
from epimarkov._web.worker import Progress

if TYPE_CHECKING:
    from epimarkov._reports.blocks import Block
    from epimarkov._reports.recipes import Recipe

# A fit that must use particles is too slow for a page, and a rounded path has no slope to climb.
FIT_METHODS = [
    name
    for name, method in methods_of(Verb.FIT).items()
    if method.likelihoods[0] is not Scoring.PARTICLES and not method.rounds
]


@dataclass(frozen=True)
class FitFacts:
    """`estimates` are as the side panel's fields would hold them."""

    time_unit: str
    estimates: dict[str, str]
    misses: bool


class _FromData(Task):
    """A task whose lines need the uploaded file, so that it is among the downloads."""

    @abstractmethod
    def fitting(self) -> Fit: ...

    def offers(self, result: Any, blocks: Sequence[Block]) -> list[str]:
        return [what for what in super().offers(result, blocks) if what != "data" or self.fitting().counts]

    def recipe(self, result: Any) -> Recipe:
        from epimarkov._reports.recipes import recipe_of

        # The model file has the estimates, so the lines say where the search began.
        return recipe_of(result, restated=self.fitting().estimated)

    def file_name(self, result: Any, what: str) -> str:
        if what == "data" and (counts := self.fitting().counts):
            return counts.upload.name
        return what if what == "fit.nc" else super().file_name(result, what)

    def write(self, result: Any, what: str, path: Path, lang: str) -> None:
        if what == "data" and (counts := self.fitting().counts):
            path.write_bytes(counts.upload.content)
        else:
            super().write(result, what, path, lang)


@dataclass(frozen=True)
class Fit(_FromData):
    """One that was opened from a file has no `counts`."""

    choices: Choices
    counts: Counts | None
    fields: Fields

    downloads = ("report.html", *FIGURES, *TABLES, "fit.nc", "model.toml", "data")

    def compute(self, progress: Progress) -> Any:
        from epimarkov._model.model import keys_of, with_additions

        if self.counts is None:
            raise em.SettingError(Message("app.waiting.data"), "bad-setting")
        model, given = self.choices.model(), self.fields
        estimate = self._bounds(model)
        added, method = Additions(model, given), given.get("method", DEFAULT.name)
        if added.keys != keys_of(model):
            model = with_additions(model, added.keys, ("observe", given.get("column", "")))
        data = self.counts.read(self._columns())
        if given.get("counted") in model.transitions and given["column"] in data.attrs["cumulative"]:
            message = Message("spreadsheet.error.running_total", name=given["column"])
            raise em.SettingError(message, "running-total", Message("series.seems_total_hint"))
        if not (estimate := estimate | added.bounds):
            raise em.SettingError(Message("app.error.nothing_ticked"), "bad-setting")
        try:
            return em.fit(
                model,
                data,
                method,
                estimate=estimate,
                algorithm="mcmc" if given.get("algorithm") == "mcmc" else None,
                seed=self.choices.seed,
                dt=self.choices.step(method),
                progress=progress,
            )
        except em.SettingError as error:
            if error.code != "no-interval":
                raise
            # The library's hint is to write the interval in the model, for which the form has a control.
            hint = Message("spreadsheet.error.interval_hint", choices=OneOf(questions.choices("interval")))
            raise em.SettingError(error.message, error.code, hint) from None

    def facts(self, result: Any) -> FitFacts:
        people, values = _people_among(result.model), result.estimates["estimate"].to_dict()
        if splits_the_uninfected(self.fields) and not result.model.groups:
            # The share has no slider, and the other estimates hold only with the counts that it gives.
            split = susceptible_in(result.model), immune_in(result.model)
            values |= {name: count for name, count in result.model.compartments.items() if name in split}
        # Five figures, as 123.456 could have a thousands mark.
        estimates = {
            f"value:{name}": fields.typed(
                max(round(value), int(value > 0)) if name in people or value >= 1e5 else float(f"{value:.5g}")
            )
            for name, value in values.items()
        }
        return FitFacts(
            result.model.time_unit, estimates, any(w.code == "misses-data" for w in result.warnings)
        )

    def fitting(self) -> Fit:
        return self

    @property
    def estimated(self) -> list[str]:
        return fields.named_with(self.fields, "estimate:")

    def model_keys(self, result: Any, keys: dict[str, Any]) -> dict[str, Any]:
        return fitted_keys(result, keys)

    def _bounds(self, model: em.Model) -> dict[str, Any]:
        from epimarkov._model.model import estimate_of
        from epimarkov._model.readers.estimate import AUTO

        def bound(end: str, name: str) -> float:
            label = Text("app.bound_of", end=Text(f"app.field.{end}"), name=name)
            return fields.needed(self.fields, f"{end}:{name}", label, large=is_large(model, name))

        worded = dict.fromkeys(model.infected, AUTO) | {
            n: g for n, g in estimate_of(model).items() if isinstance(g, str)
        }
        blank = [
            name
            for name in worded
            if not any(self.fields.get(f"{end}:{name}", "").strip() for end in ("low", "high"))
        ]
        return {
            name: worded[name] if name in blank else (bound("low", name), bound("high", name))
            for name in self.estimated
        }

    def _columns(self) -> dict[str, str] | list[str] | None:
        if "column" in self.fields:
            return [self.fields["column"]]
        headings = {name: self.fields[f"series:{name}"] for name in fields.named_with(self.fields, "series:")}
        if not all(headings.values()):
            return None
        if len(set(headings.values())) < len(headings):
            raise em.SettingError(Message("app.error.column_twice"), "bad-setting")
        return {heading: name for name, heading in headings.items()}


def estimated_in(fit: Done) -> list[str]:
    return cast("Fit", fit.task).estimated


def fitted_keys(fit: Any, keys: dict[str, Any]) -> dict[str, Any]:
    """The project's keys with the fit's estimates, its method, and what its form added to the model."""
    from epimarkov._model.model import keys_of
    from epimarkov._model.provenance import model_of

    fitted = keys_of(model_of(fit.attrs).with_values(fit.estimates["estimate"].to_dict()))
    own = {name: keys[name] for name in ("description", "scenarios") if name in keys}
    return fitted | own | {"run": keys.get("run", {}) | {"method": fit.attrs["method"]}}


def _people_among(model: em.Model) -> set[str]:
    """The names that count people at the start: compartments, and a parameter that is all that one holds."""
    from epimarkov._model.model import is_in_shares, keys_of

    counts = {} if is_in_shares(model) else keys_of(model)["compartments"]
    return {*counts, *(count.strip() for count in counts.values() if isinstance(count, str))}


@dataclass(frozen=True)
class Forecast(_FromData):
    fit: Done
    fields: Fields

    downloads = ("report.html", *FIGURES, *TABLES, "model.toml", "data")

    def fitting(self) -> Fit:
        return cast("Fit", self.fit.task)

    def model_keys(self, result: Any, keys: dict[str, Any]) -> dict[str, Any]:
        return fitted_keys(self.fit.result(lambda _: None), keys)

    def compute(self, progress: Progress) -> Any:
        fit = self.fit.result(progress)
        ahead = fields.moment(self.fields, "ahead") or fields.needed(self.fields, "ahead")
        return em.forecast(
            fit, ahead, seed=fit.attrs["seed"], progress=progress, anyway="anyway" in self.fields
        )
