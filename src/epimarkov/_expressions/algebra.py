"""Building formulas as a person would write them, without needless ones, brackets or double signs."""

from __future__ import annotations

from epimarkov._expressions.tree import ONE, Call, Expression, Name, Number, call


def times(a: Expression, b: Expression) -> Expression:
    """a * b, with no brackets that are not needed."""
    if ONE in (a, b):
        return a if b == ONE else b
    if isinstance(b, Call) and b.op in ("*", "/"):
        return call(b.op, times(a, b.args[0]), b.args[1])
    return call("*", a, b)


def scaled(factor: int, rate: Expression) -> Expression:
    if isinstance(rate, Call) and rate.op in ("*", "/"):
        return call(rate.op, scaled(factor, rate.args[0]), rate.args[1])
    if isinstance(rate, Call) and rate.op == "neg":
        return call("*", call("neg", factor), rate.args[0])
    return times(Number(factor), rate)


def total(terms: list[Expression]) -> Expression:
    return Call("+", tuple(terms)) if len(terms) > 1 else terms[0] if terms else Number(0.0)


def complement(chance: Expression) -> Expression:
    """1 - chance."""
    match chance:
        case Call("+", (Number(1.0), Call("neg", (rest,)))):
            return rest
    return call("+", 1, call("neg", chance))


def hazard(chance: Expression) -> Expression:
    return call("neg", call("log", complement(chance)))


def per_person(rate: Expression, source: Name) -> Expression:
    """rate / source, with the source struck out if it is a factor."""
    return _struck(rate, source) or call("/", rate, source)


def _struck(product: Expression, factor: Name) -> Expression | None:
    if product == factor:
        return ONE
    if isinstance(product, Call) and product.op in ("*", "/"):
        a, b = product.args
        if rest := _struck(a, factor):
            return times(rest, b) if product.op == "*" else call("/", rest, b)
        if product.op == "*" and (rest := _struck(b, factor)):
            return times(a, rest)
    return None


def plus(value: Expression, shift: int) -> Expression:
    return call("+", value, shift if shift > 0 else call("neg", -shift)) if shift else value


def multiple(people: int, value: Expression) -> Expression:
    size = times(Number(abs(people)), value)
    return size if people > 0 else call("neg", size)


def signed_sum(terms: list[Expression]) -> Expression:
    """The sum, with each term's signs gathered in front of it."""
    signed = list(map(_unsigned, terms))
    first = [_negated(size) if negative else size for negative, size in signed[:1]]
    return total(first + [call("neg", size) if negative else size for negative, size in signed[1:]])


def _unsigned(term: Expression) -> tuple[bool, Expression]:
    """Whether a product begins with a minus, and the product without it."""
    if isinstance(term, Call) and term.op == "neg":
        negative, size = _unsigned(term.args[0])
        return not negative, size
    if isinstance(term, Call) and term.op in ("*", "/"):
        negative, size = _unsigned(term.args[0])
        return negative, call(term.op, size, term.args[1])
    return False, term


def _negated(product: Expression) -> Expression:
    if isinstance(product, Call) and product.op in ("*", "/"):
        return call(product.op, _negated(product.args[0]), product.args[1])
    return call("neg", product)
