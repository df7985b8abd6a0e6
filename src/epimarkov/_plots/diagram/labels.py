"""What is written beside an arrow: a transition's rate as mathematics, or else its name."""

from __future__ import annotations

import re
from dataclasses import dataclass

from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser

from epimarkov._expressions.printing import to_latex
from epimarkov._expressions.tree import Expression, walk
from epimarkov._plots.lettering import inches_of, wrapped

MATH_FONT = "dejavusans"
# In inches.
_WIDEST_FORMULA, _TALLEST_FORMULA, _WIDEST_WORDS = 1.7, 0.5, 1.3
_MOST_NODES = 30


@dataclass(frozen=True)
class Line:
    """`size` is in points, and `width` and `height` in inches."""

    text: str
    size: float
    width: float
    height: float
    is_math: bool = False


Label = tuple[Line, ...]


def words(text: str, size: float = 9, inches: float = _WIDEST_WORDS, most_lines: int = 3) -> Label:
    lines = wrapped(text, size, inches, most_lines).split("\n")
    return tuple(Line(line, size, inches_of(line, size), 1.25 * size / 72) for line in lines)


def formula(tree: Expression, before: str = "") -> Label:
    """Empty if it would be too large, or has a letter or a sign that Matplotlib cannot set."""
    if sum(1 for _ in walk(tree)) > _MOST_NODES or not (latex := to_latex(tree)).isascii():
        return ()
    latex = re.sub(r"\\(le|ge|ne)\b", r"\\\1q", latex)
    if r"\frac" not in latex:
        latex = latex.replace(r"\left(", "(").replace(r"\right)", ")")
    elif "^" not in latex:
        latex = latex.replace(r"\frac", r"\dfrac")
    text, size = f"${before}{latex}$", 10.5
    try:
        parsed = MathTextParser("path").parse(text, 72, FontProperties(size=size, math_fontfamily=MATH_FONT))
    except ValueError:
        return ()
    line = Line(text, size, parsed.width / 72 + 0.04, max(parsed.height, size) / 72 + 0.03, is_math=True)
    return (line,) if line.width <= _WIDEST_FORMULA and line.height <= _TALLEST_FORMULA else ()


def extent(label: Label) -> tuple[float, float]:
    return max((line.width for line in label), default=0), sum(line.height for line in label)
