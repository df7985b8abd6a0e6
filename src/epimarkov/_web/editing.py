"""Changing a model's text, while its comments and layout stay. This needs valid TOML, not a valid model."""

from __future__ import annotations

import copy
import functools
import re
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from epimarkov._model.syntax.source import Source
from epimarkov._model.syntax.toml_shape import masked
from epimarkov._model.syntax.toml_text import read_toml, strict_toml, write_toml

Keys = dict[str, Any]


@functools.lru_cache(maxsize=16)
def _read(text: str) -> tuple[Keys, str]:
    return read_toml(text.lstrip("\ufeff"), "model")


def keys_in(text: str) -> Keys:
    """A copy, which may be changed and given to `rewritten`."""
    return copy.deepcopy(_read(text)[0])


def edited(text: str, changes: Mapping[tuple[str, ...], Any]) -> str:
    """With each key, such as ("parameters", "beta"), set to its value, or removed if that is None."""
    keys = keys_in(text)
    for (*path, name), value in changes.items():
        table = keys
        for part in path:
            if not isinstance(table.get(part), dict) and value is not None:
                table[part] = {}
            table = table[part] if isinstance(table.get(part), dict) else {}
        if value is None:
            table.pop(name, None)
        else:
            table[name] = value
    return rewritten(text, keys)


def rewritten(text: str, keys: Mapping[str, Any]) -> str:
    """The text that has these keys, in their order. Only the lines that must change do."""
    old, mended = _read(text)
    if _same(old, keys):
        return text
    try:
        document = tomlkit.parse(strict_toml(mended))
        _update(document, old, keys, ())
        if _same(_read(new := tomlkit.dumps(document))[0], keys):
            return new
    except TOMLKitError:
        pass
    # A layout that cannot be followed, such as a table in several pieces, loses its comments but no value.
    return write_toml(keys)


def with_key_renamed(text: str, key: tuple[str, str], name: str) -> str:
    """The key keeps its place and its comments. One with no line of its own is left to `rewritten`."""
    lines, found = _line_of(text, key)
    if found and name not in _read(text)[0][key[0]]:
        number, end = found
        lines[number] = write_toml({name: 0}).rpartition(" = ")[0] + lines[number][end:]
    return "\n".join(lines)


def with_comment(text: str, key: tuple[str, str], comment: str) -> str:
    """At the end of the key's line, if it has one of its own."""
    lines, found = _line_of(text, key)
    if found is None:
        return text
    line, comment = lines[found[0]], "".join(filter(str.isprintable, comment))
    bare = masked("\n".join(lines)).split("\n")[found[0]]
    code, rest = line[: len(bare.rstrip())], line[len(bare.rstrip()) :]
    gap = rest.partition("#")[0] if "#" in rest else "  "
    lines[found[0]] = f"{code}{gap}# {comment}" if comment else code
    return new if _same(_read(new := "\n".join(lines))[0], _read(text)[0]) else text


def _line_of(text: str, key: tuple[str, str]) -> tuple[list[str], tuple[int, int] | None]:
    """The text's lines; and which of them begins with the key, and where that ends."""
    keys, mended = _read(text)
    lines, number = mended.split("\n"), (Source("model", mended).place(key).line or 1) - 1
    written = re.match(rf"""\s*(["']?){re.escape(key[1])}\1(?=\s*=)""", lines[number])
    held = isinstance(table := keys.get(key[0]), dict) and key[1] in table
    return lines, (number, written.end()) if written and held else None


def _update(table: Any, old: Mapping[str, Any], new: Mapping[str, Any], path: tuple[str, ...]) -> None:
    for name in old.keys() - new.keys():
        del table[name]
    # The order of compartments and transitions has meaning, so what follows a newcomer is moved behind it.
    staying, in_place = [name for name in old if name in new], True
    for place, (name, value) in enumerate(new.items()):
        in_place = in_place and (not path or staying[place : place + 1] == [name])
        if name in old and not in_place:
            item = table.item(name)
            del table[name]
            table[name] = item
        if name in old and isinstance(value, dict) and isinstance(old[name], dict):
            _update(table[name], old[name], value, (*path, name))
        elif name == "events" and _alike(old.get(name), value):
            for event, was, now in zip(table[name], old[name], value, strict=True):
                _update(event, was, now, (*path, name))
        elif name not in old or not _same(old[name], value):
            headed = path in ((), ("scenarios",)) and not isinstance(table, InlineTable)
            table[name] = _item(value, (*path, name), headed=headed)


def _alike(old: Any, new: Any) -> bool:
    """Whether both are lists of tables, and of one length."""
    lists = isinstance(old, list) and isinstance(new, list) and len(old) == len(new)
    return lists and all(isinstance(each, dict) for each in (*old, *new))


def _item(value: Any, path: tuple[str, ...], *, headed: bool) -> Any:
    """As `write_toml` lays it out."""
    written: Any = {"value": {"value": value}}
    if headed:
        written = functools.reduce(lambda inner, name: {name: inner}, reversed(path), value)
    document = tomlkit.parse(write_toml(written))
    *tables, name = path if headed else ("value", "value")
    return functools.reduce(lambda table, name: table[name], tables, document).item(name)  # type: ignore[arg-type,return-value]


def _same(one: Any, other: Any, *, ordered: bool = False) -> bool:
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        names = list(one) == list(other) if ordered else one.keys() == other.keys()
        return names and all(_same(one[name], other[name], ordered=True) for name in one)
    return repr(one) == repr(other)
