"""The blocks and the page of a backtest."""

from __future__ import annotations

import json
from typing import Any

import pandas as pd

from epimarkov._inference.backtesting.result import Backtest, model_words
from epimarkov._inference.backtesting.targets import BASELINE
from epimarkov._language.words import Text, Words
from epimarkov._model.model import Model
from epimarkov._reports.blocks import Block, Listing, Page, Paragraph, Plot, Section, Table
from epimarkov._reports.calls import Call
from epimarkov._reports.commands import arguments_of
from epimarkov._reports.notebook import displayed
from epimarkov._reports.of_counts import cell
from epimarkov._reports.phrases import figure, notes_block, percent, span, word
from epimarkov._reports.recipes import data_statement, literal, statement
from epimarkov._reports.report import facts_of, title_of
from epimarkov._reports.shell import NoCommand, command_line, is_safe_file

_SHOWN = ("wis", "relative_wis", "log_wis", "relative_log_wis", "coverage_50", "coverage_95", "reports")


def backtest_blocks(found: Backtest, **options: Any) -> list[Block]:
    ahead = span(json.loads(found.attrs["settings"])["ahead"], found.attrs)
    return [
        Paragraph(Text("backtest.report.what", heading=found._heading(), ahead=ahead)),
        _table("scores", found.scores),
        *notes_block(found.notes),
        Plot("backtest", Text("backtest.report.alt"), Text("backtest.report.read"), found, options),
        *(_table(name, found.by(name).drop(BASELINE, level="model")) for name in ("horizon", "origin")),
    ]


def _table(name: str, scores: pd.DataFrame) -> Table:
    shown = [*_SHOWN, *["failed"] * bool(scores["failed"].any())]
    labels = scores.index.to_frame(index=False)
    columns: list[Words] = [Text(f"backtest.column.{column}") for column in (*labels, *shown)]
    rows = [
        [_cell(column, value) for column, value in (at | row).items()]
        for at, row in zip(labels.to_dict("records"), scores[shown].to_dict("records"), strict=True)
    ]
    title, caption = Text(f"backtest.report.{name}"), Text("backtest.report.caption")
    return Table(name, title, caption if name == "scores" else "", columns, rows, labels.shape[1])


def _cell(column: Any, value: Any) -> Any:
    if column == "model":
        return model_words(value)
    if column.startswith("coverage"):
        return percent(value)
    return figure(value, 3) if column.endswith("wis") else cell(value)


def for_notebook(found: Backtest) -> str:
    return displayed(title_of(found), [facts_of(found.attrs), *backtest_blocks(found)])


def backtest_page(found: Backtest, **options: Any) -> Page:
    result = Section(word("section.result"), [facts_of(found.attrs), *backtest_blocks(found, **options)])
    return Page("backtest", title_of(found), "", [result, Section(word("section.repeat"), _repeat(found))])


def _repeat(found: Backtest) -> list[Block]:
    models, keywords = json.loads(found.attrs["models"]), json.loads(found.attrs["settings"])
    data = json.loads(found.attrs["data"]) if "data" in found.attrs else None
    # The command names a model after its file.
    plain = all(name.replace("-", "_").isidentifier() and name.isascii() for name in models)
    files = {name: f"{name if plain else f'model-{k}'}.toml" for k, name in enumerate(models, 1)}
    python = ["import epimarkov as em", "", "models = {"]
    for name, model in models.items():
        source = "..." if model["function"] else f"em.load({literal(files[name])})"
        python.append(f"    {literal(name)}: {source},")
    python += ["}", data_statement(data), statement("found", "backtest", ["models", "data"], keywords)]
    functions = [name for name, model in models.items() if model["function"]]
    notes = [word("repeat.text", version=found.attrs["version"])]
    notes += [word("repeat.data", name=data["file"]) if data else word("repeat.own_table")]
    notes += [Text("backtest.report.functions", names=functions)] if functions else []
    blocks: list[Block] = [*map(Paragraph, notes)]
    if plain and not functions and data and is_safe_file(data["file"]):
        call = Call("backtest", "backtest", "found", keywords, takes_data=True, data=data)
        blocks += _command(call, list(files.values()), next(iter(models.values()))["text"])
    blocks.append(Listing("Python", "\n".join([*python, 'em.save(found, "report.html")'])))
    for name, model in models.items():
        title = Text("backtest.report.last", name=name)
        title = title if model["function"] else word("repeat.file", name=files[name])
        blocks += [Listing(title, model["text"])] if model["text"] else []
    return blocks


def _command(call: Call, files: list[str], text: str) -> list[Block]:
    try:
        verb, first, *others = arguments_of(call, files[:1], Model.from_toml(text))
        line = command_line([verb, first, *files[1:], *others, "--out", "report.html"])
    except NoCommand as refusal:
        return [Paragraph(word(f"repeat.{refusal}"))]
    return [Listing(word("repeat.command"), line)]
