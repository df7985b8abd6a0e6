"""A law as plain data, and as the table that people read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epimarkov._api.analysis import strict
from epimarkov._exact.law import Law
from epimarkov._exact.law_statistics import bin_width, statistics
from epimarkov._language.words import Message
from epimarkov._model.model import Model, system_of
from epimarkov._simulation.summaries.digest import Digest, as_text, level, number, rounded

_MOST_GAPS_SHOWN = 15


def check_conditions(model: Model, conditions: Sequence[str], counters: Mapping[str, str]) -> None:
    """Refuse, before the work, a condition that cannot be read."""
    system_of(model, totals=conditions, counters=counters)


def law_document(law: Law, conditions: Sequence[str]) -> dict[str, Any]:
    """The provenance, and over time the statistics of each total and the probability of each condition."""
    table = statistics(law)
    axes = {"time": table["time"].values.tolist()}
    if "date" in table.coords:
        axes["date"] = np.datetime_as_string(table["date"].values, "auto").tolist()
    chances = {text: law.probability(text) for text in conditions}
    unresolved = {
        text: of["below_error"].values.tolist() for text, of in chances.items() if "below_error" in of.coords
    }
    found = {
        "approximate": law.approximate,
        "error": law.error,
        "error_is_estimate": law.error_is_estimate,
        "axes": axes,
        "over_time": {name: figures.to_pandas().to_dict("list") for name, figures in table.items()},
        "probability": {text: of.values.tolist() for text, of in chances.items()},
    }
    return strict(law.attrs | found | ({"below_error": unresolved} if unresolved else {}))


def law_as_text(document: Mapping[str, Any]) -> str:
    times, counts, chances = document["axes"]["time"], document["over_time"], document["probability"]
    step = bin_width(len(times) - 1, _MOST_GAPS_SHOWN)
    shown = sorted({*range(0, len(times), step), len(times) - 1})
    labels = document["axes"].get("date") or [f"{time:.10g}" for time in times]
    rows = [
        [
            labels[k],
            *(f"{number(of['mean'][k], 6)} ({number(of['sd'][k], 3)})" for of in counts.values()),
            *(_chance(document, text, k) for text in chances),
        ]
        for k in shown
    ]
    unit = "date" if "date" in document["axes"] else document["time_unit"] or "time"
    columns = [unit, *counts, *(f"P({text})" for text in chances)]
    notes: list[str] = [Message("notes.law.brackets")]
    if len(shown) < len(times):
        notes.append(Message("commands.solve.some_times", shown=len(shown), count=len(times)))
    last = last_digest(document)
    at_end = Digest("", [f"{unit} {labels[-1]}", *last.columns[1:]], last.rows, notes)
    return f"{as_text(Digest(_heading(document), columns, rows, []))}\n\n{as_text(at_end)}"


def last_digest(document: Mapping[str, Any]) -> Digest:
    """The statistics of each total at the last time."""
    quantiles = ("2.5%", "50%", "97.5%")
    rows = [
        [name, *(rounded(of[column][-1], 6) for column in ("mean", "sd", *quantiles))]
        for name, of in document["over_time"].items()
    ]
    return Digest("", ["", Message("digest.mean"), Message("digest.sd"), *map(level, quantiles)], rows, [])


def _chance(document: Mapping[str, Any], condition: str, k: int) -> str:
    if "below_error" in document and document["below_error"][condition][k]:
        return f"< {document['error']:.2g}"
    return f"{document['probability'][condition][k]:.6g}"


def _heading(document: Mapping[str, Any]) -> str:
    name = document["name"] or "model"
    if document["approximate"]:
        return f"{name}: the linear noise approximation, which holds only while the counts are large"
    step = f" with dt {document['dt']:.6g}" if "dt" in document else ""
    sure = "about" if document["error_is_estimate"] else "at most"
    return (
        f"{name}: the exact law of {document['method']}{step}, on up to {document['states']:,} states; "
        f"any probability is off by {sure} {document['error']:.2g}"
    )
