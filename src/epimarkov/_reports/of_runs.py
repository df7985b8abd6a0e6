"""The blocks of paths, or of their summary."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import xarray as xr

from epimarkov._language.words import Text, Words
from epimarkov._methods import METHODS
from epimarkov._model.provenance import model_of
from epimarkov._model.settings import ODE_TOLERANCE
from epimarkov._plots.courses import FEW_RUNS
from epimarkov._reports.blocks import Block, Chart, Headline, Headlines, Page, Panel, Plot, Series
from epimarkov._reports.calls import Call, settings_of
from epimarkov._reports.phrases import (
    digest_table,
    figure,
    kinds_of_infection,
    notes_block,
    percent,
    sentences,
    span,
    word,
)
from epimarkov._reports.report import model_page
from epimarkov._simulation.summaries.digest import mean_and_error
from epimarkov._simulation.summaries.making import summarize_paths
from epimarkov._simulation.summaries.scope import as_paths, scope_of_paths
from epimarkov._simulation.summaries.statistics import QUANTILES
from epimarkov._simulation.summaries.summary import Summary, digest_of, infections_of, last_time

_RANGE = ("2.5%", "50%", "97.5%")


def _summary_of(result: xr.Dataset | Summary) -> Summary:
    return result if isinstance(result, Summary) else summarize_paths(result, splits=[()])


def paths_blocks(paths: xr.Dataset, **options: Any) -> list[Block]:
    summary = _summary_of(paths)
    return _blocks(paths, summary, "fan" if summary.attrs["runs"] > FEW_RUNS else "paths", options)


def summary_blocks(summary: Summary, **options: Any) -> list[Block]:
    return _blocks(summary, summary, "fan", options)


def runs_page(result: xr.Dataset | Summary, **options: Any) -> Page:
    return model_page(result, estimates=estimate_blocks, **options)


def paths_call(result: xr.Dataset) -> Call:
    paths = as_paths(result)
    keywords = settings_of(paths.attrs, tolerance=ODE_TOLERANCE)
    caveats = _caveats(paths.attrs, keywords, paths.sizes["run"], whole=scope_of_paths(paths).complete)
    return Call(
        "simulate", None if "parameters" in keywords else "simulate", "paths", keywords, caveats=caveats
    )


def summary_call(summary: Summary) -> Call:
    attrs, keywords = summary.attrs, settings_of(summary.attrs, tolerance=ODE_TOLERANCE)
    quantiles = [round(float(name[:-1]) / 100, 10) for name in summary.outcomes if name.endswith("%")]
    keywords |= {} if quantiles in ([], list(QUANTILES)) else {"quantiles": quantiles}
    keywords.setdefault("track", False)
    command = None if keywords.keys() & {"parameters", "quantiles"} else "simulate"
    caveats = _caveats(attrs, keywords, attrs["runs"], whole="selection" not in attrs)
    return Call("summarize", command, "summary", keywords, caveats=caveats)


def _caveats(attrs: dict[Any, Any], keywords: dict[str, Any], runs: int, *, whole: bool) -> list[Words]:
    caveats: list[Words] = [] if whole and runs == keywords["runs"] else [word("repeat.selection")]
    return caveats + [word("repeat.tracks")] * bool(not keywords.get("track") and model_of(attrs).infected)


def _blocks(result: Any, summary: Summary, usual_style: str, options: dict[str, Any]) -> list[Block]:
    digest, runs = digest_of(summary), summary.attrs["runs"]
    style = options.get("style") or usual_style
    style = "one" if runs == 1 and style != "phase" else style
    style = "mean" if style == "one" and not _is_random(summary) else style
    alt = word("runs.alt", runs=runs, name=summary.attrs["name"], until=_horizon(summary))
    caption = word(f"runs.read.{style}") if style != "phase" else Text("dynamics.phase.caption")
    blocks: list[Block] = [Plot("runs", alt, caption, result, options)]
    if digest.rows:
        legend = sentences(*(note for note in digest.notes if note not in summary.notes))
        title = word("runs.outcomes" if runs > 1 else "runs.outcome", runs=runs, until=_horizon(summary))
        blocks.append(digest_table("outcomes", title, digest, caption=legend))
    return blocks + notes_block(summary.notes)


def estimate_blocks(
    result: xr.Dataset | Summary, which: Collection[str] = ("final_size", "extinction_time")
) -> list[Block]:
    """What these runs suggest of the two answers that `analyze` finds exactly. Nothing for one run."""
    summary = _summary_of(result)
    if summary.attrs["runs"] == 1 or not _is_random(summary):
        return []
    rows = summary.outcomes.to_dict("index")
    infected = "+".join(model_of(summary.attrs).infected)
    named = {name.replace(" ", ""): row for name, row in rows.items()}
    ended = named.get(f"extinct({infected})")
    scope = {"runs": summary.attrs["runs"], "until": _horizon(summary)}
    going = None if ended is None else round(summary.attrs["runs"] * (1 - ended["mean"]))
    items: list[Headline] = []
    charts: list[Block] = []
    if "final_size" in which and "infections" in rows:
        items.append(_final_size(rows["infections"], going, scope, summary))
        if (bars := infections_of(summary)) is not None:
            series = Series("histogram", bars.edges, bars.shares)
            panel = Panel("", word("estimate.x", until=scope["until"]), [series])
            title, caption = word("estimate.chart", **scope), word("estimate.bars", **scope)
            charts.append(Chart("final-size", title, caption, word("estimate.y"), [panel]))
    if "extinction_time" in which and going is not None:
        items.append(_extinction(named[f"duration({infected})"], going, scope, summary))
    return [Headlines(items), *charts] if items else []


def _is_random(summary: Summary) -> bool:
    return METHODS[summary.attrs["method"]].random


def _horizon(summary: Summary) -> Any:
    return span(last_time(summary), summary.attrs, 10)


def _final_size(row: dict[str, Any], going: int | None, scope: dict[str, Any], summary: Summary) -> Headline:
    mean, error = mean_and_error(row["mean"], row["se"])
    spread: Words = ""
    if all(name in row for name in _RANGE):
        low, median, high = (figure(row[name]) for name in _RANGE)
        spread = word("estimate.size_spread", median=median, low=low, high=high)
    ending = "size_unsure" if going is None else "size_going" if going else "size_ended"
    return Headline(
        word("estimate.size"),
        Text("digest.plus_minus", value=mean, error=error),
        spread,
        sentences(
            word("estimate.size_text", **scope),
            kinds_of_infection(summary.attrs),
            word(f"estimate.{ending}", going=going),
        ),
    )


def _extinction(row: dict[str, Any], going: int, scope: dict[str, Any], summary: Summary) -> Headline:
    def time(name: str) -> Any:
        known = math.isfinite(row[name])
        return span(row[name], summary.attrs) if known else Text("digest.later", time=scope["until"])

    ended = word("estimate.ended", share=percent(1 - going / scope["runs"]))
    if all(name in row for name in _RANGE):
        value, label = time("50%"), "estimate.median_time"
        spread = word("estimate.time_spread", low=time("2.5%"), high=time("97.5%"))
        detail = sentences(spread if math.isfinite(row["2.5%"]) else None, ended)
    else:
        value, label, detail = time("mean") if not going else figure(math.nan), "estimate.mean_time", ended
    text = sentences(
        word("estimate.time_text", **scope),
        word("estimate.time_going", going=going) if going else None,
        word("estimate.time_on_grid") if row["on_grid"] else None,
    )
    return Headline(word(label), value, detail, text)
