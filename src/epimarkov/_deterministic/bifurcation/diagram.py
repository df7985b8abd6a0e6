"""All the branches of equilibria over a range of one parameter, and the points at which they change.

Branches start from the equilibria that a search finds at a few values, and from each branch point of those
already followed. Stability is judged as `equilibria` judges it. Where one more mode comes to grow, the zero
of its rate is located: a real mode marks a branch point, and a pair a Hopf point.
"""

from __future__ import annotations

import contextlib
import itertools
from dataclasses import dataclass, replace

import numpy as np

from epimarkov._deterministic.bifurcation.curve import PATH_STEPS, Curve, Family, Meaningless
from epimarkov._deterministic.bifurcation.tracing import (
    BRANCH_POINT,
    FLIP,
    GRID,
    HOPF,
    Node,
    Tracer,
    located,
    neighbours,
    node_at,
)
from epimarkov._deterministic.thresholds.equilibria import Equilibrium, find_equilibria
from epimarkov._deterministic.thresholds.invasion import FEW
from epimarkov._errors import LimitError, SettingError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message, Text
from epimarkov._system.system import Flags

MAX_STATES, MAX_CURVES = 150, 32
_SEARCHED = GRID[[49, 99, 1]]
_EDGE = 1e-9


@dataclass(frozen=True, eq=False)
class Row:
    value: float
    states: Floats
    stability: str
    kind: str


@dataclass(frozen=True, eq=False)
class _Traced:
    present: Flags
    nodes: list[Node]


