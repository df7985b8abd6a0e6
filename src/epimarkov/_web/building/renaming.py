"""Following a name through a model's keys, wherever it stands for the same thing."""

from __future__ import annotations

import re
from typing import Any

from epimarkov._expressions.parser import NAME_PATTERN, canonical
from epimarkov._web.building.rows import SECTIONS, TRANSITIONS, VALUES, table_in
from epimarkov._web.editing import Keys

# Numbers and calls are matched whole, so that neither the e of 1e5 nor a function is taken for a name.
_WORD = re.compile(rf"[0-9][0-9_.]*(?:[eE][-+]?[0-9]+)?|{NAME_PATTERN}(?:\s*\()?")
# Options that hold labels or words of their own, and never a formula.
_NO_FORMULA = {"name", "by", "where", "along", "to", "between", "without", "interval", "delay", "negative"}
_BY_NAME = ("estimate", "noise")


def renamed(keys: Keys, section: str, old: str, new: str) -> Keys:
    keys = _Renaming(old, new).uses(keys, section)
    return keys | {section: {new if name == old else name: raw for name, raw in keys[section].items()}}


def is_used(keys: Keys, section: str, name: str) -> bool:
    return repr(_Renaming(name, f"{name}_").uses(keys, section)) != repr(keys)


def without(keys: Keys, section: str, name: str) -> Keys:
    """The lists forget the name too. A formula keeps it, and is then a mistake for the user to mend."""
    left = keys | {section: _but(table_in(keys, section), name)}
    for key in ("infections",) if section == TRANSITIONS else ("infected", "susceptible", *_BY_NAME):
        if key in left:
            left[key] = _but(left[key], name)
            if left[key] == []:
                del left[key]
    if section != TRANSITIONS and "also_record" in (run := table_in(keys, "run")):
        left["run"] = run | {"also_record": _but(run["also_record"], name)}
    return left


def _but(names: Any, name: str) -> Any:
    if isinstance(names, dict):
        return {other: raw for other, raw in names.items() if other != name}
    return [other for other in (names if isinstance(names, list) else [names]) if other != name]


class _Renaming:
    def __init__(self, old: str, new: str) -> None:
        self._old, self._new = canonical(old), new

    def uses(self, keys: Keys, section: str) -> Keys:
        """With the new name in all but the row's own key."""
        of_values = section in VALUES
        changed = dict(keys)
        for key, raw in keys.items():
            if key == "observe" or (of_values and key in SECTIONS):
                changed[key] = self.each(raw)
            elif key in (("infected", "susceptible") if of_values else ("infections",)):
                changed[key] = self._listed(raw)
            elif of_values and key == "events":
                changed[key] = self._within(raw)
            elif of_values and key == "scenarios":
                baseline = _Renaming(f"baseline_{self._old}", f"baseline_{self._new}")
                changed[key] = baseline.each(self.each(raw))
            elif of_values and key in _BY_NAME and isinstance(raw, dict):
                # A prior's text names a law, and nothing of the model's.
                changed[key] = self._keyed(raw if key == "estimate" else self.each(raw))
            elif of_values and key == "run" and "also_record" in table_in(keys, key):
                changed[key] = raw | {"also_record": self._listed(raw["also_record"])}
        return changed

    def each(self, table: Any) -> Any:
        return {name: self._within(raw) for name, raw in table.items()} if isinstance(table, dict) else table

    def _name(self, name: Any) -> Any:
        return self._new if isinstance(name, str) and canonical(name) == self._old else name

    def _listed(self, names: Any) -> Any:
        return list(map(self._name, names)) if isinstance(names, list) else self._name(names)

    def _keyed(self, table: Keys) -> Keys:
        return {self._name(name): raw for name, raw in table.items()}

    def _within(self, raw: Any) -> Any:
        if isinstance(raw, str):
            return _WORD.sub(lambda word: self._name(word[0]), raw)
        if isinstance(raw, list):
            return list(map(self._within, raw))
        if isinstance(raw, dict):
            return {key: self._option(key, held) for key, held in raw.items()}
        return raw

    def _option(self, key: str, raw: Any) -> Any:
        if key == "set" and isinstance(raw, dict):
            return self._keyed(self.each(raw))
        return raw if key in _NO_FORMULA else self._within(raw)
