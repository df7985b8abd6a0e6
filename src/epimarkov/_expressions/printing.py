"""Expressions as text, which parses back to the same tree, and as LaTeX."""

from __future__ import annotations

import re
from dataclasses import dataclass

from epimarkov._expressions.latex import latex_name, latex_words
from epimarkov._expressions.tree import COMPARISONS, Call, Expression, Name, Number, Operand

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(9)
_BINDING = {"or": _OR, "and": _AND, "not": _NOT, "+": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_BINDING |= {"neg": _SIGNED, "^": _POWER} | dict.fromkeys(COMPARISONS, _COMPARISON)
_LATEX_SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "and": r"\land", "or": r"\lor"}
_WORD = r"\\text\{[^{}]*\}"
_LATEX_BRACKETS = {
    "sqrt": (r"\sqrt{", "}"),
    "abs": (r"\left\lvert ", r"\right\rvert "),
    "floor": (r"\left\lfloor ", r"\right\rfloor "),
    "ceil": (r"\left\lceil ", r"\right\rceil "),
}


@dataclass(frozen=True)
class Indexed(Name):
    """A name with a subscript, such as a stage. It exists only to be printed."""

    index: str = ""


def number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def is_product(tree: Expression) -> bool:
    """Whether the tree needs no brackets between a sign and another factor."""
    return _binding(tree) >= _PRODUCT and not to_text(tree).startswith("-")


def to_text(tree: Expression) -> str:
    """The expression in the model language.

    Two operators exist only to be printed: "over", a sum over its first argument, and a matrix's "entry".
    """
    if isinstance(tree, Number):
        return number_text(tree.value)
    if isinstance(tree, Name):
        return f"{tree.text}[{tree.index}]" if isinstance(tree, Indexed) else tree.text
    if isinstance(tree, Operand):
        return f"x{tree.index}"

    def part(arg: Expression, least: int) -> str:
        return to_text(arg) if _binding(arg) >= least else f"({to_text(arg)})"

    a, b, level = tree.args[0], tree.args[-1], _binding(tree)
    match tree.op:
        case "+":
            rest = (f" {sign} {part(term, _PRODUCT)}" for sign, term in map(_signed, tree.args[1:]))
            return part(a, _PRODUCT) + "".join(rest)
        case "neg":
            return f"-{part(a, _POWER)}"
        case "^":
            return f"{part(a, _ATOM)}^{part(b, _POWER)}"
        case "not":
            return f"not {part(a, _POWER)}"
        case "entry":
            return f"{part(a, _ATOM)}[{to_text(tree.args[1])},{to_text(b)}]"
        case "over":
            return f"sum_{to_text(a)}({to_text(b)})"
    if level < _ATOM:
        return f"{part(a, level + (level == _COMPARISON))} {tree.op} {part(b, level + 1)}"
    return f"{tree.op}({', '.join(map(to_text, tree.args))})"


def to_latex(tree: Expression) -> str:
    """The expression for LaTeX's mathematics mode, with amsmath."""
    if isinstance(tree, Number):
        digits, _, power = number_text(tree.value).partition("e")
        return rf"{digits} \times 10^{{{int(power)}}}" if power else digits
    if isinstance(tree, Indexed):
        plain = all(len(piece) == 1 and piece.isalnum() for piece in tree.index.split(","))
        index = tree.index if plain and tree.index.isascii() else latex_words(tree.index)
        return f"{{{latex_name(tree.text)}}}_{{{index}}}"
    if isinstance(tree, Name):
        return latex_name(tree.text)
    if isinstance(tree, Operand):
        return f"x_{{{tree.index}}}"
    a, b, level = tree.args[0], tree.args[-1], _binding(tree)
    match tree.op:
        case "+":
            signed = map(_signed, tree.args[1:])
            return _latex_part(a, _PRODUCT) + "".join(f" {s} {_latex_factor(term)}" for s, term in signed)
        case "neg":
            return f"-{_latex_factor(a)}"
        case "*":
            left, right = _latex_part(a, _PRODUCT), _latex_factor(b)
            # Side by side, a number and a fraction would read as a mixed number.
            dotted = right[0].isdigit() or (right.startswith(r"\frac") and left[-1].isdigit())
            # With only a thin space, two long names would read as one phrase.
            dotted = dotted or bool(re.search(f"{_WORD}$", left) or re.match(_WORD, right))
            return left + (r" \cdot " if dotted else r"\,") + right
        case "/":
            above = to_latex(a)
            sign = "-" if above.startswith("-") and _binding(a) >= _PRODUCT else ""
            return rf"{sign}\frac{{{above.removeprefix(sign)}}}{{{to_latex(b)}}}"
        case "^":
            base = to_latex(a)
            base = rf"\left({base}\right)" if _binding(a) < _ATOM or "^" in base else base
            return f"{{{base}}}^{{{to_latex(b)}}}"
        case "not":
            return rf"\lnot {_latex_part(a, _POWER)}"
        case "entry":
            return f"{{{_latex_part(a, _ATOM)}}}_{{{to_latex(tree.args[1])},{to_latex(b)}}}"
        case "over":
            return rf"\sum_{{{to_latex(a)}}} {_latex_factor(b)}"
    if level < _ATOM:
        left, right = _latex_part(a, level + (level == _COMPARISON)), _latex_part(b, level + 1)
        return f"{left} {_LATEX_SIGNS.get(tree.op, tree.op)} {right}"
    inside = ", ".join(map(to_latex, tree.args))
    if tree.op in _LATEX_BRACKETS:
        return inside.join(_LATEX_BRACKETS[tree.op])
    return rf"\operatorname{{{tree.op}}}\left({inside}\right)"


def _binding(tree: Expression) -> int:
    if isinstance(tree, Call):
        return _BINDING.get(tree.op, _ATOM)
    return _SIGNED if isinstance(tree, Number) and number_text(tree.value)[0] == "-" else _ATOM


def _signed(term: Expression) -> tuple[str, Expression]:
    return ("-", term.args[0]) if isinstance(term, Call) and term.op == "neg" else ("+", term)


def _bracketed(tree: Expression) -> str:
    return rf"\left({to_latex(tree)}\right)"


def _latex_part(tree: Expression, least: int) -> str:
    return to_latex(tree) if _binding(tree) >= least else _bracketed(tree)


def _latex_factor(tree: Expression) -> str:
    """As it must stand after a sign or another factor, where a leading minus would change the meaning."""
    text = _latex_part(tree, _PRODUCT)
    return rf"\left({text}\right)" if text.startswith("-") else text
