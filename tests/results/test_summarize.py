import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from results.sample_models import regions, sir
from scipy import stats

import epimarkov as em

ALPHA = 1e-4


def test_paths_are_summarised_as_numpy_would():
    paths = em.simulate(sir(), runs=101, seed=1, until=300)
    summary, infected = em.summarize(paths), paths["I"].values
    course = summary.over_time()["I"]
    np.testing.assert_allclose(summary.mean["I"], infected.mean(axis=0))
    np.testing.assert_allclose(summary.sd["I"], infected.std(axis=0, ddof=1))
    np.testing.assert_allclose(course.sel(statistic="97.5%"), np.quantile(infected, 0.975, axis=0))
    means = summary.outcomes["mean"]
    assert means["peak(I)"] == pytest.approx(infected.max(axis=1).mean())
    assert means["peak_time(I)"] == pytest.approx(infected.argmax(axis=1).mean())
    assert means["duration(I)"] == pytest.approx((infected > 0).sum(axis=1).mean())
    assert means["infections"] == pytest.approx(95 - means["final(S)"])
    assert summary.outcomes.loc["peak(I)", "se"] == pytest.approx(stats.sem(infected.max(axis=1)))
    assert summary.outcomes.loc["peak(I)", "on_grid"]
    assert "Read off the output times" in repr(summary)


def test_streaming_equals_summarising_the_paths_whatever_the_threads():
    settings = {"runs": 9000, "seed": 2, "until": 120}
    kept = em.summarize(em.simulate(sir(), track=True, **settings))
    one, two = (em.summarize(sir(), threads=threads, **settings) for threads in (1, 2))
    assert one.to_dict() == two.to_dict()
    xr.testing.assert_allclose(one.over_time(), kept.over_time(), rtol=1e-12)
    pd.testing.assert_frame_equal(one.outcomes, kept.outcomes)
    assert not one.outcomes["on_grid"].any()


def test_processes_give_the_same_summary():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        far = em.summarize(sir(), runs=200, seed=3, executor=pool)
    assert far.to_dict() == em.summarize(sir(), runs=200, seed=3).to_dict()


def test_a_censored_duration_has_no_mean_but_keeps_its_early_quantiles():
    # One infective recovers at rate 0.1, so the duration is exponential. The runs are enough to be binned.
    model, runs = sir(infected=["I"]).with_values(beta=0, I=1), 200_000
    summary = em.summarize(model, runs=runs, seed=4, times=[10])
    duration, extinct = summary.outcomes.loc["duration(I)"], summary.outcomes.loc["extinct(I)"]
    assert np.isnan([duration["mean"], duration["sd"], duration["75%"]]).all()
    assert abs(duration["50%"] - 10 * np.log(2)) < stats.norm.isf(ALPHA / 2) * duration["se(50%)"]
    assert 0 < duration["quantile_error"] < 1e-3
    assert stats.binomtest(round(extinct["mean"] * runs), runs, 1 - np.exp(-1)).pvalue > ALPHA
    assert "> 10" in repr(summary)
    assert (
        json.loads(json.dumps(summary.to_dict(), allow_nan=False))["outcomes"]["duration(I)"]["mean"] is None
    )


def test_a_peak_that_has_not_come_is_flagged():
    assert any("higher peak" in note for note in em.summarize(sir(), runs=20, seed=1, until=2).notes)


def test_the_ode_has_no_duration():
    outcomes = em.summarize(em.load("covid-sirv"), "ode").outcomes
    assert outcomes.loc["peak(I)", "mean"] == pytest.approx(695.25, abs=0.01)
    assert not {"duration(I)", "extinct(I)"} & set(outcomes.index)


def test_nothing_is_guessed_without_infected():
    model = em.Model(compartments={"A": 9, "B": 0}, transitions={"decay": "A -> B : A"})
    summary = em.summarize(model, until=1, runs=5, seed=1)
    assert list(summary.outcomes.index) == ["final(A)", "final(B)"]
    assert "infected = " in repr(summary)


def test_a_part_of_the_infected_is_not_taken_for_the_whole():
    summary = em.summarize(em.simulate(em.load("seir"), runs=3, seed=1, until=5, record=["I"]))
    assert list(summary.outcomes.index) == ["final(I)"]


def test_selections_do_not_borrow_the_outcomes_of_the_whole():
    paths = em.simulate(regions(), runs=10, seed=1, track=True)
    north = em.summarize(paths.sel(region="north")).outcomes
    expected = paths["I"].sel(region="north").sum("age").max("time").mean()
    assert north.loc["peak(I)", "mean"] == pytest.approx(float(expected))
    assert "infections" not in em.summarize(paths.isel(time=slice(None, None, 2))).outcomes.index
    assert "infections" not in em.summarize(paths.sel(time=20)).outcomes.index
    assert em.summarize(paths.sel(time=slice(0, 3))).outcomes.loc["peak_time(I)", "97.5%"] <= 3
    assert not em.summarize(paths.isel(run=0)).outcomes["on_grid"].any()


def test_groups_are_summed_within_each_run_and_rates_never():
    model, settings = regions(derived={"share": "I / N"}), {"runs": 30, "seed": 1, "record": ["I", "share"]}
    summary, paths = em.summarize(model, **settings), em.simulate(model, **settings)
    median = summary.over_time("age")["I"].sel(statistic="50%")
    np.testing.assert_allclose(median, paths["I"].sum("region").median("run"))
    np.testing.assert_allclose(summary.mean["share"], paths["share"].mean("run"))
    assert "share" not in summary.over_time()
    assert summary.to_dict()["axes"]["date"][1] == "2021-06-02"


def test_infections_of_hosts_and_vectors_are_given_apart():
    model = em.load("dengue")
    means = em.summarize(model, "ode", until=100).outcomes["mean"]
    routes = [means[f"total({name})"] for name in model.infections]
    assert len(routes) == 2
    assert sum(routes) == pytest.approx(means["infections"])


def test_names_stay_text_in_a_notebook():
    assert "<b>" not in em.summarize(sir(name="<b>"), seed=1)._repr_html_()


@pytest.mark.parametrize(
    "call",
    [
        lambda: em.summarize("sir"),
        lambda: em.summarize(xr.Dataset()),
        lambda: em.summarize(sir(), quantiles=[5, 95]),
        lambda: em.summarize(em.simulate(sir()), runs=3),
        lambda: em.summarize(em.simulate(sir()).isel(run=[])),
        lambda: em.summarize(sir()).over_time("age"),
    ],
)
def test_bad_requests_are_refused(call):
    with pytest.raises(em.SettingError):
        call()
