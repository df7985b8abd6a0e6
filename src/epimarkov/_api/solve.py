"""Probability laws without sampling."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable

from epimarkov._exact.law import Law
from epimarkov._exact.solving import solve_model
from epimarkov._model.model import Model
from epimarkov._model.settings import blaming_run


def solve(
    model: Model,
    method: str | None = None,
    *,
    times: Iterable[float | datetime.date | str] | None = None,
    until: float | datetime.date | str | None = None,
    every: float | None = None,
    dt: float | None = None,
    record: str | Iterable[str] | None = None,
    threads: int | None = None,
    tolerance: float | None = None,
    memory: float | None = None,
    work: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Law:
    """The probability law of the model's counts at each output time. What is left out comes from [run].

    Under "ctmc" it solves Kolmogorov's forward equation, for transitions j with rate a_j and change v_j:

        d p(x) / dt = sum over j of a_j(x - v_j) p(x - v_j) - a_j(x) p(x).

    "dtmc" and "binomial" give the exact laws of the chains that `simulate` draws under those names. Only the
    states that carry mass are held, and `law.error` bounds what that leaves out. A wide "ctmc" law is held
    at every h-th count, and its `error` is then an estimate. "lna" is the linear noise approximation: it
    suits any population size, but holds only while all counts that matter are large.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    method : "ctmc" (the default), "dtmc", "binomial" or "lna"
    times, until, every : the output times, as a list or as 0, every, ... until; dates are allowed
    dt : the step of "dtmc" and "binomial"; chosen and recorded if not given
    record : transitions whose counts the law is to hold too. As in paths, "infection" is the count since the
        output time before; "total(infection)" is that since time 0. Each may add a dimension to the law.
    threads : by default one for each core; the result does not depend on it
    tolerance : the most that `law.error` may be, rounding aside; 1e-10 by default. Below that, every
        likely state is held. For "lna", the relative accuracy of the moments; 1e-6 by default
    memory, work : the budgets past which the problem is refused: 4 (GB) and 1e12 (some minutes) by default.
        A wide law that is expected to fit in `work` may use twice as much to finish.
    progress : called now and then with the share done

    Returns
    -------
    A law over time, with `mean`, `sd`, `probability(condition)`, `marginal`, `quantile`, `covariance` and
    `error`.

    References
    ----------
    Munsky and Khammash (2006), The finite state projection algorithm for the solution of the chemical master
    equation, J. Chem. Phys. 124, 044104.

    Examples
    --------
    >>> import epimarkov as em
    >>> decay = em.Model(compartments={"I": 2}, transitions={"recovery": "I -> : I"})
    >>> round(em.solve(decay, times=[1]).probability("I == 0").item(), 6)
    0.399576
    """
    with blaming_run(model, method, dt):
        return solve_model(
            model,
            method,
            times=times,
            until=until,
            every=every,
            dt=dt,
            record=record,
            threads=threads,
            tolerance=tolerance,
            memory=memory,
            work=work,
            progress=progress,
        )
