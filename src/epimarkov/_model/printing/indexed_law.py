"""A chain of single events as papers write it, after Allen (2008): p with the states as its subscripts."""

from __future__ import annotations

from collections.abc import Mapping

from epimarkov._expressions.algebra import plus, signed_sum
from epimarkov._expressions.printing import to_text
from epimarkov._expressions.tree import Expression, Name, call, replace_leaves
from epimarkov._language.words import Message
from epimarkov._methods import Method
from epimarkov._model.declaration import Declaration, Movement
from epimarkov._model.printing.equations import rate_before
from epimarkov._model.printing.flows import Flow, all_states, flows_of, travel_rate
from epimarkov._model.printing.notation import DT, Entry, Piece, Rows, Signs, factor, listed, phrase

# Past so many counts, a state is not written out; is a vector in the cases; is a vector in their definition.
_MOST_STATES, _MOST_SPELT, _MOST_DEFINED = 8, 4, 2
# The same for the characters in their names; and a longer sum of rates gets a letter.
_LONGEST_STATE, _LONGEST_SPELT, _LONGEST_SUM = 20, 8, 32
_VECTOR, _RANDOM_VECTOR = Signs(r"\mathbf{x}"), Signs(r"\mathbf{X}")
_COMMA, _IS, _PLUS, _TIMES = Signs(","), Signs("="), Signs("+"), Signs(r"\,")
_NOW, _LATER, _SMALL = Signs("(t)"), Signs(r"(t + \Delta t)"), Signs(r"o(\Delta t)")


def _say(key: str, /, **values: object) -> Message:
    return Message(f"paper.chain.{key}", **values)


