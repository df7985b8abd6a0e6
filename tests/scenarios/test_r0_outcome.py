"""R0 as the outcome of sweeps, least values and sensitivity."""

import numpy as np
import pytest

import epimarkov as em

COVID = em.load("covid-sirv")


def test_a_sweep_follows_the_disease_free_state(tmp_path):
    grid = em.sweep(COVID, {"nu": [0, 0.001, 0.004], "beta": [0, 0.2, 0.5]}, "ctmc", outcome="r0")
    mu, tau, gamma = (COVID.parameters[name] for name in ("mu", "tau", "gamma"))
    exact = (mu + tau) / ((gamma + mu) * (mu + grid["nu"] + tau)) * grid["beta"]
    assert np.allclose(grid, exact, 1e-10)
    assert "seed" not in grid.attrs
    em.save(grid, tmp_path / "a.nc")
    em.save(em.read_result(tmp_path / "a.nc"), tmp_path / "a.html", lang="id")
    assert "--outcome r0" in (tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "method", "dt"), [("dengue", None, None), ("tb-seis", None, None), ("seir", "binomial", 1)]
)
def test_each_point_is_what_r0_gives(name, method, dt):
    model = em.load(name)
    values = [*model.parameters.items(), next(iter(model.compartments.items()))]
    for key, value in [(key, value) for key, value in values if np.ndim(value) == 0 and value]:
        grid = em.sweep(model, {key: value * np.array([3, 2, 4, 1])}, method, outcome="R0", dt=dt)
        assert grid[-1] == pytest.approx(em.r0(model, method, dt=dt), rel=1e-9)


def test_sobol_indices_of_a_product():
    # For R0 = x y with x and y uniform on (0, 1): first order 3 / 7, total 4 / 7.
    moves = {"infection": "S -> I : x * y * S * I / N", "recovery": "I -> R : I"}
    model = em.Model(compartments={"S": 99, "I": 1, "R": 0}, parameters={"x": 1, "y": 1}, transitions=moves)
    table = em.sensitivity(model, {"x": (0, 1), "y": (0, 1)}, outcome="r0", samples=128, seed=1)
    assert np.allclose(table[["first_order", "total"]], [3 / 7, 4 / 7], 0, 0.05)


def test_the_least_value_is_the_critical_one(tmp_path):
    found = em.least_value(COVID, "nu", "r0 < 1", between=(0, 0.01))
    assert found.value == pytest.approx(em.critical_value(COVID, "nu"), rel=1e-5)
    em.save(found, tmp_path / "a.html")


def test_compare_refuses_it_and_a_bad_point_is_named():
    with pytest.raises(em.SettingError, match="R0 is not an outcome of a run"):
        em.compare(COVID, {"more": {"nu": 0.004}}, outcome="r0")
    with pytest.raises(em.Error, match="beta = -1"):
        em.sweep(COVID, {"beta": [1, 2, 3, -1]}, outcome="r0")
