"""The chance of a minor outbreak, from the multitype branching process of the first cases.

While cases are few, each acts alone. If G_k is the generating function of what one case of type k turns
into at its next event (or step), the chances q that its line dies out are the least solution of q = G(q),
and the outbreak is minor with probability prod q_k^(initial cases of type k) (Whittle 1955; Allen and
van den Driessche 2013). Newton's method from q = 0 rises to that solution. It works in u = 1 - q, which
keeps its digits near the threshold, where plain iteration crawls.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from epimarkov._deterministic.slopes import Sparse
from epimarkov._deterministic.thresholds.first_cases import (
    refuse_crowding,
    refuse_imports,
    refuse_shared_luck,
)
from epimarkov._deterministic.thresholds.frozen import first_values
from epimarkov._deterministic.thresholds.invasion import Invasion, invasion_of
from epimarkov._deterministic.thresholds.remarks import warn_if_time_varying
from epimarkov._errors import SettingError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._methods import CTMC
from epimarkov._model.process import Process

_LEAST = 1e-150


def minor_outbreak(process: Process) -> float:
    """The chance that the model's initial infected cause only a minor outbreak.

    They meet the population as it starts, in which their own places count as susceptible.
    """
    if not process.method.chained:
        # Events that come one at a time come in the same order whatever the clock.
        process = Process(process.model, CTMC, None, automatic=False)
    invasion = invasion_of(process, "start")
    refuse_imports(invasion)
    warn_if_time_varying(invasion.frozen)
    cases = first_cases(invasion)
    if not cases.any():
        return 1.0
    with np.errstate(all="ignore"):
        refuse_crowding(invasion)
        cases = cases[invasion.spreading]
        if not cases.any():
            return 1.0
        refuse_shared_luck(invasion)
        return float(np.exp(cases[cases > 0] @ log_extinction(invasion)[cases > 0]))


def first_cases(invasion: Invasion) -> Floats:
    """How many there are of each type."""
    cases = invasion.frozen.values[invasion.types]
    if invasion.frozen.process.model.population or 0 < cases.sum() < 1:
        # Shares are rounded as in a run. Less than one case, as in percentages or millions, is refused.
        return first_values(invasion.frozen.declared, whole=True)[invasion.types]
    return cases


def log_extinction(invasion: Invasion) -> Floats:
    """Of the line of one case, for each type that can spread."""
    return _Offspring(invasion).log_extinction()


def generating_functions(invasion: Invasion, arguments: Floats) -> Floats:
    """G at these values, for each type that can spread."""
    return 1 - _Offspring(invasion).escape_and_slopes(1 - arguments)[0]


class _Offspring:
    """G(q) = (fates @ q^left) * exp(-arrivals @ (1 - q^born)), with a row of `left` for each fate.

    In continuous time a new infection is a fate too, which leaves the parent and the child. In a step,
    a case has one fate, and a Poisson number of arrivals besides.
    """

    def __init__(self, invasion: Invasion) -> None:
        spreading, dt = invasion.spreading, invasion.frozen.dt
        events = sparse.coo_array(invasion.slopes[:, spreading])
        count, parents, rates = events.shape[1], events.col, events.data
        born = sparse.csr_array(invasion.changes[spreading].T)[events.row]
        same = sparse.eye_array(count, format="csr")
        self._left, self._born = born + same[parents], born.maximum(0)
        if self._left.min() < 0 or rates.min() < 0:
            message = Message("running.outbreak.dependent")
            raise SettingError(message, "no-answer", Message("running.outbreak.dependent_hint"))

        def by_parent(weights: Floats) -> Sparse:
            return sparse.csr_array(
                (weights, (parents, np.arange(len(parents)))), shape=(count, len(parents))
            )

        if dt is None:
            self._fates = by_parent(rates / np.bincount(parents, rates, count)[parents])
            self._arrivals = by_parent(0 * rates)
        else:
            leaving = born.minimum(0).sum(axis=1) < 0
            fates, self._arrivals = by_parent(dt * rates * leaving), by_parent(dt * rates * ~leaving)
            staying = sparse.diags_array(np.maximum(1 - fates.sum(axis=1), 0.0))
            self._fates = sparse.hstack([fates, staying], format="csr")
            self._left = sparse.vstack([self._left, same], format="csr")
        self._left.eliminate_zeros()

    def log_extinction(self) -> Floats:
        escape = np.ones(self._fates.shape[0])
        for _ in range(200):
            mapped, slopes = self.escape_and_slopes(escape)
            system = sparse.csc_array(sparse.eye_array(len(escape)) * (1 + 2e-16) - slopes)
            lowered = np.clip(escape - spsolve(system, escape - mapped), 0.0, escape)
            escape, fall = lowered, escape - lowered
            if (fall <= 1e-14 * escape + 1e-15).all():
                break
        logs = np.log1p(-np.where(escape < 1e-13, 0.0, escape))
        # A chance near 0 has lost its digits in u. There plain iteration is quick, and gives them back.
        tiny = logs < -10
        for _ in range(len(logs) + 100 if tiny.any() else 0):
            mapped = np.log(self._fates @ np.exp(self._left @ logs)) + self._log_no_arrival(logs)
            logs, before = np.where(tiny, mapped, logs), logs
            if np.allclose(logs, before, 0, 1e-14):
                break
        return logs

    def _log_no_arrival(self, logs: Floats) -> Floats:
        return self._arrivals @ np.expm1(self._born @ np.maximum(logs, np.log(_LEAST)))

    def escape_and_slopes(self, escape: Floats) -> tuple[Floats, Sparse]:
        """1 - G(1 - u), and the Jacobian of G."""
        logs = np.maximum(np.log1p(-escape), np.log(_LEAST))
        by_fate, log_quiet = self._fates @ -np.expm1(self._left @ logs), self._log_no_arrival(logs)
        quiet, diagonal = np.exp(log_quiet), sparse.diags_array
        slopes = diagonal(quiet) @ (
            self._fates @ diagonal(np.exp(self._left @ logs)) @ self._left
            + diagonal(1 - by_fate) @ self._arrivals @ diagonal(np.exp(self._born @ logs)) @ self._born
        )
        return by_fate * quiet - np.expm1(log_quiet), slopes @ diagonal(np.exp(-logs))
