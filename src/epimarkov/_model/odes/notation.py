"""LaTeX, Word's linear format and a PDF's Unicode as one plain notation, which remembers its origin."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import NoReturn

from epimarkov._errors import Error, LimitError, ModelError, Place
from epimarkov._expressions.latex import GREEK_LETTERS
from epimarkov._expressions.parser import FUNCTIONS, MAX_DEPTH, MAX_LENGTH, RAISED, place_in, plain_signs
from epimarkov._expressions.tree import Span
from epimarkov._language.words import Message, Sentence
from epimarkov._model.syntax.source import Key, Source

# Ends a name without being a space, as the brace does in \beta_{h}S.
GAP = "\u2063"
_OVER = "⟌"
GREEK = {name: letter for letter, name in GREEK_LETTERS.items()}

# Each of these letters has two shapes. They are two names only where one text holds both.
_SHAPES = {"epsilon": "ϵε", "phi": "ϕφ", "theta": "θϑ", "rho": "ρϱ", "sigma": "σς", "pi": "πϖ"}
_SHAPE_OF = {
    "var" * k + name: letter for name, letters in _SHAPES.items() for k, letter in enumerate(letters)
}
_LOOKALIKES = dict(zip("∧Ʌ∆ɛßɣᵞ′’‘ʹ´∂ⅆ〖〗@&$█■▒⁡", "ΛΛΔεβγγ'''''dd()\n      ", strict=True))
_COMMANDS = (
    dict.fromkeys(("cdot", "times", "ast"), "*")
    | dict.fromkeys(("quad", "qquad", *",;:! "), " ")
    | dict.fromkeys(("\\", "[", "]", "cr", "newline"), "\n")
    | {"div": "/", "le": "<=", "leq": "<=", "ge": ">=", "geq": ">=", "ne": "!=", "neq": "!=", "prime": "'"}
    | {"land": " and ", "lor": " or ", "lnot": " not ", "wedge": "Λ", "partial": "d", "sum": " sum", "_": "_"}
    | {"{": "(", "}": ")", "lbrack": "(", "rbrack": ")", "(": " ", ")": " "}
    | {"lvert": " abs(", "lfloor": " floor(", "lceil": " ceil(", "rvert": ")", "rfloor": ")", "rceil": ")"}
    | {name: f" {name}" for name in (*FUNCTIONS, "ln") if name not in ("sum", "sqrt")}
)
_FONTS = re.compile(r"text(?:rm|it|bf|normal)?|math(?:rm|it|bf|sf|cal)|operatorname|mbox|bm|boldsymbol")
_LAYOUT = re.compile(
    r"\\(?:begin\s*\{(?:array|alignat\*?|alignedat)\}\s*\{[^{}]*\}|(?:begin|end|label|tag|[hv]space)\*?\s*\{[^{}]*\}"
    r"|left\s*\\\{(?=\s*\\begin)|(?<=\})\s*right\s*\\\}|(?:left|right)\s*\.|(?:left|right|[bB]igg?[lrm]?)(?![a-zA-Z])"
    r"|(?:displaystyle|textstyle|nonumber|notag|limits|hfill|rm|it|bf)(?![a-zA-Z]))"
    r"|(?m:^[ \t]*%.*)|(?<=\\\\)[ \t]*%.*"
)
_PIECEWISE = re.compile(
    r"(?<==)[\s&]*(?:\\left\s*\\\{\s*)?\\begin\{(d?cases|array)\}(?:\{[lcr]+\})?"
    r"(?P<rows>[^&]*&.*?)\\end\{\1\}",
    re.DOTALL,
)
_ROW = re.compile(r"(?P<value>(?:(?!\\\\)[^&])+?)[\s,;]*&(?P<test>[^&]*?)[\s,;.]*(?:\\\\(?:\[\w+\])?|\Z)")
_IF = re.compile(r"\s*(?:\\\w+\{\s*(?:if|for|when|jika|untuk)[\s\\]*\})?")
_COMMAND = re.compile(r"\\(?:([a-zA-Z]+)|(\\)(?:\[[\d.]+\s*[a-z]{2}\])?|(.))", re.DOTALL)
# What TOML and Python make of \frac, \beta, \tau, \rho and \alpha within ordinary quotes.
_ESCAPED = re.compile(r"[\a\b\f\v]|\t(?:au|heta|imes|ext)|\r(?:ho|ight)")

_Marks = list[tuple[str, int]]


@dataclass(frozen=True)
class Pasted:
    """`origins` has the position in `written` of each character of `plain`."""

    written: str
    plain: str
    origins: tuple[int, ...]
    source: Source
    key: Key

    def place(self, span: Span) -> Place:
        start = self.origins[span[0]] if span[0] < len(self.origins) else len(self.written)
        end = self.origins[min(span[1], len(self.origins)) - 1] + 1 if self.origins else start
        command = _COMMAND.match(self.written, end - 1)
        return _place(self.written, (start, command.end() if command else end), self.source, self.key)

    def error(self, span: Span, message: Sentence, code: str, hint: Sentence) -> Error:
        return ModelError(message, code, hint, self.place(span))

    def excerpt(self, span: Span) -> str:
        return " ".join(self.plain[span[0] : span[1]].replace(GAP, "").split())[:80]


def _place(text: str, span: Span, source: Source, key: Key) -> Place:
    first = text.rfind("\n", 0, span[0]) + 1
    line = text[first:].partition("\n")[0]
    within = place_in(line, (span[0] - first, min(span[1] - first, len(line))))
    if text is source.text:
        return replace(within, file=source.file, line=text.count("\n", 0, first) + 1)
    return source.place(key, within)


def pasted(text: str, source: Source, key: Key) -> Pasted:
    if len(text) > MAX_LENGTH:
        message = Message("errors.expression.too_long", limit=MAX_LENGTH)
        raise LimitError(message, "too-large", Message("errors.expression.too_long_hint"), source.place(key))
    if _ESCAPED.search(text):
        raise source.error(key, Message("odes.read.escaped"), "syntax", Message("odes.read.escaped_hint"))
    marks = _Reader(text, source, key).whole()
    shapes = {mark for mark, _ in marks}
    for name, letters in _SHAPES.items():
        usual, variant = letters[0], letters[1]
        both = {usual: GREEK[name], variant: f"{GAP}var{name}" if {usual, variant} <= shapes else GREEK[name]}
        marks = [(new, at) for mark, at in marks for new in both.get(mark, mark)]
    loose = "".join(mark for mark, _ in marks)
    idle = {
        k for run in re.finditer(rf"(?<![ {GAP}])[ {GAP}]*+_[ {GAP}]*", loose) for k in range(*run.span())
    }
    marks = [(mark, at) for k, (mark, at) in enumerate(marks) if k not in idle or mark == "_"]
    return Pasted(text, "".join(mark for mark, _ in marks), tuple(at for _, at in marks), source, key)


def _plain(character: str) -> str:
    if character in RAISED or character == "⁻":
        return character
    # A mathematical italic letter gives way to its plain one, and keeps its shape.
    if (font := unicodedata.decomposition(character)).startswith("<font>"):
        character = chr(int(font.split()[1], 16))
    if character in _SHAPE_OF.values() or character == "\n":
        return character
    if character in _LOOKALIKES or character.isspace() or character == "~":
        return _LOOKALIKES.get(character, " ")
    if (parts := unicodedata.normalize("NFD", character)).endswith("\u0307"):
        return parts
    if font.startswith("<super>"):
        return f"^{unicodedata.normalize('NFKC', character)}"
    return unicodedata.normalize("NFKC", plain_signs(character))


class _Reader:
    def __init__(self, text: str, source: Source, key: Key) -> None:
        self.written, self.source, self.key = text, source, key
        self.text = _LAYOUT.sub(lambda found: GAP * len(found[0]), text)
        self.at = self.depth = 0
        self.piecewise = {found.start(): found for found in _PIECEWISE.finditer(text)}

    def fail(self, name: str, start: int) -> NoReturn:
        end = max(min(self.at, len(self.text)), start + 1)
        message = Message(f"odes.read.{name}", text=self.written[start:end][:40])
        place = _place(self.written, (start, end), self.source, self.key)
        raise ModelError(message, "syntax", Message(f"odes.read.{name}_hint"), place)

    def whole(self) -> _Marks:
        marks: _Marks = []
        while self.at < len(self.text):
            marks += self.piece()
        return marks

    def group(self) -> _Marks:
        """What stands within braces, or else the one thing that comes next."""
        while self.text[self.at : self.at + 1].isspace():
            self.at += 1
        start, marks = self.at, []
        self.depth += 1
        if self.depth > MAX_DEPTH or start >= len(self.text):
            self.fail("brace", min(start, len(self.text) - 1))
        if self.text[start] != "{":
            marks = self.piece()
        else:
            self.at += 1
            while not self.text.startswith("}", self.at):
                if self.at >= len(self.text):
                    self.at = start
                    self.fail("brace", start)
                marks += self.piece()
            self.at += 1
        self.depth -= 1
        bar = next((k for k, (mark, _) in enumerate(marks) if mark == _OVER), None)
        if bar is not None:
            return self.around("(", marks[:bar], ")/", start) + self.around("(", marks[bar + 1 :], ")", start)
        return marks

    def around(self, before: str, marks: _Marks, after: str, start: int) -> _Marks:
        return [*((c, start) for c in before), *marks, *((c, self.at - 1) for c in after)]

    def bracketed(self, start: int, end: int) -> _Marks:
        self.at, marks = start, []
        self.depth += 1
        while self.at < end:
            marks += self.piece()
        self.depth -= 1
        return self.around("(", marks, ")", start)

    def cases(self, found: re.Match[str]) -> _Marks:
        """A function in pieces, as if(test, value, ...). The last piece holds wherever no other does."""
        rows, (at, end) = [], found.span("rows")
        while self.written[at:end].strip():
            rows.append(_ROW.match(self.written, at, end) or self.fail("piece", at))
            at = rows[-1].end()
        last = rows.pop()
        marks: _Marks = []
        for row in rows:
            word = _IF.match(self.written, *row.span("test"))
            test = self.bracketed(word.end() if word else row.start("test"), row.end("test"))
            plain = "".join(mark for mark, _ in test)
            if not re.search("[<>≤≥≠!]", plain):
                test = [new for mark in test for new in [mark] * (1 + (mark[0] == "="))]
            marks += self.around(" if(", test, ", ", row.start())
            marks += self.around("", self.bracketed(*row.span("value")), ", ", row.start())
        marks += self.bracketed(*last.span("value"))
        self.at = found.end()
        return self.around("", marks, ")" * len(rows), found.start())

    def piece(self) -> _Marks:
        start, character = self.at, self.text[self.at]
        if start in self.piecewise:
            return self.cases(self.piecewise.pop(start))
        if character == "\\":
            return self.command()
        if character == "{":
            marks = self.group()
            inside = "".join(mark for mark, _ in marks)
            if inside in (",", ".", "_", "") or "=" in inside:
                return marks
            word = re.fullmatch(rf"[\w{GAP}]+|{GAP}+ *d", inside)
            return self.around(GAP if word else "(", marks, GAP if word else ")", start)
        self.at += 1
        if character == "_" and (index := re.compile(r"\(\w+ ?\)").match(self.text, self.at)):
            self.at = index.end()
            letters = [(new, start) for old in index[0][1:-1].strip() for new in _plain(old)]
            return self.around("_", letters, GAP, start)
        if character == "_" and self.text[self.at : self.at + 9].lstrip().startswith(("{", "\\")):
            return self.around("_", [m for m in self.group() if m[0] not in (GAP, " ")], GAP, start)
        if character == "^" and self.text.startswith("{", self.at):
            marks = self.group()
            return (
                marks
                if [mark for mark, _ in marks if mark != " "] == ["'"]
                else self.around("^(", marks, ")", start)
            )
        # Within braces, the end of a line is only a space.
        if character == "\n" and self.depth:
            return [(" ", start)]
        return [(new, start) for new in _plain(character)]

    def command(self) -> _Marks:
        start = self.at
        found = _COMMAND.match(self.text, start)
        self.at = found.end() if found else start + 1
        name = (found[1] or found[2] or found[3]) if found else "\\"
        if name in ("frac", "dfrac", "tfrac", "cfrac"):
            above = self.around("((", self.group(), ")/", start)
            return above + self.around("(", self.group(), "))", self.at - 1)
        if name in ("dv", "odv"):
            return self.around(" d", self.group(), "/", start) + self.around("d", self.group(), "", start)
        if name == "over" and self.depth:
            return [(_OVER, start)]
        if name == "sqrt" and not self.text.startswith("[", self.at):
            return self.around(" sqrt(", self.group(), ")", start)
        if name == "dot":
            return self.around("", self.group(), "\u0307", start)
        if _FONTS.fullmatch(name):
            return self.around(GAP, self.group(), GAP, start)
        if letter := _SHAPE_OF.get(name) or GREEK.get(name.removeprefix("var")):
            return [(GAP, start), (letter, start)]
        if name not in _COMMANDS and not name.isspace():
            self.fail("command", start)
        return [(new, start) for new in _COMMANDS.get(name, "\n")]
