"""A model in shares with `population` is the same process as that model written in people."""

import numpy as np
import pytest

import epimarkov as em
from epimarkov._cli.options import load_model
from epimarkov._model.model import is_in_shares

SIR = {
    "compartments": {"s": "1 - i", "i": 0.01, "r": 0},
    "parameters": {"beta": 0.5},
    "transitions": {"infection": "s -> i : beta * s * i", "recovery": "i -> r : 0.1 * i"},
}
BARE = em.Model(**SIR)
# A power of two, so that shares and people differ by no rounding, and one seed gives one path.
SIZE = 1024
SHARES = BARE.with_values(i=8 / SIZE, population=SIZE)
PEOPLE = em.Model(
    compartments={"s": f"{SIZE} - i", "i": 8, "r": 0},
    parameters={"beta": 0.5},
    transitions={"infection": f"s -> i : beta * s * i / {SIZE}", "recovery": "i -> r : 0.1 * i"},
)


def everything(size, **keys):
    """A model with every form that holds people, in units of `size` people."""
    one, each = 1 / size, size / SIZE
    return em.Model(
        groups={"town": ["a", "b"]},
        compartments={"s": [496 * one, 512 * one], "e": 0, "i": [16 * one, 0], "r": 0},
        parameters={"seeds": "initial(i)"},
        derived={"ill": "e + i", "force": f"0.5 * {each} * sum(i)"},
        transitions={
            "infection": "s -> e : force * s",
            "onset": {"move": "e -> i", "rate": "0.25 * e", "stages": 2},
            "recovery": {"move": "i -> r", "chance": 0.125},
            "doses": {"move": "s -> r", "count": 2 * one},
            "traced": f"e -> r : {one / 4}",
            "birth": "-> s : N / 256 + seeds / 64",
            "trip": {"move": "s", "along": "town", "rate": 0.03125},
        },
        events=[
            {"at": 3, "move": f"s -> r : {32 * one}"},
            {"when": f"r > {100.5 * one}", "move": "s -> r : s / 4"},
        ],
        observe={
            "cases": "poisson(abs(onset) / 2)",
            "beds": "exactly(ill)",
            "first": "poisson(initial(i) + seeds)",
        },
        **keys,
    )


@pytest.mark.filterwarnings("ignore::epimarkov.ModelWarning")
@pytest.mark.parametrize(
    ("method", "dt"),
    [("ctmc", None), ("dtmc", 0.005), ("binomial", 0.5), ("expected", 1), ("sde", 0.01), ("ode", None)],
)
def test_paths_are_those_of_the_model_in_people(method, dt):
    record = [
        "s",
        "e",
        "i",
        "r",
        "N",
        "ill",
        "force",
        "infection",
        "doses",
        "birth",
        "cases",
        "beds",
        "first",
    ]
    settings = {"until": 12, "dt": dt, "seed": 1, "record": record, "track": "e + i"}
    shares, people = (
        em.simulate(m, method, **settings) for m in (everything(SIZE, population=SIZE), everything(1))
    )
    assert people["r"].values[0, -1].sum() > 250
    for name in people:
        assert shares[name].values == pytest.approx(people[name].values, rel=1e-5, nan_ok=True), name


def test_the_ode_is_the_one_in_shares_times_the_population():
    bare, scaled = (em.simulate(m, "ode", until=100)["r"] for m in (BARE, BARE.with_values(population=1234)))
    assert float(bare[0, -1]) == pytest.approx(0.993, abs=5e-4)
    assert scaled.values == pytest.approx(1234 * bare.values, rel=1e-4)


def test_answers_are_those_of_the_model_in_people():
    def answers(model):
        law = em.solve(model, "ctmc", times=[1])
        yield from (law.mean["i"].item(), law.probability("i > 10").item())
        yield em.solve(model, "lna", times=[20]).sd["r"].item()
        yield from (em.r0(model), em.herd_immunity(model), em.extinction(model).minor_outbreak)
        yield em.compare(model, {"slow": {"beta": 0.25}}, "ode", until=99, outcome="peak(i)").iloc[1, 0]

    assert list(answers(SHARES)) == pytest.approx(list(answers(PEOPLE)), rel=1e-5)


