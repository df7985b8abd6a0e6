"""Symbolic derivatives. Steps (comparisons, floor) count as flat, which they are almost everywhere."""

from __future__ import annotations

from epimarkov._expressions.tree import ONE, ZERO, Call, Expression, Number, call


def _sum(*terms: Expression) -> Expression:
    kept = tuple(term for term in terms if term != ZERO)
    return Call("+", kept) if len(kept) > 1 else kept[0] if kept else ZERO


def _minus(a: Expression) -> Expression:
    return ZERO if a == ZERO else call("neg", a)


def _times(a: Expression, b: Expression) -> Expression:
    if ZERO in (a, b):
        return ZERO
    return b if a == ONE else a if b == ONE else call("*", a, b)


def _over(a: Expression, b: Expression) -> Expression:
    return ZERO if a == ZERO else call("/", a, b)


def _either(condition: Expression, yes: Expression, no: Expression) -> Expression:
    return yes if yes == no else call("if", condition, yes, no)


def derivative(tree: Expression, leaf: Expression) -> Expression:
    """d tree / d leaf, where the leaf is a Name or an Operand. It is ZERO itself if the leaf is absent.

    At the kink of abs, min or max it is the derivative as the leaf grows, the side that counts live on.
    """
    if not isinstance(tree, Call):
        return ONE if tree == leaf else ZERO
    slopes = [derivative(arg, leaf) for arg in tree.args]
    if all(slope == ZERO for slope in slopes):
        return ZERO
    a, b, da, db = tree.args[0], tree.args[-1], slopes[0], slopes[-1]
    match tree.op:
        case "+":
            return _sum(*slopes)
        case "neg":
            return _minus(da)
        case "*":
            return _sum(_times(da, b), _times(a, db))
        case "/":
            return _sum(_over(da, b), _minus(_over(_times(tree, db), b)))
        case "^":
            lower = Number(b.value - 1) if isinstance(b, Number) else call("+", b, -1)
            by_base = _times(_times(b, call("^", a, lower)), da)
            # 0^b is 0 for every positive b, though log(0) is not finite.
            growth = _either(call("==", tree, 0), ZERO, _times(tree, call("log", a)))
            return _sum(by_base, _times(growth, db))
        case "exp":
            return _times(tree, da)
        case "log":
            return _over(da, a)
        case "hazard":
            return _over(da, call("+", 1, call("neg", a)))
        case "sqrt":
            return _over(da, call("*", 2, tree))
        case "sin":
            return _times(call("cos", a), da)
        case "cos":
            return _minus(_times(call("sin", a), da))
        case "abs":
            return _either(call("==", a, 0), call("abs", da), _either(call(">", a, 0), da, _minus(da)))
        case "override":
            # 0 * a is NaN exactly where a is, so the same argument is picked.
            return call("override", call("+", call("*", 0, a), da), db)
        case "min" | "max":
            first_wins = call("<" if tree.op == "min" else ">", a, b)
            return _either(call("==", a, b), call(tree.op, da, db), _either(first_wins, da, db))
        case "nonnegative":
            return da
        case "mod":
            return _sum(da, _minus(_times(db, call("floor", call("/", a, b)))))
        case "if":
            return _either(a, slopes[1], slopes[2])
    return ZERO
