"""A model set out as a chain binomial: the draws of one step, and the counts after it."""

from __future__ import annotations

from collections.abc import Collection

from epimarkov._expressions.algebra import (
    complement,
    multiple,
    per_person,
    signed_sum,
    total,
)
from epimarkov._expressions.printing import Indexed, to_text
from epimarkov._expressions.tree import Expression, Name, call
from epimarkov._model.declaration import Declaration, Movement, Where
from epimarkov._model.printing.flows import Flow, all_states, subscripted, where_text
from epimarkov._model.printing.notation import (
    DT,
    EQUALS,
    Entry,
    Piece,
    Rows,
    Signs,
    bracketed,
    factor,
    phrase,
)


def chain_binomial(model: Declaration, flows: list[Flow]) -> list[Piece]:
    drawn = Signs("~ ", r"\sim")
    rows: list[list[Entry]] = []
    exits: dict[Name, list[Flow]] = {}
    for flow in flows:
        form = flow.declared.form
        if form == "after" and flow.source:
            law: Entry = [EQUALS, phrase("chain.still_in"), flow.source, phrase("chain.after"), flow.amount]
            rows.append([[_moved(flow)], [*law, *only_in(model, flow.declared.where)]])
        elif form == "count" and flow.rate:
            limit = phrase("chain.limited" if flow.source else "chain.carried")
            rows.append([[_moved(flow)], [EQUALS, *factor(flow.rate), DT, limit]])
        elif flow.source:
            exits.setdefault(flow.source, []).append(flow)
        elif flow.rate:
            rows.append([[_moved(flow)], [drawn, "Poisson", *bracketed([[*factor(flow.rate), DT]])]])
    draws: list[list[Entry]] = []
    for source, leaving in exits.items():
        if len(leaving) == 1 and not isinstance(leaving[0].declared, Movement):
            law = ["Binomial", *bracketed([[source], [Signs("1 - ", "1 -"), *_staying(leaving[0], source)]])]
            draws.append([[_moved(leaving[0])], [drawn, *law]])
            continue
        everyone = Indexed("h", index=to_text(source))
        share: list[Entry] = [[Signs("1 - exp(-", r"1 - \exp(-"), everyone, DT, Signs(")")]]
        shares = [
            [call("/", _hazard(f, source), everyone), Signs(" * ", r"\,"), *bracketed(share)] for f in leaving
        ]
        law = ["Multinomial", *bracketed([[source], *shares])]
        draws.append([bracketed([[_moved(flow)] for flow in leaving]), [drawn, *law]])
        draws.append(
            [[everyone], [EQUALS, signed_sum([_over_destinations(f, _hazard(f, source)) for f in leaving])]]
        )
    terms: dict[Name, list[Expression]] = {state: [state] for state in all_states(model)}
    for flow in flows:
        if isinstance(flow.declared, Movement) and flow.source:
            out, back = (_over_destinations(flow, _moved(flow, way)) for way in ("i,j", "j,i"))
            terms[flow.source] += [call("neg", out), back]
        else:
            for state, people in flow.change.items():
                terms[state].append(multiple(people, _moved(flow)))
    later = Signs("(t + dt)", r"(t + \Delta t)")
    updates: list[list[Entry]] = [[[x, later], [EQUALS, total(parts)]] for x, parts in terms.items()]
    binomial = Signs(
        phrase("chain.binomial"),
        r"\Pr\{\text{Binomial}(x, q) = k\} = \binom{x}{k} q^k (1 - q)^{x - k}",
    )
    intro = phrase("chain.intro")
    return [intro, Rows(draws + rows), Rows(updates), Rows([[[binomial]]])]


def binomial_chances(
    model: Declaration, flows: list[Flow], names: Collection[str], dt: float | None
) -> list[list[Entry]]:
    """The law of each transition named, if it is its source's one exit. For LaTeX alone."""
    taken = {*model.compartments, *model.parameters, *model.derived}
    k = Signs(next((letter for letter in "kxmz" if letter not in taken), r"\ell"))
    rows: list[list[Entry]] = []
    for flow in flows:
        source, declared = flow.source, flow.declared
        if not source or isinstance(declared, Movement) or declared.form in ("after", "count"):
            continue
        if declared.name not in names or declared.noise or sum(other.source == source for other in flows) > 1:
            continue
        staying = _staying(flow, source)
        if dt == 1 and _is_a_plain_chance(flow, source):
            staying = [complement(flow.amount)]
        ways: Entry = [Signs(r"\binom{"), source, Signs("}{"), k, Signs("}")]
        going: Entry = [Signs(r"\,\left[1 -"), *staying, Signs(r"\right]^{"), k, Signs("}")]
        if len(staying) == 1:
            going = [Signs(r"\,\left["), flow.amount, Signs(r"\right]^{"), k, Signs("}")]
        rest: Entry = [Signs(r"\,\left["), *staying, Signs(r"\right]^{"), source, Signs("-"), k, Signs("}")]
        rows.append(
            [[Signs(r"\Pr\{"), _moved(flow), EQUALS, k, Signs(r"\}")], [EQUALS, *ways, *going, *rest]]
        )
    return rows


def only_in(model: Declaration, where: Where) -> Entry:
    return [phrase("only_where", condition=where_text(model, where))] if where else []


def _moved(flow: Flow, way: str = "i,j") -> Indexed:
    if isinstance(flow.declared, Movement) and flow.source:
        stage = f" {flow.source.index}" if isinstance(flow.source, Indexed) else ""
        return Indexed("n", index=f"{flow.name} {flow.source.text}{stage},{way}")
    return Indexed("n", index=flow.name)


def _hazard(flow: Flow, source: Name) -> Expression:
    assert flow.rate is not None
    return per_person(flow.rate, subscripted(source, "i") if isinstance(flow.declared, Movement) else source)


def _over_destinations(flow: Flow, value: Expression) -> Expression:
    return call("over", Name("j"), value) if isinstance(flow.declared, Movement) else value


def _is_a_plain_chance(flow: Flow, source: Name) -> bool:
    return flow.declared.form == "chance" and not flow.declared.where and not isinstance(source, Indexed)


def _staying(flow: Flow, source: Name) -> Entry:
    """The chance that one person does not take this exit in a step."""
    if _is_a_plain_chance(flow, source):
        return [Signs("(", r"\left("), complement(flow.amount), Signs(")^dt", r"\right)^{\Delta t}")]
    return [Signs("exp(-", r"\exp\left(-"), *factor(_hazard(flow, source)), DT, Signs(")", r"\right)")]
