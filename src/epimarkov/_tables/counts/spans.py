"""Times across a table in two rows of headings, as "Minggu ke-" or a year merged over the weeks or months."""

from __future__ import annotations

from itertools import pairwise, zip_longest

from epimarkov._language.words import Message
from epimarkov._tables.counts import headings
from epimarkov._tables.counts.request import Request
from epimarkov._tables.dates import looks_like_date
from epimarkov._tables.periods import month_of, number_of, year_of
from epimarkov._tables.sheet import Row

_TOP = 30
# Numbers up to this under a month may be its weeks.
_WEEKS_IN_A_MONTH = 6


def with_spans_joined(rows: list[Row], request: Request) -> list[Row]:
    """The rows, with such a pair made one."""
    filled = [k for k, (_, cells) in enumerate(rows[:_TOP]) if any(cells)]
    for above, below in pairwise(filled):
        if header := _joined(rows[above][1], rows[below][1]):
            request.note(Message("sheets.layout.second_header", line=rows[below][0]))
            return [*rows[:above], (rows[below][0], header), *rows[below + 1 :]]
    return rows


def _joined(upper: list[str], lower: list[str]) -> list[str] | None:
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    spans: list[str] = []
    for top, _ in pairs:
        spans.append(top or (spans[-1] if spans else ""))
    own = [k for k, (top, low) in enumerate(pairs) if low and low != top]
    timed = [k for k in own if number_of(pairs[k][1]) is not None or looks_like_date(pairs[k][1])]
    # A title has nothing to its left, and a row of data has a label or a heading over each number.
    if len(timed) < 2 or timed[0] != own[0] or not pairs[timed[0]][0] or not any(upper[: timed[0]]):
        return None
    if pairs[timed[1]][0] or any(headings.time_unit(top) not in (None, "year") for top in upper[: timed[0]]):
        return None
    highest = max(number_of(pairs[k][1]) or 0 for k in timed)
    header = [low or top for top, low in pairs]
    for k in timed:
        span, low = spans[k], pairs[k][1]
        year = year_of(span.rpartition(" ")[2])
        if month_of(span) and low.isdigit() and highest > _WEEKS_IN_A_MONTH:
            header[k] = f"{low} {span}"
        elif headings.mentions(span, "week") and low.isdigit():
            header[k] = f"Week {low} {year or ''}".strip()
        elif year and low[0].isalpha() and not looks_like_date(low):
            header[k] = f"{low} {year}"
        elif not headings.time_unit(span) and not (headings.is_count(span) and not low.isdigit()):
            return None
    return header
