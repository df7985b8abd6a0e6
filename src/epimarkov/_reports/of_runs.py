"""The blocks of paths, or of their summary."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import xarray as xr

from epimarkov._language.words import Text, Words
from epimarkov._model.provenance import model_of
from epimarkov._plots.courses import FEW_RUNS
from epimarkov._reports.blocks import Block, Chart, Headline, Headlines, Panel, Plot, Series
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
from epimarkov._simulation.methods import method_named
from epimarkov._simulation.summary import Summary, infections_of
from epimarkov._simulation.summary_making import summarize_paths
from epimarkov._simulation.summary_text import digest_of, last_time, mean_and_error

_RANGE = ("2.5%", "50%", "97.5%")


def summary_of(result: xr.Dataset | Summary) -> Summary:
    return result if isinstance(result, Summary) else summarize_paths(result, splits=[()])


def run_blocks(result: xr.Dataset | Summary, **options: Any) -> list[Block]:
    summary = summary_of(result)
    digest, runs = digest_of(summary), summary.attrs["runs"]
    style = options.get("style") or ("fan" if runs > FEW_RUNS or result is summary else "paths")
    style = "one" if runs == 1 else style
    style = "mean" if style == "one" and not _is_random(summary) else style
    alt = word("runs.alt", runs=runs, name=summary.attrs["name"], until=_horizon(summary))
    blocks: list[Block] = [Plot("runs", alt, word(f"runs.read.{style}"), result, options)]
    if digest.rows:
        legend = sentences(*(note for note in digest.notes if note not in summary.notes))
        title = word("runs.outcomes" if runs > 1 else "runs.outcome", runs=runs, until=_horizon(summary))
        blocks.append(digest_table("outcomes", title, digest, caption=legend))
    return blocks + notes_block(summary.notes)


def estimate_blocks(
    result: xr.Dataset | Summary, which: Collection[str] = ("final_size", "extinction_time")
) -> list[Block]:
    """What these runs suggest of the two answers that `analyze` finds exactly. Nothing for one run."""
    summary = summary_of(result)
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
    return method_named(summary.attrs["method"]).random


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
