"""Reading an uploaded table of counts."""

from __future__ import annotations

import datetime
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import epimarkov as em
from epimarkov._language.words import Message
from epimarkov._web import fields
from epimarkov._web.fields import Fields
from epimarkov._web.tasks.task import Task
from epimarkov._web.uploads import Upload
from epimarkov._web.worker import Progress

_AS_TYPED = ("sheet", "region", "year", "dates", "weeks", "per", "invalid")


@dataclass(frozen=True)
class TableFacts:
    """`headings` are those of numbers, likely new cases first. `start` suits time 0 of dated rows."""

    headings: list[str]
    running: list[str]
    start: datetime.date | None
    repeats_times: bool


@dataclass(frozen=True)
class Counts(Task):
    upload: Upload
    fields: Fields

    def compute(self, progress: Progress) -> Any:
        return self.read(self._listed("columns"))

    def read(self, columns: list[str] | Mapping[str, str] | None) -> Any:
        given = self.fields
        options: dict[str, Any] = {name: given.get(name, "").strip() or None for name in _AS_TYPED}
        options |= {name: fields.moment(given, name) for name in ("start", "end")}
        options |= {name: name in given for name in ("line_list", "sort")}
        options["time"] = self._listed("time")
        options["decimal"] = {"comma": ",", "point": "."}.get(given.get("decimal", ""))
        options["prevalence"] = False if "no_prevalence" in given else self._listed("prevalence")
        options["where"] = self._labels()
        with self.upload.on_disk() as path:
            read = functools.partial(em.read_counts, path, columns=columns, quiet=True, **options)
            if given.get("cumulative") != "seeming":
                return read(cumulative={"yes": True, "no": False}.get(given.get("cumulative", "")))
            renamed = {new: old for old, new in columns.items()} if isinstance(columns, Mapping) else {}
            return read(cumulative=[renamed.get(name, name) for name in read().attrs["cumulative"]] or None)

    def facts(self, result: Any) -> TableFacts:
        from epimarkov._tables.counts.headings import is_prevalent, may_be_prevalent
        from epimarkov._tables.frames import meaning_of

        times, running, start = result.iloc[:, 0], result.attrs["cumulative"], None
        headings = sorted(
            map(str, result.iloc[:, 1:].select_dtypes("number")),
            key=lambda name: (name in running, is_prevalent(name) or may_be_prevalent(name)),
        )
        if times.name == "date":
            if (first := meaning_of(result).first) is not None:
                start = first.min().item() - datetime.timedelta(1)
            else:
                # A plain date ends the days that its row covers.
                gaps = times.drop_duplicates().diff().dropna()
                start = times.min().date() - datetime.timedelta(max(gaps.min().days, 1) if len(gaps) else 1)
        return TableFacts(headings, running, start, bool(times.duplicated().any()))

    def _labels(self) -> dict[str, str] | None:
        pairs = [part.partition("=") for part in self._listed("where") or ()]
        if not all(equals for _, equals, _ in pairs):
            raise em.SettingError(Message("app.error.where"), "bad-setting")
        return {heading.strip(): label.strip() for heading, _, label in pairs} or None

    def _listed(self, name: str) -> list[str] | None:
        """Semicolons part the headings, which often hold commas."""
        return [part.strip() for part in self.fields.get(name, "").split(";") if part.strip()] or None
