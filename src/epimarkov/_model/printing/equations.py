"""The equations that a model stands for: its ODEs, its transition probabilities and its forward equation.

With rates a_k(x) and changes v_k, these are dx/dt = sum_k v_k a_k(x); Prob(dx = v_k) = a_k(x) dt + o(dt);
and dP(x)/dt = sum_k a_k(x - v_k) P(x - v_k) - P(x) sum_k a_k(x).
"""

from __future__ import annotations

from collections.abc import Mapping

from epimarkov._expressions.algebra import (
    multiple,
    plus,
    signed_sum,
)
from epimarkov._expressions.printing import Indexed
from epimarkov._expressions.tree import Expression, Name, Number, call, replace_leaves, walk
from epimarkov._language.words import joined
from epimarkov._methods import DEFAULT, METHODS
from epimarkov._model.declaration import Declaration, Movement, Written
from epimarkov._model.names import all_uses, definition
from epimarkov._model.printing.chain_equations import chain_binomial
from epimarkov._model.printing.flows import Flow, all_states, flows_of, respelled, subscripted, travel_rate
from epimarkov._model.printing.notation import (
    DT,
    EQUALS,
    Entry,
    Piece,
    Rows,
    Signs,
    bracketed,
    factor,
    listed,
    phrase,
)

# Past this many counts, or this size of a rate, writing everything out is no longer readable.
_MAX_VECTOR, _MAX_NODES = 8, 300
_CHANGE = Signs("d", r"\Delta")
_SMALL = Signs("o(dt)", r"o(\Delta t)")
_PLUS, _IS = Signs(" + "), Signs(" = ")


def odes(model: Declaration) -> list[Piece]:
    flows = flows_of(model)
    if any(flow.rate is None for flow in flows):
        return [phrase("equations.no_odes")]
    terms: dict[Name, list[Expression]] = {state: [] for state in all_states(model)}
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
                terms[state].append(multiple(people, flow.rate))
    derivative = Signs("d", r"\frac{d"), Signs("/dt", "}{dt}")
    rows: list[list[Entry]] = [
        [[derivative[0], x, derivative[1]], [EQUALS, signed_sum(parts)]] for x, parts in terms.items()
    ]
    return [Rows(rows), phrase("equations.inflow")]


def probabilities(model: Declaration) -> list[Piece]:
    flows = flows_of(model)
    pieces: list[Piece] = []
    if all(flow.rate is not None for flow in flows):
        pieces += _one_event(model, flows)
    local = [flow for flow in flows if not isinstance(flow.declared, Movement)]
    stepped = METHODS.get(model.run.get("method", ""), DEFAULT).chained
    one_by_one = all(flow.source or min(flow.change.values(), default=0) >= 0 for flow in flows)
    if one_by_one and (stepped or any(flow.declared.form in ("chance", "after") for flow in local)):
        pieces += chain_binomial(model, flows)
    return pieces or [phrase("equations.no_method")]


def _one_event(model: Declaration, flows: list[Flow]) -> list[Piece]:
    states = all_states(model)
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
        return _changes(change) or [phrase("no_change")]

    rows: list[list[Entry]] = []
    for alike in cases.values():
        rate = signed_sum([flow.rate for flow in alike if flow.rate])
        names = ", ".join(dict.fromkeys(flow.name for flow in alike))
        rows.append(
            [
                [*factor(rate), DT, _PLUS, _SMALL],
                [*condition(alike[0].change), Signs("  ", r"\quad"), f"({names})"],
            ]
        )
    everything: Entry = factor(signed_sum([flow.rate for flow in flows if flow.rate and flow.change]))
    if not written_out:
        rates = phrase("equations.sum_of_rates")
        everything = [Signs(joined("", ["(", rates, ")"]), joined("", [r"(\text{", rates, "})"]))]
    rows += [
        [[Signs("1 - "), *everything, DT, _PLUS, _SMALL], condition({})],
        [[_SMALL], [phrase("equations.otherwise")]],
    ]
    event: Entry = [phrase("equations.the_change")]
    if written_out:
        event = [*bracketed([[_CHANGE, x] for x in states]), Signs(" = v")]
    note = _sentences("short_time", "empty_source", *["each_cell"] * bool(model.groups))
    return [Rows(rows, equals=[Signs("Prob{", r"\Pr\{"), *event, Signs("}", r"\}")]), note]


def forward(model: Declaration) -> list[Piece]:
    states, flows = all_states(model), [flow for flow in flows_of(model) if flow.change]
    if any(flow.rate is None for flow in flows):
        return [phrase("equations.no_forward")]
    notes: list[Piece] = [_sentences("law", "empty_source")]
    if model.events:
        notes.append(phrase("equations.between_events"))
    general = len(states) > _MAX_VECTOR or bool(model.groups)
    before = [] if general else [rate_before(model, flow) for flow in flows]
    if general or None in before:
        equation = Signs(
            "dP(x)/dt = sum_k(a_k(x - v_k) P(x - v_k)) - P(x) sum_k(a_k(x))",
            r"\frac{dP(x)}{dt} = \sum_k a_k(x - v_k)\,P(x - v_k) - P(x) \sum_k a_k(x)",
        )
        rows = [[[flow.name], _changes(flow.change), [flow.rate or ""]] for flow in flows]
        reach = phrase("equations.reach_of_cells" if model.groups else "equations.reach")
        header = "k", phrase("equations.change"), phrase("equations.rate")
        return [Rows([[[equation]]]), reach, *[Rows(rows, header)] * bool(rows), *notes]

    def law(change: Mapping[Name, int]) -> Entry:
        return [Signs("P"), *bracketed([[plus(x, -change.get(x, 0))] for x in states])]

    space = Signs(" * ", r"\,")
    lines: list[list[Entry]] = [[[Signs("d", r"\frac{d"), *law({}), Signs("/dt =", "}{dt} =")]]]
    for flow, rate in zip(flows, filter(None, before), strict=True):
        sign = Signs("  + ", r"\quad {}+") if len(lines) > 1 else Signs("    ", r"\qquad")
        lines.append([[sign, *factor(rate), space, *law(flow.change)]])
    leaving = factor(signed_sum([flow.rate for flow in flows if flow.rate]))
    lines.append([[Signs("  - ", r"\quad {}-"), *leaving, space, *law({})]])
    return [Rows(lines), *notes]


def rate_before(model: Declaration, flow: Flow) -> Expression | None:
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
        rate, lambda leaf: plus(leaf, shifts.get(leaf, 0)) if isinstance(leaf, Name) else leaf
    )


def _sentences(*keys: str) -> str:
    return joined(" ", [phrase(f"equations.{key}") for key in keys])


def _changes(change: Mapping[Name, int]) -> Entry:
    return listed([[_CHANGE, x, _IS, Number(people)] for x, people in change.items()])
