"""The blocks of comparisons, sweeps, least values and sensitivities."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from epimarkov._language.words import Text, Words
from epimarkov._reports.blocks import Block, Headline, Headlines, Plot
from epimarkov._reports.calls import Call, settings_of
from epimarkov._reports.of_fits import doubts_behind, scenario_table
from epimarkov._reports.phrases import digest_table, figure, notes_block, percent, sentences, span, word
from epimarkov._scenarios.results import comparison_digest, outcome_words, sensitivity_digest, sweep_digest
from epimarkov._simulation.summaries.digest import Digest

_OF_RUNS = ("up_to", "sweep.read", "least_value.text", "least_value.certain")


def comparison_blocks(table: Any) -> list[Block]:
    scenario, plans = word("comparison.scenario"), scenario_table(table.attrs)
    columns: list[Words] = [scenario, Text("digest.mean"), word("range")]
    paired = word("comparison.paired") if "seed" in table.attrs else None
    return _blocks("comparison", table, comparison_digest(table), columns, [plans], paired)


def sweep_blocks(grid: Any) -> list[Block]:
    return _blocks(
        "sweep", grid, sweep_digest(grid), [*map(str, grid.dims), outcome_words(grid.attrs), word("range")]
    )


def sensitivity_blocks(table: Any) -> list[Block]:
    return _blocks("sensitivity", table, sensitivity_digest(table), None)


def least_value_blocks(found: Any) -> list[Block]:
    attrs, scope = found.attrs, _scope(found)
    random = "seed" in attrs
    between = json.loads(attrs["settings"])["between"]
    text = _words_for(found)(
        "least_value.text" if random else "least_value.certain",
        **scope,
        name=found.parameter,
        share=percent(attrs["probability"]),
        low=figure(between[0], 6),
        high=figure(between[1], 6),
    )
    interval = word("least_value.interval", low=figure(found.low), high=figure(found.high)) if random else ""
    label = word("least_value.label", name=found.parameter)
    answer = Headline(label, figure(found.value, 4 if random else 6), interval, text, found.notes)
    return [*doubts_behind(found), Headlines([answer]), _plot("least_value", found)]


def comparison_call(table: Any) -> Call:
    return _call("compare", "comparison", table, tracked="track")


def sweep_call(grid: Any) -> Call:
    return _call("sweep", "sweep", grid)


def sensitivity_call(table: Any) -> Call:
    return _call("sensitivity", "sensitivity", table)


def least_value_call(found: Any) -> Call:
    call = _call("least_value", "least_value", found, outcome="goal")
    return replace(call, command=None) if "step" in call.keywords else call


def _call(verb: str, gives: str, result: Any, **renamed: str) -> Call:
    keywords = {renamed.get(name, name): value for name, value in settings_of(result.attrs).items()}
    of_fit = bool(keywords.pop("fitted", None))
    return Call(verb, "compare", gives, keywords, of_fit)


def _words_for(result: Any) -> Callable[..., Words]:
    """Sentences that speak of runs and their length have twins for R0."""
    if "until" in result.attrs:
        return word
    return lambda key, **values: (
        Text(f"dynamics.r0.{key}", **values) if key in _OF_RUNS else word(key, **values)
    )


def _scope(result: Any) -> dict[str, Any]:
    if "until" not in result.attrs:
        return {"outcome": outcome_words(result.attrs)}
    length = result.attrs["until"] - result.attrs.get("now", 0)
    return {"outcome": outcome_words(result.attrs), "until": span(length, result.attrs, 10)}


def _plot(kind: str, result: Any, remark: Words | None = None) -> Plot:
    caption = sentences(_words_for(result)(f"{kind}.read", **_scope(result)), remark)
    return Plot(kind, word(f"{kind}.alt", **_scope(result)), caption, result)


def _blocks(
    kind: str,
    result: Any,
    digest: Digest,
    columns: list[Words] | None,
    first: Sequence[Block] = (),
    remark: Words | None = None,
) -> list[Block]:
    notes = list(result.attrs.get("notes", ()))
    legend = sentences(*digest.notes[len(notes) :])
    table = digest_table(kind, _words_for(result)("up_to", **_scope(result)), digest, columns, legend)
    return [*doubts_behind(result), *first, _plot(kind, result, remark), table, *notes_block(notes)]
