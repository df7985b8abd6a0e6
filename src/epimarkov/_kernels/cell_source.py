"""The source of the discrete-time chain with groups or stops, for small models in lanes.

A step visits its *units* in order: each cell, which has at most one event, and then each way to travel,
person by person. Each has a hazard, -ln P(it does nothing). One exponential variate is walked along the
hazards that are left in this step and then along those of whole steps, so empty steps cost nothing. An
action is the firing of one unit. The lane keeps the chances from the step's start until the step is over.
"""

from __future__ import annotations

from functools import partial, reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from epimarkov._kernels import crowds, lanes
from epimarkov._kernels.direct_source import DirectSource, is_steady
from epimarkov._system.system import Kind

# Past this hazard, nobody stays.
_SURE = 700.0
_FEWEST_IN_CROWD = 6.0


class Cell(NamedTuple):
    """`chances` are the running sums over its copies."""

    copies: list[int]
    chances: list[str]
    hazard: str


class Way(NamedTuple):
    """`each` is the hazard of one person in `source` who has taken none of the earlier ways."""

    copy: int
    source: str
    each: str


class CellSource(DirectSource):
    OWN = crowds.OWN
    UNIFORMS = ("u", "share")
    mender = "crowds"

    def changes(self, copy: int, stride: int) -> dict[str, str]:
        changes = super().changes(copy, stride)
        if self.system.transitions.kind[copy] == Kind.MOVEMENT:
            return {name: f"{amount} * firings" for name, amount in changes.items()}
        return changes

    def _let(self, template: str, *args: str) -> str:
        return (self._steady if all(map(is_steady, args)) else self._emit).let(template.format(*args))

    def _exposure(self, copy: int) -> str:
        """The copy's pace, integrated over the step. The lane adds up the pieces between stops."""
        pace = self._pace(copy)
        if not self.system.has_stops:
            return self._operate("*", pace, self._variable(lanes.DT))
        if (name := f"exposure_{pace}") not in self._own:
            self._emit.lines.append(f"{self._remember(name)} = select(begun, {name}, 0.0) + {pace} * length")
        return name

    def _cell(self, copies: list[int]) -> Cell:
        times, chances = partial(self._emit.apply, "*"), []
        for copy in copies:
            if self.system.has_stops:
                chances.append(self._guarded(reduce(times, self._people(copy), self._exposure(copy)), copy))
                self._checks.append(f"({chances[-1]} >= 0.0)")
            else:
                chances.append(times(self._rate(copy), "dt"))
        running = self._running(chances)
        return Cell(copies, running, self._emit.apply("hazard", running[-1]))

    def _ways(self, copies: list[int]) -> list[Way]:
        source = self._value(int(self.system.transitions.source[copies[0]]))
        shares = [self._exposure(copy) for copy in copies]
        total, *later = reversed(list(accumulate(reversed(shares), partial(self._operate, "+"))))
        faulty = self._let("select({} < 1e300, 0.0, 1.0)", total)
        for share in dict.fromkeys(shares):
            faulty = self._let("select({} >= 0.0, {}, 1.0)", share, faulty)
        self._checks.append(f"({faulty} * {source} == 0.0)")
        hazards = [total]
        if later:
            # -ln of P(not this way nor an earlier one) / P(not an earlier one), with no differences taken.
            stays = self._let("decay({})[0]", total)
            per_share = self._let("select({0} > 1e-300, decay({0})[1] / {0}, 1.0)", total)
            lefts = [*(self._let("{} + {} * {}", stays, per_share, rest) for rest in later), stays]
            hazards = [
                self._let("log1p({} * {} / most({}, 1e-300))", per_share, share, left)
                for share, left in zip(shares, lefts, strict=True)
            ]
        usable = f"select({{}} == 0.0, least({{}}, {_SURE}), 0.0)"
        return [
            Way(copy, source, self._let(usable, faulty, each))
            for copy, each in zip(copies, hazards, strict=True)
        ]

    def _draw(self) -> None:
        copies, lines = self.system.transitions, self._emit.lines
        if self.system.has_stops:
            lines += [
                "begun = now != floor(now)",
                "reach = least(floor(now) + 1.0, horizon)",
                "length = (reach - now) * dt",
            ]
        travels = copies.kind == Kind.MOVEMENT
        cells = [self._cell(members) for members in _grouped(~travels, copies.cell)]
        ways = [way for members in _grouped(travels, copies.source) for way in self._ways(members)]
        total = self._running(
            [cell.hazard for cell in cells] + [self._emit.apply("*", *way[1:]) for way in ways]
        )
        lines.append(f"total = absolute({total[-1]})")
        cells, ways = self._finish_step(cells, ways)
        self._choose_unit(cells, ways)
        self._set_time()

    def _finish_step(self, cells: list[Cell], ways: list[Way]) -> tuple[list[Cell], list[Way]]:
        """Find whether `more` happens in this step. Returns what is left of it, or else a whole step."""
        lines, frozen = self._emit.lines, {}

        def as_it_was(name: str) -> str:
            if not is_steady(name) and name not in frozen:
                frozen[name] = self._remember(f"frozen_{name}")
            return frozen.get(name, name)

        lines.append("unit = select(acted, unit, inf)")
        left = []
        for unit, cell in enumerate(cells):
            lines.append(f"left{unit} = select(unit < {unit:.1f}, {as_it_was(cell.hazard)}, 0.0)")
            left.append(f"left{unit}")
        # Whoever is in a state after the cells' events may travel from it, once.
        for source in dict.fromkeys(way.source for way in ways):
            units = [unit for unit, way in enumerate(ways, len(cells)) if way.source == source]
            eligible = self._remember(f"eligible_{source}")
            lines.append(f"{eligible} = select(unit < {len(cells):.1f}, {source}, {eligible})")
            if len(units) > 1:
                lines.append(f"{eligible} = select(unit >= {units[0]:.1f}, {eligible} - firings, {eligible})")
            for unit in units:
                last = f"select(unit == {unit:.1f}, behind, 0.0)"
                lines.append(f"left{unit} = select(unit < {unit:.1f}, {eligible}, {last})")
                left.append(f"left{unit} * {as_it_was(ways[unit - len(cells)].each)}")
        lines += [f"left = {' + '.join(left)}", "more = e < left"]
        cells = [cell._replace(chances=list(map(as_it_was, cell.chances))) for cell in cells]
        lines += [f"{kept} = select(more, {kept}, {name})" for name, kept in frozen.items()]
        for source in dict.fromkeys(way.source for way in ways):
            lines.append(f"eligible_{source} = select(more, eligible_{source}, {source})")
        fresh = [*(cell.hazard for cell in cells), *(way.source for way in ways)]
        lines += [f"left{unit} = select(more, left{unit}, {name})" for unit, name in enumerate(fresh)]
        return (
            [cell._replace(hazard=f"left{unit}") for unit, cell in enumerate(cells)],
            [Way(way.copy, f"left{unit}", as_it_was(way.each)) for unit, way in enumerate(ways, len(cells))],
        )

    def _choose_unit(self, cells: list[Cell], ways: list[Way]) -> None:
        lines = self._emit.lines
        hazards = [cell.hazard for cell in cells] + [f"{way.source} * {way.each}" for way in ways]
        lines.append("sum0 = spread(0.0, now)")
        lines += [f"sum{unit + 1} = sum{unit} + {hazard}" for unit, hazard in enumerate(hazards)]
        lines += [
            # Where the variate ends within a later step is drawn anew: a remainder would lose its digits.
            "point = select(more, e, -log1p(-u * decay(total)[1]))",
            f"point = least(point, sum{len(hazards)} * {1 - 2.0**-52})",
            "unit = copy = before = sum0",
            "people = each = spread(1.0, now)",
        ]
        for unit, cell in enumerate(cells):
            lines += [f"target = share * {cell.chances[-1]}", f"inner = spread({cell.copies[0]:.1f}, now)"]
            for chance, copy in zip(cell.chances, cell.copies[1:], strict=False):
                lines.append(f"inner = select({chance} <= target, {copy:.1f}, inner)")
            lines += _if_reached(unit, copy="inner")
        for unit, way in enumerate(ways, len(cells)):
            lines += _if_reached(
                unit, copy=f"{way.copy:.1f}", before=f"sum{unit}", people=way.source, each=way.each
            )
        lines += [
            "behind = most(people - 1.0 - floor((point - before) / each), 0.0)",
            "firings = spread(1.0, now)",
            f"choice = select(behind * least(each, 1.0) > {_FEWEST_IN_CROWD}, {crowds.CROWD}, copy)",
        ]

    def _set_time(self) -> None:
        # The first check is of a total rate. A cell that is sure to fire has a hazard beyond that.
        sound = " & ".join(["(total < inf)", *self._checks[1:]])
        lines = self._emit.lines
        lines += ["pending = floor(now) + floor((e - left) / total) + 1.0", f"sound = {sound}"]
        if self.system.has_stops:
            lines += [
                "whole = (reach == floor(reach)) & (reach > now)",
                "last = select(begun | ~whole, reach, floor(horizon))",
                "within = whole & (pending <= last)",
                "pending = select(within, pending, select(last < horizon, last, inf))",
                f"choice = select(within | more, choice, {lanes.NOTHING})",
                "sound = sound | ~whole",
            ]
        lines += [
            "pending = select(more, now, select(sound, pending, nan))",
            "events = select(more, events - 1.0, events)",
            *self._sound_alarm("acted & ~more"),
        ]

    def _watch(self, value: str, fields: list[str]) -> list[str]:
        found = f"seen = watched({value}, now, {', '.join(fields)})"
        return [found, *(f"{name} = select(more, {name}, seen[{k}])" for k, name in enumerate(fields))]


def _grouped(among: np.ndarray, keys: np.ndarray) -> list[list[int]]:
    return [np.flatnonzero(among & (keys == key)).tolist() for key in np.unique(keys[among])]


def _if_reached(unit: int, **values: str) -> list[str]:
    settings = {"unit": f"{unit:.1f}"} | values
    return [
        f"reached = sum{unit} <= point",
        *(f"{x} = select(reached, {to}, {x})" for x, to in settings.items()),
    ]
