"""A recursive-descent parser for expressions. Text is only ever parsed, never evaluated by Python."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import NoReturn

from epimarkov._errors import LimitError, ModelError, Place, suggest
from epimarkov._expressions.tree import COMPARISONS, Call, Expression, Name, Number, Span
from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message, Sentence, Text

MAX_DEPTH = 50
MAX_LENGTH = 100_000

# The least and the most arguments.
FUNCTIONS = {
    **dict.fromkeys(("exp", "log", "sqrt", "sin", "cos", "abs", "floor", "ceil", "round"), (1, 1)),
    "min": (2, MAX_DEPTH),
    "max": (2, MAX_DEPTH),
    "mod": (2, 2),
    "if": (3, 3),
    "sum": (1, 9),
    "mix": (2, 3),
    "initial": (1, 1),
}

# What word processors and PDFs put in place of plain signs. Each is one character, so columns hold.
_PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∙∗•", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\ufeff\u2060\u2061\u00ad", " ")
    | {"\u2062": "*", "（": "(", "）": ")", "＋": "+", "ˆ": "^"}
)
SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!="}
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME_PATTERN = rf"[^\W\d{RAISED}][^\W{RAISED}]*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<raised>⁻?[{RAISED}]+)"
    rf"|(?P<name>{NAME_PATTERN})|(?P<sign>\*\*|<=|>=|==|!=|\S))"
)
_SIGN_HINTS = {
    "=": Text("errors.expression.equals_hint"),
    "%": Text("errors.expression.percent_hint"),
    "?": Text("errors.expression.missing_hint"),
    "&": Text("errors.expression.and_hint"),
    "|": Text("errors.expression.or_hint"),
    "[": Text("errors.expression.bracket_hint"),
}


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    span: Span


def plain_signs(text: str) -> str:
    return text.translate(_PLAIN_SIGNS)


def canonical(name: str) -> str:
    """One spelling for look-alike letters, such as a PDF's italic beta or the micro sign."""
    return unicodedata.normalize("NFKC", name)


def place_in(text: str, span: Span | None) -> Place:
    if span is None:
        return Place(text=text)
    return Place(text=text, column=span[0] + 1, _width=span[1] - span[0])


def parse(text: str, start: int = 0, names: Container[str] = ()) -> Expression:
    """Parse text[start:]. Spans, and the places of errors, refer to the whole text.

    `names` may hold names that look like a call, such as "total(infection)".
    """
    if len(text) > MAX_LENGTH:
        raise LimitError(
            Message("errors.expression.too_long", limit=MAX_LENGTH),
            "too-large",
            Message("errors.expression.too_long_hint"),
        )
    tokens = []
    for match in _TOKEN.finditer(plain_signs(text).rstrip(), start):
        kind = str(match.lastgroup)
        tokens.append(Token(kind, SPELLINGS.get(match[kind], match[kind]), match.span(kind)))
    return parse_tokens(text, tokens, names)


def parse_tokens(text: str, tokens: Sequence[Token], names: Container[str] = ()) -> Expression:
    """Their spans refer to the text. Each is a "number", "raised" digits, a "name" or a "sign"."""
    return _Parser(text, tokens, names).whole()


