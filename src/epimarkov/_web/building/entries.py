"""Reading one cell: a name, or an amount, which may be a number or a formula as a paper would print it."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Collection

from epimarkov._errors import Error, ModelError, suggest
from epimarkov._expressions.parser import NAME_PATTERN, RAISED, canonical, parse
from epimarkov._expressions.printing import to_text
from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message, Text, Words
from epimarkov._model.declaration import names_used
from epimarkov._model.odes.formulas import Scope, read_formula
from epimarkov._model.odes.guessing import typed
from epimarkov._model.odes.notation import pasted
from epimarkov._model.odes.products import Vocabulary
from epimarkov._model.readers.sections import check_name
from epimarkov._model.syntax.source import Source
from epimarkov._web import fields
from epimarkov._web.building.renaming import is_used
from epimarkov._web.building.rows import LONGEST, MISSING, TRANSITIONS, VALUES, Row, table_in
from epimarkov._web.editing import Keys

_NUMBER = re.compile(r"[-+−]?[\d., ]+(?:[eE][-+]?\d+)?(?:/[\d., ]+)?")
_TIMES_TEN = re.compile(rf"(?<=\d) *[xX] *(?=10 *[⁻^{RAISED}])")
# The page swaps no marks inside a formula, so an Indonesian's S / 12.345 arrives as it was typed.
MAYBE_THOUSANDS = re.compile(
    rf"(?<![\w.])[1-9]\d{{0,2}}\.\d{{3}}(?![\d.]|[eE][-+]?\d| *[*×] *10 *[⁻^{RAISED}])"
)


class Undeclared(ModelError):
    """A formula uses a name that no table has."""

    def __init__(self, name: str, known: Collection[str]) -> None:
        hint = suggest(name, known, Message("builder.error.declare"))
        super().__init__(Message("builder.error.undeclared", name=clipped(name)), "unknown-name", hint)
        self.name = name


def check_new_name(keys: Keys, row: Row, name: str) -> None:
    check_name(Source(), (row.section, name))
    # A transition may share its name with a parameter.
    rivals = {TRANSITIONS: ("compartments", TRANSITIONS), "compartments": (*VALUES, TRANSITIONS)}
    others = {
        canonical(other)
        for section in (*rivals.get(row.section, VALUES), "groups")
        for other in table_in(keys, section)
        if (section, other) != (row.section, row.name)
    }
    # Two names that the formulas tell apart, such as K and the total N, could never be parted again.
    merges = row.name and is_used(keys, row.section, row.name) and is_used(keys, row.section, name)
    if canonical(name) in others or merges:
        message = Message("builder.error.taken", name=name)
        raise ModelError(message, "duplicate-name", Message("errors.name.rename_hint"))


def amount_of(entry: str, section: str, label: Words | None = None) -> int | float | str:
    """As a model's text holds it. A number with two readings is refused, in a formula too."""
    entry, label = entry.strip()[:LONGEST], label or Text("builder.column.value")
    if _NUMBER.fullmatch(entry):
        return fields.as_written({"cell": entry}, "cell", label, large=section == "compartments")
    if found := MAYBE_THOUSANDS.search(entry := _TIMES_TEN.sub(" * ", entry)):
        whole, decimal = found[0].replace(".", ""), fields.as_decimal(found[0])
        hint = Message("app.error.write_either", whole=whole, decimal=decimal)
        raise ModelError(
            Message("app.error.two_readings", label=label, text=found[0]), "ambiguous-number", hint
        )
    return entry or MISSING


class Formulas:
    """Formulas over the names that a model's tables have."""

    def __init__(self, keys: Keys) -> None:
        self._names = [name for section in VALUES for name in table_in(keys, section)]
        self._known = {*map(canonical, self._names), "N", "t", "time", "pi"}
        counts, derived, groups = (table_in(keys, part) for part in ("compartments", "derived", "groups"))
        self._scope = Scope(Vocabulary([*self._names, "N"]), counts, derived, groups)

    def plain(self, formula: str) -> str:
        """βSI/N as beta * S * I / N. One that a model file could hold stays as it is."""
        with contextlib.suppress(Error):
            if all(canonical(name.text) in self._known for name in names_used(parse(formula))):
                return formula
        written = pasted(formula, Source("cell", formula), ("odes",))
        try:
            return to_text(read_formula(written, (0, len(written.plain)), self._scope))
        except Error as error:
            if error.code == "unknown-name" and (name := _name_at(error, formula)):
                raise Undeclared(name, self._names) from None
            raise

    def readable(self, formula: str) -> str | None:
        with contextlib.suppress(Error):
            return self.plain(formula)
        return None


def _name_at(error: Error, formula: str) -> str | None:
    if not (error.place and error.place.column):
        return None
    start, end = error.place.column - 1, error.place.column - 1 + error.place._width
    # Who writes * between factors means a run of letters as one name.
    words = re.finditer(NAME_PATTERN, formula if "*" in formula and formula.isascii() else "")
    word = next((found[0] for found in words if found.start() <= start < found.end()), formula[start:end])
    name = pasted(word, Source(), ("odes",)).plain.strip()
    return typed(found[0]) if (found := re.search(NAME_PATTERN, name)) else None
