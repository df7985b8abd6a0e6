"""Bifurcation diagrams and the phase plane, against results worked out by hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epimarkov as em
from epimarkov._cli import main
from epimarkov._deterministic.plane import Plane
from epimarkov._deterministic.thresholds.frozen import stop_the_clock
from epimarkov._process.thresholds import threshold_process


def model(counts, parameters, *moves, **keys):
    transitions = {f"move{k}": move for k, move in enumerate(moves)}
    return em.Model(compartments=counts, parameters=parameters, transitions=transitions, **keys)


TREATED = model(
    {"S": 990, "I": 10},
    {"beta": 0.3, "gamma": 0.1, "r": 0.4, "a": 0.02},
    "S -> I : beta * S * I / N",
    "I -> S : gamma * I + r * I / (1 + a * I)",
    name="treated",
)


@pytest.fixture(scope="module")
def backward():
    return em.bifurcation(TREATED, "beta", between=(0.1, 1))


def points(table, kind):
    return table[table["point"] == kind]


def test_saturated_treatment_folds_where_the_discriminant_is_zero(backward):
    # beta (1 - I / 1000) (1 + I / 50) = 0.5 + I / 500 has a double root at beta = 2 / 9, where I = 250.
    (fold,) = points(backward, "fold").itertuples()
    assert (fold.beta, fold.r0) == pytest.approx((2 / 9, 4 / 9), rel=1e-9)
    assert pytest.approx(250, rel=1e-6) == fold.I
    assert points(backward, "branch point")["beta"].tolist() == pytest.approx([0.5, 0.5], rel=1e-9)
    assert "backward" in backward.attrs["notes"][0]


def test_every_row_is_an_equilibrium_with_the_right_stability(backward):
    rows = points(backward, "")
    free, endemic = (rows[rows["branch"] == name] for name in ("disease-free", "endemic"))
    beta, i = endemic["beta"], endemic["I"]
    assert np.allclose(beta * (1 - i / 1000) * (1 + i / 50), 0.5 + i / 500, 1e-9)
    assert ((endemic["stability"] == "stable") == (i > 250)).all()
    assert ((free["stability"] == "stable") == (free["beta"] < 0.5)).all()
    assert np.allclose(rows["S"] + rows["I"], 1000)
    assert np.allclose(rows["r0"], rows["beta"] / 0.5)
    assert np.isclose(beta, 0.325).sum() == 2


def test_a_second_strain_branches_off_the_first():
    # Strain 2 alone holds 500. Strain 1 invades it where b1 / 2 = 0.1 + 0.1, and then S = 100 / (b1 - 0.2).
    moves = "S -> A : b1 * S * A / N", "S -> B : 0.4 * S * B / N", "A -> B : 0.2 * A * B / N"
    two = model({"S": 980, "A": 10, "B": 10}, {"b1": 0.3}, *moves, "A -> S : 0.1 * A", "B -> S : 0.2 * B")
    table = em.bifurcation(two, "b1", between=(0.05, 1))
    assert sorted({*table.loc[table["point"] != "", "b1"].round(8)}) == [0.1, 0.4]
    both = table.query("A > 0 and B > 0")
    assert np.allclose(both["S"], 100 / (both["b1"] - 0.2))
    stable = table.query("stability == 'stable'")
    assert ((stable["A"] > 0) == (stable["b1"] > 0.4)).all()
    assert stable["b1"].round(9).nunique() >= 100


def test_a_hopf_point_is_where_the_trace_is_zero():
    # S = d / (beta - a d) = 12.5, and the Rosenzweig-MacArthur trace vanishes at K = 1 / a + 2 S.
    moves = "-> S : S", "S -> : S * S / K", "S -> I : 0.1 * S * I / (1 + 0.02 * S)", "I -> : I"
    table = em.bifurcation(model({"S": 50, "I": 5}, {"K": 100}, *moves), "K", between=(5, 150))
    assert points(table, "Hopf")["K"].tolist() == pytest.approx([75], rel=1e-8)
    endemic = points(table, "").query("I > 0")
    assert ((endemic["stability"] == "stable") == (endemic["K"] < 75)).all()


def test_groups_of_a_large_population_with_tiny_rates():
    # Everyone mixes alike, so R0 = beta (1e8 / 0.1 + 1e8 / 0.4).
    moves = "S -> I : beta * S * sum(I)", "I -> S : gamma * I"
    values = {"beta": 1e-9, "gamma": [0.1, 0.4]}
    aged = model({"S": [1e8 - 1, 1e8], "I": [1, 0]}, values, *moves, groups={"age": ["young", "old"]})
    table = em.bifurcation(aged, "beta", between=(0, 3e-9))
    assert np.allclose(points(table, "branch point")["beta"], [8e-10] * 2, 1e-8, 0)
    last = table.iloc[-1]
    force = 3e-9 * (last["I[young]"] + last["I[old]"])
    assert (last["I[young]"], last["I[old]"]) == pytest.approx(
        [1e8 * force / (force + g) for g in (0.1, 0.4)]
    )
    assert not table.attrs["notes"]


def test_a_lesser_mode_of_mixing_is_no_branch_point():
    # The contacts have the eigenvalues 3 and 1, and only the first has no negative count in its vector.
    moves = "S -> I : beta * S * mix(contact, I / N)", "I -> R : I"
    values = {"beta": 1, "contact": [[2, 1], [1, 2]]}
    aged = model({"S": [99, 100], "I": [1, 0], "R": 0}, values, *moves, groups={"age": ["young", "old"]})
    table = em.bifurcation(aged, "beta", between=(0.1, 2))
    assert table.loc[table["point"] != "", "beta"].tolist() == pytest.approx([1 / 3])


def test_the_diagram_is_drawn_saved_and_repeated(backward, tmp_path):
    lines = [line for line in em.plot(backward, style="r0").axes[0].lines if line.get_linestyle() != "None"]
    assert sorted(line.get_linestyle() for line in lines) == ["-", "-", "--", "--"]
    assert min(line.get_xdata().min() for line in lines if line.get_ydata().any()) == pytest.approx(4 / 9)
    em.save(backward, tmp_path / "a.nc")
    pd.testing.assert_frame_equal(em.read_result(tmp_path / "a.nc"), backward)
    em.save(em.read_result(tmp_path / "a.nc"), tmp_path / "a.html", lang="id")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "titik balik" in page
    assert "bifurkasi mundur" in page
    assert ".toml beta=0.1:1" in page
    em.save(backward, tmp_path / "a.csv", lang="id")
    assert "netral;endemik;titik balik" in (tmp_path / "a.csv").read_text(encoding="utf-8")


def test_a_file_saved_in_format_2_opens():
    saved = em.read_result(Path(__file__).with_name("samples") / "bifurcation.nc")
    assert points(saved, "fold")["beta"].item() == pytest.approx(2 / 9)
    assert em.plot(saved).axes


def test_the_command_gives_the_same_table(capsys):
    assert not main(["bifurcation", "sis", "beta=0.1:1", "--set", "gamma=0.25", "--json"])
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["beta"] for row in rows if row["point"]] == pytest.approx([0.25, 0.25])


@pytest.mark.parametrize(("name", "between"), [("betta", (0, 1)), ("beta", (1, 0)), ("beta", (-1, 1))])
def test_a_bad_parameter_or_range_is_refused(name, between):
    with pytest.raises(em.Error, match=r"beta|between|negative"):
        em.bifurcation(TREATED, name, between=between)


def plane_of(given, names):
    return Plane(stop_the_clock(threshold_process(given, "ode", None, timed=True)), names)


def test_the_field_of_a_closed_sir_is_its_ode():
    plane = plane_of(em.load("sir").with_values(S=990, I=10, beta=0.3, gamma=0.1), ["S", "I"])
    assert plane.is_whole
    assert plane.arrow(np.array([500.0, 100.0])) == pytest.approx([-15, 5])
    assert np.isnan(plane.arrow(np.array([900.0, 200.0]))).all()
    assert not plane_of(em.load("seir"), ["S", "I"]).is_whole


@pytest.mark.parametrize(
    ("values", "fields"),
    [({"S": [900, 500], "I": [100, 500]}, 1), ({"I": [10, 500]}, 0), ({"beta": [1, 2]}, 0)],
)
def test_runs_share_a_field_only_with_the_same_rates_and_totals(values, fields):
    paths = em.simulate(TREATED, "ode", until=5, parameters=values)
    assert len(em.plot(paths, style="phase").axes[0].collections) == fields


def test_the_command_draws_a_phase_plane(tmp_path):
    options = ["--method", "ode", "--style", "phase", "--show", "S,I", "--out", str(tmp_path / "a.html")]
    assert not main(["simulate", "sirs", *options])
    assert "circles the equilibria" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_reinfection_in_one_rate_with_progression_leaves_the_latent_infected():
    moves = "S -> E : 2 * S * I / N", "E -> I : (0.1 + 0.4 * I / N) * E", "E -> S : 0.3 * E", "I -> S : I"
    assert em.r0(model({"S": 99, "E": 0, "I": 1}, {}, *moves)) == pytest.approx(0.5)


def reinfected(onset, **keys):
    return em.Model(
        compartments={"S": 99, "E": 0, "I": 1},
        derived={"force": "0.4 * I / N", "pace": "0.1 + force", "flow": "pace * E"},
        transitions={"a": "S -> E : 2 * S * I / N", "b": f"E -> I : {onset}", "c": "I -> S : I"},
        **keys,
    )


@pytest.mark.parametrize("onset", ["pace * E", "flow"])
def test_reinfection_and_progression_may_share_a_derived_name(onset):
    assert em.r0(reinfected(onset)) == pytest.approx(2)


@pytest.mark.parametrize("onset", ["max(0.1, force) * E", "0.1 * exp(force) * E", "(1 + force - 0.9) * E"])
def test_progression_that_the_form_of_a_rate_hides_is_asked_about(onset):
    with pytest.raises(em.Error) as caught:
        em.r0(reinfected(onset))
    assert caught.value.code == "no-infected"
    assert em.r0(reinfected(onset, infected=["E", "I"])) == pytest.approx(2)


def test_the_phase_plane_marks_each_equilibrium():
    figure = em.plot(em.simulate(TREATED.with_values(S=800, I=200), "ode", until=50), style="phase")
    (axes,) = figure.axes
    marks = {line.get_markerfacecolor(): line.get_ydata() for line in axes.lines if line.get_marker() == "o"}
    low, high = sorted(np.roots([-0.3 / 50_000, 0.3 * 0.019 - 0.002, -0.2]))
    assert marks.pop("white") == pytest.approx([low])
    assert marks.popitem()[1] == pytest.approx([0, high])
    assert (axes.get_xlabel(), axes.get_ylabel(), len(axes.collections)) == ("S", "I", 1)
