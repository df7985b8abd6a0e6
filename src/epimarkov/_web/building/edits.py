"""What is done in the tables, as changes to a project's text."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from epimarkov._errors import Error
from epimarkov._model.odes.naming import customary_name
from epimarkov._model.readers.sections import FORMAT
from epimarkov._model.syntax.toml_text import write_toml
from epimarkov._web import fields, limits
from epimarkov._web.building.entries import Formulas, amount_of, check_new_name
from epimarkov._web.building.renaming import renamed, without
from epimarkov._web.building.rows import (
    MISSING,
    SECTIONS,
    TICKS,
    TRANSITIONS,
    Row,
    row_of,
    rows_in,
    table_in,
    with_amount,
    with_sides,
)
from epimarkov._web.choices import USUAL_END
from epimarkov._web.editing import Keys, edited, keys_in, rewritten, with_comment, with_key_renamed
from epimarkov._web.project import Project, Typed

# The project's form for entries that the text cannot hold: a row that is not whole yet, or a mistake.
HELD = "cells"
ABOUT = ("name", "time_unit", "population")


def empty_text(name: str) -> str:
    tables: Keys = {section: {} for section in SECTIONS if section != "derived"}
    return write_toml(
        {"format": FORMAT, "name": name, "time_unit": "day", **tables, "run": {"until": USUAL_END}}
    )


def held_in(project: Project, section: str, name: str) -> dict[str, str]:
    """By column."""
    held, prefix = project.fields(HELD), f"{section}:{name}:"
    return {column: held[prefix + column] for column in fields.named_with(held, prefix)}


def with_cells(project: Project, typed: Typed, inferred: Mapping[str, Sequence[str]]) -> Project:
    """A cell is named like "parameters:0:amount". `inferred` has what is ticked where the text is silent."""
    for cell, entry in typed.items():
        keys = keys_in(limits.check_length(project.text))
        if cell in ABOUT:
            project = _with_about(project, cell, (entry or "").strip())
        elif found := re.fullmatch(rf"({'|'.join(SECTIONS)}):(\d{{1,4}}):(\w+)", cell):
            section, column = found[1], found[3]
            row = [*rows_in(keys, section)[int(found[2]) :], Row(section)][0]
            if column == "tick":
                project = _with_tick(project, row, entry is not None, inferred.get(section, ()))
            else:
                project = (_with_cell if row.name else _with_new)(project, row, column, (entry or "").strip())
    return project


def without_row(project: Project, section: str, name: str) -> Project:
    project, keys = _holding(project, section, name, {}), keys_in(project.text)
    return _with_keys(project, without(keys, section, name)) if name in table_in(keys, section) else project


def with_parameter(project: Project, name: str) -> Project:
    """Its value is still to be given."""
    check_new_name(keys_in(project.text), Row("parameters"), name)
    return _with_row(project, "parameters", name, MISSING)


def _with_keys(project: Project, keys: Keys) -> Project:
    return project.with_text(rewritten(project.text, keys))


def _holding(project: Project, section: str, name: str, entries: Mapping[str, str]) -> Project:
    prefix = f"{section}:{name}:"
    others = {cell: entry for cell, entry in project.fields(HELD).items() if not cell.startswith(prefix)}
    return project.with_form(
        HELD, others | {prefix + column: entry for column, entry in entries.items() if entry}
    )


def _hold(project: Project, row: Row, column: str, entry: str) -> Project:
    return _holding(project, row.section, row.name, held_in(project, row.section, row.name) | {column: entry})


def _with_about(project: Project, key: str, entry: str) -> Project:
    value: object = entry or None
    project = _hold(project, Row(key), "amount", "")
    if key == "population":
        try:
            value = fields.number({key: entry}, key, key, large=True)
        except Error:
            project, value = _hold(project, Row(key), "amount", entry), MISSING
    return project.with_text(edited(project.text, {(key,): value}))


def _with_tick(project: Project, row: Row, ticked: bool, inferred: Sequence[str]) -> Project:
    keys, key = keys_in(project.text), TICKS[row.section]
    listed = [listed] if isinstance(listed := keys.get(key, inferred), str) else listed
    names = [name for name in table_in(keys, row.section) if (ticked if name == row.name else name in listed)]
    return project.with_text(edited(project.text, {(key,): names or None}))


def _with_new(project: Project, blank: Row, column: str, entry: str) -> Project:
    """The last row joins the model once it has a name or, for a transition, a move and a rate."""
    project, section = _hold(project, blank, column, entry), blank.section
    keys, given = keys_in(project.text), held_in(project, section, "")
    name, raw = given.pop("name", ""), 0 if section == "compartments" else MISSING
    if section == TRANSITIONS:
        sides = given.pop("source", ""), given.pop("target", "")
        if not (any(sides) and "amount" in given):
            return project
        name, raw = name or _usual_name(keys, sides), with_sides(f"-> : {MISSING}", *sides)
    try:
        check_new_name(keys, blank, name)
    except Error:
        return project
    project = _with_row(_holding(project, section, "", {}), section, name, raw)
    for other, typed in given.items():
        project = _with_cell(project, row_of(section, name, raw), other, typed)
    return project


def _usual_name(keys: Keys, sides: tuple[str, str]) -> str:
    taken = {*table_in(keys, TRANSITIONS), *table_in(keys, "compartments")}
    source, target = ("_".join(re.findall(r"\w+", side))[:40] for side in sides)
    name = customary_name(source, target)
    return (
        name
        if name not in taken
        else next(n for k in range(2, len(taken) + 3) if (n := f"{name}_{k}") not in taken)
    )


def _with_row(project: Project, section: str, name: str, raw: object) -> Project:
    keys = keys_in(project.text)
    return _with_keys(project, _newly_read(keys, keys | {section: table_in(keys, section) | {name: raw}}))


def _newly_read(before: Keys, keys: Keys) -> Keys:
    """A formula such as κI waits, as it was typed, for the name that lets it be read."""
    old, new = Formulas(before), Formulas(keys)
    for row in (row for section in SECTIONS for row in rows_in(keys, section) if row.amount):
        assert row.amount
        if (plain := new.readable(row.amount)) not in (None, row.amount) and not old.readable(row.amount):
            raw = with_amount(row, keys[row.section][row.name], plain)
            keys = keys | {row.section: keys[row.section] | {row.name: raw}}
    return keys


def _with_cell(project: Project, row: Row, column: str, entry: str) -> Project:
    project, keys = _hold(project, row, column, ""), keys_in(project.text)
    table = keys[row.section]
    if column == "note":
        return project.with_text(with_comment(project.text, (row.section, row.name), entry))
    if column == "name":
        return _with_name(project, row, entry) if entry not in ("", row.name) else project
    if column == "amount" and row.amount is not None:
        amount: int | float | str = MISSING
        try:
            amount = amount_of(entry, row.section)
        except Error:
            project = _hold(project, row, column, entry)
        if isinstance(amount, str):
            amount = Formulas(keys).readable(amount) or amount
        table[row.name] = with_amount(row, table[row.name], amount)
    elif column in ("source", "target") and row.section == TRANSITIONS and row.sides:
        sides = (entry, row.sides[1]) if column == "source" else (row.sides[0], entry)
        table[row.name] = with_sides(table[row.name], *sides)
        others = without(keys, TRANSITIONS, row.name)
        # A name that came from the move follows it, so that no recovery is called a death.
        if any(sides) and row.name == _usual_name(others, row.sides):
            return _with_cell(_with_keys(project, keys), row, "name", _usual_name(others, sides))
    return _with_keys(project, keys)


def _with_name(project: Project, row: Row, name: str) -> Project:
    keys = keys_in(project.text)
    try:
        check_new_name(keys, row, name)
    except Error:
        return _hold(project, row, "name", name)
    if "odes" in keys:
        return project
    text = project.text
    for section in (row.section, *("estimate", "noise") * (row.section != TRANSITIONS)):
        text = with_key_renamed(text, (section, row.name), name)
    held = held_in(project, row.section, row.name)
    project = _holding(_holding(project, row.section, row.name, {}), row.section, name, held)
    return project.with_text(rewritten(text, _newly_read(keys, renamed(keys, row.section, row.name, name))))