def test_initial_counts_are_given_swept_and_fitted_as_shares():
    assert SHARES.compartments == {"s": 1016 / SIZE, "i": 8 / SIZE, "r": 0}
    assert SHARES.with_values(SHARES.compartments).compartments == SHARES.compartments
    swept = em.sweep(
        SHARES.with_values(beta=0), {"i": [0.25, 0.5]}, "ctmc", until=1, runs=2, outcome="peak(i)", seed=1
    )
    assert np.unique(swept.values).tolist() == [256, 512]
    model = em.Model(**SIR, population=100_000, observe={"cases": "poisson(infection)"})
    cases = em.simulate(model, "ode", until=15)["infection"].values[0, 1:].round()
    fit = em.fit(model, {"time": range(1, 16), "cases": cases}, "ode", estimate={"i": (0.001, 0.1)}, seed=1)
    assert fit.model.compartments["i"] == pytest.approx(0.01, rel=1e-3)
    assert fit.model.population == 100_000


def test_the_least_share_is_that_of_the_formula_for_the_peak():
    model = em.Model(**SIR | {"compartments": {"s": "0.99 - r", "i": 0.01, "r": 0}}, population=1000)
    found = em.least_value(model, "r", "peak(i) < 100", "ode", between=(0, 0.9), until=150)
    s = 0.99 - found.value
    assert 0.01 + s - 0.2 * (1 + np.log(s / 0.2)) == pytest.approx(0.1, rel=1e-3)


def test_sensitivity_varies_shares_without_rounding_them():
    model = em.Model(**SIR | {"compartments": {"s": 0.5, "i": 0.01, "r": 0}}, population=1000)
    ranges = {"s": (0.2, 0.5), "r": (0.1, 0.2)}
    found = em.sensitivity(model, ranges, "ode", outcome="final(s + r)", until=0, samples=128, seed=1)
    # The variances of the two uniform inputs are as 9 to 1.
    assert found["total"].tolist() == pytest.approx([0.9, 0.1], abs=0.03)


def test_a_minor_outbreak_starts_from_whole_cases():
    assert em.extinction(BARE.with_values(population=170)).minor_outbreak == pytest.approx(0.2**2)
    with pytest.raises(em.Error, match="not a whole number"):
        _ = em.extinction(BARE.with_values(s=99.9, i=0.1, beta=0.005)).minor_outbreak


def test_shares_become_whole_people_who_add_up():
    thirds = BARE.with_values(s="1/3", i="1/3", r="1/3", population=100)
    assert [em.simulate(thirds, until=1, seed=1)[name][0, 0] for name in "sir"] == [34, 33, 33]
    with pytest.raises(em.ModelError, match="rounds to nobody"):
        em.simulate(BARE.with_values(population=20), until=1)


@pytest.mark.parametrize(
    "asking",
    [
        *(
            lambda model, method=method: em.simulate(model, method, until=1)
            for method in ("sde", "ctmc", "binomial")
        ),
        lambda model: em.solve(model, "lna", until=1),
        lambda model: em.compare(model, {"slow": {"beta": 0.1}}, "sde", until=1),
        lambda model: em.extinction(model).minor_outbreak,
        lambda model: em.plausibility(model, {"i": 1}, time=1),
        em.final_size,
    ],
)
def test_what_rests_on_counting_people_asks_for_the_population(asking):
    with pytest.raises(em.ModelError, match=r"with_values\(population=") as caught:
        asking(BARE)
    assert caught.value.code == "no-population"


def test_an_analysis_without_the_population_gives_r0_and_no_chance_of_an_outbreak():
    text = str(em.analyze(BARE))
    assert em.r0(BARE) == pytest.approx(5)
    assert "the key population" in text
    assert "0.0001%" not in text


