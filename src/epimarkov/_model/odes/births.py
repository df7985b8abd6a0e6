"""Births that take the place of deaths, so that each death and a birth are one event."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from epimarkov._expressions.algebra import total
from epimarkov._expressions.tree import Expression, Name, call
from epimarkov._model.odes.pairing import Flow, Pairing
from epimarkov._model.odes.terms import PRIME, Algebra, Term, term_of


def replacements(flows: Sequence[Flow], algebra: Algebra) -> dict[Term, list[Term]]:
    """For each birth that balances deaths, the same as a term for each compartment whose dead it replaces.

    In each closed population, births must come to the deaths at one rate from every compartment. If they are
    constant, that must hold at the start, and nobody may leave in another way.
    """
    found: dict[Term, list[Term]] = {}
    for members in _populations(flows, algebra):
        births = [f.term for f in flows if not f.takes and f.gives[0] in members]
        deaths = [f.term for f in flows if not f.gives and f.takes[0] in members]
        if births and (rate := _shared_rate(deaths, members, algebra)):
            dying = replace(rate, above=(*rate.above, total([Name(name) for name in members])))
            whole = _whole(births, dying, algebra, closed=len(deaths) == len(members))
            for birth in births if whole else ():
                shares = tuple(f for f in birth.above if isinstance(whole, Term) and f not in whole.above)
                found[birth] = [
                    replace(birth, above=(*shares, *rate.above, Name(name)), below=rate.below, replaces=True)
                    for name in members
                ]
    return found


def with_replacements(
    flows: Sequence[Flow], balanced: Mapping[Term, list[Term]], algebra: Algebra
) -> list[Flow]:
    deaths = [flow for flow in flows if not flow.gives]
    terms = [*(flow.term for flow in deaths), *(term for parts in balanced.values() for term in parts)]
    return [f for f in flows if f not in deaths and f.term not in balanced] + Pairing(algebra, ()).run(terms)


def _populations(flows: Sequence[Flow], algebra: Algebra) -> list[list[str]]:
    home = {name: {name} for name in algebra.compartments}
    links = [(*flow.takes, *flow.gives[:1]) for flow in flows]
    births = combinations((flow.term for flow in flows if not flow.takes), 2)
    links += [(a.compartment, b.compartment) for a, b in births if _are_shares(a, b, algebra)]
    for link in links:
        joined = set().union(*(home[name] for name in link))
        home |= dict.fromkeys(joined, joined)
    found = dict.fromkeys(tuple(name for name in home if name in members) for members in home.values())
    # Those whom nobody leaves are the dead or a tally.
    return [[name for name in members if any(name in f.takes for f in flows)] for members in found]


def _are_shares(first: Term, second: Term, algebra: Algebra) -> bool:
    """As p * A and (1 - p) * A are."""
    own = [
        replace(a, above=tuple(f for f in a.above if f not in b.above), below=())
        for a, b in ((first, second), (second, first))
    ]
    return algebra.mark(total([term.size for term in own])) == 1


def _shared_rate(deaths: Sequence[Term], members: Sequence[str], algebra: Algebra) -> Term | None:
    rates: dict[int, dict[str, Term]] = {}
    for death in deaths:
        rate = replace(death, above=tuple(f for f in death.above if f != Name(death.compartment)))
        if len(rate.above) == len(death.above) - 1:
            rates.setdefault(algebra.mark(rate.size), {})[death.compartment] = rate
    return next((found[members[0]] for found in rates.values() if len(found) == len(members)), None)


def _whole(births: Sequence[Term], dying: Term, algebra: Algebra, *, closed: bool) -> Term | None:
    """The product that the births share out among themselves, if it comes to these deaths."""
    shared: list[Expression] = [f for f in births[0].above if all(f in t.above for t in births)]
    whole = replace(term_of("", births[0].size), above=tuple(shared))
    mark = algebra.mark(whole.size)
    if mark != sum(algebra.mark(birth.size) for birth in births) % PRIME:
        return None
    if mark == algebra.mark(dying.size):
        return whole
    # Otherwise they must be equal in number, and stay so: both per head, or in a total that cannot change.
    born, everyone = whole, dying.above[-1]
    if heads := [f for f in whole.above if algebra.mark(f) == algebra.mark(everyone)]:
        born = replace(whole, above=tuple(f for f in whole.above if f is not heads[0]))
    rate = replace(dying, above=dying.above[:-1])
    if not (heads or closed) or not algebra.is_steady(born.size) or not algebra.is_steady(rate.size):
        return None
    dead = rate if heads else dying
    gap = call("abs", total([born.size, call("neg", dead.size)]))
    return whole if algebra.least(call("neg", gap)) >= -1e-9 * algebra.least(dead.size) else None
