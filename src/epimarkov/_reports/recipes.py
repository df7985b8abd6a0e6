"""The command lines and the Python lines that give a result again."""

from __future__ import annotations

import hashlib
import json
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

from epimarkov._errors import SettingError
from epimarkov._language.words import Message, Words, in_each_language
from epimarkov._model.loading import bundled_names, load
from epimarkov._model.model import Model, keys_of, scenarios_of
from epimarkov._model.provenance import fit_behind, model_of
from epimarkov._model.settings import as_list
from epimarkov._reports.calls import Call, calls_of
from epimarkov._reports.commands import arguments_of, arguments_without_model, scenario_texts
from epimarkov._reports.phrases import word
from epimarkov._reports.shell import NoCommand, command_line, is_safe_file

_REPORT, _FIT = "report.html", "fit.nc"
_LINE = 88


@dataclass(frozen=True)
class Recipe:
    """`command` is empty where no line would be both right and safe, and then one of the `notes` says so.

    `model_text` is to be saved as `model_file`, which is None where a bundled model serves, or none is used.
    The lines are messages: said in a language, they ask for a report in it.
    """

    command: str
    python: str
    model_file: str | None
    model_text: str
    notes: Sequence[Words]


def recipe_of(result: Any, figure: Mapping[str, Any] | None = None, restated: Collection[str] = ()) -> Recipe:
    """`figure` has options of its figure. The lines set the `restated` values, whatever the file has."""
    if "settings" not in result.attrs:
        raise SettingError(Message("storage.writing.no_recipe"), "bad-setting")
    calls = calls_of(result)
    notes = [caveat for call in calls for caveat in call.caveats]
    if data := calls[0].data:
        calls[0] = replace(calls[0], data=data | {"file": (name := _safe_name(data["file"]))})
        notes.append(
            word("repeat.data" if name == data["file"] else "repeat.rename", name=name, old=data["file"])
        )
    if "model" not in result.attrs:
        return _of_data_alone(calls[0], notes)
    model, calls[-1] = _with_scenarios(model_of(fit_behind(result.attrs) or result.attrs), calls[-1])
    changes = _changes_from_bundled(model)
    stem = re.sub(r"[^a-z0-9]+", "-", model.name.lower()).strip("-")[:40]
    # A result can come from a fit of which it holds no record.
    text, lost = model.to_toml(), calls[0].of_fit
    # The name follows the content, so that the lines cannot run on another version of the model.
    mark = hashlib.sha256("".join([text, *restated]).encode(errors="replace")).hexdigest()[:6]
    file = None if changes is not None else f"{stem or 'model'}-{mark}.toml"
    notes += [word("repeat.save_model", name=file)] if file else []
    values = keys_of(model).get("parameters", {}) | keys_of(model)["compartments"]
    changes = changes or {
        name: values[name] for name in restated if type(values.get(name)) in (int, float, str)
    }
    try:
        if lost:
            raise NoCommand("lost_fit")
        command = _command(calls, model, file or model.name, changes, figure or {})
    except NoCommand as refusal:
        command = ""
        notes.append(word(f"repeat.{refusal}"))
    python = _python(calls, file or model.name, changes, figure or {}, lost)
    return Recipe(command, python, file, text, notes)


def _of_data_alone(call: Call, notes: list[Words]) -> Recipe:
    try:
        command = _reporting([arguments_without_model(call)])
    except NoCommand as refusal:
        command, notes = "", [*notes, word(f"repeat.{refusal}")]
    lines = [data_statement(call.data), statement(call.gives, call.verb, ["data"], call.keywords)]
    return Recipe(command, _saving(["import epimarkov as em", "", *lines], call.gives, {}), None, "", notes)


def _reporting(lines: Sequence[Sequence[str]]) -> str:
    """The commands, of which the last writes the report."""

    def write(lang: str) -> str:
        last = [*lines[-1], *(() if lang == "en" else ("--lang", lang)), "--out", _REPORT]
        return "\n".join(map(command_line, [*lines[:-1], last]))

    return in_each_language(write)


