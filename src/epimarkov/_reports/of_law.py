"""The blocks of a probability law over time."""

from __future__ import annotations

from typing import Any

from epimarkov._api.law_digest import last_digest, law_document
from epimarkov._exact.law import Law
from epimarkov._exact.law_statistics import reading_notes, statistics
from epimarkov._language.words import Words
from epimarkov._reports.blocks import Block, Paragraph, Plot
from epimarkov._reports.calls import Call, settings_of
from epimarkov._reports.phrases import digest_table, figure, notes_block, span, word


def law_blocks(law: Law, **options: Any) -> list[Block]:
    document = law_document(law, [])
    digest, end = last_digest(document), span(document["axes"]["time"][-1], law.attrs, 10)
    kind = "approximate" if law.approximate else "about" if law.error_is_estimate else "exact"
    return [
        Paragraph(word(f"law.{kind}", error="" if law.approximate else figure(law.error, 2))),
        Plot("law", word("law.alt", name=law.attrs["name"]), word("law.read"), law, options),
        digest_table("last", word("law.last", until=end), digest, [word("compartment"), *digest.columns[1:]]),
        *notes_block(reading_notes(law)),
    ]


def settled_blocks(law: Law, **options: Any) -> list[Block]:
    counts = {name: of.to_pandas().to_frame().T.to_dict("list") for name, of in statistics(law).items()}
    digest, title = last_digest({"over_time": counts}), word("question.quasi_stationary")
    columns: list[Words] = [word("compartment"), *digest.columns[1:]]
    return [
        Plot("law", title, "", law, options),
        digest_table("settled", title, digest, columns, word("answer.quasi_stationary")),
    ]


def law_call(law: Law) -> Call:
    return Call("solve", "solve", "law", settings_of(law.attrs))
