"""Reading an uploaded table of counts."""

from __future__ import annotations

import contextlib
import datetime
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import epimarkov as em
from epimarkov._language.words import Message
from epimarkov._web import fields, questions
from epimarkov._web.fields import Fields
from epimarkov._web.questions import NO_LABEL, Answer
from epimarkov._web.tasks.task import Task
from epimarkov._web.uploads import Upload
from epimarkov._web.worker import Progress

if TYPE_CHECKING:
    from epimarkov._reports.blocks import Block

_MOST_LABELS, _MOST_COLUMNS_OF_LABELS = 2_000, 8


@dataclass(frozen=True)
class TableFacts:
    """`headings` are those of numbers, likely new cases first; `cases` is the one that leaves no doubt.

    `start` suits time 0 of dated rows. `doubts` would change what the reader assumed.
    """

    headings: list[str]
    cases: str | None
    running: list[str]
    prevalent: list[str]
    start: datetime.date | None
    repeats_times: bool
    doubts: list[Answer]


@dataclass(frozen=True)
class Survey:
    """What there is to choose from in a file. `labels` tell apart the rows of one time, by heading."""

    sheets: list[str]
    headings: list[str] = field(default_factory=list)
    labels: dict[str, list[str]] = field(default_factory=dict)
    span: tuple[Any, Any] | None = None


@dataclass(frozen=True)
class Counts(Task):
    upload: Upload
    fields: Fields

    def compute(self, progress: Progress) -> Any:
        return self.read(self._listed("columns"))

    def read(self, columns: list[str] | Mapping[str, str] | None) -> Any:
        given = self.fields
        options: dict[str, Any] = {name: given.get(name) for name in ("sheet", *questions.CHOSEN)}
        options |= {name: given.get(name, "").strip() or None for name in ("region", "year")}
        options |= {name: self._listed(name) for name in ("time", "by")}
        options |= {name: name in given for name in questions.TICKED}
        options |= {name: self._named(name, columns) for name in questions.OF_COLUMNS}
        options["start"] = fields.moment(given, "start")
        options["end"] = fields.moment(given, "end", questions.label("end"))
        with self.upload.on_disk() as path:
            read = functools.partial(
                em.read_counts, path, columns=columns, where=self._labels(), quiet=True, **options
            )
            if given.get("cumulative") != "seeming":
                return read()
            renamed = {new: old for old, new in columns.items()} if isinstance(columns, Mapping) else {}
            running = read(cumulative=None).attrs["cumulative"]
            return read(cumulative=[renamed.get(name, name) for name in running] or None)

    def whole(self) -> Counts:
        """With every row and column of the sheet, as they are written."""
        choosing = ("start", "end", "region", "where", "columns", *questions.OF_COLUMNS)
        kept = {name: entry for name, entry in self.fields.items() if name.partition(":")[0] not in choosing}
        return replace(self, fields=kept)

    def blocks(self, result: Any) -> Sequence[Block]:
        """Of a wide table only the first columns are shown, so the likely cases are brought forward."""
        from epimarkov._reports.of_counts import MOST_COLUMNS

        if result.shape[1] > MOST_COLUMNS:
            numbers = self.facts(result).headings
            result = result[[*(name for name in result if name not in numbers), *numbers]]
        return super().blocks(result)

    def facts(self, result: Any) -> TableFacts:
        from epimarkov._inference.renewal.incidence import likeliest_cases
        from epimarkov._tables.counts.headings import is_prevalent, may_be_prevalent
        from epimarkov._tables.frames import meaning_of

        times, meaning, start = result.iloc[:, 0], meaning_of(result), None
        likely, cases = likeliest_cases(meaning)
        headings = list(dict.fromkeys([*likely, *map(str, result.iloc[:, 1:].select_dtypes("number"))]))
        if times.name == "date":
            if meaning.first is not None:
                start = meaning.first.min().item() - datetime.timedelta(1)
            else:
                # A plain date ends the days that its row covers.
                gaps = times.drop_duplicates().diff().dropna()
                start = times.min().date() - datetime.timedelta(max(gaps.min().days, 1) if len(gaps) else 1)
        return TableFacts(
            headings,
            cases,
            result.attrs["cumulative"],
            [name for name in headings if is_prevalent(name) or may_be_prevalent(name)],
            start,
            bool(times.duplicated().any()),
            questions.second_thoughts(result.attrs["notes"]),
        )

    def _named(self, name: str, columns: list[str] | Mapping[str, str] | None) -> bool | str | None:
        """All, none, or one heading, which is nothing to a reading that leaves that column out."""
        if (entry := self.fields.get(name)) in ("True", "False"):
            return entry == "True"
        return entry if columns is None or entry in columns else None

    def _labels(self) -> dict[str, str] | None:
        pairs = [part.partition("=") for part in self._listed("where") or ()]
        if not all(equals for _, equals, _ in pairs):
            raise em.SettingError(Message("app.error.where"), "bad-setting")
        labels = {heading.strip(): label.strip() for heading, _, label in pairs}
        for heading in fields.named_with(self.fields, "where:"):
            labels[heading] = "" if (label := self.fields[f"where:{heading}"]) == NO_LABEL else label
        return labels or None

    def _listed(self, name: str) -> list[str] | None:
        """Semicolons part the headings, which often hold commas."""
        return [part.strip() for part in self.fields.get(name, "").split(";") if part.strip()] or None


def survey_of(whole: Counts, progress: Progress) -> Survey:
    """Reading the counts will tell of any fault."""
    from epimarkov._tables.workbook import Workbook, is_workbook

    sheets: list[str] = []
    with contextlib.suppress(em.Error):
        with whole.upload.on_disk() as path:
            sheets = Workbook(path).names if is_workbook(path) else []
        table = whole.compute(progress)
        times, others = table.iloc[:, 0], table.iloc[:, 1:]
        numbers = list(map(str, others.select_dtypes("number")))
        ends = (end.date() if times.name == "date" else end.item() for end in (times.min(), times.max()))
        labels = _labels_in(others.drop(columns=numbers)) if times.duplicated().any() else {}
        return Survey(sheets, numbers, labels, tuple(ends))
    return Survey(sheets)


def _labels_in(table: Any) -> dict[str, list[str]]:
    found = {
        str(name): sorted({str(label) or NO_LABEL for label in cells.astype(object).fillna("")})
        for name, cells in table.items()
    }
    telling = [name for name, labels in found.items() if 1 < len(labels) <= _MOST_LABELS]
    return {name: found[name] for name in telling[:_MOST_COLUMNS_OF_LABELS]}
