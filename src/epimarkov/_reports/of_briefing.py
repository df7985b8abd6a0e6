"""The page and the tables of a briefing: is it growing, what comes next, and how far to trust that."""

from __future__ import annotations

import json
from decimal import Decimal

import pandas as pd

from epimarkov._api.briefing import WINDOW_DAYS, Briefing, one_series
from epimarkov._files import tables
from epimarkov._inference.backtesting.origins import History
from epimarkov._inference.backtesting.targets import BASELINE
from epimarkov._inference.forecasting.hubs import SCENARIO
from epimarkov._inference.suggestion.text import commented
from epimarkov._language.words import Message, Text, in_each_language
from epimarkov._model.model import keys_of
from epimarkov._reports.blocks import (
    Block,
    Headline,
    Headlines,
    Listing,
    Page,
    Paragraph,
    Plot,
    Section,
    Table,
)
from epimarkov._reports.calls import Call
from epimarkov._reports.commands import arguments_without_model
from epimarkov._reports.of_counts import cell, counts_blocks
from epimarkov._reports.of_fits import doubts_behind
from epimarkov._reports.of_rt import trend_of
from epimarkov._reports.phrases import figure, notes_block, percent, word
from epimarkov._reports.report import facts_of, result_blocks
from epimarkov._reports.shell import NoCommand, command_line, is_safe_file

_WEEK, _USUAL_SHARE = 7, 0.7


def headlines_of(found: Briefing) -> list[Headline]:
    items, history = [], History(one_series(found.data, found.asked.get("column")), ())
    day = history.length_of("day")
    if found.rt is not None:
        last = found.rt.iloc[-1]
        mean, low, high = (Decimal(f"{last[name]:.2f}") for name in ("mean", "low", "high"))
        detail = Text("briefing.rt", mean=mean, low=low, high=high, day=cell(last.iloc[0]))
        # The last windows may have been left out, and an older one says nothing of today.
        recent = History(found.rt, ()).last > history.last - 2 * _WEEK * day
        trend = trend_of(last["low"], last["high"]) if recent else Text("briefing.stale")
        items.append(Headline(Text("briefing.growing"), trend, detail, Text("rt.reading")))
    table = found.forecast
    table = table[table[SCENARIO] == BASELINE] if SCENARIO in table else table
    grid = table.pivot(index=_end_in(table), columns="output_type_id", values="value")
    if {0.025, 0.5, 0.975} <= set(grid.columns):
        levels = _last_usual_row(grid)
        when = levels.name if history.dated else round(levels.name * day, 6)
        detail = Text("briefing.interval", low=figure(levels[0.025]), high=figure(levels[0.975]))
        label = Text("briefing.last_row", day=cell(when))
        items.append(Headline(label, figure(levels[0.5]), detail, word("forecast.assumes")))
    if found.track_record is not None:
        scores = found.track_record.scores.drop(BASELINE).iloc[0]
        ratio = Decimal(f"{scores['relative_wis']:.2f}")
        detail = Text("briefing.held", share=percent(scores["coverage_95"]), count=int(scores["reports"]))
        items.append(Headline(Text("briefing.error"), ratio, detail, Text("briefing.error_reading")))
    return items


def _last_usual_row(grid: pd.DataFrame) -> pd.Series:
    """The last row of quantiles, but for days on which few cases are reported, as at weekends."""
    last = grid.index[-1]
    week = grid[grid.index > last - (pd.Timedelta(days=_WEEK) if isinstance(last, pd.Timestamp) else _WEEK)]
    return week[week[0.5] >= _USUAL_SHARE * week[0.5].median()].iloc[-1]


def briefing_sections(found: Briefing) -> dict[str, list[Block]]:
    """The findings, without the data and the model that they rest on."""
    results = {"rt": found.rt, "forecast": found.forecast, "track_record": found.track_record}
    return {
        "summary": [Headlines(headlines_of(found)), *notes_block(found.notes)],
        **{name: result_blocks(result) for name, result in results.items() if result is not None},
        **({} if found.comparison is None else {"policies": _policy_blocks(found)}),
    }


