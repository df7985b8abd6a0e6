"""A model's keys from TOML text and back, forgiving what word processors do and explaining the rest."""

from __future__ import annotations

import datetime
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from epimarkov._errors import ModelError, Place
from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message, Text
from epimarkov._model.syntax.plain import too_deep
from epimarkov._model.syntax.source import Key, Source
from epimarkov._model.syntax.toml_shape import (
    long_integer_at,
    open_bracket_at,
    open_quote_at,
    outside_strings,
    too_deep_at,
)

DOTTED_COUNT = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{2}0")

_PLAIN = str.maketrans(
    dict.fromkeys("“”„‟″", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("−–—", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000\u200b\ufeff\f", " ")
)
_BARE_KEY = re.compile(r"(?<![\w-])\w++(?=[ \t]*=(?!=))")
_FENCES = re.compile(r"\A(\s*)```\w*[ \t]*$|^[ \t]*```(?=\s*\Z)", re.MULTILINE)


# What tomllib says, which is only ever English.
_REASONS = {
    "Invalid value": Text("errors.toml.value"),
    "Invalid statement": Text("errors.toml.statement"),
    "Expected newline": Text("errors.toml.extra"),
    "Expected '='": Text("errors.toml.equals"),
    "Expected ']'": Text("errors.toml.header"),
    "Expected ']]'": Text("errors.toml.list_header"),
    "Invalid initial": Text("errors.toml.key"),
    "Unclosed array": Text("errors.toml.list"),
    "Unclosed inline": Text("errors.toml.table"),
    r"""Unterminated string|Expected "'|.* character '\\n'""": Text("errors.toml.quote"),
    "Unescaped|Invalid hex|Escaped character": Text("errors.toml.backslash"),
    "(Illegal|Found invalid) character": Text("errors.toml.character"),
    "Invalid date": Text("errors.toml.date"),
}


def read_toml(text: str, file: str | None) -> tuple[dict[str, Any], str]:
    """The keys, and the text that they were read from once pasted characters are mended."""
    # A model copied from a web page can bring its code fence along.
    if text.lstrip().startswith("```"):
        text = _FENCES.sub(r"\1", text)
    dotted: list[tuple[float, str]] = []

    def number(literal: str) -> float:
        value = float(literal)
        if DOTTED_COUNT.fullmatch(literal):
            dotted.append((value, literal))
        return value

    # The least mending that makes it valid. The last is for a straight quote that a curly one closes.
    mended = () if text.isascii() and "\f" not in text else (outside_strings(text, _plain), _plain(text))
    for attempt in dict.fromkeys((text, *mended)):
        if (deep := too_deep_at(attempt)) is not None:
            raise too_deep(_place_at(deep, attempt, file))
        try:
            keys = tomllib.loads(strict_toml(attempt), parse_float=number)
        except RecursionError:
            raise too_deep(Place(file)) from None
        except ValueError as error:
            reason = str(error)
            continue
        if dotted:
            _refuse_dotted_counts(
                keys, {id(value): literal for value, literal in dotted}, Source(file, attempt)
            )
        return keys, attempt
    raise _explain(reason, attempt, file)


def _refuse_dotted_counts(keys: dict[str, Any], literals: Mapping[int, str], source: Source) -> None:
    """TOML reads 10.000 as ten, but whoever writes that many people means ten thousand."""
    counts, parameters = (keys.get(section) for section in ("compartments", "parameters"))
    if not isinstance(counts, dict):
        return
    used = set(re.findall(r"\w+", " ".join(leaf for leaf in _leaves(counts) if isinstance(leaf, str))))
    entries: dict[Key, Any] = {("compartments", name): value for name, value in counts.items()}
    entries["population",] = keys.get("population")
    if isinstance(parameters, dict):
        entries |= {("parameters", name): value for name, value in parameters.items() if name in used}
    if isinstance(bounds := keys.get("estimate"), dict):
        entries |= {
            ("estimate", name): ends for name, ends in bounds.items() if name in counts or name in used
        }
    scenarios = keys.get("scenarios")
    for label, scenario in scenarios.items() if isinstance(scenarios, dict) else ():
        if isinstance(scenario, dict) and isinstance(settings := scenario.get("set"), dict):
            people = [name for name in settings if name in counts or name in used]
            entries |= {("scenarios", label, "set", name): settings[name] for name in people}
    for key, value in entries.items():
        for literal in filter(None, (literals.get(id(leaf)) for leaf in _leaves(value))):
            raise dotted_count(source, key, literal)


def dotted_count(source: Source, key: Key, literal: str) -> ModelError:
    readings = Message("errors.word.either", first=literal.replace(".", ""), second=f"{float(literal):g}")
    return source.error(
        key,
        Message("errors.toml.dotted", name=key[-1], literal=literal, readings=readings),
        "ambiguous-number",
        Message("errors.hint.write", wanted=readings),
    )


def _leaves(value: Any) -> Iterator[Any]:
    pending = [value]
    while pending:
        item = pending.pop()
        if isinstance(item, dict | list):
            pending.extend(item.values() if isinstance(item, dict) else item)
        else:
            yield item


def _plain(text: str) -> str:
    return text.translate(_PLAIN)


def strict_toml(text: str) -> str:
    """With quotes around names such as β, as TOML asks."""
    return text if text.isascii() else outside_strings(text, _with_keys_quoted)


def _with_keys_quoted(code: str) -> str:
    # TOML 1.0 wants quotes around a key such as β.
    return _BARE_KEY.sub(lambda key: key[0] if key[0].isascii() else f'"{key[0]}"', code)


def has_escapes(path: str) -> bool:
    r"""Whether backslashes became control characters, as TOML and Python make of "data\new\table.csv"."""
    return bool(re.search(r"[\x00-\x1f]", path))


def _place_at(position: int, text: str, file: str | None) -> Place:
    before = text[:position].split("\n")
    return Place(file or "model", len(before), len(before[-1]) + 1, text=text.split("\n")[len(before) - 1])


def _cause(reason: str, text: str) -> int | None:
    """Where something was left open. tomllib names the place at which it gave up, perhaps lines later."""
    if re.match("Unterminated string|Expected \"'", reason):
        return open_quote_at(text)
    return open_bracket_at(text) if re.match("Unclosed array|Invalid value", reason) else None


def _explain(reason: str, text: str, file: str | None) -> ModelError:
    if reason.startswith("Exceeds the limit") and (digits := long_integer_at(text)) is not None:
        place = _place_at(digits, text, file)
        return ModelError(Message("errors.value.huge"), "bad-value", Message("errors.value.huge_hint"), place)
    lines = text.rstrip().split("\n")
    position = re.search(r" \(at (?:line (\d+), column (\d+)|end of document)\)", reason)
    number = min(int(position[1]), len(lines)) if position and position[1] else len(lines)
    line = lines[number - 1]
    column = min(int(position[2]), len(line) + 1) if position and position[2] else None
    place = Place(file or "model", number, column, text=line)
    if (cause := _cause(reason, text)) is not None and text.count("\n", 0, cause) + 1 < number:
        place = _place_at(cause, text, file)
        line, reason = place.text or "", reason.replace("Invalid value", "Unclosed array")
    reason = reason.rpartition(" (at ")[0] if position else reason
    name, equals, value = (part.strip() for part in line.partition("#")[0][:500].partition("="))
    comma = re.search(r"(\d[\d.]*),(\d+)", value)
    if comma and (
        re.fullmatch(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?", value) or ("{" in value and "[" not in value)
    ):
        hint = Message("errors.toml.comma_hint", whole=comma[1].replace(".", ""), fraction=comma[2])
        return ModelError(Message("errors.toml.comma", text=comma[0]), "decimal-comma", hint, place)
    if "overwrite" in reason or "twice" in reason or "Duplicate" in reason:
        return ModelError(
            Message("errors.toml.twice", name=clipped(name)),
            "duplicate-name",
            Message("errors.toml.twice_hint"),
            place,
        )
    headers = re.findall(r"(?m)^\s*\[(\w+)\]", "\n".join(lines[:number]))
    escaped = re.match("Unescaped|Invalid hex|Escaped character", reason) or '\\"' in value
    if headers[-1:] == ["odes"] and (escaped or not re.fullmatch(r"\w+", name)):
        hint = Message("odes.read.escaped_hint" if escaped else "odes.unquoted_hint")
    elif escaped:
        hint = Message("errors.toml.path_hint")
    elif re.fullmatch(r"\d{1,3}([. ]\d{3})+", value):
        hint = Message("errors.toml.thousands_hint", number=re.sub("[. ]", "", value))
    elif re.fullmatch(r"\d+[/-]\d+[/-]\d+", value):
        hint = Message("errors.toml.date_hint")
    elif equals and value and value[0] not in "\"'[{":
        hint = Message("errors.toml.quotes_hint", name=clipped(name), value=clipped(value))
    else:
        hint = Message("errors.toml.line_hint")
    return ModelError(_invalid(reason), "syntax", hint, place)


def _invalid(reason: str) -> Message:
    for pattern, known in _REASONS.items():
        if re.match(pattern, reason):
            return Message("errors.toml.invalid", reason=known)
    # The parser's own words, which are rare, are quoted in every language.
    return Message("errors.toml.invalid", reason=reason[:1].lower() + reason[1:200])


def write_toml(keys: Mapping[str, Any]) -> str:
    """The layout that people type: a line for each name, with lists and options kept on that line."""
    sections = [_assignments({k: v for k, v in keys.items() if k != "events" and not isinstance(v, dict)})]
    for name, value in keys.items():
        if name == "scenarios" and value:
            sections.extend(
                f"[scenarios.{_key(label)}]\n{_assignments(keys)}" for label, keys in value.items()
            )
        elif isinstance(value, dict):
            sections.append(f"[{_key(name)}]\n{_assignments(value)}")
        elif name == "events":
            sections.extend(f"[[events]]\n{_assignments(event)}" for event in value)
    return "\n".join(filter(None, sections))


def _assignments(table: Mapping[str, Any]) -> str:
    return "".join(f"{_key(name)} = {_value(value)}\n" for name, value in table.items())


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _fits_long_quotes(text: str) -> bool:
    return "\n" in text and text.replace("\n", "").isprintable() and "'''" not in text + "''"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(name)} = {_value(item)}" for name, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    # Pasted equations keep their lines, and LaTeX its backslashes.
    if isinstance(value, str) and "=" in value and _fits_long_quotes(value):
        return f"'''\n{value}'''"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value)