class _Parser:
    def __init__(self, text: str, tokens: Sequence[Token], names: Container[str]) -> None:
        self.text, self.names = text, names
        self.tokens = [*tokens, Token("end", "", (len(text), len(text) + 1))]
        self.position = 0
        self.nesting = 0
        self.depths: dict[int, int] = {}

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *texts: str) -> Token | None:
        token = self.next
        if token.text not in texts:
            return None
        self.position += 1
        return token

    def fail(self, message: Sentence, hint: Sentence, span: Span, code: str = "syntax") -> NoReturn:
        raise ModelError(message, code, hint, place_in(self.text, span))

    def too_deep(self) -> NoReturn:
        raise LimitError(
            Message("errors.expression.too_deep", limit=MAX_DEPTH),
            "too-deep",
            Message("errors.expression.too_deep_hint"),
            place_in(self.text, self.next.span),
        )

    def node(self, op: str, args: list[Expression], span: Span) -> Call:
        made = Call(op, tuple(args), span)
        self.depths[id(made)] = 1 + max(self.depths[id(a)] if isinstance(a, Call) else 0 for a in args)
        if self.depths[id(made)] > MAX_DEPTH:
            self.too_deep()
        return made

    def whole(self) -> Expression:
        tree = self.either()
        if self.next.kind != "end":
            self.unexpected()
        return tree

    def unexpected(self) -> NoReturn:
        token = self.next
        before = self.tokens[max(self.position - 1, 0)]
        self.refuse_decimal_comma(self.position)
        if token.kind == "end":
            self.fail(
                Message("errors.expression.ends_early"),
                Message("errors.expression.ends_early_hint"),
                token.span,
            )
        if token.kind in ("name", "number") or token.text == "(":
            self.fail(
                Message("errors.expression.no_operator", text=token.text),
                Message("errors.expression.no_operator_hint", left=before.text, right=token.text),
                token.span,
            )
        hint = _SIGN_HINTS.get(token.text, Message("errors.expression.misplaced_hint"))
        self.fail(Message("errors.expression.misplaced", text=token.text), hint, token.span)

    def refuse_decimal_comma(self, position: int) -> None:
        if not 0 < position < len(self.tokens) - 1:
            return
        left, comma, right = self.tokens[position - 1 : position + 2]
        touching = left.span[1] + 1 == right.span[0]
        if comma.text == "," and left.kind == right.kind == "number" and touching:
            self.fail(
                Message("errors.expression.comma", left=left.text, right=right.text),
                Message("errors.expression.comma_hint", left=left.text, right=right.text),
                (left.span[0], right.span[1]),
                "decimal-comma",
            )

    def either(self) -> Expression:
        tree = self.both()
        while token := self.take("or"):
            tree = self.node("or", [tree, self.both()], token.span)
        return tree

    def both(self) -> Expression:
        tree = self.negation()
        while token := self.take("and"):
            tree = self.node("and", [tree, self.negation()], token.span)
        return tree

    def negation(self) -> Expression:
        nots = []
        # Names are free, so "not" is an operator only before something that it can negate.
        while self.next.text == "not":
            after = self.tokens[self.position + 1]
            if after.kind not in ("name", "number") and after.text != "(":
                break
            nots.append(self.next.span)
            self.position += 1
        tree = self.comparison()
        for span in nots:
            tree = self.node("not", [tree], span)
        return tree

    def comparison(self) -> Expression:
        left = self.terms()
        chain = None
        while token := self.take(*COMPARISONS):
            right = self.terms()
            link = self.node(token.text, [left, right], token.span)
            chain = link if chain is None else self.node("and", [chain, link], token.span)
            left = right
        return left if chain is None else chain

    def terms(self) -> Expression:
        terms, span = [self.factors()], self.next.span
        while token := self.take("+", "-"):
            term = self.factors()
            terms.append(term if token.text == "+" else self.node("neg", [term], token.span))
        return terms[0] if len(terms) == 1 else self.node("+", terms, span)

    def factors(self) -> Expression:
        tree = self.signed()
        while token := self.take("*", "/"):
            tree = self.node(token.text, [tree, self.signed()], token.span)
        return tree

    def signed(self) -> Expression:
        self.nesting += 1
        if self.nesting > MAX_DEPTH:
            self.too_deep()
        if token := self.take("-", "+"):
            tree = self.signed()
            tree = self.node("neg", [tree], token.span) if token.text == "-" else tree
        else:
            tree = self.power()
        self.nesting -= 1
        return tree

    def power(self) -> Expression:
        base = self.atom()
        if token := self.take("^"):
            return self.node("^", [base, self.signed()], token.span)
        token = self.next
        if token.kind == "raised":
            self.position += 1
            return self.node("^", [base, Number(float(plain_signs(canonical(token.text))))], token.span)
        return base

    def atom(self) -> Expression:
        token = self.next
        if self.take("("):
            tree = self.either()
            return tree if self.take(")") else self.unexpected()
        if token.kind == "number":
            self.position += 1
            if math.isinf(float(token.text)):
                self.fail(
                    Message("errors.expression.huge_number", text=clipped(token.text)),
                    Message("errors.expression.huge_number_hint"),
                    token.span,
                )
            return Number(float(token.text))
        if token.kind != "name":
            self.unexpected()
        self.position += 1
        return self.function(token) if self.take("(") else Name(token.text, token.span)

    def function(self, name: Token) -> Expression:
        inside = self.tokens[self.position : self.position + 2]
        if (whole := f"{name.text}({''.join(token.text for token in inside)}") in self.names:
            self.position += 2
            return Name(whole, (name.span[0], inside[-1].span[1]))
        if name.text not in FUNCTIONS:
            hint = suggest(name.text, FUNCTIONS, Message("errors.expression.multiply_hint", name=name.text))
            hint = Message("errors.expression.ln_hint") if name.text == "ln" else hint
            self.fail(
                Message("errors.expression.unknown_function", name=name.text),
                hint,
                name.span,
                "unknown-function",
            )
        args, commas = [self.either()], []
        while self.take(","):
            commas.append(self.position - 1)
            args.append(self.either())
        if not self.take(")"):
            self.unexpected()
        least, most = FUNCTIONS[name.text]
        # min(I, 0,5) would otherwise pass as the least of three values.
        if len(args) > most or (len(args) > 2 and name.text in ("min", "max")):
            for comma in commas:
                self.refuse_decimal_comma(comma)
        if not least <= len(args) <= most:
            wanted = (
                str(least) if least == most else Message("errors.expression.range", least=least, most=most)
            )
            self.fail(
                Message("errors.expression.arguments", name=name.text, wanted=wanted, count=len(args))
                if most > 1
                else Message("errors.expression.one_argument", name=name.text, count=len(args)),
                Message("errors.expression.arguments_hint"),
                name.span,
            )
        if name.text not in ("min", "max"):
            return self.node(name.text, args, name.span)
        tree = args[0]
        for arg in args[1:]:
            tree = self.node(name.text, [tree, arg], name.span)
        return tree
