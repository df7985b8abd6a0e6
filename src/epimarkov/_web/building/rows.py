"""The rows of the tables, from a model's keys. This needs valid TOML, not a valid model."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from epimarkov._expressions.parser import plain_signs
from epimarkov._model.readers.moves import ARROW, FORMS
from epimarkov._web.editing import Keys
from epimarkov._web.fields import FRACTION, typed

VALUES, TRANSITIONS = ("compartments", "parameters", "derived"), "transitions"
SECTIONS = (*VALUES, TRANSITIONS)
# The lists that a tick in a row adds its name to.
TICKS = {"compartments": "infected", TRANSITIONS: "infections"}
# A value that is still to be given. No model can be run with it.
MISSING = "?"
LONGEST = 500


@dataclass(frozen=True)
class Row:
    """`amount` is a value or a rate, and `sides` who moves. Each is None where only the text can show it.

    `form` is the key of a transition's amount, and `options` are its other keys. A new row has no name.
    """

    section: str
    name: str = ""
    amount: str | None = ""
    sides: tuple[str, str] | None = ("", "")
    form: str = "rate"
    options: tuple[str, ...] = ()


def table_in(keys: Keys, section: str) -> Keys:
    return found if isinstance(found := keys.get(section), dict) else {}


def rows_in(keys: Keys, section: str) -> list[Row]:
    return [row_of(section, name, raw) for name, raw in table_in(keys, section).items()]


def row_of(section: str, name: str, raw: Any) -> Row:
    if section != TRANSITIONS:
        return Row(section, name, _entry(raw))
    given = raw if isinstance(raw, dict) else {"move": raw}
    form = next((form for form in FORMS if form in given), "rate")
    head, _, rate = move.partition(":") if isinstance(move := given.get("move"), str) else ("", "", "")
    ends = ["" if end.strip() == "∅" else end.strip() for end in ARROW.split(plain_signs(head))]
    sides = (ends[0], ends[1]) if len(ends) == 2 else None
    options = tuple(key for key in given if key not in ("move", form))
    return Row(section, name, _entry(given.get(form, rate.strip())), sides, form, options)


def with_amount(row: Row, raw: Any, amount: Any) -> Any:
    """What the model holds for this row, with another value or rate."""
    if row.section != TRANSITIONS:
        return amount
    if isinstance(raw, dict) and (row.form in raw or not isinstance(raw.get("move"), str)):
        return raw | {row.form: amount}
    return _with_move(raw, f"{_move(raw).partition(':')[0].strip()} : {amount}")


def with_sides(raw: Any, source: str, target: str) -> Any:
    _, colon, rate = _move(raw).partition(":")
    return _with_move(raw, f"{source} -> {target}".strip() + f" :{rate}" * bool(colon))


def _move(raw: Any) -> str:
    return str(raw["move"] if isinstance(raw, dict) else raw)


def _with_move(raw: Any, move: str) -> Any:
    return raw | {"move": move} if isinstance(raw, dict) else move


def _entry(raw: Any) -> str | None:
    if type(raw) in (int, float):
        return typed(raw, exact=True) if abs(raw) < 1e300 else None
    if not isinstance(raw, str) or len(raw) > LONGEST or re.search("[\r\n]", raw):
        return None
    return "" if raw == MISSING else "/".join(found.groups()) if (found := FRACTION.fullmatch(raw)) else raw
