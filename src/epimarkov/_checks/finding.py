"""What a check reports."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from epimarkov._errors import Error, Place
from epimarkov._language.words import Message, Text, Words


@dataclass(frozen=True, repr=False)
class Finding:
    """A likely slip in a model.

    Attributes
    ----------
    code : a short stable name for the kind of slip, listed in docs/errors.md
    message, hint : what looks wrong, and what to try
    place : where it is: `.file` and `.line`, or the `.key` of a model built in Python
    serious : whether results are probably wrong; `simulate` warns of these
    """

    code: str
    message: Message
    hint: Message
    place: Place
    serious: bool = False

    def __repr__(self) -> str:
        return str(Error(self.message, self.code, self.hint, self.place))


def safe_step(dt: float) -> str:
    """A longest step to four digits, rounded down so that it is valid as printed."""
    unit = 10.0 ** (math.floor(math.log10(dt)) - 3)
    return f"{math.floor(dt / unit * (1 + 1e-13)) * unit:.4g}"


def in_words(names: Sequence[Words]) -> Words:
    """Such as "S, I and R"."""
    shown = list(names) if len(names) <= 8 else [*names[:7], Text("errors.word.more", count=len(names) - 7)]
    return Text("errors.word.and", most=shown[:-1], last=shown[-1]) if len(shown) > 1 else shown[0]
