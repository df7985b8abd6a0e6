"""From libSBML's formulas to our expressions, with function definitions written out."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

from epimarkov._errors import LimitError
from epimarkov._expressions.tree import ONE, ZERO, Call, Expression, Name, Number, call
from epimarkov._language.words import Message
from epimarkov._sbml.document import invalid, label_of, library, place_of, unsupported

MAX_FORMULA = 20_000
MAX_TOTAL = 500_000
# Deeper parts get names of their own, which keeps them within what the parser takes.
_NAMED_DEPTH = 20

TIME = Name("t")
UNDEFINED = call("sqrt", -1)
_RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_SAME = {"abs": "abs", "exp": "exp", "ln": "log", "floor": "floor", "ceiling": "ceil", "not": "not"}
_SAME |= {"sin": "sin", "cos": "cos"}
# What each is with no arguments.
_CHAINS = {"times": ONE, "and": ONE, "or": ZERO, "xor": ZERO, "min": None, "max": None}


def minus(a: Expression | float, b: Expression | float) -> Call:
    return call("+", a, call("neg", b))


def number(value: float) -> Expression:
    return (
        UNDEFINED
        if math.isnan(value)
        else call("/", math.copysign(1, value), 0)
        if math.isinf(value)
        else Number(value)
    )


def _quotient(a: Expression, b: Expression) -> Expression:
    ratio = call("/", a, b)
    return call("if", call("<", ratio, 0), call("ceil", ratio), call("floor", ratio))


def _root(degree: Expression, x: Expression) -> Expression:
    return call("sqrt", x) if degree == Number(2) else call("^", x, call("/", 1, degree))


_UNARY: dict[str, Callable[[Expression], Expression]] = {
    "minus": lambda x: call("neg", x),
    "tan": lambda x: call("/", call("sin", x), call("cos", x)),
    "sinh": lambda x: call("/", minus(call("exp", x), call("exp", call("neg", x))), 2),
    "cosh": lambda x: call("/", call("+", call("exp", x), call("exp", call("neg", x))), 2),
    "tanh": lambda x: minus(1, call("/", 2, call("+", call("exp", call("*", 2, x)), 1))),
    "arcsinh": lambda x: call(
        "*",
        call("if", call("<", x, 0), -1, 1),
        call("log", call("+", call("abs", x), call("sqrt", call("+", call("^", x, 2), 1)))),
    ),
    "arccosh": lambda x: call("log", call("+", x, call("sqrt", minus(call("^", x, 2), 1)))),
    "arctanh": lambda x: call("/", call("log", call("/", call("+", 1, x), minus(1, x))), 2),
}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_OF_RECIPROCALS = {"arcsech": "arccosh", "arccsch": "arcsinh", "arccoth": "arctanh"}
_BINARY: dict[str, Callable[[Expression, Expression], Expression]] = {
    "minus": minus,
    "divide": lambda a, b: call("/", a, b),
    "power": lambda a, b: call("^", a, b),
    "root": _root,
    "log": lambda base, x: call("/", call("log", x), call("log", base)),
    "quotient": _quotient,
    "rem": lambda a, b: minus(a, call("*", b, _quotient(a, b))),
    "implies": lambda a, b: call("or", call("not", a), b),
}


class MathReader:
    """`name_part` gives a subexpression a name. A rate of change is left as the operator "rateOf"."""

    def __init__(self, model: Any, name_part: Callable[[Expression], Expression]) -> None:
        self._sbml, self._name_part = library(), name_part
        self._functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self._operators = {
            value: name.rpartition("_")[2].lower()
            for name, value in vars(self._sbml).items()
            if name.startswith("AST_") and isinstance(value, int)
        }
        # The depth and the size of each tree, which is kept so that its id stays its own.
        self._measures: dict[int, tuple[int, int, Expression]] = {}
        self._total = self._steps = 0
        self._owner: Any = None
        self._calling: list[str] = []

    def read(self, element: Any, meaning: Callable[[str], Expression], owner: Any = None) -> Expression:
        """The element's formula, in which each id stands for `meaning(id)`. Faults name `owner`."""
        self._owner, self._steps = element if owner is None else owner, 0
        if element.getMath() is None:
            raise invalid(self._owner, Message("sbml.formula.none"))
        tree = self._tree(element.getMath(), meaning)
        self._total += max(self._steps, self._measure(tree)[1])
        self._check(self._total, MAX_TOTAL)
        self._measures.clear()
        return tree

    def _check(self, size: int, most: int) -> None:
        if size > most:
            raise LimitError(
                Message("sbml.formula.too_long", element=label_of(self._owner), most=most),
                "too-large",
                Message("sbml.formula.too_long_hint"),
                place_of(self._owner),
            )

    def _measure(self, tree: Expression) -> tuple[int, int]:
        if not isinstance(tree, Call):
            return 0, 1
        if id(tree) not in self._measures:
            depths, sizes = zip(*map(self._measure, tree.args), strict=True)
            self._measures[id(tree)] = 1 + max(depths), 1 + sum(sizes), tree
        return self._measures[id(tree)][:2]

    def _bounded(self, tree: Expression) -> Expression:
        depth, size = self._measure(tree)
        self._check(size, MAX_FORMULA)
        if depth <= _NAMED_DEPTH:
            return tree
        self._total += size
        self._check(self._total, MAX_TOTAL)
        return self._name_part(tree)

    def _tree(self, node: Any, meaning: Callable[[str], Expression]) -> Expression:
        self._steps += 1
        self._check(self._steps, MAX_FORMULA)
        sbml, kind = self._sbml, node.getType()
        if kind == sbml.AST_NAME:
            return meaning(node.getName())
        if kind == sbml.AST_NAME_TIME:
            return TIME
        if node.isNumber() or node.isConstant():
            return number(math.pi if kind == sbml.AST_CONSTANT_PI else _constant(node, sbml))
        args = [self._tree(child, meaning) for child in _operands(node, sbml)]
        if kind == sbml.AST_FUNCTION:
            return self._call(node.getName(), args)
        operator = "rateOf" if kind == sbml.AST_FUNCTION_RATE_OF else self._operators.get(kind, "")
        return self._bounded(self._apply(operator, args))

    def _call(self, name: str, args: Sequence[Expression]) -> Expression:
        function = self._functions.get(name)
        if function is None or function.getBody() is None or function.getNumArguments() != len(args):
            raise invalid(self._owner, Message("sbml.formula.no_function", name=name, count=len(args)))
        # Older levels have no rateOf or random draws, so programs mark a stand-in with what it means.
        marks = function.getAnnotationString()
        if "sbml.org/annotations/distribution" in marks:
            raise unsupported(function, Message("sbml.formula.random"), Message("sbml.formula.random_hint"))
        if "sbml.org/annotations/symbols" in marks and "Derivative" in marks:
            return self._apply("rateOf", args)
        if name in self._calling:
            raise invalid(function, Message("sbml.formula.recursive"))
        given: Mapping[str, Expression] = {function.getArgument(k).getName(): a for k, a in enumerate(args)}

        def argument(used: str) -> Expression:
            if used not in given:
                raise invalid(function, Message("sbml.formula.no_argument", used=used))
            return given[used]

        self._calling.append(name)
        tree = self._tree(function.getBody(), argument)
        self._calling.pop()
        return tree

    def _apply(self, operator: str, args: Sequence[Expression]) -> Expression:
        if operator == "plus":
            return Call("+", tuple(args)) if len(args) > 1 else args[0] if args else ZERO
        if operator == "piecewise":
            tree = args[-1] if len(args) % 2 else UNDEFINED
            for value, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
                tree = self._bounded(_choice(condition, value, tree))
            return tree
        if operator in _RELATIONS and len(args) > 1:
            links = [_compare(_RELATIONS[operator], a, b) for a, b in pairwise(args)]
            return self._apply("and", links)
        if operator in _CHAINS and (parts := args or list(filter(None, [_CHAINS[operator]]))):
            return reduce(lambda a, b: self._bounded(_link(operator, a, b)), parts)
        if len(args) == 2 and operator in _BINARY:
            return _BINARY[operator](*args)
        if len(args) == 1 and (found := self._unary(operator, args[0])):
            return found
        hint = Message("sbml.formula.operator_hint")
        hint = Message("sbml.formula.delay_hint") if operator == "delay" else hint
        raise unsupported(
            self._owner, Message("sbml.formula.operator", operator=operator, count=len(args)), hint
        )

    def _unary(self, operator: str, x: Expression) -> Expression | None:
        if operator in _SAME or operator == "rateOf":
            return call(_SAME.get(operator, operator), x)
        if operator in _RECIPROCALS:
            return call("/", 1, self._apply(_RECIPROCALS[operator], [x]))
        if operator in _OF_RECIPROCALS:
            return self._apply(_OF_RECIPROCALS[operator], [call("/", 1, x)])
        if operator == "factorial" and isinstance(x, Number) and x.value in range(171):
            return Number(float(math.factorial(int(x.value))))
        return _UNARY[operator](x) if operator in _UNARY else None


