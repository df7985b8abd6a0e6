"""Sentences that hold more than words: mathematics, italics, and the number of a table or a figure.

These stand in the fields of a `Text`. They are objects and never marks in a string, so no user can write one.
"""

from __future__ import annotations

import string
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from epimarkov._language.words import Text, Words, entry, say


@dataclass(frozen=True)
class Math:
    latex: Words


@dataclass(frozen=True)
class Styled:
    """In italics, or else in bold."""

    text: Words
    italic: bool = True


@dataclass(frozen=True)
class Mention:
    """Such as "Table 2", for the block of this name."""

    name: str


@dataclass(frozen=True)
class Joined:
    """Its empty parts are left out."""

    parts: Sequence[Any]
    between: Words = " "


Span = str | Math | Styled | Mention
Rich = Words | Math | Styled | Mention | Joined


def spans(what: Any, lang: str, spec: str = "") -> list[Span]:
    """Whatever `say` takes, and these too, in a language."""
    match what:
        case Math():
            return [Math(say(what.latex, lang))]
        case Styled():
            return [Styled(say(what.text, lang), what.italic)]
        case Mention():
            return [what]
        case Joined():
            parts = [spans(part, lang, spec) for part in what.parts if part is not None and part != ""]
            return [span for part in parts for span in (say(what.between, lang), *part)][1:]
        case list() if _is_rich(what):
            return spans(Joined(what, ", "), lang, spec)
        case Text() if _is_rich(what):
            template, found = entry(what.key), []
            for words, name, own, _ in string.Formatter().parse(
                template if isinstance(template, str) else template[lang]
            ):
                found += [words, *(spans(what.values[name], lang, own or "") if name else ())]
            return found
    return [say(what, lang, spec)]


def _is_rich(what: Any) -> bool:
    if isinstance(what, Text | list):
        return any(map(_is_rich, what.values.values() if isinstance(what, Text) else what))
    return isinstance(what, Math | Styled | Mention | Joined)
