"""The equations that a model stands for: its ODEs, its transition probabilities and its forward equation.

With rates a_k(x) and changes v_k, these are dx/dt = sum_k v_k a_k(x); Prob(dx = v_k) = a_k(x) dt + o(dt);
and dP(x)/dt = sum_k a_k(x - v_k) P(x - v_k) - P(x) sum_k a_k(x).
"""

from __future__ import annotations

from collections.abc import Mapping

from epimarkov._expressions.printing import Indexed, is_product, to_text
from epimarkov._expressions.tree import Call, Expression, Name, Number, call, replace_leaves, walk
from epimarkov._model.declaration import Declaration, Movement, Written
from epimarkov._model.flows import (
    Flow,
    complement,
    flows_of,
    only_where,
    per_person,
    respelled,
    states_of,
    subscripted,
    times,
    total,
    travel_rate,
    where_text,
)
from epimarkov._model.names import all_uses, definition
from epimarkov._model.notation import Entry, Piece, Rows, Signs, bracketed, listed

# Past this many counts, or this size of a rate, writing everything out is no longer readable.
_MAX_VECTOR, _MAX_NODES = 8, 300
_DT, _CHANGE = Signs(" * dt", r"\,\Delta t"), Signs("d", r"\Delta")
_SMALL = Signs("o(dt)", r"o(\Delta t)")
_EQUALS, _PLUS, _IS = Signs("= ", "="), Signs(" + "), Signs(" = ")
_EMPTY_SOURCE = "A rate is 0 while its source lacks the people that it takes."
_NO_RATE = "A fixed stay has no rate, so this model has no {}. Give the stay a rate and stages to get one."


def odes(model: Declaration) -> list[Piece]:
    flows = flows_of(model)
    if any(flow.rate is None for flow in flows):
        return [_NO_RATE.format("system of ODEs")]
    terms: dict[Name, list[Expression]] = {state: [] for state in _states(model)}
    for flow in flows:
        assert flow.rate is not None
        if isinstance(flow.declared, Movement) and flow.source:
            leaving = call("*", travel_rate(flow.declared, "i,j"), flow.source)
            arriving = call("*", travel_rate(flow.declared, "j,i"), subscripted(flow.source, "j"))
            terms[flow.source] += [
                call("neg", call("over", Name("j"), leaving)),
                call("over", Name("j"), arriving),
            ]
        else:
            for state, people in flow.change.items():
                terms[state].append(_multiple(people, flow.rate))
    derivative = Signs("d", r"\frac{d"), Signs("/dt", "}{dt}")
    rows = [[[derivative[0], x, derivative[1]], [_EQUALS, _sum(parts)]] for x, parts in terms.items()]
    return [Rows(rows), "An empty compartment passes on at most its inflow."]


def probabilities(model: Declaration) -> list[Piece]:
    flows = flows_of(model)
    pieces: list[Piece] = []
    if all(flow.rate is not None for flow in flows):
        pieces += _one_event(model, flows)
    local = [flow for flow in flows if not isinstance(flow.declared, Movement)]
    stepped = model.run.get("method") in ("binomial", "expected")
    if stepped or any(flow.declared.form in ("chance", "after") for flow in local):
        if all(flow.source or min(flow.change.values(), default=0) >= 0 for flow in flows):
            pieces += _chain_binomial(model, flows)
    return pieces or ["No method has both a fixed stay and a transition that takes several people."]


def _one_event(model: Declaration, flows: list[Flow]) -> list[Piece]:
    states = _states(model)
    written_out = len(states) <= _MAX_VECTOR and not model.groups
    # Transitions with the same change are one case of the law.
    cases: dict[object, list[Flow]] = {}
    for flow in flows:
        if flow.change:
            along = flow.declared.along if isinstance(flow.declared, Movement) else None
            cases.setdefault((along, frozenset(flow.change.items())), []).append(flow)

    def condition(change: Mapping[Name, int]) -> Entry:
        if written_out:
            return [Signs("v = "), *bracketed([[Number(change.get(x, 0))] for x in states])]
        return _changes(change) or ["no change"]

    rows: list[list[Entry]] = []
    for alike in cases.values():
        rate = _sum([flow.rate for flow in alike if flow.rate])
        names = ", ".join(dict.fromkeys(flow.name for flow in alike))
        rows.append(
            [
                [*_factor(rate), _DT, _PLUS, _SMALL],
                [*condition(alike[0].change), Signs("  ", r"\quad"), f"({names})"],
            ]
        )
    everything: Entry = _factor(_sum([flow.rate for flow in flows if flow.rate and flow.change]))
    if not written_out:
        everything = [Signs("(the sum of these rates)", r"(\text{the sum of these rates})")]
    rows += [[[Signs("1 - "), *everything, _DT, _PLUS, _SMALL], condition({})], [[_SMALL], ["otherwise"]]]
    event: Entry = ["the change"]
    if written_out:
        event = [*bracketed([[_CHANGE, x] for x in states]), Signs(" = v")]
    note = f"Over a short time. {_EMPTY_SOURCE}"
    if model.groups:
        note += " There is a case for each cell and destination, and the sum runs over them all."
    return [Rows(rows, equals=[Signs("Prob{", r"\Pr\{"), *event, Signs("}", r"\}")]), note]


