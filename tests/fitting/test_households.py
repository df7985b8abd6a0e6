import pandas as pd
import pytest
from scipy import stats

import epimarkov as em

P = {"p": (0, 1)}
REED_FROST = em.load("reed-frost").with_values(periods=1)
PROVIDENCE = {"size": 3, "initial": 1, "chain": ["1", "1-1", "1-1-1", "1-2"], "households": [34, 25, 36, 239]}


@pytest.mark.filterwarnings("ignore:The model fits poorly")
@pytest.mark.parametrize(
    ("name", "p", "loglik", "aic"),
    [("reed-frost", 0.1161669, -826.24376, 1654.5), ("greenwood", 0.1189794, -828.12487, 1658.2)],
)
def test_the_common_cold(shared, name, p, loglik, aic):
    file = shared / "data/households/heasman_reid_1961_chains.txt"
    table = pd.read_csv(file, sep=r"\s+", names=["chain", "households"]).assign(size=5, initial=1)
    model = em.load(name).with_values(periods=1)
    fit = em.fit_households(model, table[table["chain"].str.startswith("1")], estimate=P)
    assert fit.estimates.loc["p", "estimate"] == pytest.approx(p, abs=2e-7)
    assert (fit.loglik, round(fit.aic, 1)) == (pytest.approx(loglik, abs=1e-5), aic)
    assert fit.expected["expected"].sum() == pytest.approx(664)


def test_providence_fits_poorly_and_is_told_so():
    with pytest.warns(em.FitWarning, match="fits poorly"):
        fit = em.fit_households(REED_FROST, PROVIDENCE, estimate=P)
    assert fit.model.parameters["p"] == pytest.approx(0.788752, abs=1e-6)
    assert fit.loglik == pytest.approx(-333.5947, abs=1e-4)
    assert fit.expected["expected"].round(1).tolist() == [14.9, 23.5, 87.8, 207.8]
    assert (round(fit.chi_square, 1), fit.degrees_of_freedom) == (59.8, 2)
    assert fit.p_value == stats.chi2.sf(fit.chi_square, 2)
    assert len(em.plot(fit).axes[0].patches) == 4


@pytest.mark.filterwarnings("ignore::epimarkov.FitWarning")
def test_providence_from_final_sizes():
    table = {"size": 3, "initial": 1, "further_cases": [0, 1, 2], "households": [34, 25, 275]}
    fit = em.fit_households(REED_FROST, table, estimate=P)
    assert 1 - fit.model.parameters["p"] == pytest.approx(0.272066, abs=1e-6)


def test_households_of_several_kinds_in_continuous_time():
    # One case and one contact: P = beta / (beta + 1). Two cases: the contact escapes both.
    model = em.Model(
        compartments={"S": 9, "I": 1, "R": 0},
        parameters={"beta": 3},
        transitions={"infection": "S -> I : beta * S * I", "recovery": "I -> R : I"},
    )
    table = {"size": [2, 2, 3, 3], "initial": [1, 1, 2, 2], "further_cases": [0, 1, 0, 1]}
    fit = em.fit_households(model, table | {"households": [10, 10, 10, 30]}, estimate={"beta": (0, 9)})
    assert fit.model.parameters["beta"] == pytest.approx(1, abs=1e-5)
    assert fit.chi_square == pytest.approx(0, abs=1e-6)


def test_a_stay_of_several_steps_is_told():
    table = {"size": 2, "initial": 1, "further_cases": [0, 1], "households": [1, 7]}
    with pytest.warns(em.FitWarning, match="several steps"):
        fit = em.fit_households(em.load("reed-frost"), table, estimate=P)
    assert fit.model.parameters["p"] == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"chain": ["1", "1-1", "1-1-1", "1-3"]}, "row 4 has 4 cases in a household of 3"),
        ({"chain": ["1", "2021-01-01", "1-1-1", "1-2"]}, "row 2 is not a chain"),
        ({"chain": ["1", "1-0-1", "1-1-1", "1-2"]}, "cannot produce the chain 1-0-1-0"),
        ({"initial": 2}, "row 1 does not agree"),
        ({"households": [34, -25, 36, 239]}, "-25 in row 2"),
        ({"households": [34, 2.5, 36, 239]}, "2.5 in row 2"),
        ({"households": [34, None, 36, 239]}, "row 2 has no households"),
        ({"size": 5000}, "past the limit"),
    ],
)
def test_bad_tables(change, words):
    with pytest.raises(em.Error, match=words):
        em.fit_households(REED_FROST, PROVIDENCE | change, estimate=P)
