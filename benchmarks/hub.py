"""Suggested models beside the European COVID-19 Forecast Hub's ensemble: python benchmarks/hub.py [INPUT]

    weekly   each country and origin, from the 16 weekly totals that end there (the default)
    daily    the same from those weeks' days

--every 5 takes each fifth origin. It reads ../shared/data. Times are of CPU, on one thread, once compiled.
"""

import argparse
import time
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import epimarkov as em
from epimarkov._inference.fitting.hidden import filtered
from epimarkov._inference.fitting.result import drawn_points, jobs_of, surface_of
from epimarkov._inference.forecasting.forecasts import HUB_QUANTILES, times_ahead
from epimarkov._inference.forecasting.scoring import weighted_interval_score
from epimarkov._system.observations import arguments_of

DATA = Path(__file__).parents[2] / "shared" / "data"
LEVELS, WEEKS = np.array(HUB_QUANTILES), 16
suggest = partial(em.suggest_model, latent=3, infectious=4, anyway=True)


def from_weeks(days, population, seed):
    """The quantiles of the next two weeks."""
    weeks = days.resample("W-SAT").sum()
    data = weeks.where(weeks >= 0).rename("cases").reset_index()
    fit = em.fit(suggest(data, population), data, seed=seed, threads=1)
    return em.forecast(fit, 14, seed=seed, threads=1)["value"].to_numpy().reshape(2, -1)


def from_days(days, population, seed):
    """Quantiles of days do not add up to a week's, so this adds up the paths that a forecast would draw."""
    data = days.rename("cases").reset_index()
    fit, rng = em.fit(suggest(data, population), data, seed=seed, threads=1), np.random.default_rng(seed)
    surface = surface_of(fit)
    predict = surface.likelihood.predictor(times_ahead(surface.likelihood, 14), 1000)
    series = surface.likelihood.system.observations[0]
    paths = [
        [series.law.draw(rng, *arguments_of(series, moment.values))[0] for moment in moments[-14:]]
        for moments, _ in filtered(surface, rng, drawn_points(fit, 100, seed, jobs_of(fit)), predict)
    ]
    return np.quantile(np.hstack(paths).reshape(2, 7, -1).sum(axis=1), LEVELS, axis=1).T


def scored(forecaster, every, folder=DATA / "hub"):
    """The ensemble's rows of scores with ours beside them, and how often each warning came."""
    daily = pd.read_csv(folder / "daily_cases.csv", parse_dates=["date"], index_col="date")
    people = pd.read_csv(folder / "population.csv", index_col="location")["population"]
    ensemble = pd.read_csv(folder / "hub_scores.csv", parse_dates=["origin"]).query("model == 'ensemble'")
    found, warned = [], Counter()
    for seed, ((place, origin), rows) in enumerate(list(ensemble.groupby(["location", "origin"]))[::every]):
        before = time.process_time()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            quantiles = forecaster(daily[place][:origin].iloc[-7 * WEEKS :], int(people[place]), seed)
        warned.update(getattr(warning.message, "code", str(warning.message)) for warning in caught)
        quantiles, came = quantiles[rows["week"] - 1], rows["observed"].to_numpy(float)
        found.append(
            rows.assign(
                seconds=time.process_time() - before,
                our_wis=weighted_interval_score(LEVELS, quantiles, came),
                our_log_wis=weighted_interval_score(LEVELS, np.log1p(quantiles), np.log1p(came)),
                covered=(quantiles[:, 1] <= came) & (came <= quantiles[:, -2]),
                tuned_on=place in people.index[::2],
            )
        )
    return pd.concat(found), warned


def summary(rows):
    return {
        "forecasts": len(rows),
        "log_wis": rows["our_log_wis"].sum() / rows["log_wis"].sum(),
        "wis": rows["our_wis"].sum() / rows["wis"].sum(),
        "within_95": rows["covered"].mean(),
        "seconds": rows["seconds"].median(),
    }


def hub(forecaster, every):
    rows, warned = scored(forecaster, every)
    parts = {"all": rows, "tuned on": rows[rows["tuned_on"]], "the others": rows[~rows["tuned_on"]]}
    parts |= {f"week {week}": part for week, part in rows.groupby("week")}
    parts |= dict(list(rows.groupby("location")))
    print(pd.DataFrame([summary(part) for part in parts.values()], list(parts)).round(3))
    print("Scores are over the ensemble's. Warnings:", dict(warned) or "none")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("input", nargs="?", default="weekly", choices=["weekly", "daily"])
    parser.add_argument("--every", type=int, default=1)
    asked = parser.parse_args()
    if not DATA.is_dir():
        raise SystemExit("This needs the folder ../shared/data.")
    hub(from_weeks if asked.input == "weekly" else from_days, asked.every)
