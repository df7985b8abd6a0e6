"""From our expressions to libSBML's formulas. Our conditions are worth 1 or 0; theirs are true or false."""

from __future__ import annotations

from typing import Any

from epimarkov._expressions.tree import COMPARISONS, LOGICAL, ONE, ZERO, Call, Expression, Name, Number, call
from epimarkov._sbml.document import library

# No id of ours can be these.
CLOCK = Name("<time>")
NEVER = Name("<false>")

_NODES = {"+": "PLUS", "neg": "MINUS", "-": "MINUS", "*": "TIMES", "/": "DIVIDE", "^": "POWER"}
_NODES |= {"<": "LT", "<=": "LEQ", ">": "GT", ">=": "GEQ", "==": "EQ", "!=": "NEQ"}
_NODES |= {"log": "LN", "ceil": "CEILING", "sqrt": "ROOT"}


def is_condition(tree: Expression) -> bool:
    return isinstance(tree, Call) and tree.op in (*COMPARISONS, *LOGICAL)


def as_number(tree: Expression) -> Any:
    """Besides our operators, "piecewise" takes values and conditions by turns, and then a last value."""
    sbml = library()
    if isinstance(tree, Call):
        return (
            _node("piecewise", [as_number(ONE), as_condition(tree), as_number(ZERO)])
            if is_condition(tree)
            else _operation(tree)
        )
    node = sbml.ASTNode(sbml.AST_NAME_TIME if tree == CLOCK else sbml.AST_NAME)
    if isinstance(tree, Number):
        node.setValue(float(tree.value))
    elif isinstance(tree, Name):
        node.setName("time" if tree == CLOCK else tree.text)
    return node


def as_condition(tree: Expression) -> Any:
    if tree == NEVER:
        return library().ASTNode(library().AST_CONSTANT_FALSE)
    if not is_condition(tree):
        tree = call("!=", tree, 0)
    assert isinstance(tree, Call)
    if tree.op == "!=" and tree.args[1] == ZERO and is_condition(tree.args[0]):
        return as_condition(tree.args[0])
    return _node(tree.op, list(map(as_condition if tree.op in LOGICAL else as_number, tree.args)))


def _operation(tree: Call) -> Any:
    match tree:
        case Call("if", (condition, yes, no)):
            return _operation(call("piecewise", yes, condition, no))
        case Call("piecewise", args):
            return _node("piecewise", [(as_condition if k % 2 else as_number)(a) for k, a in enumerate(args)])
        case Call("+", (first, Call("neg", (second,)))):
            return _node("-", [as_number(first), as_number(second)])
        case Call("sqrt", (x,)):
            return _node("sqrt", [as_number(Number(2.0)), as_number(x)])
    return _node(tree.op, list(map(as_number, tree.args)))


def _node(op: str, children: list[Any]) -> Any:
    sbml = library()
    family = "RELATIONAL_" if op in COMPARISONS else "LOGICAL_" if op in LOGICAL else "FUNCTION_"
    family = "" if op in ("+", "-", "neg", "*", "/") else family
    node = sbml.ASTNode(getattr(sbml, f"AST_{family}{_NODES.get(op, op.upper())}"))
    for child in children:
        node.addChild(child)
    return node