def _chain_binomial(model: Declaration, flows: list[Flow]) -> list[Piece]:
    drawn = Signs("~ ", r"\sim")
    rows: list[list[Entry]] = []
    exits: dict[Name, list[Flow]] = {}
    for flow in flows:
        form, amount = flow.declared.form, only_where(model, flow.declared, flow.amount)
        if form == "after" and flow.source:
            law: Entry = [_EQUALS, "all still in ", flow.source, " after a stay of ", flow.amount]
            rows.append([[_moved(flow)], [*law, *_only_in(model, flow)]])
        elif form == "count":
            limit = ", as far as the source allows" * bool(flow.source) + ", with fractions carried forward"
            rows.append([[_moved(flow)], [_EQUALS, *_factor(amount), _DT, limit]])
        elif flow.source:
            exits.setdefault(flow.source, []).append(flow)
        elif flow.rate:
            rows.append([[_moved(flow)], [drawn, "Poisson", *bracketed([[*_factor(flow.rate), _DT]])]])
    draws: list[list[Entry]] = []
    for source, leaving in exits.items():
        if len(leaving) == 1 and not isinstance(leaving[0].declared, Movement):
            law = ["Binomial", *bracketed([[source], _chance_over_a_step(model, leaving[0], source)])]
            draws.append([[_moved(leaving[0])], [drawn, *law]])
            continue
        everyone = Indexed("h", index=to_text(source))
        share = [[Signs("1 - exp(-", r"1 - \exp(-"), everyone, _DT, Signs(")")]]
        shares = [
            [call("/", _hazard(f, source), everyone), Signs(" * ", r"\,"), *bracketed(share)] for f in leaving
        ]
        law = ["Multinomial", *bracketed([[source], *shares])]
        draws.append([bracketed([[_moved(flow)] for flow in leaving]), [drawn, *law]])
        draws.append(
            [[everyone], [_EQUALS, _sum([_over_destinations(f, _hazard(f, source)) for f in leaving])]]
        )
    terms: dict[Name, list[Expression]] = {state: [state] for state in _states(model)}
    for flow in flows:
        if isinstance(flow.declared, Movement) and flow.source:
            out, back = (_over_destinations(flow, _moved(flow, way)) for way in ("i,j", "j,i"))
            terms[flow.source] += [call("neg", out), back]
        else:
            for state, people in flow.change.items():
                terms[state].append(_multiple(people, _moved(flow)))
    later = Signs("(t + dt)", r"(t + \Delta t)")
    updates: list[list[Entry]] = [[[x, later], [_EQUALS, total(parts)]] for x, parts in terms.items()]
    binomial = Signs(
        "Binomial(x, q) is k with probability C(x, k) q^k (1 - q)^(x - k)",
        r"\Pr\{\text{Binomial}(x, q) = k\} = \binom{x}{k} q^k (1 - q)^{x - k}",
    )
    intro = "As a chain binomial, the numbers who move in one step are drawn from the counts at its start."
    return [intro, Rows(draws + rows), Rows(updates), Rows([[[binomial]]])]


def _only_in(model: Declaration, flow: Flow) -> Entry:
    return [f", where {where_text(model, flow.declared.where)}"] if flow.declared.where else []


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


def _chance_over_a_step(model: Declaration, flow: Flow, source: Name) -> Entry:
    if flow.declared.form == "chance" and not flow.declared.where and not isinstance(source, Indexed):
        power = Signs(")^dt", r"\right)^{\Delta t}")
        return [Signs("1 - (", r"1 - \left("), complement(flow.amount), power]
    return [
        Signs("1 - exp(-", r"1 - \exp\left(-"),
        *_factor(_hazard(flow, source)),
        _DT,
        Signs(")", r"\right)"),
    ]