class IndexedLaw:
    """Its pieces are for LaTeX alone. A method that steps has no o(dt), and travel follows its events."""

    def __init__(self, model: Declaration, method: Method) -> None:
        self.model, self.steps, self.states = model, method.steps, all_states(model)
        flows = [flow for flow in flows_of(model) if flow.change and flow.rate]
        self.flows = [flow for flow in flows if not (self.steps and isinstance(flow.declared, Movement))]
        self.travels = len(self.flows) < len(flows)
        self.letters = len("".join(model.compartments).replace("_", ""))
        self.fits = (
            len(model.compartments) == len(self.states) <= _MOST_STATES and self.letters <= _LONGEST_STATE
        )
        taken = {*model.compartments, *model.parameters, *model.derived, "t", "o", "d"}
        small = {name: name[0].lower() + name[1:] for name in model.compartments}
        # Small letters for the values of the random variables, unless one of them means something else.
        self.small = {} if taken & set(small.values()) else small
        taken |= set(self.small.values())
        self.p = Signs(next((sign for sign in ("p", "P") if sign not in taken), r"\mathcal{P}"))
        self.total = Signs(next((sign for sign in ("a", "q", "Q") if sign not in taken), r"\mathcal{A}"))
        self.long_sum = len(self.flows) > 1 and len(to_text(self._sum(self.flows))) > _LONGEST_SUM
        self.rest: Entry = [] if self.steps else [_PLUS, _SMALL]

    def events(self) -> Rows:
        arrow = Signs(r"\to")
        rows: list[list[Entry]] = [
            [
                [flow.name],
                listed([[x, arrow, plus(x, n)] for x, n in flow.change.items()], ", "),
                [*factor(_rate(flow)), DT, *self.rest],
            ]
            for flow in self.flows
        ]
        return Rows(rows, [_say(f"column.{key}") for key in ("event", "change", "probability")])

    def probabilities(self) -> list[Piece]:
        travel = self._travel() if self.travels else []
        if not self.fits or (self.model.groups and not self.steps):
            return [_say("rest_of_step" if self.steps else "rest"), *travel]
        primed, present = self._vector([[self._valued(x), Signs("'")] for x in self.states]), self._state({})
        named: list[list[Entry]] = []
        if len(self.states) > _MOST_SPELT or self.letters > _LONGEST_SPELT:
            named = [[[_VECTOR], [_IS, *present]]]
            primed, present = [_VECTOR, Signs("'")], [_VECTOR]
        chance: Entry = [self.p, Signs("_{"), *primed, _COMMA, *present, Signs(r"}(\Delta t)")]
        alike: dict[object, list[Flow]] = {}
        for flow in self.flows:
            alike.setdefault(frozenset(flow.change.items()), []).append(flow)
        cases: list[list[Entry]] = [
            [
                [*factor(self._sum(flows)), DT, *self.rest, _COMMA],
                [*primed, _IS, *self._state(flows[0].change)],
            ]
            for flows in alike.values()
        ]
        cases += [
            [[Signs("1 -"), *self._leaving(), DT, *self.rest, _COMMA], [*primed, _IS, *present]],
            [[Signs("0") if self.steps else _SMALL, _COMMA], [phrase("equations.otherwise")]],
        ]
        pieces: list[Piece] = [_say("in_a_cell" if self.model.groups else "cases")]
        if self.small and not self.model.groups:
            later, now = (self._vector([[x, when] for x in self.states]) for when in (_LATER, _NOW))
            if named or len(self.states) > _MOST_DEFINED:
                named.insert(0, [[_RANDOM_VECTOR, _NOW], [_IS, *now]])
                later, now = [_RANDOM_VECTOR, _LATER], [_RANDOM_VECTOR, _NOW]
            event = [*later, _IS, *primed, Signs(r"\mid"), *now, _IS, *present]
            meaning = Rows([[[*chance, _IS, Signs(r"\Pr\{"), *event, Signs(r"\}")]]])
            pieces = [_say("defined"), meaning, _say("then")]
        if named:
            pieces = [_say("state"), Rows(named), *pieces]
        pieces.append(Rows(cases, equals=chance))
        if self.long_sum:
            pieces += [_say("total"), Rows([[[self.total, _IS, self._sum(self.flows)]]])]
        return [*pieces, *travel]

    def forward(self) -> list[Piece] | None:
        """None where it cannot be written state by state."""
        if not self.fits or self.model.groups:
            return None
        before = [rate_before(self.model, flow) for flow in self.flows]
        if None in before:
            return None
        step = [DT] if self.steps else []
        indent = Signs(r"\quad {}")
        start: Entry = [Signs(r"\frac{d"), *self._law({}), Signs("}{dt}")]
        stay: Entry = [Signs("-"), *self._leaving()]
        if self.steps:
            start = self._law({}, _LATER)
            stay = [_PLUS, Signs(r"\left(1"), *stay, DT, Signs(r"\right)")]
        lines: list[Entry] = [
            [
                *([indent, _PLUS] if k else [*start, _IS]),
                *factor(self._valued(rate)),
                *step,
                _TIMES,
                *self._law({x: -n for x, n in flow.change.items()}),
            ]
            for k, (flow, rate) in enumerate(zip(self.flows, filter(None, before), strict=True))
        ]
        lines.append([*([indent] if lines else [*start, _IS]), *stay, _TIMES, *self._law({})])
        return [Rows([[line] for line in lines])]

    def _travel(self) -> list[Piece]:
        rows: list[list[Entry]] = []
        for name in self.model.compartments:
            moves = [t for t in self.model.transitions.values() if isinstance(t, Movement)]
            rates: list[Expression] = [
                call("over", Name("j"), travel_rate(m, "i,j")) for m in moves if name in m.compartments
            ]
            chance: Entry = [Signs(r"1 - \exp\left(-\Delta t"), *factor(signed_sum(rates)), Signs(r"\right)")]
            rows += [[[Name(name), Signs(":")], chance]] if rates else []
        return [_say("travel"), Rows(rows)]

    def _valued(self, tree: Expression) -> Expression:
        return replace_leaves(tree, lambda n: Name(self.small.get(n.text, n.text)) if type(n) is Name else n)

    def _sum(self, flows: list[Flow]) -> Expression:
        return self._valued(signed_sum([_rate(flow) for flow in flows]))

    def _leaving(self) -> Entry:
        return [self.total] if self.long_sum else factor(self._sum(self.flows))

    def _vector(self, entries: list[Entry]) -> Entry:
        return [Signs("("), *listed(entries, _COMMA), Signs(")")]

    def _state(self, change: Mapping[Name, int]) -> Entry:
        return self._vector([[self._valued(plus(x, change.get(x, 0)))] for x in self.states])

    def _law(self, change: Mapping[Name, int], when: Signs = _NOW) -> Entry:
        return [self.p, Signs("_{"), *self._state(change), Signs("}"), when]


def _rate(flow: Flow) -> Expression:
    assert flow.rate is not None
    return flow.rate
