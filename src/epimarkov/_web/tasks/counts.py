"""Reading an uploaded table of counts."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import epimarkov as em
from epimarkov._web import fields
from epimarkov._web.fields import Fields
from epimarkov._web.tasks.task import Task
from epimarkov._web.uploads import Upload
from epimarkov._web.worker import Progress

_AS_TYPED = ("sheet", "region", "dates", "weeks", "per", "invalid")


@dataclass(frozen=True)
class TableFacts:
    """The headings of the columns of numbers; and, if the rows are dated, the eve of the first."""

    headings: list[str]
    day_before: datetime.date | None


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
        options["cumulative"] = {"yes": True, "no": False}.get(given.get("cumulative", ""))
        with self.upload.on_disk() as path:
            return em.read_counts(path, columns=columns, quiet=True, **options)

    def facts(self, result: Any) -> TableFacts:
        headings = [str(heading) for heading in result.iloc[:, 1:].select_dtypes("number")]
        dated = result.columns[0] == "date"
        return TableFacts(headings, result["date"].min().date() - datetime.timedelta(1) if dated else None)

    def _listed(self, name: str) -> list[str] | None:
        """Semicolons part the headings, which often hold commas."""
        return [part.strip() for part in self.fields.get(name, "").split(";") if part.strip()] or None
