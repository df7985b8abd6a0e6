"""Pairing each loss with its gain. Whatever is paired, the flows add up to the equations that were written.

A term is multiplied out only as far as pairing needs, so that (1 - e) * beta * S * I stays one flow.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from epimarkov._expressions.tree import ONE, Expression, Name, names_in
from epimarkov._model.odes.terms import (
    MAX_TERMS,
    PRIME,
    ROUNDING,
    Algebra,
    Term,
    is_sum,
    parts_of,
    term_of,
    too_many,
    with_factor,
)

# The most sets of terms that are tried as the parts of a split.
_MAX_SETS = 5_000


@dataclass(eq=False)
class Flow:
    takes: list[str]
    gives: list[str]
    term: Term
    # Gains that repeat the flow, with no loss of their own.
    repeats: list[Term] = field(default_factory=list)

    @property
    def move(self) -> str:
        return f"{' + '.join(self.takes)} -> {' + '.join(self.gives)}".strip()


class TwoPairings(Exception):
    """With `together`, the losses could also be one event."""

    def __init__(self, losses: Sequence[Term], gains: Sequence[Term], *, together: bool) -> None:
        self.losses, self.gains, self.together = losses, gains, together


class Pairing:
    """`pairs` are the sources and targets that the user has named. `derived` names may be written out."""

    def __init__(
        self, algebra: Algebra, derived: Collection[str], pairs: Collection[tuple[Sequence[str], str]] = ()
    ) -> None:
        self.algebra, self.derived, self.pairs = algebra, derived, pairs
        self.flows: list[Flow] = []
        self.left: list[Term] = []

    def run(self, terms: Iterable[Term]) -> list[Flow]:
        self.left = self.spread(terms, self.is_whole)
        self.reduce_gains(self.is_share)
        offspring = self.offspring()
        self.left = [term for term in self.left if term not in offspring]
        self.match(self.is_sound)
        self.left = self.spread(self.left, self.stays_whole)
        self.reduce_gains(self.is_share)
        self.match(self.is_sound)
        self.open_names()
        self.reduce_gains(self.is_among_born)
        self.match(lambda _: True)
        self.share_out()
        self.net_returns()
        self.attach_repeats()
        self.left += offspring
        alone = [Flow([t.compartment] * (t.sign < 0), [t.compartment] * (t.sign > 0), t) for t in self.left]
        return [flow for flow in (*self.flows, *alone) if flow.takes != flow.gives]

    def spread(self, terms: Iterable[Term], whole: Callable[[Term, Expression], bool]) -> list[Term]:
        found: list[Term] = []
        pending = list(terms)[::-1]
        while pending:
            term = pending.pop()
            k = next((k for k, f in enumerate(term.above) if is_sum(f) and not whole(term, f)), None)
            if k is None:
                found += [term] * bool(self.algebra.mark(term.size))
            else:
                pending += [with_factor(term, k, part) for part in parts_of(term.above[k])][::-1]
            if len(found) + len(pending) > MAX_TERMS:
                raise too_many()
        return found

    def is_whole(self, term: Term, factor: Expression) -> bool:
        """At first, a difference stays as it is unless it starts below 0."""
        if all(part.sign > 0 for part in parts_of(factor)):
            return self.is_own_total(term, factor)
        others = replace(term, above=tuple(f for f in term.above if f is not factor))
        if self.algebra.counts_in(factor) and not self.algebra.counts_in(others.size):
            return self.is_rest(term, factor)
        return not self.algebra.least(factor) < -ROUNDING

    def stays_whole(self, term: Term, factor: Expression) -> bool:
        parts = parts_of(factor)
        if not self.algebra.counts_in(factor) and any(p.sign < 0 for p in parts):
            ones = any(p.sign > 0 and p.size == ONE for p in parts)
            return ones and not self.algebra.least(factor) < -ROUNDING
        return self.is_own_total(term, factor) or self.is_rest(term, factor)

    def is_own_total(self, term: Term, factor: Expression) -> bool:
        """As in births of mu * (S + I + R), which are no flows from I and R."""
        if term.sign < 0 or term.compartment not in self.algebra.members(factor):
            return False
        return not any(self.algebra.counts_in(f) for f in term.above if f is not factor)

    def offspring(self) -> list[Term]:
        """Beside births of b * (S + R), the gain (1 - q) * b * I is births too."""
        found = []
        for birth in self.left:
            rate = replace(birth, above=tuple(f for f in birth.above if not self.is_own_total(birth, f)))
            if birth.above != rate.above and names_in(rate.size):
                gains = (t for t in self.left if t.sign > 0 and t.compartment == birth.compartment)
                found += [gain for gain in gains if self.is_born_at(gain, rate)]
        return list(dict.fromkeys(found))

    def is_born_at(self, gain: Term, rate: Term) -> bool:
        bare = tuple(f for f in gain.above if getattr(f, "text", "") not in self.algebra.compartments)
        return (
            len(bare) == len(gain.above) - 1
            and self.algebra.ratio(replace(gain, above=bare), rate) is not None
        )

    def is_rest(self, term: Term, factor: Expression) -> bool:
        """Whether it is those who have no equation, as N - I is in an SIS. They cannot fall below 0."""
        inside = self.algebra.taken_from(factor)
        if term.sign < 0 or term.compartment not in inside:
            return False
        alone = not any(self.algebra.counts_in(f) for f in term.above if f is not factor)
        if (alone and len(inside) == 1) or self.algebra.least(factor) < -ROUNDING:
            return False
        entering = any(inside & set(f.gives) and not inside & set(f.takes) for f in self.flows)
        gains = (t for t in self.left if t.sign > 0 and t.compartment in inside)
        return not entering and all(factor in t.above or self.is_from(t, inside) for t in gains)

    def is_from(self, gain: Term, sources: Collection[str]) -> bool:
        return any(gain.compartment != s and self.algebra.vanishes(gain.size, [s]) for s in sources)

    def is_sound(self, loss: Term) -> bool:
        """Whether it stops when its compartment is empty."""
        return self.algebra.vanishes(loss.size, [loss.compartment])

    def by_shape(self, usable: Callable[[Term], bool]) -> Iterator[tuple[list[Term], list[Term]]]:
        alike: dict[int, list[Term]] = {}
        for term in self.left:
            alike.setdefault(self.algebra.shape(term.size), []).append(term)
        for terms in alike.values():
            losses, gains = [t for t in terms if t.sign < 0 and usable(t)], [t for t in terms if t.sign > 0]
            if losses and gains:
                yield losses, gains

    def move(self, losses: Sequence[Term], gains: Sequence[Term]) -> None:
        takes = list(dict.fromkeys(loss.compartment for loss in losses))
        # A loss that is written in parts gives each part its flow.
        parts = losses if len(takes) == len(gains) == 1 and len(losses) > 1 else gains
        for k, part in enumerate(parts):
            gain = gains[min(k, len(gains) - 1)]
            self.flows.append(
                Flow(takes, [gain.compartment], replace(gain, above=part.above, below=part.below))
            )
        self.left = [term for term in self.left if term not in (*losses, *gains)]

    def match(self, usable: Callable[[Term], bool]) -> None:
        """Losses and gains that add up to the same."""
        ends = self.ends()
        for losses, gains in list(self.by_shape(usable)):
            for sources, target in self.pairs:
                own, wanted = (
                    [t for t in losses if t.compartment in sources],
                    [t for t in gains if t.compartment == target],
                )
                if len(sources) == 1:
                    self.balance(own, wanted, ends)
                for lost, gained in self.rivals(own, wanted):
                    self.move(lost, gained)
            for lost, gained in self.rivals(losses, gains):
                raise TwoPairings(lost, gained, together=len(gained) == 1 and all(map(self.is_sound, lost)))
            for source in dict.fromkeys(loss.compartment for loss in losses):
                own = [t for t in losses if t.compartment == source]
                self.balance(own, [t for t in gains if t.compartment != source or t.replaces], ends)

    def rivals(
        self, losses: Sequence[Term], gains: Sequence[Term]
    ) -> Iterator[tuple[list[Term], list[Term]]]:
        """The same loss from several compartments, with the gains that equal it."""
        for mark in dict.fromkeys(self.algebra.mark(loss.size) for loss in losses):
            lost, gained = (
                list(
                    {
                        t.compartment: t for t in side if t in self.left and self.algebra.mark(t.size) == mark
                    }.values()
                )
                for side in (losses, gains)
            )
            gained = [t for t in gained if t.compartment not in (loss.compartment for loss in lost)]
            if len(lost) > 1 and gained:
                yield lost, gained

    def balance(self, losses: Sequence[Term], gains: Sequence[Term], ends: Collection[str]) -> None:
        while True:
            losses, gains = ([t for t in side if t in self.left] for side in (losses, gains))
            sums: dict[int, tuple[Term, ...]] = {}
            for mark, chosen in self.sets(gains):
                # Those who go on to something else come before a tally of them.
                if mark not in sums or (_onward(chosen, ends) and not _onward(sums[mark], ends)):
                    sums[mark] = chosen
            found = next(((chosen, sums[mark]) for mark, chosen in self.sets(losses) if mark in sums), None)
            if found is None:
                return
            self.move(*found)

    def sets(self, terms: Sequence[Term]) -> Iterator[tuple[int, tuple[Term, ...]]]:
        """Sets of the terms with their sums, the smallest first."""
        marks = {term: self.algebra.mark(term.size) for term in terms}
        sets = itertools.chain.from_iterable(itertools.combinations(terms, k + 1) for k in range(len(terms)))
        for chosen in (*itertools.islice(sets, _MAX_SETS), *[tuple(terms)] * bool(terms)):
            yield sum(map(marks.__getitem__, chosen)) % PRIME, chosen

    def ends(self) -> set[str]:
        """The compartments that nobody leaves."""
        left = {t.compartment for t in self.left if t.sign < 0}.union(*(f.takes for f in self.flows))
        return set(self.algebra.compartments) - left

    def written_out(self, term: Term, names: Collection[str]) -> Term:
        for k, factor in enumerate(term.above):
            defined = (
                isinstance(factor, Name)
                and factor.text in names
                and self.algebra.definitions.get(factor.text)
            )
            if defined and not self.is_own_total(term, factor) and not self.is_rest(term, factor):
                return self.written_out(with_factor(term, k, term_of("", defined)), names)
        return term

    def pieces(self, term: Term, names: Collection[str]) -> list[Term]:
        """The term with these names written out and multiplied out, as far as that goes."""
        found = [term]
        while any(self.written_out(piece, names) is not piece for piece in found):
            found = self.spread((self.written_out(piece, names) for piece in found), self.stays_whole)
        return found

    def open_names(self) -> None:
        """A derived value may hide a pair, as k = mu + gamma does, or a loss within a gain."""
        before = {term: self.pieces(term, self.derived) for term in self.left}
        self.left = [piece for pieces in before.values() for piece in pieces]
        self.match(self.is_sound)
        left = set(self.left)
        self.left = []
        for term, pieces in before.items():
            same = all(piece in left and piece.sign == term.sign for piece in pieces)
            self.left += [term] if same else [piece for piece in pieces if piece in left]

    def is_within(self, part: Term, whole: Term) -> bool:
        """Whether the one is a share of the other, or of one of the rates that the other adds up."""
        names = self.algebra.definitions
        wholes = [whole, *self.pieces(replace(whole, sign=-1), names)]
        parts = [part, self.written_out(replace(part, sign=-1), names)]
        return any(self.algebra.ratio(one, other) is not None for one in parts for other in wholes)

    def rest(self, wholes: Sequence[Term], parts: Sequence[Term]) -> Term | None:
        """What the parts leave of the wholes, unless that is below 0."""
        signed = [*(replace(t, sign=1) for t in wholes), *(replace(t, sign=-1) for t in parts)]
        found = self.algebra.factored(signed)
        return None if any(self.algebra.least(f) < -ROUNDING for f in found.above) else found

    def reduce_gains(self, lessens: Callable[[Term, Term], bool]) -> None:
        """A loss that goes on when its compartment is empty may only mean that fewer arrive there."""
        for loss in [t for t in self.left if t.sign < 0 and not self.is_sound(t)]:
            for gain in [t for t in self.left if t.sign > 0 and t.compartment == loss.compartment]:
                if lessens(loss, gain) and (rest := self.rest([gain], [loss])):
                    self.left = [rest if t is gain else t for t in self.left if t is not loss]
                    break

    def is_share(self, loss: Term, gain: Term) -> bool:
        """As in b * S * I - p * b * S * I."""
        return bool(names_in(gain.size)) and self.algebra.ratio(loss, gain) is not None

    def is_among_born(self, loss: Term, birth: Term) -> bool:
        """As in mu * N - p * mu * I: a share of the birth rate, for some of those who give birth."""
        counts_in = self.algebra.counts_in
        parents = [f for f in birth.above if counts_in(f) or f == Name("N")]
        rate = replace(birth, above=tuple(f for f in birth.above if f not in parents))
        some = [f for f in loss.above if counts_in(f)]
        within = len(some) == len(parents) == 1 and (
            parents == [Name("N")] or counts_in(some[0]) < counts_in(parents[0])
        )
        bare = replace(loss, above=tuple(f for f in loss.above if f not in some))
        return bool(names_in(rate.size)) and within and self.algebra.ratio(bare, rate) is not None

    def share_out(self) -> None:
        """Gains that are only a part of a loss. The rest of it leaves the model."""
        for losses, gains in list(self.by_shape(self.is_sound)):
            for loss in losses:
                others = [t for t in gains if t in self.left and t.compartment != loss.compartment]
                taken: list[Term] = []
                for gain in others:
                    if self.is_within(gain, loss) and self.rest([loss], [*taken, gain]):
                        taken.append(gain)
                if taken and (rest := self.rest([loss], taken)):
                    self.flows += [Flow([loss.compartment], [t.compartment], t) for t in taken]
                    self.left = [t for t in self.left if t is not loss and t not in taken]
                    self.left += [replace(rest, sign=-1)] * bool(self.algebra.mark(rest.size))

    def net_returns(self) -> None:
        """beta * S * I - e * beta * S * I is one smaller flow, and no flow back."""
        for back in list(self.flows):
            for flow in self.flows if back in self.flows else ():
                opposite = (flow.takes, flow.gives) == (back.gives, back.takes) and flow is not back
                part = opposite and self.algebra.ratio(back.term, flow.term) is not None
                if part and (rest := self.rest([flow.term], [back.term])):
                    flow.term = rest
                    self.flows.remove(back)
                    break

    def attach_repeats(self) -> None:
        """A gain that repeats flows, as a running total of cases does, comes with each of their events."""
        gains = [t for t in self.left if t.sign > 0]
        for gain in gains:
            shape, mark = self.algebra.shape(gain.size), self.algebra.mark(gain.size)
            flows = {
                flow.term: flow
                for flow in self.flows
                if self.algebra.shape(flow.term.size) == shape and gain.compartment not in flow.takes
            }
            chosen = next((chosen for total, chosen in self.sets(list(flows)) if total == mark), ())
            for term in chosen:
                flows[term].gives.append(gain.compartment)
                flows[term].repeats.append(gain)
            if chosen:
                self.left.remove(gain)


def _onward(gains: Iterable[Term], ends: Collection[str]) -> bool:
    return any(gain.compartment not in ends for gain in gains)
