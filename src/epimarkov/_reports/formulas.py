"""LaTeX as MathML, which browsers set by themselves: no script, font file or network."""

from __future__ import annotations

import html
import re
from xml.etree import ElementTree

from latex2mathml.converter import convert_to_element
from markupsafe import Markup

from epimarkov._expressions.latex import latex_words
from epimarkov._language.words import say
from epimarkov._reports.blocks import Equations, Formula

# Past this, converting takes seconds, and nobody reads the formulas.
_LONGEST_LATEX = 20_000
# Anything else, such as a link or a style, could only come from a name that a user wrote.
_ATTRIBUTES = {
    "display",
    "displaystyle",
    "fence",
    "form",
    "linethickness",
    "mathvariant",
    "stretchy",
    "width",
}


def displays(latex: str) -> list[str]:
    """The displayed formulas of a LaTeX fragment, without the prose between them."""
    return re.findall(r"^\\\[\n(.*?)\n\\\]$", latex, re.DOTALL | re.MULTILINE)


def with_cases_below(latex: str) -> str:
    """Cases go under their left side, to fit a page."""
    left, cases, rest = latex.partition(r"\begin{cases}")
    return rf"\begin{{array}}{{l}} {left} \\ \quad {cases}{rest} \end{{array}}" if cases else latex


def set_out(block: Equations, lang: str) -> list[tuple[str, str]]:
    """Its pieces in order, each as "math" (in LaTeX), "prose" or "listing"."""
    latex, text = (
        block.model.describe(block.part, format=form, lang=lang).split("\n\n") for form in ("latex", "text")
    )
    earlier = "\n\n".join(block.model.describe(part, lang=lang) for part in block.after).split("\n\n")
    pieces = [(piece, plain) for piece, plain in zip(latex, text, strict=True) if plain not in earlier]
    if sum(len(piece) for piece, _ in pieces) > _LONGEST_LATEX:
        return [("listing", "\n\n".join(plain for _, plain in pieces))]

    # Elsewhere, cases are a value within a table of rows.
    def stacked(formula: str) -> str:
        return with_cases_below(formula) if formula.endswith(r"\end{cases}") else formula

    return [
        ("math", stacked(found[0])) if (found := displays(piece)) else ("prose", plain)
        for piece, plain in pieces
    ]


def latex_of(formula: Formula, lang: str) -> str:
    """With its words in the language."""

    def worded(found: re.Match[str]) -> str:
        return latex_words(say(formula.words[found[1]], lang)) if found[1] in formula.words else found[0]

    return re.sub(r"\\text\{([^{}]*)\}", worded, say(formula.latex, lang))


def mathml(formula: Formula | str, lang: str, display: str = "block") -> Markup:
    root = math_tree(formula if isinstance(formula, str) else latex_of(formula, lang), lang, display)
    for element in root.iter():
        element.attrib = {name: value for name, value in element.attrib.items() if name in _ATTRIBUTES}
    return Markup(ElementTree.tostring(root, encoding="unicode", short_empty_elements=False))


def math_tree(latex: str, lang: str, display: str = "block") -> ElementTree.Element:
    # The style sheet spaces the rows and sets them in display style.
    latex = re.sub(r"(?<=\\\\)\[[\d.]+ex\]|\\displaystyle", "", latex)
    root = convert_to_element(latex, display=display)
    for element in root.iter():
        # The converter leaves character references in its text. Serialising escapes them again.
        text = html.unescape(element.text or "")
        element.text = with_marks(text, lang) if element.tag == "mn" else text
    return root


def with_marks(digits: str, lang: str) -> str:
    """A number of a formula, with the language's decimal mark."""
    return digits.replace(".", say(0.5, lang)[1])
