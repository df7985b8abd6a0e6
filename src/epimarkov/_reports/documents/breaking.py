"""Breaking formulas into lines and pages, which neither TeX nor Word does within a bracket or an array.

A sum that is too wide becomes a stack of lines where it stands, so its brackets and its fraction stay whole.
Widths are estimates, in ems.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

_TOKEN = re.compile(
    r"\\text\{[^{}]*\}|\\begin\{array\}\{[^{}]*\}|\\(?:begin|end)\{\w+\}|\\\\(?:\[[\d.]+ex\])?"
    r"|\\(?:left|right)(?![a-zA-Z])\s*(?:\\[a-zA-Z]+|\\?.)|\\[a-zA-Z]+|\\.|\d+(?:\.\d+)?|\S",
    re.DOTALL,
)
_RELATIONS = {*"=<>", r"\le", r"\ge", r"\ne", r"\to", r"\sim", r"\approx", r"\mid", r"\land", r"\lor"}
_SIGNS, _PRODUCTS = {"+", "-"}, {r"\,", r"\cdot"}
_WIDTHS = {r"\,": 0.17, "\\ ": 0.33, r"\quad": 1.0, r"\qquad": 2.0, r"\displaystyle": 0.0, r"\hline": 0.0}
_WIDTHS |= dict.fromkeys((*_RELATIONS, *_SIGNS, r"\times", r"\sum", r"\sqrt"), 1.3) | {"'": 0.3}
_WIDTHS |= dict.fromkeys("()[],|", 0.42) | dict.fromkeys((r"\exp", r"\max", r"\min", r"\log", r"\Pr"), 1.7)
_WIDTHS |= dict.fromkeys((r"\operatorname", r"\mathrm", r"\mathcal", r"\mathbf", r"\binom"), 0.0)
_LETTER, _SCRIPT, _GAP, _INDENT, _SHORT_SIDE = 0.5, 0.72, 1.0, 1.0, 3.0
# Lines of plain height that one display may have, so that pages can break between its parts.
_MOST_LINES, _MOST_OF_CASES, _SLACK = 20, 32, 3
_NEW_ROW = " \\\\[1ex]\n"


@dataclass(frozen=True)
class _Node:
    """A token; or what stands between it and `end`, as rows of cells.

    The token "\\frac" has its numerator and denominator as two rows, and "^" and "_" have their script.
    """

    token: str
    rows: Sequence[Sequence[Sequence[_Node]]] = field(default=())
    end: str = ""

    @property
    def is_array(self) -> bool:
        return self.token.startswith(r"\begin")


_Line = Sequence[_Node]


def width_of(latex: str) -> float:
    return _width(_parsed(latex))


def within(latex: str, ems: float) -> str:
    line = _parsed(latex)
    return latex if _width(line) <= ems else _written(_fitted(line, ems))


def displays_within(latex: str, ems: float) -> list[str]:
    """One display; or several, if it ends in a list of equations or of cases too long for a page."""
    line = _parsed(latex)
    if _is_a_list(line) and len(line[0].rows) == 1 and _is_aligned(line[0].rows[0]):
        line = [node for cell in line[0].rows[0] for node in cell]
        latex = _written(line)
    *head, last = line or [_Node("")]
    most = _MOST_OF_CASES if "cases" in last.token else _MOST_LINES
    if not last.is_array or "matrix" in last.token or (height := _height(_fitted(line, ems))) <= most:
        return [within(latex, ems)]
    even = height / math.ceil(height / most) + _SLACK
    parts: list[list[Sequence[_Line]]] = [[]]
    for row in last.rows:
        longer = _fitted([*head, replace(last, rows=[*parts[-1], row])], ems)
        parts += [[]] * bool(parts[-1] and _height(longer) > even)
        parts[-1].append(row)
    return [_written(_fitted([*head, replace(last, rows=rows)], ems)) for rows in parts]


def aligned(latex: str) -> str:
    """A list of equations in amsmath's environment for it, whose rows keep apart however tall they are."""
    line = _parsed(latex)
    if not _is_a_list(line) or not all(map(_is_aligned, line[0].rows)):
        return latex
    rows = [list(map(_unstyled, row)) for row in line[0].rows]
    body = " \\\\\n".join(" & ".join(map(_written, [[], *row][-2:])).strip() for row in rows)
    return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"


