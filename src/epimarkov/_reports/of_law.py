"""The blocks of a probability law over time."""

from __future__ import annotations

from typing import Any

from epimarkov._api.law_digest import last_digest, law_document
from epimarkov._errors import SettingError
from epimarkov._exact.law import Law
from epimarkov._reports.blocks import Block, Paragraph, Plot
from epimarkov._reports.phrases import digest_table, figure, span, word


def law_blocks(law: Law, **options: Any) -> list[Block]:
    if "time" not in law.mean.dims:
        hint = "the report of analyze holds it; or save it as .csv, .xlsx or .nc"
        raise SettingError("a quasi-stationary law has no report of its own", "unknown-format", hint)
    document = law_document(law, [])
    digest, end = last_digest(document), span(document["axes"]["time"][-1], law.attrs, 10)
    kind = "approximate" if law.approximate else "about" if law.error_is_estimate else "exact"
    return [
        Paragraph(word(f"law.{kind}", error="" if law.approximate else figure(law.error, 2))),
        Plot("law", word("law.alt", name=law.attrs["name"]), word("law.read"), law, options),
        digest_table("last", word("law.last", until=end), digest, [word("compartment"), *digest.columns[1:]]),
    ]
