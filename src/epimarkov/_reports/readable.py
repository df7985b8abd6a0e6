"""A result's tables for people: those of its report first, then its full tables, with headings in words."""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from epimarkov._files.saving import Sheets
from epimarkov._files.tables import Column, Table
from epimarkov._kinds.kind import Kind
from epimarkov._kinds.results import worth_keeping
from epimarkov._language.words import Message, Text, Words, chapter, entry, say
from epimarkov._model.model import declaration_of
from epimarkov._model.provenance import model_of
from epimarkov._reports import blocks
from epimarkov._scenarios.results import outcome_words
from epimarkov._simulation.summaries.digest import level

_PERCENT = re.compile(r"\d+(\.\d+)?%")
_OF = re.compile(r"(\w+)\((.+)\)")
_STATISTIC = re.compile(r"(\w+)_(se|low|high)")


def sheets_for_people(result: Any, kind: Kind, lang: str) -> Sheets:
    attrs = worth_keeping(result.attrs)
    notes = attrs.pop("notes", ())
    about = {say(_word("about", str(name)), lang): value for name, value in attrs.items()}
    tables = dict(_shown(result, kind, lang))
    for name, table in full_tables(result, kind, lang).items():
        tables[say(Text("headings.in_full", name=name), lang) if name in tables else name] = table
    if len(notes):
        lines = [[say(note, lang)] for note in notes]
        tables.setdefault(
            say(_word("sheet", "notes"), lang), _table([say(_word("column", "note"), lang)], lines)
        )
    return Sheets(tables, about, say(_word("sheet", "provenance"), lang), say(0.5, lang) == "0,5")


def full_tables(result: Any, kind: Kind, lang: str) -> dict[str, Table]:
    """The tables that a program would get, with every digit. The user's own names stay as they are."""
    assert kind.tables is not None
    own = _own_names(result)
    return {
        say(_sheet_name(name), lang): _worded(table, own, result.attrs, lang)
        for name, table in kind.tables(result).items()
    }


def _shown(result: Any, kind: Kind, lang: str) -> Iterator[tuple[str, Table]]:
    found = kind.blocks(result) if kind.shown and kind.blocks else ()
    tables = {block.name: block for block in found if isinstance(block, blocks.Table)}
    for name in filter(tables.__contains__, kind.shown):
        block = tables[name]
        rows = [[_figures_in(cell) for cell in row] for row in (*block.rows, *block.rows_left_off)]
        places = [(k, part) for k in range(len(block.columns)) for part in _parts_in(rows, k)]
        header = [
            Text("headings.part_of", whole=block.columns[k], part=_word("column", part))
            if part
            else block.columns[k]
            for k, part in places
        ]
        cells = [[_cell(row[k].get(part, ""), lang) for k, part in places if k < len(row)] for row in rows]
        yield say(_word("sheet", name), lang), _table([say(each, lang) for each in header], cells)


def _figures_in(cell: Any) -> dict[str, Any]:
    """A cell such as "25 ± 4" gets a column for each figure, so that a spreadsheet has numbers."""
    if isinstance(cell, Text) and cell.key in ("digest.plus_minus", "digest.range", "digest.index"):
        return {{"value": "", "error": "se"}.get(name, name): figure for name, figure in cell.values.items()}
    return {} if isinstance(cell, str) and not cell else {"": cell}


def _parts_in(rows: list[list[dict[str, Any]]], column: int) -> list[str]:
    found = {part for row in rows if column < len(row) for part in row[column]}
    return [part for part in ("", "se", "low", "high") if part in found] or [""]


def _cell(cell: Any, lang: str) -> Any:
    if isinstance(cell, numbers.Number):
        value = float(cell)  # type: ignore[arg-type]
        return int(value) if value.is_integer() else value
    # A spreadsheet would take "-2 ± 1" for a formula.
    return re.sub(r"^-(?=\d)", "−", say(cell, lang).strip())


def _table(header: list[str], rows: list[list[Any]]) -> Table:
    cells = np.full((len(header), len(rows)), "", object)
    for k, row in enumerate(rows):
        cells[: len(row), k] = row
    labels = [cell for cell in cells.flat if isinstance(cell, str)]
    return Table(header, len(rows), lambda start, stop: [Column(each[start:stop]) for each in cells], labels)


def _own_names(result: Any) -> Collection[str]:
    if "read" in result.attrs:
        return set(map(str, getattr(result, "columns", ()))) - {"time", "date"}
    if "model" not in result.attrs:
        return ()
    model = declaration_of(model_of(result.attrs))
    named = (model.compartments, model.parameters, model.transitions, model.derived, model.observations)
    return set(model.groups).union(*named)


