"""The blocks of comparisons, sweeps, least values and sensitivities."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from epimarkov._language.words import Text, Words
from epimarkov._model.description import changes_in_words
from epimarkov._model.model import declaration_of
from epimarkov._model.provenance import model_of
from epimarkov._reports.blocks import Block, Headline, Headlines, Plot, Table
from epimarkov._reports.of_fits import doubts_behind
from epimarkov._reports.phrases import digest_table, figure, notes_block, percent, sentences, span, word
from epimarkov._scenarios.results import digest_of, outcome_words


def comparison_blocks(table: Any) -> list[Block]:
    scenario, declared = word("comparison.scenario"), declaration_of(model_of(table.attrs))
    rows = [
        [name, changes_in_words(declared, name, keys)]
        for name, keys in json.loads(table.attrs["settings"])["scenarios"].items()
    ]
    plans = Table("scenarios", word("comparison.plans"), "", [scenario, word("comparison.changes")], rows, 2)
    return _blocks("comparison", table, [scenario, Text("digest.mean"), word("range")], [plans])


def sweep_blocks(grid: Any) -> list[Block]:
    return _blocks("sweep", grid, [*map(str, grid.dims), outcome_words(grid.attrs), word("range")])


def sensitivity_blocks(table: Any) -> list[Block]:
    return _blocks("sensitivity", table, None)


def least_value_blocks(found: Any) -> list[Block]:
    attrs, scope = found.attrs, _scope(found)
    random = "seed" in attrs
    between = json.loads(attrs["settings"])["between"]
    text = word(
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


def _scope(result: Any) -> dict[str, Any]:
    return {"outcome": outcome_words(result.attrs), "until": span(result.attrs["until"], result.attrs, 10)}


def _plot(kind: str, result: Any) -> Plot:
    paired = word("comparison.paired") if kind == "comparison" and "seed" in result.attrs else None
    caption = sentences(word(f"{kind}.read", **_scope(result)), paired)
    return Plot(kind, word(f"{kind}.alt", **_scope(result)), caption, result)


def _blocks(kind: str, result: Any, columns: list[Words] | None, first: Sequence[Block] = ()) -> list[Block]:
    digest, notes = digest_of(result), list(result.attrs.get("notes", ()))
    legend = sentences(*digest.notes[len(notes) :])
    table = digest_table(kind, word("up_to", until=_scope(result)["until"]), digest, columns, legend)
    return [*doubts_behind(result), *first, _plot(kind, result), table, *notes_block(notes)]
