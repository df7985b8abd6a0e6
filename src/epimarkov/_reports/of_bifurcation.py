"""The blocks of a bifurcation diagram, and what its command prints."""

from __future__ import annotations

from typing import Any

import pandas as pd

from epimarkov._deterministic.bifurcation.table import headings_of, special_rows, total_of
from epimarkov._language.words import Message, Text, joined
from epimarkov._model.provenance import model_of
from epimarkov._reports.blocks import Block, Paragraph, Plot, Table
from epimarkov._reports.calls import Call, settings_of
from epimarkov._reports.phrases import figure, notes_block
from epimarkov._simulation.summaries.digest import Digest


def bifurcation_digest(table: pd.DataFrame) -> Digest:
    attrs, headings, special = table.attrs, headings_of(table), special_rows(table)
    names = list(model_of(attrs).compartments)
    counts = [total_of(special, [name]) for name in names]
    rows = [
        [Message(f"dynamics.point.{kind}"), figure(value, 7), figure(r0, 7), *(figure(n, 5) for n in people)]
        for kind, value, r0, *people in zip(
            special[headings.point], special[headings.parameter], special[headings.r0], *counts, strict=True
        )
    ]
    title = Message("dynamics.bifurcation.title", name=headings.parameter)
    heading = joined(": ", [attrs.get("name", ""), title])
    notes = [*attrs.get("notes", ()), *([] if rows else [Message("dynamics.bifurcation.no_points")])]
    return Digest(heading, ["", headings.parameter, "R0", *names], rows, notes)


def bifurcation_blocks(table: pd.DataFrame, **options: Any) -> list[Block]:
    digest, name = bifurcation_digest(table), headings_of(table).parameter
    alt, caption = (Text(f"dynamics.bifurcation.{key}", name=name) for key in ("alt", "caption"))
    points: Block = Paragraph(Text("dynamics.bifurcation.no_points"))
    if digest.rows:
        title, reading = Text("dynamics.bifurcation.points"), Text("dynamics.bifurcation.points_caption")
        points = Table("special-points", title, reading, digest.columns, digest.rows, figures_from=1)
    notes = notes_block(table.attrs.get("notes", ()))
    return [Plot("bifurcation", alt, caption, table, options), points, *notes]


def bifurcation_call(table: pd.DataFrame) -> Call:
    return Call("bifurcation", "bifurcation", "diagram", settings_of(table.attrs))