def _worded(table: Table, own: Collection[str], attrs: Any, lang: str) -> Table:
    ours = [name not in own for name in table.header]
    header = [_heading(name, attrs) if mine else name for name, mine in zip(table.header, ours, strict=True)]
    cells = [
        _CELLS.get(name, _as_it_is) if mine else _as_it_is
        for name, mine in zip(table.header, ours, strict=True)
    ]

    def between(start: int, stop: int) -> list[Column]:
        found = table.columns_between(start, stop)
        return [_worded_column(column, word, lang) for column, word in zip(found, cells, strict=True)]

    return replace(table, header=[say(name, lang) for name in header], columns_between=between)


def _worded_column(column: Column, word: Callable[[str], Words], lang: str) -> Column:
    def worded(cell: Any) -> Any:
        if isinstance(cell, bool):
            return say(Text("errors.word.yes" if cell else "errors.word.no"), lang)
        if isinstance(cell, str):
            return say(cell if isinstance(cell, Message) else word(cell), lang)
        return cell

    if column.values.dtype.kind not in "bOUT":
        return column
    return Column(np.array([worded(cell) for cell in column.values.tolist()], object), column.picks)


def _word(section: str, name: str) -> Words:
    return Text(f"headings.{section}.{name}") if name in chapter("headings")[section] else name


def _sheet_name(name: str) -> Words:
    word = _word("sheet", name)
    return Text("headings.by", groups=name[3:]) if word == name and name.startswith("by ") else word


def _heading(name: str, attrs: Any) -> Words:
    """Such as "peak_time_se", which is the Monte Carlo error of the time of the tracked total's peak."""
    if name in ("peak", "peak_time", "duration") and "tracked" in attrs:
        return Text(f"digest.{name}", of=attrs["tracked"])
    if name == "mean" and "outcome" in attrs:
        return Text("headings.mean_of", outcome=outcome_words(attrs))
    if (word := _statistic(name)) is not name:
        return word
    if (found := _STATISTIC.fullmatch(name)) and (of := _heading(found[1], attrs)) != found[1]:
        return Text("headings.part_of", whole=of, part=_word("column", found[2]))
    if (found := _OF.fullmatch(name)) and found[1] == "se":
        return Text("headings.part_of", whole=_statistic(found[2]), part=_word("column", "se"))
    return _outcome(name) if found else name


def _statistic(name: str) -> Words:
    return level(name) if _PERCENT.fullmatch(name) else _word("column", name)


def _outcome(name: str) -> Words:
    if found := _OF.fullmatch(name):
        return (
            Text(f"headings.outcome.{found[1]}", of=found[2])
            if entry(f"headings.outcome.{found[1]}")
            else name
        )
    return _word("cell", name)


def _question(name: str) -> Words:
    question, _, of = name.partition(" ")
    return Text(f"report.question.{question}", name=of) if question in chapter("report")["question"] else name


def _parts(name: str) -> Words:
    """Such as "state: S" or "endemic 2"."""
    if found := re.fullmatch(r"(.+?)(: | (?=\d+$))(.+)", name):
        return Text("headings.two", first=_parts(found[1]), between=found[2], second=_parts(found[3]))
    return word if (word := _word("cell", name)) != name else _statistic(name)


def _codes(codes: str) -> Words:
    known = [
        Text(f"codes.{code}") if entry(f"codes.{code}") else _word("cell", code) for code in codes.split(", ")
    ]
    return Text("headings.list", items=known) if codes else ""


def _rule(name: str) -> Words:
    return Text(f"studies.rule.{name}.name") if entry(f"studies.rule.{name}.name") else name


def _baseline(name: str) -> Words:
    return _word("cell", name) if name == "baseline" else name


def _as_it_is(text: str) -> Words:
    return text


# The columns whose cells hold words of ours.
_CELLS: dict[str, Callable[[str], Words]] = {
    "statistic": _statistic,
    "outcome": _outcome,
    "question": _question,
    "warnings": _codes,
    "rule": _rule,
    "point": lambda name: Text(f"dynamics.point.{name}") if entry(f"dynamics.point.{name}") else name,
    **dict.fromkeys(("part", "text", "branch", "equilibrium", "stability", "verdict", "output_type"), _parts),
    **dict.fromkeys(("scenario", "model", "model_id"), _baseline),
    "location": lambda name: _word("cell", name) if name == "all" else name,
}
