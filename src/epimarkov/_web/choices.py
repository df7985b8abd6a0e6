"""How the side panel reads and changes a project. Its fields, but for runs and seed, are in the text."""

from __future__ import annotations

import contextlib
import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import epimarkov as em
from epimarkov._language.words import Message
from epimarkov._methods import DEFAULT, METHODS, Method, Verb
from epimarkov._web import fields, limits
from epimarkov._web.editing import edited, keys_in
from epimarkov._web.fields import Fields
from epimarkov._web.project import BESIDE_THE_TEXT, PANEL, Project, Typed

USUAL_END, USUAL_SEED = 100, 1
# People x runs that are simulated in about a quarter of a second.
_QUICK = 20_000_000


@functools.lru_cache(maxsize=8)
def model_of(text: str) -> em.Model:
    """The only way from a visitor's text to a model. Having no folder, it can read no file."""
    return em.Model.from_toml(limits.check_length(text))


def is_large(model: em.Model, name: str) -> bool:
    """Whether this is a count of people, or looks like one."""
    import numpy as np

    return name in model.compartments or bool(np.max(model.parameters.get(name, 0)) >= 100)


def people_in(model: em.Model) -> float:
    import numpy as np

    return float(sum(np.sum(count) for count in model.compartments.values())) * (model.population or 1)


def cells_in(model: em.Model) -> int:
    return math.prod(len(labels) for labels in model.groups.values())


def usual_runs(model: em.Model) -> int:
    return int(10 ** math.floor(math.log10(min(max(_QUICK / max(people_in(model), 1), 10), 1000))))


def method_of(model: em.Model) -> Method:
    return METHODS.get(model.run.get("method", ""), DEFAULT).for_verb(Verb.SIMULATE)


def entries_of(project: Project) -> Typed:
    """What the panel's fields show. Those that are left out show what the model had as it was written."""
    entries: dict[str, Any] = {}
    with contextlib.suppress(em.Error):
        keys = keys_in(limits.check_length(project.text))
        tables = {name: table for name, table in keys.items() if isinstance(table, dict)}
        for name, value in (tables.get("parameters", {}) | tables.get("compartments", {})).items():
            if type(value) in (int, float) or fields.FRACTION.fullmatch(str(value)):
                entries[f"value:{name}"] = value
        entries |= {"dt": ""} | tables.get("run", {})
    written = {name: fields.typed(value, exact=True) for name, value in entries.items()}
    return {**written, **project.fields(PANEL)}


def with_entries(project: Project, typed: Typed) -> Project:
    """What cannot be read stays in the form, and whatever asks for the model is then refused."""
    text, left = project.text, dict(project.forms.get(PANEL, {}))
    if "method" in typed:
        # Its field may now be hidden.
        left.pop("dt", None)
    for name, entry in typed.items():
        left[name] = entry
        if name not in BESIDE_THE_TEXT:
            with contextlib.suppress(em.Error):
                text = edited(text, _change(text, name, entry or ""))
                del left[name]
    return replace(project, text=text).with_form(PANEL, left)


def as_written(project: Project) -> Project:
    return replace(project, text=project.written).with_form(PANEL, {})


def _change(text: str, name: str, entry: str) -> dict[tuple[str, ...], Any]:
    """What an entry in the panel changes in the model."""
    keys, given = keys_in(limits.check_length(text)), {name: entry}
    if name == "method":
        run = keys["run"] if isinstance(keys.get("run"), dict) else {}
        old = METHODS.get(str(run.get("method")), DEFAULT)
        # A step that holds one event is so short that other methods would crawl, or round everyone away.
        drops_step = old.one_per_step and METHODS.get(entry) is not old
        return {("run", name): entry} | ({("run", "dt"): None} if drops_step else {})
    if name == "dt":
        return {("run", name): fields.number(given, name)}
    if name == "until":
        from epimarkov._model.calendar import date_lookalike

        end = fields.moment(given, name) or fields.needed(given, name)
        if "/" in entry and "start_date" in keys and isinstance(end, float):
            raise date_lookalike(entry.strip())
        return {("run", name): float(end) if isinstance(end, float) else end}
    label = name.removeprefix("value:")
    for section in ("compartments", "parameters"):
        if isinstance(values := keys.get(section), dict) and label in values:
            large = section == "compartments" or (
                type(values[label]) in (int, float) and values[label] >= 100
            )
            return {(section, label): fields.as_written(given, name, label, large=large)}
    return {}


@dataclass(frozen=True, eq=False)
class Choices:
    """The model and how to run it, as a task takes them to a worker."""

    text: str
    fields: Fields
    ignored: tuple[str, ...] | None = None

    @classmethod
    def of(cls, project: Project) -> Choices:
        return cls(project.text, project.fields(PANEL))

    def without(self, *ignored: str) -> Choices:
        """For work that need not be redone when comments change, or these fields or sections of the model."""
        return replace(self, ignored=(*(self.ignored or ()), *ignored))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Choices) and self._meaning == other._meaning

    @functools.cached_property
    def _meaning(self) -> object:
        found = {name: entry for name, entry in self.fields.items() if name not in (self.ignored or ())}
        try:
            keys = keys_in(limits.check_length(self.text))
        except em.Error:
            return self.text, found
        if self.ignored is None:
            return self.text, found
        # In order, since that of compartments and transitions decides which random number each gets.
        parts = []
        for section, held in sorted(keys.items()):
            if section in ("run", "parameters", "compartments") and isinstance(held, dict):
                prefix, items = ("", sorted(held.items())) if section == "run" else ("value:", held.items())
                parts += [(prefix + name, value) for name, value in items]
            elif section != "description":
                parts.append((section, held))
        return [(name, repr(value)) for name, value in parts if name not in self.ignored], found

    def model(self) -> em.Model:
        for name in self.fields.keys() - {*BESIDE_THE_TEXT, *(self.ignored or ())}:
            _change(self.text, name, self.fields[name])
        return model_of(self.text)

    @property
    def method(self) -> str:
        from epimarkov._process.resolve import method_named

        named = self.model().run.get("method", DEFAULT.name)
        return (method_of(self.model()) if named in METHODS else method_named(named, Verb.SIMULATE)).name

    def step(self, method: str) -> float | None:
        """The step is hidden, and so not meant, under a method that has none."""
        return self.model().run.get("dt") if method in METHODS and METHODS[method].steps else None

    @property
    def seed(self) -> Any:
        return fields.needed({"seed": str(USUAL_SEED), **self.fields}, "seed")

    def settings(self) -> dict[str, Any]:
        """What `simulate` and `compare` both take."""
        model, random = self.model(), METHODS[self.method].random
        given = {"runs": str(usual_runs(model)), **self.fields}
        runs = fields.needed(given, "runs", large=True) if random else None
        if runs is not None and runs > limits.RUNS:
            message = Message("app.error.many_runs", runs=runs, most=limits.RUNS)
            raise em.LimitError(message, "too-large", Message("app.error.use_the_command"))
        return {
            "until": model.run.get("until", USUAL_END),
            "runs": runs,
            "seed": self.seed if random else None,
            "dt": self.step(self.method),
        }