def _constant(node: Any, sbml: Any) -> float:
    if node.getType() == sbml.AST_REAL_E and math.isfinite(node.getMantissa()):
        # libSBML multiplies by a power of ten, which can miss the nearest number.
        digits, _, power = repr(node.getMantissa()).partition("e")
        return float(f"{digits}e{node.getExponent() + int(power or 0)}")
    return math.e if node.getType() == sbml.AST_CONSTANT_E else float(node.getValue())


def _operands(node: Any, sbml: Any) -> list[Any]:
    """The children, with a sum or a product that libSBML nested made flat again."""
    kind, later = node.getType(), []
    while kind in (sbml.AST_PLUS, sbml.AST_TIMES) and node.getNumChildren() == 2:
        if node.getChild(0).getType() != kind:
            break
        later.append(node.getChild(1))
        node = node.getChild(0)
    return [*map(node.getChild, range(node.getNumChildren())), *reversed(later)]


def _link(operator: str, a: Expression, b: Expression) -> Expression:
    if (operator, a) == ("and", ZERO) or (operator, b) == ("or", ZERO):
        return a
    if operator == "xor":
        return call("!=", call("not", a), call("not", b))
    return call("*" if operator == "times" else operator, a, b)


def _compare(op: str, a: Expression, b: Expression) -> Expression:
    # In SBML a comparison with NaN has an answer. Ours would stop the run.
    return Number(float(op == "!=")) if a is UNDEFINED or b is UNDEFINED else call(op, a, b)


def _choice(condition: Expression, yes: Expression, no: Expression) -> Expression:
    # Our division already makes 0 / 0 zero, so a guard for that is left out.
    parts = yes.args if no == ZERO and isinstance(yes, Call) and yes.op == "/" else ()
    if parts and condition == call("or", *(call("!=", part, 0) for part in parts)):
        return yes
    return call("if", condition, yes, no)
