"""A study laid out as a page, and as text for a terminal."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from epimarkov._language.words import say
from epimarkov._reports.blocks import Block, Card, Listing, Page, Paragraph, Section, Table, Tally
from epimarkov._studies.audit import SEED, Audit, Claim, word
from epimarkov._studies.verdicts import RULES, VERDICTS

if TYPE_CHECKING:
    import pandas as pd

_TONES = dict(zip(VERDICTS, ("good", "fair", "bad"), strict=True))
_GAP = "  "


def page_of(study: Audit) -> Page:
    verdicts = [claim.ruling.verdict for claim in study.claims]
    tally = Tally([(tone, verdicts.count(v), word(f"tally.{v}")) for v, tone in _TONES.items()])
    models = [
        Listing(study.text(f"models.{name}"), model.to_toml(), f"{name}.toml")
        for name, model in study.models.items()
    ]
    command = Listing(word("command"), f"epimarkov reproduce {study.name} --out pages")
    sections: dict[str, Sequence[Block]] = {
        "summary": [Paragraph(study.text("summary")), tally, Paragraph(word("scope"))],
        "model": study.theory,
        "claims": [_card(number, claim) for number, claim in enumerate(study.claims, 1)],
        "figures": [block for block in study.exhibits if not isinstance(block, Table)],
        "tables": [block for block in study.exhibits if isinstance(block, Table)],
        "rules": [
            Paragraph(word("rule_text", name=word(f"rule.{r}.name"), text=word(f"rule.{r}.text")))
            for r in RULES
        ],
        "repeat": [Paragraph(word("repeat", seed=SEED)), command, *models],
    }
    parts = [Section(word(f"section.{key}"), blocks) for key, blocks in sections.items()]
    return Page(study.name, study.text("title"), study.text("citation"), parts)


def _card(number: int, claim: Claim) -> Card:
    verdict, rule = claim.ruling.verdict, claim.ruling.rule
    return Card(
        _TONES[verdict],
        word(f"verdict.{verdict}"),
        word("numbered", number=number, text=claim.part("claim")),
        [(word(part), claim.part(part)) for part in ("paper", "computed")],
        claim.part("why"),
        claim.guess,
        word("footnote", where=claim.where, rule=word(f"rule.{rule}.name")),
    )


def claims_as_text(
    claims: pd.DataFrame, headings: Sequence[str], lang: str, *, width: int, reasons: bool
) -> str:
    """The claims in columns of plain ASCII, which any console and any pipe can take."""
    names = {verdict: say(word(f"verdict.{verdict}"), lang) for verdict in VERDICTS}
    last = max(map(len, names.values()))
    room = width - 2 - last - 4 * len(_GAP)
    widths = [2, room - room * 2 // 9 - room // 3, room * 2 // 9, room // 3, last]
    rule = "-" * width
    heads = ["#", *(say(word(key), lang) for key in ("claim", "paper", "computed", "verdict_head"))]
    lines = [*(line for heading in headings for line in _fill(heading, width)), rule]
    lines += [*_columns(heads, widths), rule]
    for number, row in enumerate(claims.to_dict("records"), 1):
        lines += _columns(
            [str(number), row["claim"], row["paper"], row["computed"], names[row["verdict"]]], widths
        )
        if reasons:
            lines += [*_fill(f"[{row['where']}] {row['why']}", width - last - len(_GAP), indent=6), ""]
    counts = ", ".join(f"{names[verdict]}: {(claims['verdict'] == verdict).sum()}" for verdict in VERDICTS)
    return "\n".join([*lines[: -1 if reasons else None], rule, counts])


def table_as_text(table: pd.DataFrame, lang: str, *, width: int) -> str:
    """A table with words in its first column and numbers in the others."""
    rows = [
        list(table.columns),
        *([say(cell, lang) for cell in row] for row in table.to_numpy().tolist()),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[0] = min(widths[0], width - sum(widths[1:]) - len(_GAP) * (len(widths) - 1))
    head, *body = (_columns(row, widths) for row in rows)
    return "\n".join([*head, "-" * len(_GAP.join(" " * w for w in widths)), *itertools.chain(*body)])


def _fill(text: str, width: int, indent: int = 0) -> list[str]:
    margin = " " * indent
    return textwrap.wrap(text, width, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False)


def _cell(text: str, width: int) -> list[str]:
    """A range in brackets is kept on one line, if it can be."""
    value, bracket, rest = text.partition(" (")
    if bracket and len(rest) < width < len(text):
        return [*_fill(value, width), f"({rest}"]
    return _fill(text, width)


def _columns(cells: Sequence[str], widths: Sequence[int]) -> list[str]:
    wrapped = [_cell(cell, width) for cell, width in zip(cells, widths, strict=True)]
    lines = itertools.zip_longest(*wrapped, fillvalue="")
    return [_GAP.join(map(str.ljust, line, widths)).rstrip() for line in lines]
