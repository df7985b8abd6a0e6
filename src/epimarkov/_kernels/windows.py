"""The rare work of thinning in lanes: opening a window, and settling a candidate that is in doubt.

It is done for one lane at a time, just before that lane acts, so the costly functions of time are called only
there. A window is as long as leaves about one candidate in doubt, and depends on the path alone.
"""

from __future__ import annotations

import math

from epimarkov._kernels.compile import part
from epimarkov._kernels.direct_source import WIDTH
from epimarkov._kernels.lanes import ALARM, CHOICE, HORIZON, NOTHING, NOW, PENDING, VALUES
from epimarkov._kernels.packs import Rows, call, sqrt
from epimarkov._system.system import MAX_RATE

OWN = ("closes", "mark", "span", "doubts", "crawls")
_CLOSES, _MARK, _SPAN, _DOUBTS, _CRAWLS = (WIDTH * row for row in range(VALUES, VALUES + len(OWN)))
_NOW, _PENDING, _CHOICE, _HORIZON = (WIDTH * field for field in (NOW, PENDING, CHOICE, HORIZON))
# What CHOICE asks for.
FIRST_WINDOW, NEXT_WINDOW, DOUBT = -4.0, -5.0, -6.0
# A survey gives each copy's least and greatest rate, and then the alarm's greatest value: in the lane's
# window, in a new one that it keeps, or at an instant.
PRESENT, OPEN, INSTANT = range(3)
_USUAL_DOUBTS, _MAX_DOUBTS, _MAX_CRAWLS = 1.5, 6, 10_000


@part
def _sum(rates: Rows, first: int, copies: int) -> tuple[float, bool]:
    total, sound = 0.0, True
    for copy in range(copies):
        total += rates[first + 2 * copy]
        sound &= rates[first + 2 * copy] >= 0.0
    return total, sound & (total < MAX_RATE)


@part
def _halt(place: Rows, reason: float) -> bool:
    place[_NOW], place[_PENDING], place[_CHOICE] = place[_PENDING], math.nan, reason
    return True


@part
def _open_window(place: Rows, survey: int, rates: Rows, copies: int) -> bool:
    now, span, crawls = place[_PENDING], place[_SPAN] or 1.0, place[_CRAWLS]
    fresh, checked = place[_CHOICE] == FIRST_WINDOW, False
    place[_CHOICE], place[_DOUBTS], place[_CRAWLS] = NOTHING, 0.0, 0.0
    while True:
        closes = place[_CLOSES] = min(now + span, place[_HORIZON])
        call(survey, (place, OPEN, now, closes, rates))
        (least, positive), (most, bounded) = _sum(rates, 0, copies), _sum(rates, 1, copies)
        bounded &= rates[2 * copies] == 0.0
        doubts = (most - least) * (closes - now)
        if bounded and positive and doubts <= 3 * _USUAL_DOUBTS:
            growth = min(sqrt(_USUAL_DOUBTS / max(doubts, 1e-9)), 4.0)
            place[_SPAN] = max(growth * (closes - now), span if closes < now + span else 0.0)
            return False
        if not checked:
            call(survey, (place, INSTANT, now, now, rates))
            if rates[2 * copies] != 0.0 and not fresh:
                return _halt(place, ALARM)
            if not (_sum(rates, 0, copies)[1] and _sum(rates, 1, copies)[1]):
                return _halt(place, NOTHING)
            checked = True
        place[_SPAN] = 2 * span
        # Near a rate that may turn negative, look often enough to catch it.
        if bounded and not positive and span <= 1e-6 * max(now, 1e3) and most * span <= 8.0:
            return False
        if span <= 1e-13 * max(now, 1e-2):
            # A window too short to bound anything is a single instant.
            call(survey, (place, OPEN, now, now, rates))
            place[_CRAWLS] = crawls + 1
            return False if crawls < _MAX_CRAWLS and _sum(rates, 1, copies)[1] else _halt(place, NOTHING)
        span /= 4


@part
def _settle_doubt(place: Rows, survey: int, rates: Rows, exact: Rows, copies: int) -> bool:
    """The candidate's mark lies past all the least rates; a negative one says that those were not used."""
    now, rest, squeezed = place[_PENDING], abs(place[_MARK]), place[_MARK] > 0.0
    call(survey, (place, PRESENT, now, now, rates))
    call(survey, (place, INSTANT, now, now, exact))
    if not (_sum(exact, 0, copies)[1] and _sum(exact, 1, copies)[1]):
        return _halt(place, NOTHING)
    if squeezed:
        rest -= _sum(rates, 0, copies)[0]
    place[_CHOICE] = NOTHING
    for copy in range(copies):
        excess = exact[2 * copy] - (rates[2 * copy] if squeezed else 0.0)
        if excess > 0.0 and rest < excess:
            place[_CHOICE] = copy
            break
        rest -= excess
    place[_DOUBTS] += 1.0
    if place[_DOUBTS] >= _MAX_DOUBTS:
        place[_CLOSES] = now
    return False


@part
def mend(place: Rows, survey: int, rates: Rows, exact: Rows, copies: int) -> bool:
    """Make the lane ready to act, or halt it and say so. `rates` and `exact` are room for two surveys."""
    if place[_CHOICE] == DOUBT:
        return _settle_doubt(place, survey, rates, exact, copies)
    return _open_window(place, survey, rates, copies)
