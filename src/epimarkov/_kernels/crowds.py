"""The rare work of the one-event chain in lanes: drawing at once the many who travel in a step."""

from __future__ import annotations

from epimarkov._kernels.compile import part
from epimarkov._kernels.direct_source import WIDTH
from epimarkov._kernels.draws import leavers
from epimarkov._kernels.lanes import CHOICE, VALUES
from epimarkov._kernels.packs import Rows

OWN = ("firings", "copy", "behind", "each", "unit")
_FIRINGS, _COPY, _BEHIND, _EACH = (WIDTH * row for row in range(VALUES, VALUES + 4))
# What CHOICE holds while the people behind the first traveller are still to be drawn.
CROWD = -4.0


@part
def mend(place: Rows, _survey: int, stream: Rows, _spare: Rows, _copies: int) -> bool:
    for word in range(4):
        stream[word] = place[word * WIDTH]
    place[_FIRINGS] = 1.0 + leavers(stream, place[_BEHIND], place[_EACH], True)
    for word in range(4):
        place[word * WIDTH] = stream[word]
    place[CHOICE * WIDTH], place[_BEHIND] = place[_COPY], 0.0
    return False
