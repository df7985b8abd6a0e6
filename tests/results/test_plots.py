import numpy as np
import pandas as pd
import pytest
from results.sample_models import SIR, regions, sir

import epimarkov as em


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()] if figure.legends else []


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


@pytest.fixture(scope="module")
def paths():
    return em.simulate(sir(), runs=40, seed=1, until=60)


def test_a_fan_shows_the_median_and_the_ode(paths):
    for result in (paths, em.summarize(paths)):
        figure = em.plot(result, show="I")
        median, ode = figure.axes[0].lines
        np.testing.assert_allclose(median.get_ydata(), paths["I"].median("run"))
        np.testing.assert_allclose(ode.get_ydata(), em.simulate(sir(), "ode", until=60)["I"][0], rtol=1e-5)
        assert legend(figure) == ["Median", "50% of runs", "95% of runs", "ODE"]


def test_few_runs_are_drawn_as_steps(paths):
    lines = em.plot(paths.isel(run=slice(3)), show="I", ode=False).axes[0].lines
    np.testing.assert_array_equal([line.get_ydata() for line in lines], paths["I"][:3])
    assert {line.get_drawstyle() for line in lines} == {"steps-post"}


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_formats(paths, tmp_path, suffix, start):
    em.plot(paths, tmp_path / f"a.{suffix}", ode=False)
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)


def test_panels_by_group_sum_over_the_others_and_carry_dates():
    paths = em.simulate(regions("abc"), runs=2, seed=1)
    figure = em.plot(paths, by="region", show="I", ode=False)
    assert titles(figure) == ["a", "b", "c"]
    line = figure.axes[1].lines[0]
    np.testing.assert_array_equal(line.get_ydata(), paths["I"].sel(run=0, region="b").sum("age"))
    assert line.get_xdata()[0] == np.datetime64("2021-06-01")
    assert "summed over region and age" in em.plot(paths, ode=False).get_suptitle()


def test_a_colour_does_not_depend_on_what_is_shown(paths):
    alone, beside = (em.plot(paths, show=s, ode=False) for s in ("recovery", ["infection", "recovery"]))
    assert alone.axes[0].lines[0].get_color() == beside.axes[-1].lines[-1].get_color()


def test_no_ode_is_drawn_over_runs_that_it_does_not_describe():
    paths = em.simulate(sir(), seed=1, parameters=pd.DataFrame({"beta": [0.1, 0.9]}))
    for result in (paths, em.summarize(paths), em.simulate(regions(), seed=1).sel(region="north")):
        assert "ODE" not in legend(em.plot(result))
    with pytest.raises(em.SettingError, match="no ODE"):
        em.plot(paths, ode=True)


def test_users_text_is_shown_as_it_is():
    model = sir(name=r"$\oops$", compartments={"S": 95, "I": 5, "R": 0, "_x": 50}, transitions=SIR)
    figure = em.plot(em.simulate(model, seed=1), separate=False, ode=False)
    assert "_x" in legend(figure)
    assert figure._repr_png_()[0].startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "options", [{"show": "J"}, {"show": []}, {"by": "age"}, {"style": "dots"}, {"path": "a.csv"}]
)
def test_bad_options_are_refused(paths, options):
    with pytest.raises(em.SettingError):
        em.plot(paths, **options)
