"""The law that the linear noise approximation gives: normal, rounded to whole counts and cut off at 0."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from epimarkov._exact.law import Law
from epimarkov._exact.snapshot import Part, chance_of, listed, remembered_slots
from epimarkov._expressions.values import Floats
from epimarkov._model.model import Model
from epimarkov._system.system import System
from epimarkov._system.timeline import pass_instant, start

_POINTS = 2**14
_REACH = 9.0


class NormalLaw(Law):
    """`mean` is shaped (times, states), and `covariance` (times, states, states)."""

    approximate = True

    def __init__(
        self,
        model: Model,
        system: System,
        times: Floats,
        attrs: Mapping[str, Any],
        mean: Floats,
        covariance: Floats,
    ) -> None:
        super().__init__(model, system, times, {**attrs, "approximate": 1})
        self._mean, self._covariance = mean, covariance

    def _moments(self, name: str) -> Floats:
        slots = self._system.compartments[name]
        parts = [*slots.reshape(self._system.cells, -1), slots.ravel()]
        means = np.stack([self._mean[:, part].sum(axis=1) for part in parts], axis=1)
        variances = np.stack([self._covariances(part, part) for part in parts], axis=1)
        return np.stack([means, np.sqrt(np.maximum(variances, 0.0))])

    def _covariances(self, first: np.ndarray, second: np.ndarray) -> Floats:
        return self._covariance[:, first[:, None], second].sum(axis=(1, 2))

    def _marginal(self, name: str, columns: slice) -> tuple[Floats, Floats]:
        mean, sd = self._moments(name)[:, :, columns].reshape(2, -1, 1)
        least, most = max(np.floor((mean - _REACH * sd).min()), 0.0), np.ceil((mean + _REACH * sd).max())
        counts = self._count_axis(name, least, most, len(mean))
        return counts, normal_between(np.append(counts, counts[-1] + 1) - 0.5, mean, sd)

    def _quantiles(self, name: str, columns: slice, levels: Floats) -> Floats:
        from scipy.special import ndtri

        mean, sd = self._moments(name)[:, :, columns, None]
        return np.maximum(np.ceil(mean + sd * ndtri(levels) - 0.5), 0).astype(np.int64)

    def _chances(self, asked: System, condition: str, tighten: bool) -> Floats:
        read = asked.upstream(asked.named[condition].ravel(), through_fixed=True)[: asked.states]
        names = [name for name, slots in asked.compartments.items() if read[slots].any()]
        single = names[0] if len(names) == 1 and asked.cells == 1 else None
        values = start(asked, whole=False)
        horizon, found = pass_instant(asked, values, whole=False)[0], []
        for k, time in enumerate(self._times):
            while horizon <= time:
                values[: asked.states, 0], values[asked.time] = self._mean[k], horizon
                horizon = pass_instant(asked, values, whole=False)[0]
            points = self._on_one_count(k, single) if single else self._scattered(k)
            remembered = values[remembered_slots(asked)]
            parts = (
                Part(states, shares, remembered) for states, shares, _ in listed(asked, *points, 0.0).parts()
            )
            found.append(chance_of(asked, condition, time, parts))
        return np.array(found)

    def _on_one_count(self, k: int, name: str) -> tuple[Floats, Floats]:
        slots = self._system.compartments[name].ravel()
        mean, sd = (
            self._mean[k, slots].sum(),
            np.sqrt(max(self._covariance[k][np.ix_(slots, slots)].sum(), 0.0)),
        )
        counts = np.unique(
            np.maximum(np.rint(mean + (_REACH * sd + 1) * np.linspace(-1, 1, 4 * _POINTS)), 0.0)
        )
        states = np.zeros((self._system.states, len(counts)))
        states[slots[0]] = counts
        edges = np.concatenate([[counts[0] - 0.5], (counts[1:] + counts[:-1]) / 2, [counts[-1] + 0.5]])
        return states, normal_between(edges, mean, sd)

    def _scattered(self, k: int) -> tuple[Floats, Floats]:
        """Fixed quasi-random points of the normal law, which give a probability to about 1e-3."""
        from scipy.special import ndtri
        from scipy.stats import qmc

        variances, axes = np.linalg.eigh(self._covariance[k])
        unit = qmc.Sobol(len(variances), scramble=False).random(_POINTS) + 0.5 / _POINTS
        points = (
            self._mean[k, :, None] + (axes * np.sqrt(np.maximum(variances, 0.0)))[:, ::-1] @ ndtri(unit).T
        )
        # Rounding the running total keeps the sum of all the counts, which is usually conserved.
        whole = np.diff(np.rint(np.cumsum(points, axis=0)), axis=0, prepend=0.0)
        return np.maximum(whole, 0.0), np.full(_POINTS, 1 / _POINTS)


def normal_between(edges: Floats, mean: Any, sd: Any) -> Floats:
    """The normal probabilities between edges. What lies below a count of 0 goes to it."""
    from scipy.special import ndtr

    z = (np.where(edges < 0, -np.inf, edges) - mean) / np.maximum(sd, 1e-100)
    return np.where(z[..., :-1] > 0, -np.diff(ndtr(-z)), np.diff(ndtr(z)))
