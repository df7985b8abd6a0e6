"""From counts with no model to Rt, a forecast and its track record; and policies from the last report on."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import epimarkov as em
from epimarkov._language.words import Message, Text, Words
from epimarkov._web import fields
from epimarkov._web.choices import USUAL_SEED
from epimarkov._web.fields import Fields
from epimarkov._web.questions import label
from epimarkov._web.tasks.counts import Counts
from epimarkov._web.tasks.task import TABLES, Done, Task
from epimarkov._web.worker import Progress

if TYPE_CHECKING:
    from epimarkov._reports.blocks import Block
    from epimarkov._reports.recipes import Recipe

POLICIES = "ABC"
_DOWNLOADS = ("report.html", "report.docx", "figure.png", *TABLES)
# These tables of the track record are left to the report.
_DETAILS = ("horizon", "origin")


@dataclass(frozen=True)
class BriefingFacts:
    """The suggested model's `text`, and `name`, which its series has too; and the `first` row of its fit."""

    text: Words
    name: str
    first: str


@dataclass(frozen=True)
class Briefing(Task):
    counts: Counts
    fields: Fields

    downloads = _DOWNLOADS

    def compute(self, progress: Progress) -> Any:
        from epimarkov._api.briefing import briefing

        given = self.fields
        asked: dict[str, Any] = {"population": _whole(given, "population")}
        asked |= {name: _positive(given, name) for name in ("latent", "infectious")}
        if not (column := given.get("column")):
            raise em.SettingError(Message("spreadsheet.error.no_column"), "ambiguous-series")
        ahead = fields.moment(given, "ahead", label("ahead")) or _whole(given, "ahead")
        if (data := self.counts.read([column])).iloc[:, 0].duplicated().any():
            message, hint = Message("suggesting.several"), Message("spreadsheet.error.one_place")
            raise em.SettingError(message, "repeated-time", hint)
        work: dict[str, Any] = {"seed": USUAL_SEED, "anyway": "anyway" in given}
        return briefing(data, asked | {"column": column}, ahead, progress=progress, **work)

    def sections(self, result: Any) -> Sequence[tuple[Words, Sequence[Block]]]:
        from epimarkov._reports.of_briefing import briefing_sections

        return [
            (Text(f"briefing.section.{name}"), [b for b in blocks if getattr(b, "name", "") not in _DETAILS])
            for name, blocks in briefing_sections(result).items()
        ]

    def recipe(self, result: Any) -> Recipe | None:
        from epimarkov._reports.of_briefing import command_of
        from epimarkov._reports.recipes import Recipe

        return Recipe(command, "", None, "", ()) if (command := command_of(result)) else None

    def facts(self, result: Any) -> BriefingFacts:
        from epimarkov._api.briefing import one_series, recent_rows
        from epimarkov._inference.backtesting.origins import History
        from epimarkov._reports.of_briefing import model_text_of

        first = recent_rows(History(one_series(result.data, result.asked["column"]), ())).iloc[:, 0].min()
        entry = str(first.date()) if isinstance(first, datetime.datetime) else fields.typed(first.item())
        return BriefingFacts(model_text_of(result), result.fit.model.name, entry)

    def write(self, result: Any, what: str, path: Path, lang: str) -> None:
        super().write(result.forecast if what == "figure.png" else result, what, path, lang)


@dataclass(frozen=True)
class Policies(Task):
    briefing: Done
    fields: Fields

    downloads = _DOWNLOADS

    def compute(self, progress: Progress) -> Any:
        from epimarkov._api.briefing import with_policies

        factors: dict[str, float] = {}
        for letter in POLICIES:
            if (factor := self._factor(letter)) is not None:
                if (name := self.fields.get(f"name:{letter}", "").strip() or letter) in factors:
                    raise em.SettingError(Message("app.error.name_twice", name=name), "duplicate-name")
                factors[name] = factor
        if not factors:
            raise em.SettingError(Message("spreadsheet.error.no_policy"), "bad-setting")
        days = _whole(self.fields, "ahead")
        return with_policies(self.briefing.result(progress), factors, days, progress)

    def blocks(self, result: Any) -> Sequence[Block]:
        from epimarkov._reports.of_briefing import briefing_sections

        return briefing_sections(result)["policies"]

    def _factor(self, letter: str) -> float | None:
        """The share of transmission that is left, or None if the policy's fields are blank."""
        factor = None
        for name in ("contacts", "protected"):
            words = Text("app.field_of", field=Text(f"spreadsheet.field.{name}"), letter=letter)
            if (percent := fields.number(self.fields, f"{name}:{letter}", words)) is None:
                continue
            # A fall below 0 is a rise, as when restrictions are lifted.
            if not (least := -100 if name == "contacts" else 0) <= percent <= 100:
                message = Message("spreadsheet.error.percent", label=words, least=least)
                raise em.SettingError(message, "bad-setting")
            factor = (1 if factor is None else factor) * (1 - percent / 100)
        return factor


def _positive(given: Fields, name: str, *, large: bool = False) -> float:
    if (value := fields.needed(given, name, label(name), large=large)) <= 0:
        raise em.SettingError(Message("spreadsheet.error.positive", label=label(name)), "bad-setting")
    return value


def _whole(given: Fields, name: str) -> float:
    if (value := _positive(given, name, large=True)) % 1:
        raise em.SettingError(Message("spreadsheet.error.whole", label=label(name)), "bad-setting")
    return value