def _unstyled(line: _Line) -> _Line:
    return [node for node in line if node.token != r"\displaystyle"]


def _is_a_stack(line: _Line) -> bool:
    return len(line) == 1 and line[0].token == r"\begin{array}{l}"


def _is_a_list(line: _Line) -> bool:
    return len(line) == 1 and (_is_a_stack(line) or line[0].token == r"\begin{array}{ll}")


def _is_aligned(row: Sequence[_Line]) -> bool:
    """Whether it is one cell, or two with a relation between, or the rest of such a row."""
    return len(row) == 1 or not row[0] or any(node.token in _RELATIONS for node in _unstyled(row[1])[:1])


def _parsed(latex: str) -> _Line:
    return _cells(iter(_TOKEN.findall(latex)))[0][0][0]


def _cells(tokens: Iterator[str]) -> tuple[list[list[list[_Node]]], str]:
    """The rows up to the next closing token, and that token."""
    rows: list[list[list[_Node]]] = [[[]]]
    for token in tokens:
        if token == "}" or token.startswith(r"\end{") or re.match(r"\\right(?![a-zA-Z])", token):
            return rows, token
        if token == "&":
            rows[-1].append([])
        elif token.startswith("\\\\"):
            rows.append([[]])
        else:
            rows[-1][-1].append(_node(token, tokens))
    return rows, ""


def _node(token: str, tokens: Iterator[str]) -> _Node:
    if token == "{" or token.startswith(r"\begin{") or re.match(r"\\left(?![a-zA-Z])", token):
        return _Node(token, *_cells(tokens))
    count = {r"\frac": 2, "^": 1, "_": 1}.get(token, 0)
    return _Node(token, [[[_node(next(tokens), tokens)]] for _ in range(count)])


def _written(line: _Line) -> str:
    def one(node: _Node) -> str:
        rows = [" & ".join(map(_written, row)) for row in node.rows]
        return " ".join(filter(None, [node.token, (_NEW_ROW if node.is_array else "").join(rows), node.end]))

    # The converter to MathML knows a letter's font only in this spelling.
    return re.sub(r"(\\math\w+) \{ (\w) \}", r"\1{\2}", " ".join(map(one, line)))


def _columns(node: _Node) -> list[float]:
    count = max(map(len, node.rows))
    return [max(_width(row[k]) for row in node.rows if k < len(row)) for k in range(count)]


def _margin(node: _Node) -> float:
    """What its own signs and gaps add to the width of its columns."""
    if node.is_array:
        return _GAP * max(map(len, node.rows)) + (0.0 if "array" in node.token else 0.8)
    return 0.0 if node.token == "{" else 1.1 if node.end else 0.3


def _width(line: _Line) -> float:
    def one(node: _Node) -> float:
        if node.token in ("^", "_"):
            return _SCRIPT * _width(node.rows[0][0])
        if node.rows:
            return sum(_columns(node)) + _margin(node)
        if node.token.startswith(r"\text{"):
            return sum(_LETTER if ord(letter) < 0x2E80 else 1.0 for letter in node.token[6:-1])
        if node.token[:1].isdigit():
            return _LETTER * len(node.token)
        return _WIDTHS.get(node.token, 0.8 if node.token.lstrip("\\")[:1].isupper() else 0.58)

    return sum(map(one, line))


def _height(line: _Line) -> float:
    tall = (node for node in line if node.token not in ("^", "_"))
    return max([1.0, *(sum(max(map(_height, row)) + 0.3 * n.is_array for row in n.rows) for n in tall)])


