"""Movement along a group, read back from the sums with which a model's equations are printed."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

from epimarkov._expressions.tree import Span
from epimarkov._language.words import Message
from epimarkov._model.odes.notation import GAP, Pasted

_S = rf"[ {GAP}*(]*+"
_RATE = r"m[\[_](?P<name>\w+),"
_SUMS = re.compile(
    rf"-{_S}sum_j{_S}{_RATE}i,j\]?{_S}(?P<who>\w+){_S}\)?{_S}"
    rf"\+{_S}sum_j{_S}m[\[_](?P=name),j,i\]?{_S}(?P=who)(?:\[j\]\)|_j)"
)
_DEFINITION = re.compile(
    rf"(?<!\w){_RATE}i,j\]?{_S}=(?P<rate>[^\n=]+?)(?P<entry>\[i,j\]|_i,j)?{_S}"
    r", (?:along|antar) (?P<group>\w+)"
)


@dataclass
class Travel:
    """`rate` is per person and per label of arrival, or the name of a matrix."""

    group: str
    rate: Span
    matrix: bool
    compartments: list[str] = field(default_factory=list)


def without_travel(block: Pasted) -> tuple[Pasted, dict[str, Travel]]:
    found = {
        match["name"]: Travel(match["group"], match.span("rate"), bool(match["entry"]))
        for match in _DEFINITION.finditer(block.plain)
    }

    def taken(match: re.Match[str]) -> str:
        if match["name"] in found:
            found[match["name"]].compartments.append(match["who"])
        return "+0".ljust(len(match[0])) if match["name"] in found else match[0]

    plain = _DEFINITION.sub(lambda match: " " * len(match[0]), _SUMS.sub(taken, block.plain))
    if other := re.search(r"(?<!\w)sum_\w|[∑∫]", plain):
        raise block.error(
            other.span(), Message("odes.read.sum"), "unsupported", Message("odes.read.sum_hint")
        )
    return replace(block, plain=plain), {
        name: travel for name, travel in found.items() if travel.compartments
    }