def briefing_blocks(found: Briefing) -> list[Block]:
    return [block for blocks in briefing_sections(found).values() for block in blocks]


def _policy_blocks(found: Briefing) -> list[Block]:
    assert found.comparison is not None
    assert found.courses is not None
    rows = [
        [Text("briefing.policy.none") if name == BASELINE else name, figure(100 * factor), *map(int, cases)]
        for name, factor, *cases in found.comparison.itertuples()
    ]
    low, high = Text("rt.low"), Text("rt.high")
    left, cases, averted = (Text(f"briefing.policy.{name}") for name in ("left", "cases", "averted"))
    columns = [Text("today.scenario"), left, cases, low, high, averted, low, high]
    end = cell(found.courses[_end_in(found.courses)].max())
    title, caption = Text("briefing.policy.title", end=end), Text("briefing.policy.caption")
    fans = [block for block in result_blocks(found.courses) if isinstance(block, Plot)]
    return [*doubts_behind(found.courses), Table("comparison", title, caption, columns, rows, 1), *fans]


def _end_in(forecast: pd.DataFrame) -> str:
    return next(name for name in forecast.columns if name.startswith("target_end"))


def model_text_of(found: Briefing) -> Message:
    """The fitted model's file, with its comments in each language."""
    keys = keys_of(found.fit.model)
    return in_each_language(lambda lang: commented(keys, lang))


def briefing_page(found: Briefing) -> Page:
    sections = briefing_sections(found)
    sections["summary"].append(facts_of(found.attrs))
    sections["data"] = counts_blocks(found.data)
    sections["model"] = [
        Paragraph(Text("briefing.model", days=WINDOW_DAYS)),
        *result_blocks(found.fit),
        Listing(word("repeat.model"), model_text_of(found)),
    ]
    parts = [Section(Text(f"briefing.section.{name}"), blocks) for name, blocks in sections.items()]
    repeat = [Section(word("section.repeat"), blocks) for blocks in [_repeat(found)] if blocks]
    return Page("briefing", Text("kinds.briefing.title", name=found.fit.model.name), "", [*parts, *repeat])


def _repeat(found: Briefing) -> list[Block]:
    if (line := command_of(found)) is None:
        return []
    return [
        Paragraph(word("repeat.text", version=found.attrs["version"])),
        Listing(word("repeat.command"), line),
    ]


def command_of(found: Briefing) -> Message | None:
    settings, data = json.loads(found.attrs["settings"]), json.loads(found.attrs.get("data", "null"))
    if not data or not is_safe_file(data["file"]) or SCENARIO in found.forecast or found.courses is not None:
        return None
    keywords = {"column": [], **found.asked, "seed": found.attrs["seed"]}
    keywords |= {name: settings[name] for name in ("ahead", "draws")}
    keywords |= {"anyway": True} if found.anyway else {}
    keywords["column"] = [keywords["column"]] if keywords["column"] else []
    try:
        arguments = arguments_without_model(Call("forecast", "forecast", "", keywords, data=data))
    except NoCommand:
        return None
    return in_each_language(
        lambda lang: command_line(
            [*arguments, *(() if lang == "en" else ("--lang", lang)), "--out", "report.html"]
        )
    )


def tables_of_briefing(found: Briefing) -> dict[str, tables.Table]:
    scores = found.track_record and found.track_record.scores
    sheets = {"forecast": found.forecast, "rt": found.rt, "track record": scores}
    sheets |= {"comparison": found.comparison, "courses": found.courses}
    sheets["notes"] = pd.DataFrame({"note": [*found.notes, *found.forecast.attrs["notes"]]})
    return {name: tables.table_of_frame(frame) for name, frame in sheets.items() if frame is not None}
