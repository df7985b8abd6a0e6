"""A pasted block as its statements: derivatives, definitions and initial values, without its prose."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

from epimarkov._expressions.parser import FUNCTIONS, NAME_PATTERN
from epimarkov._expressions.tree import Span
from epimarkov._language.words import Message
from epimarkov._model.odes.notation import GAP, GREEK, Pasted


class Gives(Enum):
    DERIVATIVE = auto()
    DEFINITION = auto()
    START = auto()


@dataclass(frozen=True)
class Statement:
    """`flattened` says that the text has lost the bars of its fractions, as "dS dt" shows."""

    gives: Gives
    name: str
    left: Span
    right: Span
    arguments: tuple[str, ...] = ()
    flattened: bool = False


_S = rf"[\s{GAP}]*+"
_NAME = rf"(?P<name>{NAME_PATTERN}?)"
_OF_T = rf"(?:{_S}\({_S}t{_S}\))?"
_DT = rf"d{_S}t"
_LEFT_SIDES = [
    (gives, re.compile(rf"(?<!\w)(?:{pattern}){_S}\Z"))
    for gives, pattern in (
        (
            Gives.DERIVATIVE,
            rf"\(*+{_S}d{_S}\(?{_S}{_NAME}{_OF_T}{_S}\)*+{_S}/{_S}\(?{_S}{_DT}{_S}\)*+{_OF_T}",
        ),
        (Gives.DERIVATIVE, rf"\(*+{_S}d{_S}\)?{_S}/{_S}\(?{_S}{_DT}{_S}\)*+{_S}\(?{_NAME}{_OF_T}{_S}\)?"),
        (Gives.DERIVATIVE, rf"d{_S}{_NAME}{_OF_T}(?P<flat>{_S}){_DT}"),
        (Gives.DERIVATIVE, rf"{_NAME}{_OF_T}{_S}\^?['\u0307˙]{_S}(?P<index>_\w+)?{_OF_T}"),
        (Gives.DERIVATIVE, rf"diff\({_S}{_NAME}{_OF_T}{_S},{_S}t{_S}\)"),
        (Gives.START, rf"{_NAME}{_S}\({_S}0{_S}\)"),
        (Gives.DEFINITION, rf"{_NAME}(?:{_S}\((?P<arguments>[\w ,{GAP}]+)\))?"),
    )
]
_EQUALS = re.compile(r"(?<![<>=!]):?=(?!=)")
_LINKS = "where|with|and|subject to|dengan|dimana|di mana|dan|serta"
_END = re.compile(rf"(?:[\s{GAP},.;:#}}{{⎧⎪⎨⎩]|(?<!\w)(?:{_LINKS})(?!\w))\Z", re.IGNORECASE)
_NUMBERING = re.compile(rf"(?<=[\w),.;#])[\s{GAP}#.]+\(\d+(?:\.\d+)*[a-z]?\)\Z")
_FUNCTION = re.compile(rf"(?<!\w)(?:{'|'.join(FUNCTIONS)}|ln)\Z")
# A list's marker, a comment, what a symbol stands for, and conditions that always hold.
_ASIDE = re.compile(
    r"^[ \t]*(?:\(?(?:\d+|[a-h])\)|\d+\.)(?=[ \t]+[^-+*/\n=]*(?:/ ?dt)?[^-+*/\n=]*=)"
    r"|(?<!\S)#[ \t]*[^\W\d].*|(?<=[^\d\s])[ \t]+%[ \t]*[A-Za-z]{3}.*"
    r"|(?<= )(?:is the|denotes|represents|adalah|merupakan|menyatakan) [A-Za-z ]+(?=[.,;]|$)"
    rf"|(?<![\w(])[^\W\d][\w{GAP}]*\(0\){_S}(?:>=?|≥){_S}0(?![\w(]|[.,]\d)"
    rf"|(?<![\w(])(?P<count>[^\W\d]\w*){_S}\(0\){_S}={_S}(?P=count){_S}[_^]?{_S}0"
    rf"(?:{_S}(?:>=?|≥){_S}0)?(?=[ {GAP}]*(?:[,;]|\.?[ {GAP}]*$|(?:and|dan)\b))"
    rf"|,{_S}t{_S}(?:>=?|≥){_S}0(?=[ {GAP},.]*$)",
    re.MULTILINE,
)
_LONGEST_LEFT = 150


def left_side(text: str, start: int, end: int) -> Statement | None:
    """What the text before an equals sign gives a value to."""
    start = max(start, end - _LONGEST_LEFT)
    for gives, pattern in _LEFT_SIDES:
        if found := pattern.search(text, start, end):
            parts = found.groupdict()
            name = parts["name"] + (parts.get("index") or "")
            arguments = tuple(re.findall(r"\w+", parts.get("arguments") or ""))
            return Statement(gives, name, found.span(), (end, end), arguments, "flat" in parts)
    return None


def statements(block: Pasted) -> Iterator[Statement]:
    text = _without_prose(_ASIDE.sub(lambda found: " " * len(found[0]), block.plain))
    signs = list(_EQUALS.finditer(text))
    lefts = []
    for k, sign in enumerate(signs):
        left = left_side(text, signs[k - 1].end() if k else 0, sign.start())
        before = text[: left.left[0]].rstrip(f" {GAP}") if left else ""
        if left is None or before.endswith((*"+-*/^=",)):
            line = (text.rfind("\n", 0, sign.start()) + 1, sign.end())
            raise block.error(line, Message("odes.read.left"), "syntax", Message("odes.read.left_hint"))
        lefts.append(left)
    opening = trimmed(text, (0, lefts[0].left[0] if lefts else len(text)))
    if not lefts or re.search(r"\w", text[: opening[1]]):
        raise block.error(opening, Message("odes.read.left"), "syntax", Message("odes.read.left_hint"))
    wrapped = text.count("(", 0, signs[0].start()) > text.count(")", 0, signs[0].start())
    ends = [*(left.left[0] for left in lefts[1:]), len(text)]
    for left, sign, end in zip(lefts, signs, ends, strict=True):
        right = trimmed(text, (sign.end(), end))
        # Word closes its array of equations with a bracket.
        if text.count(")", *right) > text.count("(", *right) and wrapped:
            right = trimmed(text, (right[0], text.rfind(")", *right)))
        yield Statement(left.gives, left.name, left.left, right, left.arguments, left.flattened)


def trimmed(text: str, span: Span) -> Span:
    """Without the punctuation, the equation's number and the linking word that may follow a formula."""
    start, end = span
    while start < end and text[start] in f" \n{GAP}":
        start += 1
    while True:
        near = max(start, end - 200)
        found = _NUMBERING.search(text, near, end)
        if found and _FUNCTION.search(text, near, found.start()):
            found = None
        if not (found := found or _END.search(text, max(start, end - 12), end)):
            return start, end
        end = found.start()


def _without_prose(text: str) -> str:
    """Sentences that stand on lines of their own become spaces, and so do those that lead into a formula."""

    def is_prose(line: str) -> bool:
        words = re.findall(r"\b[A-Za-z][a-z]+\b", line)
        ordinary = [word for word in words if word not in GREEK and word not in FUNCTIONS]
        return len(ordinary) > 2 and not re.search(r"[=+*/^]|(?<![a-z])-|-(?![a-z])", line)

    lines, within = [], False
    for line in text.split("\n"):
        lead = re.match(r"[^=:]*:(?!=)", line)
        # A sentence may end on a short line.
        within = is_prose(line) or (within and bool(re.fullmatch(r"[\w ,']+\.\s*", line)))
        blank = len(line) if within else lead.end() if lead and is_prose(lead[0]) else 0
        lines.append(" " * blank + line[blank:])
    return "\n".join(lines)
