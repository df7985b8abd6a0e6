"""The probability law that `solve` and `quasi_stationary` return."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from epimarkov._errors import LimitError, SettingError
from epimarkov._exact.reach import count_bounds, never_holds
from epimarkov._exact.recording import counters_recorded, window_notes
from epimarkov._exact.snapshot import Part, Snapshot, Tally, chance_of, listed
from epimarkov._exact.unknown_name import not_in_law
from epimarkov._expressions.values import Floats
from epimarkov._kinds.results import Result
from epimarkov._language.words import Message
from epimarkov._methods import METHODS
from epimarkov._model.model import Model, system_of
from epimarkov._model.settings import dates_of
from epimarkov._system.system import System

if TYPE_CHECKING:
    import xarray as xr

KEPT_BYTES = 256 * 2**20
MAX_ENTRIES = 50_000_000
SMALLEST_TOLERANCE = 1e-290
# A strided law is listed for the sake of a small probability only if that takes no more work than this.
_WORK_OF_LISTING = 2e10


class Solvable(Protocol):
    def sweep(self, tolerance: float, count: int) -> Iterable[Snapshot]:
        """The snapshots at so many first times."""

    def listed(self, work: float) -> Solvable:
        """The same problem, never strided, and within this much work."""


class Law(Result):
    """The probability law of a model's counts, at each of some times or with no time axis.

    Attributes
    ----------
    mean, sd : xarray.Dataset of the compartments and recorded transitions, over time and the groups
    error : a bound on the error of any probability; NaN for an approximation
    error_is_estimate : whether `error` is an estimate: for a wide law, or where rates vary with time
    approximate : whether this is the linear noise approximation
    notes : what to know before quoting it
    attrs : what is needed to make the result again
    """

    approximate = False

    def __init__(self, model: Model, system: System, times: Floats | None, attrs: Mapping[str, Any]) -> None:
        self._model, self._system, self._timed = model, system, times is not None
        self._times = np.zeros(1) if times is None else times
        self._dates = None if times is None else dates_of(model, times)
        self.attrs, self._counters = dict(attrs), counters_recorded(model, attrs)
        self.error = float("nan")
        self.error_is_estimate = False
        self._strided = np.zeros(len(self._times), bool)

    @property
    def _kind(self) -> str:  # type: ignore[override]
        return "law" if self._timed else "quasi-stationary law"

    @property
    def notes(self) -> list[str]:
        notes: list[str] = [Message("report.law.approximate")] * self.approximate
        notes += [Message("report.law.about", error=float(f"{self.error:.2g}"))] * self.error_is_estimate
        return notes + self._reading_notes()

    def _reading_notes(self) -> list[str]:
        floor = [Message("strided.floor", error=float(f"{self.error:.2g}"))] * bool(self._strided.any())
        return [*floor, *window_notes(self._counters, self._times)]

    @cached_property
    def mean(self) -> xr.Dataset:
        return self._dataset(0)

    @cached_property
    def sd(self) -> xr.Dataset:
        return self._dataset(1)

    def probability(self, condition: str, *, tighten: bool = True) -> xr.DataArray:
        """The probability of a condition such as "I == 0", where a compartment is its total over cells.

        Where the answer is not large beside `error`, the law is solved again with a tighter tolerance. So 0
        means that the condition cannot hold, or is less likely than 1e-290. A law that is too wide to be
        listed cannot be tightened. There an answer below `error` is given as 0, and the coordinate
        "below_error" marks it.

        Parameters
        ----------
        condition : a comparison of compartments, or several joined by "and" and "or"
        tighten : whether to solve again where the answer is small

        Returns
        -------
        A DataArray of the probability at each time.

        Examples
        --------
        >>> import epimarkov as em
        >>> two = em.Model(compartments={"I": 2, "R": 0}, transitions={"recovery": "I -> R : I"})
        >>> law = em.solve(two, times=[1])
        >>> round(law.probability("I == 0").item(), 4)
        0.3996
        """
        if not isinstance(condition, str):
            raise SettingError(
                Message("calls.law.condition"), "bad-setting", Message("calls.law.condition_hint")
            )
        asked = system_of(self._model, dt=self._stay_step, totals=[condition], counters=self._counters)
        if asked.named[condition].size > 1:
            hint = Message("calls.law.by_cell_hint")
            raise SettingError(Message("calls.law.by_cell", text=condition), "bad-condition", hint)
        chances = self._chances(asked, condition, tighten)
        found = self._labelled(np.nan_to_num(chances), "probability")
        if self._strided.any():
            found = found.assign_coords(below_error=("time", np.isnan(chances))).assign_attrs(
                error=self.error
            )
        return found

    def marginal(self, compartment: str, *, by_cell: bool = False) -> xr.DataArray:
        """The probability of each count of a compartment: of its total, or else of its count in each cell.

        Parameters
        ----------
        compartment : its name, or one that `solve` was given in `record`
        by_cell : for each cell of a model with groups, in place of the total

        Returns
        -------
        A DataArray over time. Its last dimension is the count, and is named after the compartment.

        Examples
        --------
        >>> import epimarkov as em
        >>> two = em.Model(compartments={"I": 2, "R": 0}, transitions={"recovery": "I -> R : I"})
        >>> law = em.solve(two, times=[1])
        >>> law.marginal("I").sel(time=1).round(2).values.tolist()
        [0.4, 0.47, 0.14]
        """
        counts, table = self._marginal(self._known(compartment), self._columns(by_cell))
        return self._labelled(table, "probability", by_cell, {compartment: counts.astype(np.int64)})

    def quantile(self, compartment: str, q: Any, *, by_cell: bool = False) -> xr.DataArray:
        """The least count x with P(count <= x) >= q.

        Parameters
        ----------
        compartment : its name
        q : a level from 0 to 1, or a list of them
        by_cell : for each cell of a model with groups, in place of the total

        Returns
        -------
        A DataArray over time. A list of levels adds the dimension "quantile".

        Examples
        --------
        >>> import epimarkov as em
        >>> two = em.Model(compartments={"I": 2, "R": 0}, transitions={"recovery": "I -> R : I"})
        >>> law = em.solve(two, times=[1])
        >>> int(law.quantile("I", 0.5).item())
        1
        """
        try:
            levels = np.array(q, float)
        except (TypeError, ValueError):
            levels = np.array(np.nan)
        if levels.ndim > 1 or not ((levels > 0) & (levels < 1)).all():
            raise SettingError(Message("calls.law.quantile", q=q), "bad-setting")
        found = self._quantiles(self._known(compartment), self._columns(by_cell), levels.ravel())
        return self._labelled(found, compartment, by_cell, {"quantile": levels} if levels.ndim else None)

    def covariance(self, first: str, second: str) -> xr.DataArray:
        """The covariance of two compartments' totals.

        Parameters
        ----------
        first, second : the names of the compartments

        Returns
        -------
        A DataArray over time.

        Examples
        --------
        >>> import epimarkov as em
        >>> two = em.Model(compartments={"I": 2, "R": 0}, transitions={"recovery": "I -> R : I"})
        >>> law = em.solve(two, times=[1])
        >>> round(law.covariance("I", "R").item(), 3)
        -0.465
        """
        slots = [self._system.compartments[self._known(name)].ravel() for name in (first, second)]
        return self._labelled(self._covariances(*slots), "covariance")

    def __repr__(self) -> str:
        if self.approximate:
            accuracy = "an approximation"
        else:
            accuracy = f"error {'about' if self.error_is_estimate else 'at most'} {self.error:.2g}"
        last = self._times[-1]
        span = f"{len(self._times)} times from {self._times[0]:g} to" if len(self._times) > 1 else "time"
        when = f" at {span} {last:g}" if self._timed else ""
        lines = [f"<Law of {self._model.name!r} ({self.attrs.get('method')}){when}; {accuracy}>"]
        width = max(map(len, self._system.compartments))
        lines.append(
            f"  {'':{width}}  {'mean':>12}  {'sd':>12}" + (f"  (at {last:g})" if self._timed else "")
        )
        for name in self._system.compartments:
            mean, sd = self._moments(name)[:, -1, -1]
            lines.append(f"  {name:{width}}  {mean:12.6g}  {sd:12.6g}")
        return "\n".join(lines)

    @property
    def _stay_step(self) -> float | None:
        return self.attrs.get("dt") if METHODS[self.attrs["method"]].chained else None

    def _known(self, name: str) -> str:
        if not isinstance(name, str) or name not in self._system.compartments:
            raise not_in_law(name, self._system.compartments)
        return name

    def _columns(self, by_cell: bool) -> slice:
        """A compartment has a column for each cell, and its last column is the total."""
        return slice(self._system.cells) if by_cell else slice(-1, None)

    def _dataset(self, moment: int) -> xr.Dataset:
        from epimarkov._exact.moments import Dataset

        cells = self._columns(by_cell=True)
        return Dataset(
            {
                name: self._labelled(self._moments(name)[moment][:, cells], name, by_cell=True)
                for name in self._system.compartments
            },
            attrs=self.attrs,
        )

    def _labelled(
        self, table: Floats, name: str, by_cell: bool = False, last: Mapping[str, Any] | None = None
    ) -> xr.DataArray:
        import xarray as xr

        axes: dict[str, Any] = {"time": self._times} if self._timed else {}
        axes |= {group: list(labels) for group, labels in self._system.groups.items() if by_cell}
        axes |= last or {}
        shape = [len(labels) for labels in axes.values()]
        dates = (
            {}
            if self._dates is None or "date" in {*axes, *self._system.compartments}
            else {"date": ("time", self._dates)}
        )
        return xr.DataArray(table.reshape(shape), axes | dates, list(axes), name)

    def _count_axis(self, name: str, least: float, most: float, rows: int) -> Floats:
        """The counts that a marginal lists: from 0, unless that would waste much room."""
        least = 0 if most * rows <= MAX_ENTRIES / 10 else least
        if (most - least + 1) * rows > MAX_ENTRIES:
            message = Message(
                "calls.law.marginal", name=name, entries=(most - least + 1) * rows, most=MAX_ENTRIES
            )
            hint = Message("calls.law.marginal_hint")
            raise LimitError(message, "too-large", hint)
        return np.arange(least, most + 1, dtype=float)

    def _moments(self, name: str) -> Floats:
        """Means and standard deviations, shaped (2, times, columns)."""
        raise NotImplementedError

    def _chances(self, asked: System, condition: str, tighten: bool) -> Floats:
        """NaN where it is known only to lie below the error."""
        raise NotImplementedError

    def _marginal(self, name: str, columns: slice) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def _quantiles(self, name: str, columns: slice, levels: Floats) -> Floats:
        raise NotImplementedError

    def _covariances(self, first: np.ndarray, second: np.ndarray) -> Floats:
        raise NotImplementedError


class ListedLaw(Law):
    """A law given state by state. Marginals are always kept, and whole snapshots while there is room."""

    def __init__(
        self,
        model: Model,
        system: System,
        times: Floats | None,
        attrs: Mapping[str, Any],
        snapshots: Iterable[Snapshot],
        problem: Solvable | None = None,
        tolerance: float = 1e-10,
    ) -> None:
        super().__init__(model, system, times, attrs)
        self._problem, self._tolerance = problem, tolerance
        self._tallies: list[dict[str, list[Tally]]] = []
        self._kept: list[Snapshot] = []
        lost, room, states, self.error = [], KEPT_BYTES, 0, 0.0
        for k, snapshot in enumerate(snapshots):
            self._tallies.append(snapshot.tallies(system))
            self._strided[k] = snapshot.strided
            lost.append(snapshot.lost)
            room -= snapshot.nbytes
            if room >= 0 or problem is None or len(self._times) == 1:
                self._kept.append(snapshot)
            self.error_is_estimate |= snapshot.estimated
            self.error, states = max(self.error, float(snapshot.error)), max(states, snapshot.size)
        self._lost = np.array(lost)
        self.attrs |= {"error": self.error, "states": states}

    def _snapshots(self) -> Iterable[Snapshot]:
        if self._problem is None or len(self._kept) == len(self._times):
            return self._kept
        return self._problem.sweep(self._tolerance, len(self._times))

    def _moments(self, name: str) -> Floats:
        return np.moveaxis(np.array([[tally.moments() for tally in at[name]] for at in self._tallies]), -1, 0)

    def _marginal(self, name: str, columns: slice) -> tuple[Floats, Floats]:
        rows = [tally for at in self._tallies for tally in at[name][columns]]
        least, most = min(row.counts[0] for row in rows), max(row.counts[-1] for row in rows)
        possible = count_bounds(self._system)[1][self._system.compartments[name]].max()
        counts = self._count_axis(name, least, max(most, possible if possible <= 2000 else 0), len(rows))
        table = np.zeros((len(rows), len(counts)))
        for line, row in zip(table, rows, strict=True):
            line[(row.counts - counts[0]).astype(np.intp)] = row.probabilities
        return counts, table

    def _quantiles(self, name: str, columns: slice, levels: Floats) -> Floats:
        found = [tally.quantiles(levels) for at in self._tallies for tally in at[name][columns]]
        return np.array(found, np.int64)

    def _covariances(self, first: np.ndarray, second: np.ndarray) -> Floats:
        found = []
        for snapshot in self._snapshots():
            parts = [(s[first].sum(axis=0), s[second].sum(axis=0), p) for s, p, _ in snapshot.parts()]
            x, y, weights = map(np.concatenate, zip(*parts, strict=True))
            x, y = (z - np.average(z, weights=weights) for z in (x, y))
            found.append(np.average(x * y, weights=weights))
        return np.array(found)

    def _chances(self, asked: System, condition: str, tighten: bool) -> Floats:
        pairs = zip(self._times, self._parts_for(asked, condition), strict=True)
        found = np.array([chance_of(asked, condition, time, parts) for time, parts in pairs])
        if self._strided.any():
            return self._resolved(asked, condition, found, tighten)
        return self._tightened(asked, condition, found, self._lost) if tighten else found

    def _resolved(self, asked: System, condition: str, found: Floats, tighten: bool) -> Floats:
        """Small answers of a strided law: from a list if that is quick, or else NaN below the error."""
        small = found < self.error / _share(self._tolerance)
        possible = [
            not (s and never_holds(asked, condition, t)) for s, t in zip(small, self._times, strict=True)
        ]
        lost = np.where(self._strided, self.error, self._lost if self._problem else 0.0) * possible
        if tighten and self._problem and (small & possible).any():
            with suppress(LimitError):
                return self._tightened(asked, condition, found.copy(), lost, _WORK_OF_LISTING)
        return np.where((found < self.error) & (lost > 0), np.nan, found)

    def _parts_for(self, asked: System, condition: str) -> Iterator[Iterator[Part]]:
        """For each time, enough of the law to judge the condition: a marginal, if it reads just one count."""
        read = asked.upstream(asked.named[condition].ravel(), through_fixed=True)
        names = [name for name, slots in asked.compartments.items() if read[slots].any()]
        plain = not any(read[event.settings].any() for event in asked.events)
        if plain and len(names) == 1 and asked.cells == 1:
            for at in self._tallies:
                tally = at[names[0]][-1]
                states = np.zeros((asked.states, len(tally.counts)))
                states[asked.compartments[names[0]][0]] = tally.counts
                yield listed(asked, states, tally.probabilities, 0.0).parts()
        else:
            for time, snapshot in zip(self._times, self._snapshots(), strict=True):
                yield snapshot.parts_for(asked, condition, time)

    def _tightened(
        self, asked: System, condition: str, found: Floats, lost: Floats, work: float = np.inf
    ) -> Floats:
        """Solve again, up to the last time whose answer is still small beside what was left out."""
        if self._problem is None:
            return found
        problem = self._problem.listed(work)
        share, lost, tolerance = _share(self._tolerance), lost.copy(), self._tolerance
        for last in range(len(found) - 1, -1, -1):
            if found[last] == 0 and lost[last] > 0 and never_holds(asked, condition, self._times[last]):
                continue
            while lost[last] > max(share * found[last], SMALLEST_TOLERANCE):
                needed = share * found[last] / 10 if found[last] else tolerance**2.5
                # Earlier times tend to need still more, so go well past what this one needs.
                tolerance = max(min(needed, tolerance**1.5, tolerance / 100), SMALLEST_TOLERANCE)
                try:
                    for k, snapshot in enumerate(problem.sweep(tolerance, last + 1)):
                        found[k] = chance_of(asked, condition, self._times[k], snapshot.parts())
                        lost[k] = snapshot.lost
                except LimitError as limit:
                    raise LimitError(
                        Message(
                            "calls.law.loose",
                            condition=condition,
                            time=self._times[last],
                            low=found[last],
                            high=found[last] + lost[last],
                            reason=limit.message,
                        ),
                        limit.code,
                        Message("calls.law.loose_hint"),
                    ) from None
        return found


def _share(tolerance: float) -> float:
    """The most that the error may be of an answer."""
    return min(max(1e-6, 1e4 * tolerance), 1e-2)


def law_of(
    model: Model,
    system: System,
    states: Floats,
    probabilities: Floats,
    error: float,
    attrs: Mapping[str, Any],
) -> Law:
    """A law with no time axis, from states shaped (system.states, n)."""
    return ListedLaw(model, system, None, attrs, [listed(system, states, probabilities, error)])
