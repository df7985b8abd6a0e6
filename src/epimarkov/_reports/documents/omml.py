"""LaTeX as Word's own equations (Office Math Markup Language), by way of MathML."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

from epimarkov._reports.documents.ooxml import tag, text_tag
from epimarkov._reports.formulas import math_tree

_OPENING, _CLOSING = set("([{"), set(")]}")
_BETWEEN = set("+−-=<>≤≥≠≈∼~→×·⋅±∧∨∣|/*∗∈")
# Word's editor or LibreOffice would read these as commands.
_COMMANDS = set("#$%&_^\\`\"'.:;!?@")
_SUMS = set("∑∏∫")
_SCRIPTS = {"msub": ("sub",), "msup": ("sup",), "msubsup": ("sub", "sup")}
_LIMITS = {"munder": ("sub",), "mover": ("sup",), "munderover": ("sub", "sup")}
_SPELLINGS = {"|": "∣", "~": "∼", "*": "∗", "-": "−", "·": "⋅"}
_ACCENTS = {"¯": "\u0305", "―": "\u0305", "^": "\u0302", "~": "\u0303", "˙": "\u0307"}


def equation(latex: str, lang: str, size: float | None = None) -> Any:
    """An m:oMath. `size` is in points, and by default that of its paragraph."""
    found = tag("m:oMath", *_row(list(math_tree(latex, lang))))
    _join_names(found)
    for run in found.iterfind(".//{*}r"):
        font = tag("w:rFonts", ascii="Cambria Math", hAnsi="Cambria Math")
        run.insert(len(run) - 1, tag("w:rPr", font, tag("w:sz", val=round(2 * size)) if size else None))
    return found


def _join_names(math: Any) -> None:
    """A name with underscores comes in pieces, which LibreOffice would set apart."""
    for run in math.findall(".//{*}r"):
        pair = [run.getprevious(), run]
        if all(each is not None and each.find("{*}rPr/{*}nor") is not None for each in pair):
            before, after = (each[-1] for each in pair)
            if before.text.endswith("_") or after.text == "_":
                before.text += after.text
                run.getparent().remove(run)


def _sign(node: Element) -> str:
    """The sign that the node is, or that its scripts are on."""
    node = node[0] if node.tag in _SCRIPTS or node.tag in _LIMITS else node
    return (node.text or "") if node.tag in ("mo", "mi") else ""


def _row(nodes: Sequence[Element]) -> list[Any]:
    nodes = [node for node in nodes if node.tag != "mrow" or len(node)]
    if nodes and nodes[0].get("form") == "prefix" and nodes[0].get("fence"):
        closed = len(nodes) > 1 and nodes[-1].get("form") == "postfix"
        return [_fenced(_sign(nodes[0]), nodes[1 : len(nodes) - closed], _sign(nodes[-1]) if closed else "")]
    found: list[Any] = []
    k, after_operand = 0, False
    while k < len(nodes):
        node, sign, end = nodes[k], _sign(nodes[k]), k
        if sign in _OPENING and not len(node) and (closing := _closing(nodes, k)):
            end = closing
            fenced = _fenced(sign, nodes[k + 1 : end], _sign(nodes[end]))
            found.append(_scripted(nodes[end], [fenced]) if nodes[end].tag in _SCRIPTS else fenced)
        elif sign in ("{", "}") and not len(node):
            # Its partner is on another line. As text, LibreOffice would show it with a backslash.
            end = len(nodes) - 1 if sign == "{" else k
            found = (
                [*found, _fenced(sign, nodes[k + 1 :], "")]
                if sign == "{"
                else [*found, _fenced("", [], sign)]
            )
        elif sign in _SUMS:
            while end + 1 < len(nodes) and _sign(nodes[end + 1]) not in _BETWEEN - set("×·⋅"):
                end = (_sign(nodes[end + 1]) in _OPENING and _closing(nodes, end + 1)) or end + 1
            found.append(_sum(node, nodes[k + 1 : end + 1]))
        elif sign in _BETWEEN and not len(node):
            # LibreOffice marks an operator that lacks an operand as an error.
            lacks = not after_operand and _SPELLINGS.get(sign, sign) not in "+−"
            operator = _run(_SPELLINGS.get(sign, sign))
            found += [
                *[_words("")] * lacks,
                operator,
                *[_words("") for _ in nodes[-1:] if k == len(nodes) - 1],
            ]
        else:
            found += _element(node)
        after_operand = end > k or sign not in _BETWEEN
        k = end + 1
    return found


def _closing(nodes: Sequence[Element], opening: int) -> int | None:
    depth = 0
    for k in range(opening, len(nodes)):
        depth += (_sign(nodes[k]) in _OPENING) - (_sign(nodes[k]) in _CLOSING)
        if not depth:
            return k
    return None


def _element(node: Element) -> list[Any]:
    text, parts = node.text or "", [[part] for part in node]
    match node.tag:
        case "mtext":
            return [_words(text.replace("\xa0", " "))]
        case "mn":
            return [_run(text)]
        case "mi" | "mo" if len(text) > 1 or text in _COMMANDS | _OPENING | _CLOSING:
            return [_words(text)]
        case "mi" | "mo":
            return [_run(text, upright=node.get("mathvariant") == "normal" or "Α" <= text <= "Ω")]
        case "mspace":
            ems = float(node.get("width", "0").removesuffix("em").replace("negativethinmathspace", "0"))
            return [_words("\u2003" * round(ems)) if ems >= 1 else _run("\u2009")]
        case "mfrac":
            bar = tag("m:fPr", tag("m:type", val="noBar")) if node.get("linethickness") == "0" else None
            return [tag("m:f", bar, _argument("num", parts[0]), _argument("den", parts[1]))]
        case "msqrt":
            hidden = tag("m:radPr", tag("m:degHide", val=1))
            return [tag("m:rad", hidden, tag("m:deg"), _argument("e", list(node)))]
        case "mroot":
            return [tag("m:rad", _argument("deg", parts[1]), _argument("e", parts[0]))]
        case "mover" if accent := _ACCENTS.get(_sign(node[1])):
            return [tag("m:acc", tag("m:accPr", tag("m:chr", val=accent)), _argument("e", parts[0]))]
        case "mtable":
            return [_matrix(node)]
        case kind if kind in _SCRIPTS or kind in _LIMITS:
            return [_scripted(node, _row(parts[0]) or [_words("")])]
    return _row(list(node))


def _argument(name: str, nodes: Sequence[Element]) -> Any:
    return tag(f"m:{name}", *(_row(nodes) or [_words("")]))


def _scripts(node: Element) -> dict[str, Any]:
    names = (_SCRIPTS | _LIMITS).get(node.tag, ())
    return {name: _argument(name, [part]) for name, part in zip(names, node[1:], strict=True)}


def _scripted(node: Element, base: list[Any]) -> Any:
    scripts = _scripts(node)
    return tag(f"m:s{''.join(map(str.title, scripts))}", tag("m:e", *base), *scripts.values())


def _sum(node: Element, summand: Sequence[Element]) -> Any:
    limits, ends = _scripts(node), ("sub", "sup")
    hidden = [tag(f"m:{end}Hide", val=1) for end in ends if end not in limits]
    form = tag("m:naryPr", tag("m:chr", val=_sign(node)), tag("m:limLoc", val="undOvr"), *hidden)
    return tag("m:nary", form, *(limits.get(end, tag(f"m:{end}")) for end in ends), _argument("e", summand))


def _fenced(opening: str, inside: Sequence[Element], closing: str) -> Any:
    signs = tag("m:dPr", tag("m:begChr", val=opening), tag("m:endChr", val=closing))
    return tag("m:d", signs, _argument("e", inside))


def _matrix(table: Element) -> Any:
    count = max(map(len, table))
    left = table[0][0].get("columnalign") == "left"
    columns = tag("m:mcPr", tag("m:count", val=count), tag("m:mcJc", val="left" if left else "center"))
    rows = []
    for row in table:
        cells = [_argument("e", list(row[k]) if k < len(row) else []) for k in range(count)]
        for cell in cells if left else ():
            # LibreOffice ignores the columns' alignment, but sets to the left what begins with text.
            cell.insert(0, _words(""))
        rows.append(tag("m:mr", *cells))
    return tag("m:m", tag("m:mPr", tag("m:plcHide", val=1), tag("m:mcs", tag("m:mc", columns))), *rows)


def _run(text: str, *, upright: bool = False) -> Any:
    return tag("m:r", tag("m:rPr", tag("m:sty", val="p")) if upright else None, text_tag("m:t", text))


def _words(text: str) -> Any:
    # LibreOffice would end the text at a straight quotation mark.
    return tag("m:r", tag("m:rPr", tag("m:nor")), text_tag("m:t", text.replace('"', "＂") or "\u200b"))
