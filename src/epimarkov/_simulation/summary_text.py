"""A summary as people read it: a heading, a table whose digits stop where chance takes over, and notes."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epimarkov._simulation.summary import Summary

_LABELS = {
    "peak": "peak of {of}",
    "peak_time": "time of the peak of {of}",
    "duration": "time until {of} is 0",
    "extinct": "share with {of} at 0",
    "infections": "total infections",
    "total": "  by {of}",
    "final": "final {of}",
}


@dataclass(frozen=True)
class Digest:
    heading: str
    columns: list[str]
    rows: list[list[str]]
    notes: list[str]


def digest_of(summary: Summary) -> Digest:
    attrs, outcomes = summary.attrs, summary.outcomes
    end, runs = f"{float(summary.over_time()['time'][-1]):,.10g}", attrs["runs"]
    unit = "event" if attrs["method"] == "jump" else attrs.get("time_unit") or "time"
    facts = [f"{runs:,} run{'s' * (runs > 1)} of {attrs['method']} to {unit} {end}"]
    facts += [
        f"{name} {attrs[name]:{form}}" for name, form in (("dt", ".6g"), ("seed", "d")) if name in attrs
    ]
    quantiles = [name for name in outcomes.columns if name.endswith("%")]
    quantiles = (
        [quantiles[k] for k in (0, 2, 4)] if len(quantiles) == 5 and "50%" in quantiles[2:3] else quantiles
    )
    rows, notes = [], list(summary.notes)
    for name, row in outcomes.to_dict("index").items():
        measure, _, of = name.removesuffix(")").partition("(")
        label = _LABELS[measure].format(of=of) + " *" * row["on_grid"]
        unknown = f"> {end}" if measure == "duration" else ""
        if runs > 1:
            spread = [_quantile(row, column) or unknown for column in quantiles]
            rows.append([label, *_mean_and_error(row), number(row["sd"], 3), *spread])
        elif measure != "extinct":
            rows.append([label, number(row["mean"], 6) or unknown])
    if len(outcomes) and outcomes["on_grid"].any():
        notes.insert(0, "* Read off the output times: the true peak may be higher, and the true end sooner.")
    if runs > 1 and rows:
        notes.append("se is the Monte Carlo error of the mean; sd and the quantiles show how runs differ.")
    columns = ["outcome", "mean", "se", "sd", *quantiles] if runs > 1 else ["outcome", "value"]
    return Digest(f"{attrs.get('name') or 'model'}: {', '.join(facts)}", columns, rows, notes)


def number(value: float, digits: int) -> str:
    """So many significant digits, but all of the whole part. Nothing if it is unknown."""
    if not math.isfinite(value):
        return ""
    if abs(value) < 1e-4 or abs(value) >= 1e15:
        return f"{value:.{digits}g}"
    text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _mean_and_error(row: dict[str, Any]) -> tuple[str, str]:
    mean, error = row["mean"], row["se"]
    if not math.isfinite(mean):
        return "unknown", ""
    if not error > 1e-7:
        return number(mean, 6), number(error, 2)
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{mean:,.{decimals}f}", f"{error:,.{decimals}f}"


def _quantile(row: dict[str, Any], column: str) -> str:
    text = number(row[column], 4)
    return f"{text} ±{number(row['quantile_error'], 3)}" if text and row["quantile_error"] >= 0.5 else text


def as_text(digest: Digest) -> str:
    table = [digest.columns, *digest.rows]
    widths = [max(len(row[k]) for row in table) for k in range(len(digest.columns))]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in table
    ]
    return "\n\n".join(filter(None, [digest.heading, "\n".join(lines), "\n".join(digest.notes)]))


def as_html(digest: Digest) -> str:
    def line(cells: list[str], tag: str) -> str:
        rest = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells[1:])
        return f'<tr><th style="text-align: left">{html.escape(cells[0])}</th>{rest}</tr>'

    body = "".join(line(row, "td") for row in digest.rows)
    notes = "".join(f"<li>{html.escape(note)}</li>" for note in digest.notes)
    table = f"<table><thead>{line(digest.columns, 'th')}</thead><tbody>{body}</tbody></table>"
    # The classes stop notebooks from reading a user's dollar signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{html.escape(digest.heading)}</strong></p>'
        f"{table}<ul>{notes}</ul></div>"
    )