class Diagram:
    """`remarks` are what must be said of the `branches`."""

    def __init__(self, family: Family) -> None:
        self._family, self._traced = family, list[_Traced]()
        self._judged: dict[Node, Equilibrium] = {}
        self.remarks: dict[str, Text] = {}
        seeds = self._seeds()
        highest = np.max([seed.states * family.free for seed in seeds], axis=0)
        self._size = highest.sum() or 1.0
        self._scales = np.where(highest > 0, np.maximum(highest, 1e-6 * self._size), 1e-2 * self._size)
        for seed in seeds:
            self._follow(seed)
        # The list grows as it is read.
        for traced in self._traced:
            for node in traced.nodes:
                if node.kind == BRANCH_POINT:
                    (self._follow if node.point is None else self._branch_off)(node)

    def _seeds(self) -> list[Node]:
        seeds, refusal = [], None
        for share in _SEARCHED.tolist():
            try:
                found, remarks = find_equilibria(self._family.frozen_at(share), PATH_STEPS)
            except SettingError as error:
                if error.code != "no-equilibrium":
                    raise
                refusal = error
                continue
            self.remarks |= {remark.key: remark for remark in remarks}
            seeds += [Node(np.nan_to_num(each.states, posinf=0.0), share, None, "", True) for each in found]
        if refusal and not seeds:
            raise refusal
        return seeds

    def _is_known(self, present: Flags, node: Node) -> bool:
        free = self._family.free
        return any(
            abs(other.share - node.share) < 1e-6 * (1 + abs(node.share))
            and np.allclose(other.states[free], node.states[free], 1e-4, 1e-9 * self._size)
            for traced in self._traced
            if (traced.present >= present).all()
            and (node.point is not None or (traced.present == present).all())
            for other in traced.nodes
            if node.point is None or other.point is None
        )

    def _follow(self, seed: Node) -> None:
        """Trace the curve through an equilibrium, both ways."""
        present = self._family.free & (seed.states > 0)
        if self._is_known(present, seed):
            return
        with contextlib.suppress(Meaningless):
            curve = Curve(self._family, present, seed.states, seed.share)
            along = np.eye(present.sum() + 1)[-1]
            point = curve.corrected(curve.point(seed.states, seed.share), along)
            tangent = None if point is None else curve.tangent(point, along)
            if point is None or tangent is None or tangent[-1] < 1e-7:
                if self._family.judged(seed.states, seed.share).on_a_line and seed.on_grid:
                    self.remarks["line"] = Text("dynamics.note.line")
                return
            tracer = Tracer(curve, self._scales)
            nodes = [node_at(curve, point, on_grid=seed.on_grid), *self._trace(tracer, point, tangent)]
            self._add(curve, nodes if tracer.closed else self._trace(tracer, point, -tangent)[::-1] + nodes)

    def _branch_off(self, origin: Node) -> None:
        """Trace the curve on which those who are absent at a branch point are just present."""
        family, states = self._family, origin.states.copy()
        empty = family.free & (states == 0)
        if not empty.any():
            return
        with contextlib.suppress(Meaningless):
            jacobian = family.jacobian(states + FEW * empty, origin.share)
            rates, vectors = np.linalg.eig(jacobian[empty][:, empty])
            invaders = abs(vectors[:, abs(rates).argmin()])
            states[empty] = 1e-9 * self._size * invaders * (invaders > 1e-12)
            leader = int(np.flatnonzero(empty)[invaders.argmax()])
            if self._is_known(family.free & (states > 0), origin):
                return
            # Some states fill only at second order, as by reinfection.
            while (
                fed := empty & (states == 0) & ((slopes := family.slopes(states[None], origin.share)[0]) > 0)
            ).any():
                states[fed] = slopes[fed] / abs(jacobian).max()
            curve = Curve(family, family.free & (states > 0), origin.states, origin.share)
            growing = np.append(np.flatnonzero(curve.present) == leader, False).astype(float)
            point = curve.corrected(curve.point(states, origin.share), growing, rounds=40)
            tangent = None if point is None else curve.tangent(point, growing)
            if point is not None and tangent is not None and abs(point[-1] - origin.share) < 1e-2:
                onward = self._trace(Tracer(curve, self._scales), point, tangent)
                self._add(curve, [Node(origin.states, origin.share, None), *onward])

    def _trace(self, tracer: Tracer, point: Floats, tangent: Floats) -> list[Node]:
        nodes = tracer.trace(point, tangent)
        if tracer.lost is not None:
            value = self._family.value(tracer.lost)
            self.remarks[f"lost {value:.4g}"] = Text("dynamics.note.lost", value=value)
        return nodes

    def _add(self, curve: Curve, nodes: list[Node]) -> None:
        if len(self._traced) == MAX_CURVES:
            message = Message("dynamics.error.branches", limit=MAX_CURVES)
            raise LimitError(message, "too-large", Message("dynamics.error.smaller_hint"))
        if np.ptp([node.share for node in nodes]) < 1e-7:
            return
        for _ in range(2):
            nodes = self._with_its_limit(curve, nodes)[::-1]
        for place, start, end in reversed(list(neighbours(nodes))):
            nodes[place:place] = self._crossings(curve, start, end, nodes[place - 1], nodes[place])
        self._traced.append(_Traced(curve.present, nodes))

    def _with_its_limit(self, curve: Curve, nodes: list[Node]) -> list[Node]:
        """Name a last node at which states vanish, and drop those that only creep up to it."""
        *others, last = nodes
        if last.point is not None:
            return nodes
        while others and not others[-1].kind and others[-1].point is not None:
            if abs(others[-1].share - last.share) > (1e-7 if others[-1].on_grid else 1e-4):
                break
            others.pop()
        gone = curve.present & (last.states == 0)
        sizes = abs(self._judge(last).modes)
        invades = self._family.colonies[:, gone].any() and sizes.min() <= 1e-7 * max(
            sizes.max(), *(abs(self._judge(node).modes).max() for node in others[-1:])
        )
        return [*others, replace(last, kind=BRANCH_POINT if invades else "")]

    def _judge(self, node: Node) -> Equilibrium:
        if node not in self._judged:
            self._judged[node] = self._family.judged(node.states, node.share)
        return self._judged[node]

    def _crossings(self, curve: Curve, start: Floats, end: Floats, first: Node, second: Node) -> list[Node]:
        """The points between two nodes at which a mode comes to grow, or ceases to."""
        ends = self._judge(first), self._judge(second)
        fewest, most = sorted(int((each.rates > each.rounding).sum()) for each in ends)
        rounding, found = max(each.rounding for each in ends), list[Node]()
        # Beside a line of equilibria the rate of this rank is 0 on one side, where it has no sign to change.
        level = 2 * rounding * all(each.on_a_line for each in ends)
        for rank in range(fewest, min(most, *(len(each.rates) for each in ends))):
            if (size := max(abs(each.rates[rank]) for each in ends)) < 100 * rounding:
                continue

            def excess(point: Floats, rank: int = rank) -> float:
                return float(self._judge(node_at(curve, point)).rates[rank : rank + 1].sum() - level)

            node = node_at(curve, located(curve, start, end, excess))
            there = self._judge(node)
            mode, scale = there.modes[rank], abs(there.modes).max()
            kind = BRANCH_POINT if abs(mode) <= 1e-6 * max(scale, size) else HOPF if mode.imag else FLIP
            if kind == BRANCH_POINT and rank and self._leads_below_zero(node):
                continue
            # At a corner a rate can jump past 0.
            if abs(there.rates[rank]) <= 1e-5 * size + 10 * rounding and not any(
                abs(node.share - other.share) < 1e-8 for other in found
            ):
                found.append(replace(node, kind=kind))
        return sorted(found, key=lambda node: abs(node.share - first.share))

    def _leads_below_zero(self, node: Node) -> bool:
        """Whether the branch that crosses here has negative counts, as at a lesser mode of mixing groups."""
        absent = self._family.free & self._family.roles.infected & (node.states == 0)
        jacobian = self._family.jacobian(node.states + FEW * absent, node.share)
        rates, vectors = np.linalg.eig(jacobian[absent][:, absent])
        still = vectors[:, abs(rates) <= 1e-6 * abs(jacobian).max()].real
        return bool(still.size and ((still.min(axis=0) < -1e-6) & (still.max(axis=0) > 1e-6)).all())

    def branches(self) -> list[list[Row]]:
        """The parts of the curves that lie within the range, with the usual disease-free one first."""

        def rank(traced: _Traced) -> int:
            endemic = traced.present[self._family.roles.infected].any()
            return int(traced.present.sum()) * (1 if endemic else -1)

        found = []
        for traced in sorted(self._traced, key=rank):
            for inside, part in itertools.groupby(traced.nodes, lambda n: -_EDGE <= n.share <= 1 + _EDGE):
                if inside and len(nodes := self._thinned(list(part))) > 1:
                    found.append(
                        [self._row(node) for node in nodes[:: 1 if nodes[0].share <= nodes[-1].share else -1]]
                    )
        return found

    def _thinned(self, nodes: list[Node]) -> list[Node]:
        """Those on the grid, the special ones, and enough others to draw a steep part."""
        scales = np.maximum(np.max([node.states for node in nodes], axis=0), 1e-300)
        special, kept = [node for node in nodes if node.kind], list[Node]()
        for node in nodes:
            if not node.kind and any(
                abs(node.share - other.share) < 1e-8
                and np.allclose(node.states / scales, other.states / scales, 0, 1e-4)
                for other in special
            ):
                continue
            steep = not kept or (abs(node.states - kept[-1].states) > 0.02 * scales).any()
            if node.kind or node.on_grid or node.point is None or steep or node is nodes[-1]:
                kept.append(node)
        return kept

    def _row(self, node: Node) -> Row:
        judged, family = self._judge(node), self._family
        share = round(node.share) if abs(node.share - round(node.share)) <= _EDGE else node.share
        stability = judged.stability
        if node.kind:
            # The mode that changes here is 0 only to rounding.
            others = judged.rates[abs(judged.rates).argsort()[2 if node.kind == HOPF else 1 :]]
            others = others[abs(others) > 1e-6 * abs(judged.modes).max() + 1e4 * judged.rounding]
            stability = "unstable" if (others > 0).any() else "neutral"
        value = family.value(share)
        return Row(float(f"{value:.14g}"), judged.states, stability, node.kind)
