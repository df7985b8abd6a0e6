"""A formula as papers print it, with its products unmarked, as an expression over the declared names."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from epimarkov._errors import Error, suggest
from epimarkov._expressions.parser import FUNCTIONS, NAME_PATTERN, RAISED, SPELLINGS, Token, parse_tokens
from epimarkov._expressions.tree import LOGICAL, Call, Expression, Number, Span
from epimarkov._language.words import Message, Text
from epimarkov._model.odes.notation import GAP, Pasted
from epimarkov._model.odes.products import Vocabulary

_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+(?:_[0-9]+)*(?:\.[0-9]+|\.(?![^\W\d]|\())?|\.[0-9]+)(?P<power>[eE][-+]?[0-9]+)?)"
    rf"|(?P<raised>⁻?[{RAISED}]+)|(?P<name>{NAME_PATTERN})|(?P<sign>\*\*|<=|>=|==|!=|[^\s{GAP}])"
)
_COMMA = re.compile(r"([0-9]+),([0-9]+)(?![0-9]|[,.][0-9])([eE][-+]?[0-9]+(?![\w.,]))?")
_S = rf"[ {GAP}]*"
_OPENING = re.compile(rf"{_S}[(\[]")
_ARGUMENTS = re.compile(rf"{_S}\(([\w ,{GAP}]+)\)")
_DELAY = re.compile(rf"{_S}\({_S}t{_S}[-+]")
_POWER = re.compile(rf"{_S}\^{_S}(\(?[0-9])?")
_SIGNS = SPELLINGS | {"[": "(", "]": ")", ".": "*"}
_FUNCTIONS = {**{name: name for name in FUNCTIONS}, "ln": "log"}


@dataclass(frozen=True)
class Scope:
    """`arguments` are those with which a definition was written, as in T(I) = ..."""

    vocabulary: Vocabulary
    compartments: Collection[str]
    derived: Collection[str] = ()
    groups: Collection[str] = ()
    arguments: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def read_formula(text: Pasted, span: Span, scope: Scope, *, flattened: bool = False) -> Expression:
    """The spans in the tree are those of the plain notation."""
    found = _Formula(text, span, scope, flattened).tokens()
    tokens = [Token("name", t.text, t.span) if t.kind == "function" else t for t in found]
    try:
        return _with_exp(parse_tokens(text.plain[: span[1]], tokens))
    except Error as error:
        first = (error.place.column or 1) - 1 if error.place else span[0]
        error.place = text.place((first, first + (error.place._width if error.place else 1)))
        raise error.with_traceback(None) from None


def _with_exp(tree: Expression) -> Expression:
    match tree:
        case Call("^", (Call("exp", (Number(1.0),)), power)):
            return Call("exp", (_with_exp(power),), tree.span)
        case Call():
            return Call(tree.op, tuple(map(_with_exp, tree.args)), tree.span)
    return tree


class _Formula:
    def __init__(self, text: Pasted, span: Span, scope: Scope, flattened: bool) -> None:
        self.text, self.scope, self.flattened = text, scope, flattened
        self.plain, self.at = text.plain[: span[1]], span[0]
        self.found: list[Token] = []
        # For each open bracket, the function that it belongs to.
        self.calls: list[str] = []
        # The depths at which a denominator is being read.
        self.dividing: dict[int, Token] = {}

    def refuse(self, name: str, code: str, span: Span, /, **values: object) -> Error:
        values["text"] = self.text.excerpt(span)
        message, hint = Message(f"odes.read.{name}", **values), Message(f"odes.read.{name}_hint", **values)
        return self.text.error(span, message, code, hint)

    def tokens(self) -> list[Token]:
        while match := _TOKEN.search(self.plain, self.at):
            self.at = match.end()
            if match["number"]:
                self.number(match)
            elif match["name"]:
                self.word(match["name"], match.span())
            else:
                kind = "raised" if match["raised"] else "sign"
                self.add(Token(kind, _SIGNS.get(match[0], match[0]), match.span()))
        return self.found

    def add(self, token: Token) -> None:
        last, depth = self.found[-1] if self.found else None, len(self.calls)
        opens = token.kind in ("name", "number", "function") or token.text == "("
        if last and opens and (last.kind in ("name", "number", "raised") or last.text == ")"):
            self.check_product(last, token)
            self.found.append(Token("sign", "*", token.span))
            self.dividing.pop(depth, None)
        if token.text == "(":
            self.calls.append(last.text if last and last.kind == "function" else "")
        elif token.text == "/":
            self.dividing[depth] = token
        elif token.kind == "sign" and token.text != "^":
            self.dividing.pop(depth, None)
            del self.calls[depth - (token.text == ")") :]
        self.found.append(token)

    def check_product(self, left: Token, right: Token) -> None:
        """Refuse two factors side by side that may be something else."""
        between, both = self.plain[left.span[1] : right.span[0]], (left.span[0], right.span[1])
        if "\n" in between or (left.kind == right.kind == "number"):
            raise self.refuse("no_sign", "ambiguous-product", both)
        if right.kind == "number" and left.kind == "name" and not between.strip(GAP):
            raise self.refuse("no_sign", "ambiguous-product", both)
        # In γI(2), the number is more likely to be the equation's.
        if re.fullmatch(r"\(\d+\)", self.plain[right.span[0] :]):
            raise self.refuse("no_sign", "ambiguous-product", (left.span[0], len(self.plain)))
        before = "".join(token.text for token in self.found[-6:-1])
        if not between.strip(GAP) and before.endswith(("^-", "exp(1)^")):
            raise self.refuse("exponent", "ambiguous-product", both)
        total = right.text[0] in "NK" and left.text in self.scope.compartments
        if self.flattened and (" " in between or total or right.kind == "number"):
            raise self.refuse("flattened", "ambiguous-product", both)
        # In I/N S only the first factor is below the bar, or nobody would be infected faster for being many.
        slash = self.dividing.get(len(self.calls))
        if slash and not (" " in between and right.text in self.scope.compartments):
            raise self.refuse("below", "ambiguous-product", (slash.span[0], right.span[1]))

    def number(self, match: re.Match[str]) -> None:
        digits, start = match["number"], match.start()
        comma = _COMMA.match(self.plain, start)
        if comma and not (self.calls and FUNCTIONS.get(self.calls[-1], (1, 1))[1] > 1):
            if len(comma[2]) == 3 and comma[1][0] != "0" and len(comma[1]) <= 3:
                raise self.refuse("comma", "decimal-comma", comma.span(), left=comma[1], right=comma[2])
            digits, self.at = f"{comma[1]}.{comma[2]}{comma[3] or ''}", comma.end()
        elif (power := match["power"]) and power[0] in self.scope.vocabulary.meanings:
            # 0.2E-0.1I is no power of ten.
            rest = self.plain[match.end() : match.end() + 2]
            if re.match(r"[.,][0-9]", rest):
                digits, self.at = digits.removesuffix(power), match.start("power")
            elif re.match(r"[^\W\d]|\(", rest):
                raise self.refuse("power", "ambiguous-product", (start, match.end() + 1))
        self.add(Token("number", digits, (start, self.at)))

    def word(self, word: str, span: Span) -> None:
        known = self.scope.vocabulary.meanings
        opening, power = _OPENING.match(self.plain, self.at), _POWER.match(self.plain, self.at)
        function = next((name for name in _FUNCTIONS if word.endswith(name)), "") if opening else ""
        if function and (word == function or word not in known):
            self.product(word.removesuffix(function), span[0])
            self.add(Token("function", _FUNCTIONS[function], (span[1] - len(function), span[1])))
        elif word in ("exp", "log", "ln", "sin", "cos", "sqrt") and not self.scope.vocabulary.readings(word):
            raise self.refuse("argument", "syntax", span)
        elif word in LOGICAL and word not in known:
            self.add(Token("sign", word, span))
        elif word in self.scope.groups and self.calls[-1:] in (["sum"], ["mix"]):
            self.add(Token("name", word, span))
        elif power and word.endswith("e") and not self.scope.vocabulary.readings(word):
            self.product(word[:-1], span[0])
            self.add(Token("name", "e", (span[1] - 1, span[1])))
            self.found[-1:] = _applied("exp", Token("number", "1", self.found[-1].span))
        else:
            self.product(word, span[0])
            if power and not power[1] and self.found[-1].text == "e":
                raise self.refuse("euler", "ambiguous-name", span)
            self.arguments(self.found[-1])

    def product(self, word: str, start: int) -> None:
        if not word:
            return
        vocabulary, span = self.scope.vocabulary, (start, start + len(word))
        # Papers use π for a parameter, so only within a sine or a cosine is it the number.
        built_in = ["pi", "t"] if {"sin", "cos"} & set(self.calls) else ["t"] if any(self.calls) else []
        if word in ("t", "time") or "^" in (token.text for token in self.found[-4:]):
            built_in += ["t", "time"]
        readings = vocabulary.readings(word)
        if not readings and built_in:
            readings = Vocabulary([*built_in, *vocabulary.names]).readings(word)
        if not readings:
            first, last = vocabulary.unknown_part(word)
            part = word[first:last]
            message = Message("errors.name.unknown", name=part[:100], kinds=Text("errors.kind.compartment"))
            hint = suggest(part, vocabulary.names, Message("errors.name.declare_hint"))
            raise self.text.error((start + first, start + last), message, "unknown-name", hint)
        if len(readings) > 1:
            first_way, second_way = (" * ".join(reading)[:200] for reading in readings)
            raise self.refuse("product", "ambiguous-product", span, first=first_way, second=second_way)
        for name in readings[0]:
            self.add(Token("name", name, span))

    def arguments(self, name: Token) -> None:
        """Pass over the (t) of S(t), and read S(0) as the initial count."""
        counted = name.text in self.scope.compartments or name.text == "N"
        if (counted or name.text in self.scope.derived) and (delay := _DELAY.match(self.plain, self.at)):
            raise self.refuse("delay", "unsupported", (name.span[0], delay.end()))
        found = _ARGUMENTS.match(self.plain, self.at)
        if not found:
            return
        given = tuple(re.findall(r"\w+", found[1]))
        if given in (("t",), self.scope.arguments.get(name.text)):
            self.at = found.end()
        elif given == ("0",) and counted:
            self.found[-1:], self.at = _applied("initial", name), found.end()
        elif name.text in self.scope.derived and all(w in self.scope.compartments for w in given):
            raise self.refuse("function", "ambiguous-product", (name.span[0], found.end()), name=name.text)


def _applied(function: str, argument: Token) -> list[Token]:
    span = argument.span
    return [Token("function", function, span), Token("sign", "(", span), argument, Token("sign", ")", span)]