def forward(model: Declaration) -> list[Piece]:
    states, flows = _states(model), [flow for flow in flows_of(model) if flow.change]
    if any(flow.rate is None for flow in flows):
        return [_NO_RATE.format("forward equation")]
    notes: list[Piece] = [
        f"P is the probability of the counts at time t, and 0 if one is negative. {_EMPTY_SOURCE}"
    ]
    if model.events:
        notes.append("The equation holds between events.")
    general = len(states) > _MAX_VECTOR or bool(model.groups)
    before = [] if general else [_rate_before(model, flow) for flow in flows]
    if general or None in before:
        equation = Signs(
            "dP(x)/dt = sum_k(a_k(x - v_k) P(x - v_k)) - P(x) sum_k(a_k(x))",
            r"\frac{dP(x)}{dt} = \sum_k a_k(x - v_k)\,P(x - v_k) - P(x) \sum_k a_k(x)",
        )
        rows = [[[flow.name], _changes(flow.change), [flow.rate or ""]] for flow in flows]
        reach = "x holds every count, and k runs over these transitions"
        reach += " in every cell and to every destination." if model.groups else "."
        return [Rows([[[equation]]]), reach, *[Rows(rows, ("k", "change v", "rate a"))] * bool(rows), *notes]

    def law(change: Mapping[Name, int]) -> Entry:
        return [Signs("P"), *bracketed([[_plus(x, -change.get(x, 0))] for x in states])]

    space = Signs(" * ", r"\,")
    lines: list[list[Entry]] = [[[Signs("d", r"\frac{d"), *law({}), Signs("/dt =", "}{dt} =")]]]
    for flow, rate in zip(flows, filter(None, before), strict=True):
        sign = Signs("  + ", r"\quad {}+") if len(lines) > 1 else Signs("    ", r"\qquad")
        lines.append([[sign, *_factor(rate), space, *law(flow.change)]])
    leaving = _factor(_sum([flow.rate for flow in flows if flow.rate]))
    lines.append([[Signs("  - ", r"\quad {}-"), *leaving, space, *law({})]])
    return [Rows(lines), *notes]


def _rate_before(model: Declaration, flow: Flow) -> Expression | None:
    """The flow's rate in the state that it came from, or None if that is too long to write."""
    shifts = {state: -people for state, people in flow.change.items()}
    for state, people in flow.change.items():
        if isinstance(state, Indexed):
            shifts[Name(state.text)] = shifts.get(Name(state.text), 0) - people
    if definition(model, "N", at_start=True) is None:
        shifts[Name("N")] = -sum(flow.change.values())
    moved = {state.text for state, shift in shifts.items() if shift}
    opened = {name: value for name, value in model.derived.items() if moved & all_uses(model, [name])}

    def opened_up(leaf: Expression) -> Expression:
        value = opened.get(leaf.text) if isinstance(leaf, Name) else None
        return respelled(model, value.tree) if isinstance(value, Written) else leaf

    assert flow.rate is not None
    rate = flow.rate
    while (wider := replace_leaves(rate, opened_up)) != rate:
        rate = wider
        if sum(1 for _ in walk(rate)) > _MAX_NODES:
            return None
    if any(isinstance(node, Name) and node.text in opened for node in walk(rate)):
        return None
    return replace_leaves(
        rate, lambda leaf: _plus(leaf, shifts.get(leaf, 0)) if isinstance(leaf, Name) else leaf
    )


def _states(model: Declaration) -> list[Name]:
    return [state for stages in states_of(model).values() for state in stages]


def _changes(change: Mapping[Name, int]) -> Entry:
    return listed([[_CHANGE, x, _IS, Number(people)] for x, people in change.items()])


def _plus(value: Expression, shift: int) -> Expression:
    return call("+", value, shift if shift > 0 else call("neg", -shift)) if shift else value


def _multiple(people: int, value: Expression) -> Expression:
    size = times(Number(abs(people)), value)
    return size if people > 0 else call("neg", size)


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


def _sum(terms: list[Expression]) -> Expression:
    """The sum, with each term's signs gathered in front of it."""
    signed = list(map(_unsigned, terms))
    first = [_negated(size) if negative else size for negative, size in signed[:1]]
    return total(first + [call("neg", size) if negative else size for negative, size in signed[1:]])


def _factor(value: Expression) -> Entry:
    """In brackets, unless it can stand as it is between a sign and another factor."""
    if is_product(value):
        return [value]
    return [Signs("(", r"\left("), value, Signs(")", r"\right)")]
