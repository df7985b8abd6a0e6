"""Any text as LaTeX that prints it, and does nothing else."""

from __future__ import annotations

import re
import unicodedata

from epimarkov._expressions.latex import latex_name
from epimarkov._language.words import printable
from epimarkov._reports.formulas import with_marks

_ESCAPES = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {sign: f"{{{sign}}}" for sign in "[]*"}
_SIGN_NAMES = "backslash asciicircum asciitilde less greater bar quotedbl asciigrave"
_ESCAPES |= {sign: rf"\text{name}{{}}" for sign, name in zip('\\^~<>|"`', _SIGN_NAMES.split(), strict=True)}
_MATH_NAMES = (
    "le ge ne approx infty to leftarrow leftrightarrow sum surd in partial sim cdot emptyset checkmark "
    "varsigma phi epsilon"
)
_AS_MATH = {sign: rf"\{name}" for sign, name in zip("≤≥≠≈∞→←↔∑√∈∂∼⋅∅✓ςϕϵ", _MATH_NAMES.split(), strict=True)}
_AS_MATH |= {"−": "-", "′": "'", "ℛ": r"\mathcal{R}"}
_AS_MATH |= {chr(0x2080 + digit): f"_{digit}" for digit in range(10)}
_AS_MATH |= {chr(code): name for code in range(0x391, 0x3CA) if "text" not in (name := latex_name(chr(code)))}
_AS_MATH |= {
    greek: rf"\mathrm{{{latin}}}" for greek, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)
}
# What pdflatex sets with the T1 encoding and nothing more.
_KNOWN = re.compile("(?![ĦħĸĿŀŉŦŧſ])[\n -~¡-ž–—‘’“”…•€‰†]")
_LONG_WORD = 16


def escaped(text: str) -> str:
    """For text mode. A long word may break, so that it stays within its column."""

    def word(found: re.Match[str]) -> str:
        letters = [_ESCAPES.get(letter, letter) for letter in found[0]]
        breaks = len(letters) > _LONG_WORD and any(map(str.isalpha, found[0]))
        return (r"\wrap{}" if breaks else "").join(letters)

    plain = re.sub(r"\S+", word, printable(unicodedata.normalize("NFC", text)))
    # Pairs of these would be set as one other sign.
    return re.sub(r"([-,'])(?=\1)", r"\1{}", plain)


def code_line(line: str) -> str:
    """With its spaces, and with quotation marks that can be copied."""
    letters = (_ESCAPES.get(letter, letter) for letter in printable(line.expandtabs(4)))
    return r"\wrap{}".join(letters).replace("'", r"\textquotesingle{}").replace(" ", "\\ ")


def in_language(latex: str, lang: str) -> str:
    """A formula with the language's decimal mark. Lengths and words keep theirs."""

    def marked(found: re.Match[str]) -> str:
        return with_marks(found[1], lang).replace(",", "{,}") if found[1] else found[0]

    return re.sub(r"\\text\{[^{}]*\}|\\\\\[[\d.]+ex\]|(\d\.\d)", marked, latex)


def with_symbols(source: str) -> str:
    """Greek letters and signs come from the fonts of mathematics, which every TeX has."""
    return "".join(rf"\ensuremath{{{_AS_MATH[c]}}}" if c in _AS_MATH else c for c in source)


def unknown_letters(source: str) -> list[str]:
    return sorted(set(_KNOWN.sub("", source)))
