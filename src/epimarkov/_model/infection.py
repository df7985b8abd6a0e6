"""Which compartments are infected and which transitions are new cases, where the model does not say.

A *driver* of a transition is another compartment that raises its rate. An infection is a transition
whose people can go on to become drivers of infections. The infected are everyone on the way there.
Only the form of the rates counts, so the answer holds for any values of the parameters.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from epimarkov._expressions.tree import ZERO, Call, Expression, Name
from epimarkov._model.declaration import Declaration, Transition, expressions_in

# The compartments that raise a value, and those that lower it.
_Effects = tuple[frozenset[str], frozenset[str]]
_NONE: _Effects = (frozenset(), frozenset())


def infected_and_infections(model: Declaration) -> tuple[tuple[str, ...], tuple[str, ...]]:
    local = [t for t in model.transitions.values() if isinstance(t, Transition)]
    infected, infections = model.infected, model.infections
    if infected is None:
        try:
            found = _infer(model, local)
        except RecursionError:
            found = set()
        infected = tuple(name for name in model.compartments if name in found)
        infected = infected or (("I",) if "I" in model.compartments else ())
    if infections is None:
        inside = set(infected)
        entering = [t for t in local if _gains(t) & inside and not _losses(t) & inside]
        infections = tuple(t.name for t in [t for t in entering if _losses(t)] or entering)
    return infected, infections


def _gains(transition: Transition) -> set[str]:
    return {name for name, amount in transition.change.items() if amount > 0}


def _losses(transition: Transition) -> set[str]:
    return {name for name, amount in transition.change.items() if amount < 0}


def _infer(model: Declaration, local: list[Transition]) -> set[str]:
    drivers = {t: _drivers(model, t) for t in local}
    given = model.infections is not None
    candidates = [
        t for t in local if (t.name in (model.infections or ()) if given else drivers[t] and _losses(t))
    ]
    while True:
        at_risk = set().union(*map(_losses, candidates)) - set().union(*(drivers[t] for t in candidates))
        forward: dict[str, set[str]] = {}
        backward: dict[str, set[str]] = {}
        for transition in local:
            for before in (_losses(transition) or drivers[transition]) - at_risk:
                for after in _gains(transition) - at_risk:
                    forward.setdefault(before, set()).add(after)
                    backward.setdefault(after, set()).add(before)
        reached = _reach((name for t in candidates for name in _gains(t) - at_risk), forward)
        on_the_way = reached & _reach((name for t in candidates for name in drivers[t]), backward)
        if given:
            return on_the_way.union(*map(_gains, candidates))
        kept = [t for t in candidates if _gains(t) & on_the_way and drivers[t] & reached]
        if len(kept) == len(candidates):
            return on_the_way
        candidates = kept


def _reach(names: Iterable[str], links: Mapping[str, set[str]]) -> set[str]:
    found, pending = set(), list(names)
    while pending:
        name = pending.pop()
        if name not in found:
            found.add(name)
            pending.extend(links.get(name, ()))
    return found


def _drivers(model: Declaration, transition: Transition) -> set[str]:
    losses = _losses(transition)
    known: dict[str, _Effects] = {}

    def joined(parts: Iterable[_Effects]) -> _Effects:
        raising, lowering = zip(_NONE, *parts, strict=True)
        return frozenset().union(*raising), frozenset().union(*lowering)

    def effects(tree: Expression) -> _Effects:
        if isinstance(tree, Name):
            name = model.spelling(tree.text)
            if name in model.derived and name not in known:
                known[name] = joined(effects(written.tree) for written in expressions_in(model.derived[name]))
            return (frozenset([name]), frozenset()) if name in model.compartments else known.get(name, _NONE)
        if not isinstance(tree, Call):
            return _NONE
        parts = [effects(arg) for arg in tree.args[: {"sum": 1, "mix": 2}.get(tree.op)]]
        if tree.op == "+" and any(isinstance(arg, Name) and arg.text in losses for arg in tree.args):
            return _NONE  # A population total.
        if tree.op in ("neg", "not", "<", "<="):
            parts[0] = parts[0][::-1]
        elif tree.op in ("/", "^", ">", ">="):
            parts[1] = parts[1][::-1]  # A count in an exponent belongs to a chance of escape, below 1.
        elif tree.op == "if":
            parts[0] = parts[0] if tree.args[2] == ZERO else parts[0][::-1] if tree.args[1] == ZERO else _NONE
        elif tree.op == "==":
            parts = [part[::-1] for part in parts]
        return joined(parts)

    raising = joined(effects(written.tree) for written in expressions_in(transition.amount))[0]
    return set(raising | set(transition.takes)) - losses
