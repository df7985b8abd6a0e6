"""The tables as the page draws them, with each mistake at its cell."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from epimarkov._errors import Error, ModelError
from epimarkov._expressions.parser import canonical
from epimarkov._language.words import Message, Text, entry
from epimarkov._model.syntax.source import Source
from epimarkov._web import fields, limits
from epimarkov._web.building.edits import ABOUT, held_in
from epimarkov._web.building.entries import Formulas, amount_of, check_new_name
from epimarkov._web.building.rows import SECTIONS, TICKS, TRANSITIONS, Row, rows_in, table_in
from epimarkov._web.editing import Keys, keys_in
from epimarkov._web.project import Project

# A tone, and what is said in it.
Remark = tuple[str, Error]
# The keys that the tables or the side panel show, or that say nothing about the model.
_SHOWN = {
    *SECTIONS,
    *ABOUT,
    *TICKS.values(),
    "format",
    "description",
    "run",
    "pairs",
    "births_replace_deaths",
}


@dataclass
class Line:
    """A row, with what each of its cells shows and what is said about it."""

    row: Row
    cells: dict[str, str]
    ticked: bool = False
    remarks: list[tuple[str, Remark]] = field(default_factory=list)

    def check(self, column: str, reading: Callable[[], object]) -> bool:
        try:
            reading()
        except Error as error:
            error.place = None
            self.remarks.append((column, ("error", error)))
            return False
        return True


@dataclass
class Sheet:
    """Each of the `tables` ends in a blank line. `others` are the keys that only the text shows."""

    keys: Keys
    tables: dict[str, list[Line]]
    population: Line | None
    others: list[str]
    remarks: list[Remark] = field(default_factory=list)

    def lines(self) -> list[Line]:
        return [line for table in self.tables.values() for line in table] + [*filter(None, [self.population])]

    def add(self, remarks: Sequence[Remark]) -> None:
        """Of the model as a whole. Its one error waits while the cells show their own, or there are none."""
        spoilt = any(
            line.remarks and "name" not in dict(line.remarks) for line in self.lines() if line.row.name
        )
        by_key = {f"{line.row.section}.{line.row.name}.": line for line in self.lines() if line.row.name}
        by_key |= {"population.": self.population} if self.population else {}
        for tone, remark in () if spoilt else remarks:
            key, said = (
                f"{remark.place and remark.place.key}.",
                Error(remark.message, remark.code, remark.hint),
            )
            # The library's own hint may speak of the text's sections and keys.
            if entry(hint := f"builder.hint.{remark.code}"):
                said.hint = Message(hint)
            if line := next((line for prefix, line in by_key.items() if key.startswith(prefix)), None):
                line.remarks.append(("amount", (tone, said)))
            elif remark.code != "missing-key" or key[:-1] not in SECTIONS:
                self.remarks.append((tone, said if key.startswith(SECTIONS) else remark))


def sheet_of(project: Project, inferred: Mapping[str, Sequence[str]]) -> Sheet | None:
    """None if the model is too large for tables, or is not laid out as a model at all."""
    keys = keys_in(limits.check_length(project.text))
    tables = [keys.get(section, {}) for section in SECTIONS]
    if not all(isinstance(table, dict) for table in tables) or sum(map(len, tables)) > limits.TABLE_ROWS:
        return None
    formulas, source, lines = Formulas(keys), Source("model", project.text), {}
    for section in SECTIONS:
        ticked = keys.get(TICKS.get(section, ""), inferred.get(section, []))
        lines[section] = [
            _line(project, keys, formulas, row) for row in (*rows_in(keys, section), Row(section))
        ]
        for line in lines[section][:-1]:
            line.cells["note"] = source.comment((section, line.row.name))
            line.ticked = line.row.name in (ticked if isinstance(ticked, list) else [ticked])
    return Sheet(keys, lines, _population(project, keys), [key for key in keys if key not in _SHOWN])


def _line(project: Project, keys: Keys, formulas: Formulas, row: Row) -> Line:
    held = held_in(project, row.section, row.name)
    source, target = row.sides or ("", "")
    line = Line(row, {"name": row.name, "amount": row.amount or "", "source": source, "target": target})
    if "name" in held and not line.check("name", lambda: check_new_name(keys, row, held["name"])):
        line.cells["name"] = held["name"]
    if not row.name:
        line.cells |= held
        return line
    if row.section == TRANSITIONS:
        for column in ("source", "target"):
            # Its rate most likely uses the same compartment.
            if not line.check(column, functools.partial(_check_side, keys, line.cells[column])):
                return line
    if row.amount:
        line.check("amount", lambda: formulas.plain(line.cells["amount"]))
    elif row.amount is not None:
        line.cells["amount"] = held.get("amount", "")
        if line.check("amount", lambda: amount_of(line.cells["amount"], row.section)):
            key = "rate" if row.section == TRANSITIONS else "value"
            line.remarks.append(
                ("amount", ("remark", Error(Message(f"builder.missing.{key}", name=row.name))))
            )
    return line


def _check_side(keys: Keys, side: str) -> None:
    names = table_in(keys, "compartments")
    if side.isidentifier() and canonical(side) not in map(canonical, names):
        hint = Message("builder.error.choose")
        raise ModelError(Message("builder.error.no_compartment", name=side), "unknown-name", hint)


def _population(project: Project, keys: Keys) -> Line | None:
    """Asked for only where the counts may be shares."""
    counts = table_in(keys, "compartments").values()
    if "population" not in keys and not any(isinstance(count, float) and 0 < count < 1 for count in counts):
        return None
    given = keys.get("population", "")
    if not isinstance(given, int | float):
        given = held_in(project, "population", "").get("amount", str(given))
    line = Line(Row("population", "population"), {"amount": fields.typed(given)})
    line.check("amount", lambda: fields.number(line.cells, "amount", Text("builder.population"), large=True))
    return line