def _fitted(line: _Line, ems: float) -> _Line:
    if _width(line) <= ems:
        return line
    room = ems - _GAP - _INDENT
    # An array stays whole on a line of its own if it can, and else is narrowed beside a short left side.
    left = ems - _width(line[:-1])
    if line[-1].is_array and left > 0.72 * ems and (_width(line[-2:]) > room or left > 0.85 * ems):
        return [*line[:-1], _narrowed(line[-1], left)]
    lines: list[list[_Node]] = [[]]
    for term in _terms(line, room):
        # A short left side is not left alone on its line.
        least = _SHORT_SIDE if term[0].token in _RELATIONS else _INDENT
        if _width(lines[-1]) > least and _width([*lines[-1], *term]) > room:
            lines.append([_Node(r"\times"), *term[1:]] if term[0].token in _PRODUCTS else list(term))
        else:
            lines[-1] += term
    if len(lines) == 1:
        return lines[0]
    style, indent = _Node(r"\displaystyle"), [_Node(r"\quad"), _Node("{", [[[]]], "}")]
    rows = [[[style, *indent * bool(k), *part]] for k, part in enumerate(lines)]
    return [_Node(r"\begin{array}{l}", rows, r"\end{array}")]


def _terms(line: _Line, ems: float) -> Iterator[_Line]:
    """The pieces between which a line may break: its terms, and the factors of one that is too wide."""
    terms: list[list[_Node]] = [[]]
    depth = 0
    for before, node in zip([_Node(""), *line], line, strict=False):
        signed = node.token in _SIGNS and before.token not in (*_RELATIONS, *_SIGNS, ",")
        opens = signed or node.token in _RELATIONS or before.token in (",", r"\quad")
        terms += [[]] * bool(opens and depth <= 0 and terms[-1])
        terms[-1].append(node)
        depth += (node.token in ("(", r"\{")) - (node.token in (")", r"\}"))
    for term in terms:
        if _width(term) <= ems:
            yield term
        else:
            yield from _factors(term, ems)


def _factors(term: _Line, ems: float) -> Iterator[_Line]:
    """Each but the first starts with its sign of multiplication, or follows a word or a comma."""
    factors: list[list[_Node]] = [[]]
    depth = 0
    for node in (part for whole in term for part in _words(whole, ems)):
        last = factors[-1][-1].token if factors[-1] else "+"
        times = (
            node.token in _PRODUCTS and depth < 2 and last not in (*_SIGNS, *_RELATIONS, *_PRODUCTS, *"(,")
        )
        worded = node.token.startswith(r"\text{") and last.startswith(r"\text{")
        factors += [[]] * (times or worded or (last == "," and node.token not in _PRODUCTS))
        factors[-1].append(node)
        depth += (node.token == "(") - (node.token == ")")
    for factor in factors:
        widest = max(factor, key=lambda node: _width([node]))
        spare = ems - _width(factor) + _width([widest]) - _WIDTHS[r"\times"]
        yield [_narrowed(node, max(spare, ems / 2)) for node in factor]


def _words(node: _Node, ems: float) -> list[_Node]:
    if not node.token.startswith(r"\text{") or _width([node]) < ems / 2:
        return [node]
    return [_Node(rf"\text{{{word}}}") for word in re.findall(r"\S{1,24}\s*|\s+", node.token[6:-1])]


def _narrowed(node: _Node, ems: float) -> _Node:
    if not node.rows or node.token in ("^", "_") or _width([node]) <= ems:
        return node
    room = shared_out(_columns(node), max(ems - _margin(node), 6.0))
    rows: list[Sequence[_Line]] = []
    for row in node.rows:
        *head, last = map(_fitted, row, room)
        if _is_a_list([node]) and _is_a_stack(last):
            # A broken right side starts on the line of its left side.
            rows += [[*([[]] * len(head) if k else head), part] for k, (part,) in enumerate(last[0].rows)]
        else:
            rows.append([*head, last])
    return replace(node, rows=rows)


def shared_out(wanted: Sequence[float], total: float) -> list[float]:
    """Narrow columns get what they want, and the others share the rest equally."""
    for k, width in enumerate(ordered := sorted(wanted)):
        if width > (share := (total - sum(ordered[:k])) / (len(ordered) - k)):
            return [min(each, share) for each in wanted]
    return list(wanted)