@pytest.mark.parametrize(
    ("keys", "in_shares"),
    [
        ({"compartments": {"s": 1, "i": 1e-6, "r": 0}}, True),
        ({"compartments": {"s": 0.99, "i": 0.01, "r": 0, "mosquitoes": 20}}, True),
        ({"compartments": {"s": 1, "i": 0, "r": 0}, "events": [{"at": 1, "move": "s -> i : 0.01"}]}, True),
        ({"compartments": {"s": 1, "i": 1, "r": 0}}, False),
        ({"compartments": {"s": 999.5, "i": 0.5, "r": 0}}, False),
        ({"compartments": {"s": 9, "i": 1, "r": 0, "virus": 0.5}}, False),
    ],
)
def test_shares_are_told_from_fractions_of_people(keys, in_shares):
    assert is_in_shares(em.Model(**SIR | keys)) == in_shares


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"population": 0.5}, "whole number"),
        ({"compartments": {"s": 990, "i": 10, "r": 0}}, "looks like a number of people"),
        ({"compartments": {"s": 0.99, "i": 10, "r": 0}}, "write its share, 0.01"),
        ({"events": [{"at": 1, "move": "s -> r : 100"}]}, "write its share, 0.1"),
        ({"events": [{"when": "i + r > 100", "set": {"beta": 0}}]}, "write its share, 0.1"),
        ({"derived": {"new": "beta * s * i"}, "observe": {"y": "poisson(new)"}}, r"write N \* new"),
        ({"observe": {"y": "poisson(0.5 * infection * 1000)"}}, "already a number of people"),
        ({"parameters": {"beta": 0.5, "population": 1000}}, "rename the parameter"),
    ],
)
def test_mixing_shares_with_people_is_refused(keys, words):
    with pytest.raises(em.ModelError, match=words):
        em.Model(**SIR | {"population": 1000} | keys)


def test_a_population_with_a_thousands_mark_is_refused():
    with pytest.raises(em.ModelError, match="10000 or 10"):
        em.Model.from_toml("population = 10.000\n" + BARE.to_toml())


def test_the_text_and_the_description_keep_the_population():
    assert em.Model.from_toml(SHARES.to_toml()) == SHARES != BARE
    assert "shares of 1,024 people" in SHARES.describe()
    assert "ds/dt" in SHARES.describe("odes")
    assert "1024" not in SHARES.describe("odes")
    assert "(s + 1) / 1024" in SHARES.describe("forward")


@pytest.mark.filterwarnings("ignore::epimarkov.ModelWarning")
def test_sbml_is_written_in_people(tmp_path):
    em.save(everything(SIZE, population=SIZE), tmp_path / "shares.xml")
    back, own = (em.simulate(m, "ode", until=12) for m in (em.load(tmp_path / "shares.xml"), everything(1)))
    assert back["s_a"].values[0] == pytest.approx(own["s"].values[0, :, 0], rel=1e-5)


def test_a_published_model_in_shares_takes_its_population_from_the_command_line(shared):
    file = str(shared / "data" / "sbml" / "BIOMD0000000956.xml")
    with pytest.raises(em.ModelError, match=r"with_values\(population="):
        em.simulate(load_model(file), "sde", until=1)
    paths = em.simulate(load_model(file, ["population=39560000"]), "ctmc", until=5, seed=1)
    assert [int(paths[name][0, 0]) for name in ("Susceptible", "Infected")] == [39_560_000, 5]


def test_percentages_are_not_taken_for_shares_or_rounded_to_people():
    percent = SIR | {"compartments": {"s": 99.9, "i": 0.1, "r": 0}}
    with pytest.raises(em.ModelError, match=r"divide them by 100, as in 0\.999"):
        em.Model(population=1000, **percent)
    with pytest.raises(em.ModelError, match="turn percentages into shares"):
        em.simulate(em.Model(**percent), until=1)
