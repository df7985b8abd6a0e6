"""The public model: immutable data, checked when it is made."""

from __future__ import annotations

import copy
import datetime
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

import numpy as np

from epimarkov._errors import ModelError, SettingError, suggest
from epimarkov._language.words import Message, Words
from epimarkov._model.declaration import Declaration, Written
from epimarkov._model.expansion.flatten import ASKED, flatten
from epimarkov._model.expansion.validation import validate
from epimarkov._model.names import check_known
from epimarkov._model.readers.files import inline_files
from epimarkov._model.readers.scenario_keys import check_scenarios, scenario_keys
from epimarkov._model.readers.sections import FORMAT, KEYS, read_declaration, read_setting
from epimarkov._model.readers.values import ValueReader
from epimarkov._model.shares import looks_like_shares, missing_population
from epimarkov._model.syntax.plain import plain
from epimarkov._model.syntax.source import Key, Source
from epimarkov._model.syntax.toml_text import read_toml, write_toml
from epimarkov._system.blocks import tidy
from epimarkov._system.system import System
from epimarkov._system.timeline import start


class Model:
    """A compartmental model. Its keyword arguments are the keys of a model file.

    Parameters
    ----------
    format : the version of the model language, 1
    name, description : text
    time_unit : "day" by default
    start_date : the date of time 0
    population : for a model written in proportions, the number of people
    infected, infections : the infected compartments, and the transitions that are new cases; inferred by
        default
    susceptible : the fully susceptible compartments; inferred by default
    groups : the labels of each group, such as ages or regions
    compartments : the initial counts
    parameters : numbers, expressions, or tables over time
    derived : named expressions that may use compartments
    transitions : who moves and how fast, as in "I -> R : gamma * I"
    odes : in place of `transitions`, the differential equations: one for each compartment, or one pasted text
    births_replace_deaths : with `odes`, whether each death and a birth are one event
    pairs : with `odes`, who moves where if the terms can be paired in two ways, as in ["S -> V"]
    events : changes at a time, or when a condition comes to hold
    run : defaults for method, until, every and dt
    noise : environmental noise under "sde": the intensity on each compartment or parameter, and `demographic`
    observe : the observation model: for each column of the data, its law, as in "poisson(infection)"
    scenarios : the policies for `compare`
    estimate : the bounds or the prior of each value for `fit`

    Examples
    --------
    >>> sir = Model(
    ...     compartments={"S": 990, "I": 10, "R": 0},
    ...     parameters={"beta": 0.3, "gamma": "1 / 10"},
    ...     transitions={"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : gamma * I"},
    ... )
    >>> sir.with_values(beta=0.2).parameters
    {'beta': 0.2, 'gamma': 0.1}
    """

    # For help and completion. The keys arrive as a mapping, so that a misspelt one gets our own error.
    __signature__ = Signature([Parameter(key, Parameter.KEYWORD_ONLY, default=None) for key in KEYS])

    def __init__(self, /, **keys: Any) -> None:
        self._read({name: value for name, value in keys.items() if value is not None}, Source(), Path())

    @classmethod
    def from_toml(cls, text: str) -> Model:
        """The model that this text declares. Neither it nor a model made from it can read files.

        Parameters
        ----------
        text : the contents of a model file

        Returns
        -------
        A `Model`.

        Examples
        --------
        >>> import epimarkov as em
        >>> em.Model.from_toml(em.load("sir").to_toml()).parameters
        {'beta': 0.3, 'gamma': 0.1}
        """
        if not isinstance(text, str):
            raise SettingError(Message("calls.model.text"), "bad-setting", Message("calls.model.text_hint"))
        return model_from_text(text.lstrip("\ufeff").replace("\r\n", "\n"), "model", None)

    def _read(self, keys: dict[str, Any], source: Source, folder: Path | None) -> None:
        given = plain(keys, source)
        # A model that came as text may be a stranger's, so none that is made from it reads files either.
        self._folder = None if folder is None else Path()
        self._keys = inline_files(given, source, folder)
        self._text = source.text if self._keys == given and not source.replaced else ""
        self._declaration = read_declaration(self._keys, source)
        self._system = validate(self._declaration)
        self._start = start(self._system, whole=False)[:, 0]

    @property
    def name(self) -> str:
        return self._declaration.name

    @property
    def description(self) -> str:
        return self._declaration.description

    @property
    def time_unit(self) -> str:
        return self._declaration.time_unit

    @property
    def start_date(self) -> datetime.date | None:
        return self._declaration.start_date

    @property
    def population(self) -> int | None:
        """How many people the model's shares are of, or None for a model that is written in people."""
        size = self._declaration.population
        return None if size is None else int(size)

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """The labels of each group."""
        return dict(self._declaration.groups)

    @property
    def compartments(self) -> dict[str, Any]:
        """The initial counts, worked out: numbers, or arrays over the groups. With `population`, shares."""
        counts = self._counts()
        if self.population:
            return {name: _item(tidy(count / self.population)) for name, count in counts.items()}
        whole = all((np.abs(count - np.rint(count)) < 1e-9).all() for count in counts.values())
        return {name: _item(np.rint(n).astype(np.int64) if whole else n) for name, n in counts.items()}

    def _counts(self) -> dict[str, Any]:
        return {name: self._start[states].sum(axis=-1) for name, states in self._system.compartments.items()}

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters at time 0, before any event: numbers, or arrays over the groups that they are by."""
        return {
            name: _item(self._start[self._system.named[name]].squeeze())
            for name in self._declaration.parameters
        }

    @property
    def transitions(self) -> dict[str, Any]:
        """The transitions as they were declared, or those that the terms of `odes` were paired into."""
        odes = self._declaration.odes
        return copy.deepcopy(dict(odes.transitions) if odes else self._keys["transitions"])

    @property
    def infected(self) -> tuple[str, ...]:
        """The infected compartments, as declared or inferred; empty if that is not clear."""
        return self._system.infected

    @property
    def infections(self) -> tuple[str, ...]:
        """The transitions that count as new cases, as declared or inferred."""
        return self._system.infections

    @property
    def susceptible(self) -> tuple[str, ...]:
        """The fully susceptible compartments, as declared; empty if that is left to the rates."""
        return self._declaration.susceptible or ()

    @property
    def run(self) -> dict[str, Any]:
        """The defaults for method, until, every and dt."""
        return dict(self._declaration.run)

    def with_values(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Model:
        """A new model with these parameters and initial counts. What is defined from them follows.

        Parameters
        ----------
        values : a mapping from names to numbers or expressions
        named : the same, as keyword arguments

        Returns
        -------
        A new `Model`; this one is unchanged.

        Examples
        --------
        >>> import epimarkov as em
        >>> em.load("sir").with_values({"gamma": "1 / 5"}, beta=0.4).parameters
        {'beta': 0.4, 'gamma': 0.2}
        """
        if values is not None and not hasattr(values, "items"):
            raise SettingError(
                Message("calls.model.values"), "bad-setting", Message("calls.model.values_hint")
            )
        keys, declared = dict(self._keys), self._declaration
        replaced = set(declared.source.replaced)
        for given, value in {**dict(values.items() if values is not None else ()), **named}.items():
            name = declared.spelling(str(given))
            if name == "population" and name not in declared.settable:
                keys[name] = value
                replaced.add((name,))
                continue
            section = "compartments" if name in declared.compartments else "parameters"
            if name not in keys.get(section, {}):
                hint = suggest(name, declared.settable)
                hint = Message("errors.name.derived_hint") if name in declared.derived else hint
                raise ModelError(Message("errors.name.not_settable", name=given), "unknown-name", hint)
            keys[section] = {**keys[section], name: value}
            replaced.add((section, name))
        return _built(keys, replace(declared.source, replaced=frozenset(replaced)), self._folder)

    def to_toml(self) -> str:
        """The text of a model file that stands alone: values from other files are written into it."""
        self._text = self._text or write_toml({"format": FORMAT, **self._keys})
        return self._text

    def describe(self, part: str | None = None, *, format: str = "text", lang: str = "en") -> str:
        """The model as "text" or as "latex" (a fragment that needs amsmath).

        Parameters
        ----------
        part : "transitions", "odes", "probabilities" or "forward" (Kolmogorov's forward equation); by default
            the model's values and the first three
        format : "text" or "latex"
        lang : "en" or "id" (Indonesian)

        Returns
        -------
        The description, as a string.

        Examples
        --------
        >>> import epimarkov as em
        >>> "dI/dt" in em.load("sir").describe("odes")
        True
        """
        from epimarkov._model.printing.description import describe

        return describe(self._declaration, part, format, self._keys.get("scenarios", {}), lang)

    def __str__(self) -> str:
        return self.describe()

    def _repr_markdown_(self) -> str:
        from epimarkov._model.printing.description import for_notebook

        return for_notebook(self._declaration, self._keys.get("scenarios", {}))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and {"format": FORMAT, **self._keys} == {
            "format": FORMAT,
            **other._keys,
        }

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self._declaration.compartments)))

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {', '.join(self._declaration.compartments)}>"


def _built(keys: dict[str, Any], source: Source, folder: Path | None) -> Model:
    model = object.__new__(Model)
    model._read(keys, source, folder)
    return model


def model_from_text(text: str, file: str, folder: Path | None, name: str | None = None) -> Model:
    keys, text = read_toml(text, file)
    default = {"name": name} if name and "name" not in keys else {}
    model = _built(default | keys, Source(file, text), folder)
    model._text = model._text and write_toml(default) + text
    return model


def declaration_of(model: Model) -> Declaration:
    if not isinstance(model, Model):
        raise SettingError(
            Message("calls.model.needed", kind=type(model).__name__),
            "bad-setting",
            Message("calls.model.needed_hint"),
        )
    return model._declaration


def is_in_shares(model: Model) -> bool:
    """Whether it says so by its `population`, or its initial counts show it."""
    declared = declaration_of(model)
    return declared.population is not None or looks_like_shares(declared, model._counts())


def require_people(model: Model, subject: Words) -> None:
    """Refuse a model in shares that lacks `population`. `subject` is what rests on counting people."""
    if is_in_shares(model) and model.population is None:
        raise missing_population(declaration_of(model), subject)


def require_free(model: Model, names: Iterable[str]) -> None:
    """Refuse to vary, in one flat system, a parameter on whose value the pairing of [odes] rests."""
    declared = declaration_of(model)
    for name in names:
        if declared.odes and name in declared.odes.tied:
            message, hint = Message("odes.pair.tied", name=name), Message("odes.pair.tied_hint")
            raise declared.source.error(("parameters", name), message, "unsupported", hint)


def keys_of(model: Model) -> dict[str, Any]:
    """A deep copy of the model's keys, with values from files written in. Model(**keys) makes it again."""
    declaration_of(model)
    return copy.deepcopy(model._keys)


def estimate_of(model: Model) -> dict[str, Any]:
    """Its [estimate]."""
    return keys_of(model).get("estimate", {})


def scenarios_of(model: Model) -> dict[str, dict[str, Any]]:
    """The keys of each scenario that the model declares."""
    declaration_of(model)
    return copy.deepcopy(model._keys.get("scenarios", {}))


def with_scenario(model: Model, keys: Mapping[str, Any], name: str | None = None) -> Model:
    """The model under a scenario's `set`, `events` and `without`. It has no scenarios of its own.

    Errors point into the model's file if the scenario is one of its own, and otherwise carry `name`.
    """
    declared = declaration_of(model)
    given = plain(keys, Source(), ("scenarios", name or "scenario"))
    own = [
        label
        for label, raw in model._keys.get("scenarios", {}).items()
        if raw == given and name in (None, label)
    ]
    name, source = own[0] if own else name or "scenario", declared.source
    if not own:
        source = replace(source, replaced=source.replaced | {("scenarios", name)})
    whole = inline_files({**model._keys, "scenarios": {name: given}}, source, model._folder)
    read = read_setting(whole, source)
    check_scenarios(read, replace(declared, source=source), whole)
    return _built(*scenario_keys(read, declared, whole, name, whole["scenarios"][name]), model._folder)


def with_additions(model: Model, keys: dict[str, Any], added: Key) -> Model:
    """The model of `keys`, which add to this one's own, so that errors still point into its file."""
    source = declaration_of(model).source
    return _built(keys, replace(source, replaced=source.replaced | {added}), model._folder)


def system_of(
    model: Model,
    *,
    dt: float | None = None,
    pinned: Collection[str] = (),
    by_cell: Sequence[str] = (),
    totals: Sequence[str] = (),
    observed: bool = False,
    counters: Mapping[str, str] | None = None,
) -> System:
    """The model's flat system. Pass `dt` under a method that steps, which gives a fixed stay its stages.

    `pinned` names go to `System.pins`. The expressions in `by_cell` and `totals` go to `System.named`
    under their own text; in `totals`, a compartment is its total over all cells. Only with
    `observed` does the system hold the model's observations. Each of `counters` is one more compartment,
    outside N, which counts the firings of the transition that it names.
    """
    declared = declaration_of(model)
    if not any(transition.form == "after" for transition in declared.transitions.values()):
        dt = None
    if dt is None and not (pinned or by_cell or totals or counters or (observed and declared.observations)):
        return model._system

    def read(text: str) -> Written:
        written = ValueReader(declared.source, declared.groups).expression(text, ASKED, names=counters or ())
        check_known(declared, written, counters or ())
        return written

    return flatten(
        declared,
        dt,
        pinned,
        {text: read(text) for text in by_cell},
        {text: read(text) for text in totals},
        observed,
        counters,
    )


def _item(values: Any) -> Any:
    return values.item() if np.ndim(values) == 0 else values
