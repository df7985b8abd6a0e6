"""Transition matrices, against entries worked out by hand and against `solve`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import epimarkov as em

SIS = em.load("sis").with_values(S=3, I=1, beta=0.4, gamma=0.25)
SIR = em.load("sir").with_values(S=4, I=1, beta=0.9, gamma=0.3)


def test_the_birth_and_death_chain_of_sis():
    rates = np.zeros((5, 5))
    for i in range(1, 5):
        rates[4 - i, 5 - i], rates[4 - i, max(3 - i, 0)] = 0.25 * i, 0.4 * (4 - i) * i / 4
    generator = rates - np.diag(rates.sum(axis=1))
    assert em.transition_matrix(SIS).index.tolist() == [(s, 4 - s) for s in range(5)]
    assert np.allclose(em.transition_matrix(SIS, "ctmc"), generator)
    assert np.allclose(em.transition_matrix(SIS, "dtmc", dt=0.01), np.eye(5) + 0.01 * generator)
    jumps = em.transition_matrix(SIS, "jump")
    assert (jumps.loc[(3, 1), (2, 2)], jumps.loc[(4, 0), (4, 0)]) == pytest.approx((0.3 / 0.55, 1))


@pytest.mark.parametrize(("method", "dt"), [("ctmc", None), ("dtmc", 0.25), ("binomial", 1)])
def test_its_powers_give_the_law_that_solve_does(method, dt):
    table = em.transition_matrix(SIR, method, dt=dt)
    power = np.linalg.matrix_power(table.to_numpy(), round(3 / dt)) if dt else expm(3 * table.to_numpy())
    mean = power[table.index.get_loc((4, 1, 0))] @ table.index.get_level_values("I")
    assert mean == pytest.approx(em.solve(SIR, method, times=[3], dt=dt).mean["I"].item())


def test_it_is_saved_with_its_states(tmp_path):
    table = em.transition_matrix(SIR, "dtmc", dt=0.1)
    for suffix in ("csv", "nc", "html"):
        em.save(table, tmp_path / f"a.{suffix}")
    pd.testing.assert_frame_equal(em.read_result(tmp_path / "a.nc"), table)
    assert pd.read_csv(tmp_path / "a.csv", index_col=0).loc["(4, 1, 0)", "(3, 2, 0)"] == pytest.approx(0.072)
    assert "epimarkov matrix sir" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_file_saved_in_format_2_opens():
    saved = em.read_result(Path(__file__).with_name("samples") / "matrix.nc")
    pd.testing.assert_frame_equal(saved, em.transition_matrix(SIS))


@pytest.mark.parametrize(
    ("model", "method", "dt", "code"),
    [
        (em.load("sir"), "ctmc", None, "too-large"),
        (em.load("sir"), "binomial", 1, "too-large"),
        (SIR, "ode", None, "unknown-method"),
        (SIR, "dtmc", 5, "invalid-dt"),
        (SIR.with_values(beta="0.5 + t"), "ctmc", None, "unsupported"),
    ],
)
def test_what_has_no_matrix_is_refused(model, method, dt, code):
    with pytest.raises(em.Error) as caught:
        em.transition_matrix(model, method, dt=dt)
    assert caught.value.code == code
