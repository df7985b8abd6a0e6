"""What the pairing shows of likely slips: a wrong sign, or a gain that nobody loses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from epimarkov._expressions.printing import to_text
from epimarkov._expressions.tree import ONE, names_in
from epimarkov._model.odes.naming import letter
from epimarkov._model.odes.pairing import Flow
from epimarkov._model.odes.terms import ROUNDING, Algebra, Term, is_sum, parts_of


class Doubt(NamedTuple):
    """`words` is an entry of the catalogue's odes.slip, and `values` are its fields."""

    code: str
    words: str
    term: Term
    values: dict[str, Any]
    serious: bool = True


def doubts(flows: Sequence[Flow], written: Sequence[Term], algebra: Algebra) -> Iterator[Doubt]:
    seen = set()
    for doubt in _Review(flows, algebra).doubts(written):
        if (key := (doubt.term.compartment, doubt.term.span, doubt.code)) not in seen:
            seen.add(key)
            shown = {"term": to_text(doubt.term.size)[:200], "name": doubt.term.compartment}
            yield doubt._replace(values=shown | doubt.values)


class _Review:
    def __init__(self, flows: Sequence[Flow], algebra: Algebra) -> None:
        self.flows, self.algebra = flows, algebra
        self.moves = [flow for flow in flows if flow.takes and flow.gives]
        others = [flow for flow in flows if not self.is_total(flow.term.compartment)]
        self.births = [flow.term for flow in others if not flow.takes]
        self.deaths = [flow.term for flow in others if not flow.gives]

    def doubts(self, written: Sequence[Term]) -> Iterator[Doubt]:
        for term in written:
            for factor in filter(is_sum, term.above):
                share = parts_of(factor)[0].size == ONE and not self.algebra.counts_in(factor)
                if share and self.algebra.least(factor) < -ROUNDING:
                    yield Doubt("wrong-sign", "share", term, {"factor": to_text(factor)[:200]})
        for name in filter(self.is_total, self.algebra.compartments):
            own = [term for term in written if term.compartment == name]
            yield from [Doubt("separate-total", "total", term, {}) for term in own[:1]]
        for flow in self.moves:
            yield from self.of_move(flow)
        for term in self.deaths:
            yield from self.of_loss(term)
        for term in self.births:
            yield from self.of_gain(term)

    def is_total(self, name: str) -> bool:
        return letter(name) == "N" and any(
            name in names_in(f) for flow in self.moves for f in flow.term.below
        )

    def twin(self, term: Term, among: Sequence[Term]) -> Term | None:
        mark = self.algebra.mark(term.size)
        others = (t for t in among if t.compartment != term.compartment)
        return next((t for t in others if self.algebra.mark(t.size) == mark), None)

    def is_tally(self, name: str) -> bool:
        return not any(name in flow.takes or name in self.algebra.drivers(flow.term) for flow in self.flows)

    def of_move(self, flow: Flow) -> Iterator[Doubt]:
        source, target = flow.takes[0], flow.gives[0]
        drivers = self.algebra.drivers(replace(flow.term, compartment=source))
        infecting = (
            letter(target) == "S" and letter(source) in "EI" and target in drivers and len(drivers) > 1
        )
        if (drivers == {target} or infecting) and not flow.term.replaces:
            yield Doubt("wrong-sign", "swapped", flow.term, {"other": source})
        for gain in flow.repeats:
            if not self.is_tally(gain.compartment):
                yield Doubt("unmatched-gain", "twice", gain, {"other": target, "source": source})

    def of_loss(self, term: Term) -> Iterator[Doubt]:
        name, drivers = term.compartment, self.algebra.drivers(term)
        twin = self.twin(term, self.deaths) if drivers else None
        if twin:
            # Of the two, the slip is where the term is not the compartment's own, or else in the later.
            later = self.deaths.index(term) > self.deaths.index(twin)
            if name not in drivers or (twin.compartment in drivers and later):
                yield Doubt("wrong-sign", "both_lose", term, {"other": twin.compartment})
        elif drivers and name not in drivers:
            yield Doubt("wrong-sign", "foreign", term, {"others": sorted(drivers)})
        elif not drivers and letter(name) == "S" and not self.births:
            yield Doubt("wrong-sign", "steady_loss", term, {}, serious=False)
        elif len(drivers) > 1 and letter(name) in "SV" and any(letter(d) in "IA" for d in drivers):
            gain = next((gain for gain in self.births if self.algebra.drivers(gain) & drivers), None)
            if gain is None:
                yield Doubt("unmatched-loss", "lost", term, {})
            elif name in self.algebra.drivers(gain) and letter(gain.compartment) in "EILA":
                yield Doubt(
                    "unmatched-gain", "differs", gain, {"other": name, "lost": to_text(term.size)[:200]}
                )

    def of_gain(self, term: Term) -> Iterator[Doubt]:
        name, drivers = term.compartment, self.algebra.drivers(term)
        if not drivers or any(part.sign < 0 for f in term.above for part in parts_of(self.algebra.opened(f))):
            return
        if twin := self.twin(term, self.births):
            earlier = self.births.index(term) < self.births.index(twin)
            own = name in drivers and (twin.compartment not in drivers or earlier)
            if own and (not self.is_tally(twin.compartment) or len(drivers) == 1):
                yield Doubt("wrong-sign", "both_gain", term, {"other": twin.compartment})
            if drivers & {name, twin.compartment}:
                return
        rates = set(names_in(term.size)) - set(self.algebra.compartments)
        if drivers == {name}:
            dying = {t.compartment for t in self.deaths if set(names_in(t.size)) - {t.compartment} == rates}
            if rates and dying and name not in dying:
                yield Doubt("wrong-sign", "growth", term, {"others": sorted(dying)})
        elif not self.is_offspring(term, rates) and not self.is_shed(term, drivers):
            part = any(self.algebra.ratio(term, flow.term) is not None for flow in self.flows if flow.takes)
            if not (part and self.is_tally(name)):
                yield Doubt("unmatched-gain", "gained", term, {"others": sorted(drivers - {name})})

    def is_offspring(self, term: Term, rates: set[str]) -> bool:
        """Whether it is linear, and other compartments give birth at the same rate."""
        drivers = self.algebra.drivers(term)
        if sum(self.algebra.vanishes(term.size, [name]) for name in drivers) > 1:
            return False
        others = (t for t in self.births if self.algebra.drivers(t) != drivers)
        return any(rates & set(names_in(other.size)) for other in others)

    def is_shed(self, term: Term, drivers: set[str]) -> bool:
        """Whether it goes to a reservoir, which exchanges nobody with its source but bears on infection."""
        links = [{*f.takes, *f.gives} for f in self.moves if len(f.takes) == 1]
        apart, before = {term.compartment}, 0
        while len(apart) > before:
            before = len(apart)
            apart = apart.union(*(ends for ends in links if apart & ends))
        if drivers - {term.compartment} <= apart:
            # Eggs and larvae come from the adults that they grow into.
            return letter(term.compartment) not in "SEIRQTHV"
        acting = (f for f in self.flows if not apart & {*f.takes, *f.gives} or len(f.takes) > 1)
        return any(apart & self.algebra.drivers(flow.term) for flow in acting)