def _saving(lines: Sequence[str], result: str, figure: Mapping[str, Any]) -> str:
    """The Python lines, and then those that write the report and a figure that has options."""

    def write(lang: str) -> str:
        def call(verb: str, file: str, options: Mapping[str, Any]) -> str:
            keywords = {**options, **({} if lang == "en" else {"lang": lang})}
            parts = [result, literal(file), *(f"{key}={literal(value)}" for key, value in keywords.items())]
            return f"em.{verb}({', '.join(parts)})"

        drawing = [call("plot", "figure.png", figure)] if figure else []
        return "\n".join([*lines, *drawing, call("save", _REPORT, {})])

    return in_each_language(write)


def _with_scenarios(model: Model, call: Call) -> tuple[Model, Call]:
    """Scenarios that no command line can hold go into the model's file."""
    if (chosen := call.keywords.get("scenarios")) is None:
        return model, call
    if list(chosen.items()) != list(scenarios_of(model).items()):
        try:
            scenario_texts(chosen, model)
        except NoCommand:
            model = Model(**keys_of(model) | {"scenarios": chosen})
        else:
            return model, call
    if call.verb == "forecast":
        # It takes none of the model's scenarios unless they are named.
        return model, call
    return model, replace(call, keywords={k: v for k, v in call.keywords.items() if k != "scenarios"})


def _safe_name(file: str) -> str:
    suffix = PurePath(file).suffix
    return file if is_safe_file(file) else "data" + (suffix if suffix[1:].isalnum() else "")


def _changes_from_bundled(model: Model) -> dict[str, float] | None:
    """The numbers that turn the bundled model of its name into this one, if any do."""
    if model.name not in bundled_names():
        return None
    bundled, keys = load(model.name), keys_of(model)
    original, changes = keys_of(bundled), {}
    for section in ("compartments", "parameters"):
        for name, value in keys.get(section, {}).items():
            if type(value) in (int, float) and original.get(section, {}).get(name, value) != value:
                changes[name] = original[section][name] = value
    # Compared as text, since the order of the transitions decides which random number each gets.
    same = repr({"format": 1} | original) == repr({"format": 1} | keys)
    return changes if same else None


def _command(
    calls: Sequence[Call], model: Model, source: str, changes: Mapping[str, Any], figure: Mapping[str, Any]
) -> str:
    subject = [source, *(part for name, value in changes.items() for part in ("--set", f"{name}={value}"))]
    *before, last = calls
    lines = [[*arguments_of(call, subject, model), "--out", _FIT] for call in before]
    shaping = [part for name, value in figure.items() for part in (f"--{name}", ",".join(as_list(value)))]
    return _reporting([*lines, [*arguments_of(last, [_FIT] if before else subject, model), *shaping]])


def _python(
    calls: Sequence[Call], source: str, changes: Mapping[str, Any], figure: Mapping[str, Any], lost: bool
) -> str:
    changed = f".with_values({literal(changes)})" if changes else ""
    lines = ["import epimarkov as em", "", f"model = em.load({literal(source)}){changed}"]
    lines = [*lines[:2], f"fit = em.read_result({literal(_FIT)})"] if lost else lines
    subject = "fit" if lost else "model"
    for call in calls:
        arguments = [subject]
        if call.takes_data:
            lines.append(data_statement(call.data))
            arguments.append("data")
        subject = call.gives
        lines.append(statement(subject, call.verb, arguments, call.keywords))
    return _saving(lines, subject, figure)


def data_statement(data: Mapping[str, Any] | None) -> str:
    if not data:
        return "data = ...  # the table that was fitted"
    return statement("data", "read_counts", [literal(data["file"])], data["options"])


def statement(name: str, verb: str, arguments: list[str], keywords: Mapping[str, Any]) -> str:
    parts = [*arguments, *(f"{key}={literal(value)}" for key, value in keywords.items())]
    line = f"{name} = em.{verb}({', '.join(parts)})"
    return (
        line
        if len(line) <= _LINE
        else "\n".join([f"{name} = em.{verb}(", *(f"    {p}," for p in parts), ")"])
    )


def literal(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{literal(key)}: {literal(item)}' for key, item in value.items())}}}"
    if isinstance(value, list | tuple):
        items = ", ".join(map(literal, value))
        return f"[{items}]" if isinstance(value, list) else f"({items})"
    if isinstance(value, str) and value.isprintable():
        return json.dumps(value, ensure_ascii=False)
    return f'float("{value}")' if isinstance(value, float) and not math.isfinite(value) else ascii(value)
