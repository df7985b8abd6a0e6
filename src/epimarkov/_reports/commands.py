"""A call of a public function as the arguments of the command that does the same."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from epimarkov._model.model import Model, declaration_of, scenarios_of
from epimarkov._model.settings import as_list
from epimarkov._reports.calls import Call
from epimarkov._reports.shell import NoCommand, is_safe
from epimarkov._system.blocks import tidy

_LISTS = ("times", "record", "only", "critical", "quantiles")


def arguments_of(call: Call, subject: list[str], model: Model) -> list[str]:
    """`subject` is the model's name and its --set, or the file of a fit."""
    keywords = dict(call.keywords)
    if call.command is None:
        raise NoCommand("python_only")
    arguments = [call.command, subject[0]]
    arguments += [call.data["file"], *_reading(call.data["options"], model)] if call.data else []
    arguments += subject[1:]
    if "between" in keywords:
        arguments += ["--least"] * ("goal" in keywords)
        arguments.append(f"{keywords.pop('parameter')}={_range(keywords.pop('between'))}")
    for name, value in keywords.items():
        arguments += [part for pair in _options(name, value, model) for part in pair]
    return arguments


def arguments_without_model(call: Call) -> list[str]:
    """For a command whose subject is a file of counts, and whose --column takes plain headings."""
    if call.command is None or call.data is None:
        raise NoCommand("python_only")
    keywords, options = dict(call.keywords), dict(call.data["options"])
    read = options.pop("columns", None)
    headings = {name: heading for heading, name in read.items()} if isinstance(read, dict) else {}
    columns, labels = keywords.pop("column"), keywords.pop("by", [])
    if any("=" in name for name in (*columns, *labels)) or any(headings.get(n, n) != n for n in labels):
        raise NoCommand("python_only")
    pairs = [("--column", f"{name}={headings[name]}" if name in headings else name) for name in columns]
    pairs += [("--by", name) for name in labels]
    for name, value in keywords.items():
        pairs.append((f"--{name.replace('_', '-')}", ",".join(map(_text, as_list(value)))))
    return [call.command, call.data["file"], *_reading(options, None), *(p for pair in pairs for p in pair)]


def _options(name: str, value: Any, model: Model) -> Iterator[tuple[str, ...]]:
    if name == "anyway":
        yield ("--anyway",)
    elif name == "track" and not isinstance(value, str):
        infected = "+".join(model.infected)
        yield from (("--track", total) for total in value or () if total.replace(" ", "") != infected)
    elif name in _LISTS:
        yield f"--{name}", ",".join(map(_text, value))
    elif name == "origins" and isinstance(value, list):
        # Without a comma, one time would be taken for a count.
        yield "--origins", ",".join(map(_text, value)) + "," * (len(value) == 1)
    elif name in ("estimate", "ranges"):
        flag = "--estimate" if name == "estimate" else "--sensitivity"
        yield from ((flag, f"{key}={v if isinstance(v, str) else _range(v)}") for key, v in value.items())
    elif name == "over":
        yield from (("--sweep", f"{key}={_grid(values)}") for key, values in value.items())
    elif name == "scenarios":
        yield from (("--scenario", text) for text in scenario_texts(value, model))
    elif name == "capacity":
        # A count such as 12.345 is refused, as its point may mark thousands.
        yield "--capacity", re.sub(r"^\d+\.\d{3}$", r"\g<0>0", _text(value))
    else:
        yield f"--{name.replace('_', '-')}", _text(value)


def scenario_texts(scenarios: Mapping[str, Any], model: Model) -> list[str]:
    own, texts = scenarios_of(model), []
    for name, keys in scenarios.items():
        values = keys.get("set", {})
        simple = list(keys) == ["set"] and values and all(type(v) in (int, float) for v in values.values())
        if own.get(name) == keys:
            texts.append(name)
        elif simple and set("=:").isdisjoint(name):
            texts.append(f"{name}: {', '.join(f'{key}={value!r}' for key, value in values.items())}")
        else:
            raise NoCommand("python_only")
        if name != name.strip() or not is_safe(name):
            raise NoCommand("unsafe")
    return texts


def _text(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _range(ends: Any) -> str:
    return ":".join(map(_text, ends))


def _grid(values: list[float]) -> str:
    even = len(values) > 3 and tidy(np.linspace(values[0], values[-1], len(values))).tolist() == values
    return _range([values[0], values[-1], len(values)]) if even else ",".join(map(_text, values))


def _reading(options: Mapping[str, Any], model: Model | None) -> Iterator[str]:
    for name, value in options.items():
        if name == "columns" and model:
            yield from _columns(value, model)
        elif name == "region":
            yield from (part for label in as_list(value) for part in ("--region", str(label)))
        elif (name == "sheet" and isinstance(value, str) and value.isdecimal() and len(value) < 4) or (
            name in ("start", "end") and isinstance(value, str) and not re.match(r"\d{4}-\d\d-\d\d", value)
        ):
            raise NoCommand("python_only")
        elif name in ("sheet", "start", "end"):
            yield from (f"--{name}", _text(value))
        else:
            yield from ("--read", f"{name}={_toml(value, bare=True)}")


def _columns(columns: Any, model: Model) -> Iterator[str]:
    names = columns if isinstance(columns, dict) else {heading: heading for heading in as_list(columns)}
    # The command reads a column for each observed series, and trims the names that it is given.
    awkward = any("=" in name or name != name.strip() for name in names.values())
    if awkward or not declaration_of(model).observations.keys() <= set(names.values()):
        raise NoCommand("python_only")
    for heading, name in names.items():
        yield from ("--column", f"{name}={heading}")


def _toml(value: Any, *, bare: bool = False) -> str:
    """With single quotes alone, so that it can stand between double ones."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_toml(key)}={_toml(item)}' for key, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if not isinstance(value, str):
        return str(value).lower()
    if "'" in value:
        raise NoCommand("unsafe")
    return value if bare and value.isalpha() and value.lower() not in ("true", "false") else f"'{value}'"
