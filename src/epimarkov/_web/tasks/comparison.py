"""Comparing plans for vaccination."""

from __future__ import annotations

import datetime
import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import epimarkov as em
from epimarkov._language.words import Message, Text
from epimarkov._methods import METHODS
from epimarkov._web import fields, limits
from epimarkov._web.choices import Choices, cells_in, is_large
from epimarkov._web.editing import keys_in
from epimarkov._web.fields import Fields
from epimarkov._web.tasks.fitting import estimated_in, fitted_keys
from epimarkov._web.tasks.task import FIGURES, TABLES, Done, Task
from epimarkov._web.worker import Progress

if TYPE_CHECKING:
    from epimarkov._reports.recipes import Recipe


@dataclass(frozen=True)
class Comparison(Task):
    choices: Choices
    fields: Fields
    fit: Done | None = None

    downloads = ("report.html", *FIGURES, *TABLES, "model.toml")

    def compute(self, progress: Progress) -> Any:
        from epimarkov._model.model import declaration_of, keys_of, scenarios_of
        from epimarkov._model.names import driving_drifts
        from epimarkov._web.vaccination import new_name, with_immune

        fit = self.fit and self.fit.result(progress)
        model, settings = fit.model if fit else self.choices.model(), self.choices.settings()
        own = scenarios_of(self.choices.model())
        scenarios = {name: keys for name, keys in own.items() if f"own:{name}" in self.fields}
        for letter in fields.named_with(self.fields, "kind:"):
            if self.fields[f"kind:{letter}"] != "none":
                if (name := self.fields.get(f"name:{letter}", "").strip() or letter) in scenarios:
                    raise em.SettingError(Message("app.error.name_twice", name=name), "duplicate-name")
                scenarios[name] = self._scenario(letter, model, settings["until"])
        if not scenarios:
            raise em.SettingError(Message("app.error.no_scenario"), "bad-setting")
        if self._needs_a_compartment():
            if fit:
                hint = Message("plans.fitted_without_hint", name=new_name(model))
                raise em.SettingError(Message("plans.fitted_without"), "bad-setting", hint)
            model = em.Model(**with_immune(keys_of(model), model, self.fields["source"]))
        if fit and driving_drifts(declaration_of(model)):
            # Runs from time 0 would not follow the fitted drift. An end that is past gives way to the usual.
            from epimarkov._model.settings import as_time
            from epimarkov._scenarios.today import NOW, now_of

            to_come = as_time(model, "until", settings["until"]) > now_of(fit).time
            settings |= {"start": NOW} | ({} if to_come else {"until": None})
        return em.compare(
            fit or model,
            scenarios,
            self.choices.method,
            outcome=self.fields.get("outcome") or None,
            capacity=fields.number(self.fields, "capacity", large=True),
            progress=progress,
            anyway="anyway" in self.fields,
            **settings,
        )

    def recipe(self, result: Any) -> Recipe:
        from epimarkov._reports.recipes import recipe_of

        return recipe_of(result, restated=estimated_in(self.fit) if self.fit else ())

    def model_keys(self, result: Any, keys: dict[str, Any]) -> dict[str, Any]:
        from epimarkov._web.vaccination import with_immune

        if self._needs_a_compartment():
            keys = with_immune(keys, self.choices.model(), self.fields["source"])
        keys = fitted_keys(self.fit.result(lambda _: None), keys) if self.fit else keys
        scenarios = keys_in(self.recipe(result).model_text).get("scenarios")
        return keys | {"scenarios": scenarios} if scenarios else keys

    def _needs_a_compartment(self) -> bool:
        from epimarkov._web.vaccination import NEW

        kinds = {self.fields[f"kind:{letter}"] for letter in fields.named_with(self.fields, "kind:")}
        return self.fields.get("target") == NEW and not kinds <= {"none", "value"}

    def _move(self, model: em.Model) -> tuple[str, str]:
        from epimarkov._web.vaccination import NEW, new_name

        source, target = self.fields.get("source", ""), self.fields.get("target", "")
        if source == target:
            raise em.SettingError(Message("app.error.same_compartment"), "bad-setting")
        if target in model.infected:
            raise em.SettingError(Message("plans.infected_target", name=target), "bad-setting")
        return source, new_name(model) if target == NEW else target

    def _scenario(self, letter: str, model: em.Model, until: Any) -> dict[str, Any]:
        from epimarkov._model.model import declaration_of
        from epimarkov._model.settings import as_time

        def label(name: str) -> Text:
            return Text("app.field_of", field=Text(f"app.field.{name}"), letter=letter)

        def number(name: str, *, large: bool = False) -> float:
            return fields.needed(self.fields, f"{name}:{letter}", label(name), large=large)

        kind, end = self.fields[f"kind:{letter}"], as_time(model, "until", until)
        timed = METHODS[self.choices.method].has_clock
        moment = (fields.moment(self.fields, f"at:{letter}", label("at")) or number("at")) if timed else 0
        at = as_time(model, "at", moment)
        if at > end:
            raise em.SettingError(Message("app.error.too_late", letter=letter, end=end), "bad-setting")
        if kind == "value":
            name = self.fields.get(f"parameter:{letter}", "")
            value = fields.number(self.fields, f"value:{letter}", label("value"), large=is_large(model, name))
            change = {name: f"0.5 * {name}" if value is None else value}
            if any(name in event.settings for event in declaration_of(model).events):
                warnings.warn(Message("app.also_set", name=name, letter=letter), stacklevel=1)
            # A date stays one, so that the value holds for the whole of that day.
            when = moment if isinstance(moment, datetime.date) else at
            return {"events": [{"at": when, "set": change}]} if at else {"set": change}
        source, target = self._move(model)
        if kind == "campaign":
            if not 0 <= (percent := number("percent")) <= 100:
                raise em.SettingError(Message("app.error.percent", letter=letter), "bad-setting")
            return {"events": [{"at": at, "move": f"{source} -> {target} : {percent / 100:.12g} * {source}"}]}
        if (rounds := math.ceil(end - at)) > limits.OUTPUT_TIMES:
            raise em.LimitError(Message("app.error.many_rounds", most=limits.OUTPUT_TIMES), "too-large")
        if (doses := number("doses", large=True)) % 1:
            raise em.SettingError(Message("app.error.whole_doses", letter=letter), "bad-setting")
        if 0 < doses < (cells := cells_in(model)):
            raise em.SettingError(Message("plans.few_doses", letter=letter, cells=cells), "bad-setting")
        # A model in shares moves shares.
        amount = f"{doses!r} / {model.population}" if model.population else repr(doses)
        if model.groups:
            amount += f" * {source} / max(sum({source}), 1e-9)"
        times = [at + k for k in range(max(rounds, 1))]
        return {"events": [{"at": times, "move": f"{source} -> {target} : {amount}"}]}
