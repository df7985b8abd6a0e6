"""Comparing policies, and asking how an outcome depends on parameters."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from epimarkov._api.simulate import Time
from epimarkov._checks.findings import warn_of_slips
from epimarkov._errors import SettingError
from epimarkov._kinds.results import is_a
from epimarkov._language.words import Message
from epimarkov._model.settings import part_of
from epimarkov._scenarios.experiment import set_up

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from epimarkov._inference.fitting.result import Fit
    from epimarkov._model.model import Model
    from epimarkov._scenarios.least import LeastValue


def compare(
    model: Model | Fit,
    scenarios: Mapping[str, Mapping[str, Any]] | Iterable[str] | None = None,
    method: str | None = None,
    *,
    outcome: str | None = None,
    track: str | None = None,
    capacity: float | None = None,
    start: str | None = None,
    until: Time | None = None,
    ahead: float | None = None,
    runs: int | None = None,
    seed: int | None = None,
    dt: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    tolerance: float | None = None,
    progress: Callable[[float], None] | None = None,
    anyway: bool = False,
) -> pd.DataFrame:
    """Compare scenarios with the model as it is, in runs that are paired by their random streams.

        averted = the mean over runs k of (baseline's outcome in run k - scenario's outcome in run k)

    A scenario equal to the baseline differs by exactly 0, and paths agree until the intervention starts.

    Parameters
    ----------
    model : a model, or a fit; then each run has its own draw of the fitted values, in all scenarios alike
    scenarios : for each name, new values such as {"nu": 0.004}, or a model file's keys "set", "events" and
        "without"; or names of the model's own scenarios; by default, all of those
    method, until, dt, tolerance : as for `simulate`; by default those of [run], or of the fit
    outcome : a transition's total, "peak(I)", "peak_time(I)", "duration(I)" or "final(R)", or a goal such as
        "peak(I) < 650"; by default the total of new infections
    track : the total whose peak and duration are reported; by default the outcome's, or else the infected
    capacity : adds the chance that the tracked total ever passes this
    start : "now" starts the runs of a fit at its last report, from the hidden states that the data allow.
        Scenarios then act from that time on, and outcomes count from it. By default, runs start at time 0.
    ahead : with start="now", how long the runs go on, in place of `until`; 28 days if [run] has no later end
    runs : for each scenario; 1000 by default
    seed : drawn and recorded if not given
    threads, executor : where the work is done; they never change the result
    progress : called now and then with the share done
    anyway : go on from a fit that misses its data, which is otherwise refused

    Returns
    -------
    A row for "baseline" and for each scenario. `mean` is the outcome's, `se` its Monte Carlo error, and `low`
    to `high` the middle 95% of runs. `averted`, `peak`, `peak_time`, `duration` and `over_capacity` have the
    same, as in `averted_se`; the interval of a chance is a confidence interval.

    References
    ----------
    Glasserman and Yao (1992), Some guidelines and guarantees for common random numbers, Management Science
    38, 884-908.

    Examples
    --------
    >>> import epimarkov as em
    >>> em.compare(em.load("covid-sirv"), {"same": {"nu": 0.002}}, runs=50)["averted"].tolist()
    [0.0, 0.0]
    """
    from epimarkov._scenarios.comparison import compare_scenarios

    _check_fit(model, anyway)
    shared: dict[str, Any] = {"until": until, "seed": seed, "dt": dt, "tolerance": tolerance}
    shared |= {"threads": threads, "executor": executor, "runs": 1000 if runs is None else runs}
    if start is not None:
        from epimarkov._scenarios.today import set_up_from_now

        shared |= {"start": start, "ahead": ahead, "progress": part_of(progress, 0, 0.5)}
        experiment, branches, scenarios = set_up_from_now(model, scenarios, method, **shared)
        progress = part_of(progress, 0.5, 1)
    elif ahead is not None:
        raise SettingError(Message("today.ahead"), "bad-setting", Message("today.ahead_hint"))
    else:
        experiment, branches = set_up(model, method, usual_runs=1000, **shared), None
    warn_of_slips(experiment.model, experiment.process)
    return compare_scenarios(experiment, scenarios, outcome, track, capacity, progress, branches)


def sweep(
    model: Model | Fit,
    over: Mapping[str, Iterable[float]],
    method: str | None = None,
    *,
    outcome: str | None = None,
    until: Time | None = None,
    runs: int | None = None,
    seed: int | None = None,
    dt: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    tolerance: float | None = None,
    progress: Callable[[float], None] | None = None,
    anyway: bool = False,
) -> xr.DataArray:
    """The mean outcome at each combination of the values of one or two parameters or initial counts.

    Each point has the runs that `simulate` gives with its values and this seed, so neighbours are paired. If
    the outcome is a goal, such as "peak(I) < 650", the mean is its probability.

    Parameters
    ----------
    model : a model, or a fit; then each run has its own draw of the fitted values
    over : the values to try for each of one or two names, such as {"beta": [0.2, 0.3]}
    method, until, dt, tolerance : as for `simulate`; by default those of [run], or of the fit
    outcome : as for `compare`, or "r0", which needs no runs; by default the total of new infections
    runs : at each point; 100 by default
    seed : drawn and recorded if not given
    threads, executor : where the work is done; they never change the result
    progress : called now and then with the share done
    anyway : go on from a fit that misses its data, which is otherwise refused

    Returns
    -------
    A DataArray of means with a dimension for each name. Its coordinates `se`, `low` and `high` are as in
    `compare`.

    Examples
    --------
    >>> import epimarkov as em
    >>> em.sweep(em.load("sir"), {"beta": [0.2, 0.3, 0.4], "I": [1, 10]}, outcome="peak(I)").shape
    (3, 2)
    """
    from epimarkov._scenarios.sweep import sweep_grid

    _check_fit(model, anyway)
    experiment = set_up(
        model,
        method,
        usual_runs=100,
        until=until,
        runs=runs,
        seed=seed,
        dt=dt,
        threads=threads,
        executor=executor,
        tolerance=tolerance,
        outcome=outcome,
    )
    warn_of_slips(experiment.model, experiment.process)
    return sweep_grid(experiment, over, outcome, progress)


def least_value(
    model: Model | Fit,
    parameter: str,
    goal: str,
    method: str | None = None,
    *,
    between: tuple[float, float],
    probability: float = 0.9,
    step: float | None = None,
    until: Time | None = None,
    runs: int | None = None,
    seed: int | None = None,
    dt: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    tolerance: float | None = None,
    progress: Callable[[float], None] | None = None,
    anyway: bool = False,
) -> LeastValue:
    """The least x in `between` with P(goal | parameter = x) >= probability.

    The range is scanned at 21 values before the first crossing is refined, so more need not be better; if a
    larger value fails again, that is warned of. A stretch narrower than a twentieth of the range can be
    missed.

    Parameters
    ----------
    model : a model, or a fit; then each run has its own draw of the fitted values
    parameter : the name of the parameter or initial count to vary
    goal : an outcome of `compare` against a number, such as "peak(I) < 650"; or "r0 < 1"
    method, until, dt, tolerance : as for `simulate`; by default those of [run], or of the fit
    between : (low, high), the range to search
    probability : the chance with which the goal must be met
    step : allows only the values low, low + step, low + 2 step, ...
    runs : at each value; 1000 by default
    seed : drawn and recorded if not given
    threads, executor : where the work is done; they never change the result
    progress : called now and then with the share done
    anyway : go on from a fit that misses its data, which is otherwise refused

    Returns
    -------
    `.value`, its 95% Monte Carlo interval `.low` to `.high`, `.holds_above`, `.curve` and `.notes`.
    If no value meets the goal, the error has the code "no-answer".

    References
    ----------
    Clopper and Pearson (1934), The use of confidence or fiducial limits illustrated in the case of the
    binomial, Biometrika 26, 404-413.

    Examples
    --------
    >>> import epimarkov as em
    >>> found = em.least_value(
    ...     em.load("sir"), "gamma", "peak(I) < 150", between=(0.1, 0.3), step=0.1, runs=100, seed=1
    ... )
    >>> round(found.value, 2)
    0.2
    """
    from epimarkov._scenarios.least import find_least

    _check_fit(model, anyway)
    experiment = set_up(
        model,
        method,
        usual_runs=1000,
        until=until,
        runs=runs,
        seed=seed,
        dt=dt,
        threads=threads,
        executor=executor,
        tolerance=tolerance,
        outcome=goal,
    )
    warn_of_slips(experiment.model, experiment.process)
    found = find_least(experiment, parameter, goal, between, probability, step, progress)
    if not found.holds_above:
        warnings.warn(found.notes[0], stacklevel=2)
    return found


def sensitivity(
    model: Model | Fit,
    ranges: Mapping[str, tuple[float, float]],
    method: str | None = None,
    *,
    outcome: str | None = None,
    samples: int = 512,
    until: Time | None = None,
    runs: int | None = None,
    seed: int | None = None,
    dt: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    tolerance: float | None = None,
    progress: Callable[[float], None] | None = None,
    anyway: bool = False,
) -> pd.DataFrame:
    """Sobol' indices of the mean outcome f, for inputs that are independent and uniform on their ranges.

        first_order = Var(E[f | x_i]) / Var f        total = E[Var(f | all but x_i)] / Var f

    f is the mean of `runs` runs at each of samples x (inputs + 2) points.

    Parameters
    ----------
    model : a model, or a fit; then each run has its own draw of the fitted values
    ranges : (low, high) for each parameter or initial count that is uncertain
    method, until, dt, tolerance : as for `simulate`; by default those of [run], or of the fit
    outcome : as for `compare`, or "r0", which needs no runs; by default the total of new infections
    samples : a power of 2; more give narrower intervals
    runs : at each point; 50 by default
    seed : drawn and recorded if not given
    threads, executor : where the work is done; they never change the result
    progress : called now and then with the share done
    anyway : go on from a fit that misses its data, which is otherwise refused

    Returns
    -------
    A DataFrame with a row for each input: `first_order` and `total`, each with a 95% bootstrap interval, as
    in `total_low` and `total_high`.

    References
    ----------
    Saltelli, Annoni, Azzini, Campolongo, Ratto and Tarantola (2010), Variance based sensitivity analysis of
    model output, Computer Physics Communications 181, 259-270.

    Examples
    --------
    >>> import epimarkov as em
    >>> ranges = {"beta": (0.2, 0.6), "gamma": (0.09, 0.11)}
    >>> indices = em.sensitivity(em.load("sir"), ranges, outcome="peak(I)", samples=64, runs=10, seed=1)
    >>> indices["total"].idxmax()
    'beta'
    """
    from epimarkov._scenarios.sensitivity import sobol_table

    _check_fit(model, anyway)
    experiment = set_up(
        model,
        method,
        usual_runs=50,
        until=until,
        runs=runs,
        seed=seed,
        dt=dt,
        threads=threads,
        executor=executor,
        tolerance=tolerance,
        outcome=outcome,
    )
    warn_of_slips(experiment.model, experiment.process)
    return sobol_table(experiment, ranges, outcome, samples, progress)


def _check_fit(subject: Any, anyway: Any) -> None:
    if is_a(subject, "fit"):
        from epimarkov._inference.checking.misfit import require_a_usable_fit

        require_a_usable_fit(subject.warnings, anyway)
