import math
import pickle

import numpy as np
import pytest
from common_models import model_of, tb_region
from deterministic.closeness import close
from scipy.optimize import brentq

import epimarkov as em

SIR = ["S -> I : beta * S * I / N", "I -> R : gamma * I"]


def sir(*more, start=None, moves=SIR, **parameters):
    compartments = {"S": 999, "I": 1, "R": 0} | (start or {})
    return model_of(compartments, [*moves, *more], parameters={"beta": 0.6, "gamma": 0.2} | parameters)


def minor_outbreak(model):
    return em.extinction(model).minor_outbreak


def vaccinating():
    deaths = [f"{name} -> : 0.02 * {name}" for name in "SIRV"]
    return sir("-> S : 20", "S -> V : 0.03 * S", *deaths, start={"V": 0}, gamma=0.18, N=1000)


def test_the_studies(studies):
    measles, covid, svir = map(em.load, ("measles-sir", "covid-sirv", "measles-svir"))
    assert em.r0(measles) == close(studies["measles-sir"]["r0"], 1e-12)
    assert em.herd_immunity(measles) == close(studies["measles-sir"]["herd_threshold"], 1e-12)
    assert em.r0(em.load("tb-seis")) == close(studies["tb-seis"]["r0"], 1e-12)
    given = studies["covid-sirv"]
    assert em.r0(covid) == close(given["r_at_vaccinated_equilibrium"], 1e-10)
    assert em.r0(covid, at="susceptible") == close(given["r0_no_vaccination"], 1e-12)
    assert em.critical_value(covid, "nu") == close(given["critical_nu"], 1e-9)
    everyone = studies["measles-svir"]["t52"]["r0"]
    assert em.r0(svir, at="susceptible") == close(everyone, 1e-12)
    assert em.r0(svir) == close(everyone * 0.049 / (0.049 + 0.0655), 1e-10)
    endemic = em.equilibria(tb_region()).loc["endemic"]
    assert endemic[["S", "E", "I"]].to_dict() == close(studies["tb-seis"]["equilibrium"], 1e-10)
    assert minor_outbreak(tb_region()) == close(studies["tb-seis"]["minor_outbreak_branching"], 1e-12)
    assert minor_outbreak(measles.with_values(I=1)) == close(1 / 15, 1e-12)


def test_the_infected_return_to_the_susceptible():
    found = em.r0(sir(N=1000))
    assert found == close(3, 1e-14)
    assert found.state.to_dict() == {"S": 1000, "I": 0, "R": 0}
    assert repr(found) == "R0 = 3 at the disease-free equilibrium (S = 1000), under ctmc."
    assert float(str(found)) == pickle.loads(pickle.dumps(found)) == found


def test_r0_with_births_and_vaccination():
    found = em.r0(vaccinating())
    assert found == close(1.2, 1e-10)
    assert found.state.to_dict() == close({"S": 400, "I": 0, "R": 0, "V": 600}, 1e-10)
    assert em.r0(vaccinating(), at="susceptible") == close(3, 1e-14)


def test_the_recovered_stay_so_unless_immunity_wanes():
    start = {"S": 599, "R": 400}
    assert em.r0(sir(start=start)) == close(1.8)
    assert em.r0(sir(start=start), at="susceptible") == close(3)
    assert em.r0(sir("R -> S : 1e-5 * R", start=start)) == close(3, 1e-10)
    assert em.r0(sir(start={"V": 1000}), at="susceptible") == close(3)


def test_names_are_never_parsed():
    moves = ["S -> E : beta*S*I/N", "E -> I : lambda*E", "I -> R : gamma*I", "E -> : Q * E"]
    parameters = {"beta": 0.6, "lambda": 0.5, "gamma": 0.2, "N": 1000, "Q": 0}
    found = em.r0(model_of({"S": 990, "E": 0, "I": 10, "R": 0}, moves, parameters=parameters))
    assert found == close(3)
    assert found.formula == "beta*lambda/(gamma*(Q + lambda))"


def test_formulas():
    assert em.r0(em.load("covid-sirv")).formula == "beta*(mu + tau)/((gamma + mu)*(mu + nu + tau))"
    assert em.r0(em.load("measles-svir")).formula == "beta*theta/(gamma*(alpha + theta))"
    assert (
        em.r0(em.load("dengue")).formula == "sqrt(a^2*b*c*emerging*sigma_v/(S*gamma*mu_v^2*(mu_v + sigma_v)))"
    )
    assert em.r0(em.load("tb-seis")).formula == "beta/(delta + gamma)"
    with pytest.raises(em.SettingError, match="more than two independent ways"):
        _ = em.r0(em.load("age-seir")).formula


def two_ages(start=(990, 4000)):
    return model_of(
        {"S": list(start), "I": [10, 0], "R": 0},
        ["S -> I : 0.05 * S * mix(C, I / N)", "I -> R : 0.2 * I"],
        parameters={"C": [[6, 4], [1, 3]]},
        groups={"age": ["young", "old"]},
    )


def test_the_contact_matrix():
    found = em.r0(two_ages())
    assert found == close(1.75)
    assert found.matrix.to_numpy() == close(np.array([[1.5, 0.25], [1, 0.75]]))
    assert list(found.matrix) == ["I[young]", "I[old]"]


def test_an_empty_group_adds_nothing():
    assert em.r0(two_ages((990, 0))) == close(1.5)


def test_stages_change_the_growth_rate_but_not_r0():
    model = sir(moves=[SIR[0], {"move": "I -> R", "rate": "gamma * I", "stages": 3}])
    assert em.r0(model) == close(3)
    assert em.growth_rate(model) == close(brentq(lambda r: 0.6 * (1 - (1 + r / 0.6) ** -3) - r, 0.01, 1))
    line = brentq(lambda q: (1 + (1 - q)) ** -3 - q, 0, 0.9)
    assert minor_outbreak(model) == close(line, 1e-10)


def test_movement_between_unequal_places():
    model = model_of(
        {"S": [999, 1000], "I": [1, 0]},
        [
            "S -> I : beta * S * I / N",
            "I -> S : 0.2 * I",
            {"move": ["S", "I"], "along": "place", "rate": "m"},
        ],
        parameters={"beta": [0.6, 0.1], "m": [[0, 0.1], [0.3, 0]]},
        groups={"place": ["a", "b"]},
    )
    found = em.r0(model)
    matrix = np.diag([0.6, 0.1]) @ np.linalg.inv([[0.3, -0.3], [-0.1, 0.5]])
    assert found == close(max(np.linalg.eigvals(matrix)))
    assert found.state[["S[a]", "S[b]"]].tolist() == close([1500, 500])


def test_host_and_vector():
    model = em.load("dengue")
    squared = 0.5**2 * 0.4 * 0.5 * 2 * 6 * 14 * (0.1 / (0.1 + 1 / 14))
    assert em.r0(model.with_values(Sv=500)) == close(math.sqrt(squared))
    assert em.r0(model.with_values(S=4990, R=5000), at="susceptible") == close(math.sqrt(squared))
    assert em.herd_immunity(model) == close(1 - 1 / squared)
    assert em.herd_immunity(model, among=["S", "Sv"]) == close(1 - squared**-0.5)


def test_what_is_counted_as_a_case_does_not_change_r0():
    moves = ["S -> E : 0.6 * S * I / N", "E -> I : 0.5 * E", "I -> R : 0.2 * I"]
    start = {"S": 999, "E": 0, "I": 1, "R": 0}
    assert em.r0(model_of(start, moves, infected=["E", "I"], infections=["t1"])) == close(3)
    with pytest.raises(em.SettingError, match="E leads to new cases"):
        em.r0(model_of(start, moves, infected=["I"]))


def test_a_reservoir_passes_infection_on():
    moves = ["S -> I : 0.001 * S * W / (1 + W)", "I -> R : 0.2 * I", "-> W : 3 * I", "W -> : 5 * W"]
    model = model_of({"S": 999, "I": 1, "R": 0, "W": 50}, moves, infected=["I", "W"])
    assert em.r0(model) == close(3)


def test_a_leaky_vaccine_is_not_fully_susceptible():
    model = sir("S -> V : 0.1 * S", "V -> S : 0.1 * V", "V -> I : 0.2 * beta * V * I / N", start={"V": 500})
    assert em.r0(model) == close(1.8)
    assert em.r0(model, at="susceptible") == close(3)


def test_those_open_to_reinfection_are_not_fully_susceptible():
    model = sir("R -> I : 0.5 * beta * R * I / N", start={"R": 1000})
    assert (em.r0(model), em.r0(model, at="susceptible")) == close((2.25, 3))


@pytest.mark.parametrize(
    ("infection", "right"),
    [
        ({"move": "S -> I", "chance": "1 - (1 - 0.001)^I"}, -5000 * math.log(0.999)),
        ({"move": "S -> I", "chance": "1 - exp(-beta * I / N)"}, 3),
        ("S -> I : if(I > 0, beta * S * I / N, 0)", 3),
        ("S + I -> 2 I : beta * S * I / N", 3),
        ("S -> I : min(beta * S * I / N, 50)", 3),
        ("S -> I : beta * S * I^2 / N", 0),
    ],
)
def test_forms_of_incidence(infection, right):
    assert em.r0(sir(moves=[infection, SIR[1]])) == close(right, 1e-12)


@pytest.mark.parametrize("rate", ["sqrt(I) * S", "I^0.97 * S", "if(I > 0, 0.1, 0) * S"])
def test_incidence_with_no_linear_part_is_refused(rate):
    with pytest.raises(em.SettingError, match="not in proportion"):
        em.r0(sir(moves=[f"S -> I : {rate}", SIR[1]]))


def test_doses_and_births():
    deaths = [f"{name} -> : 0.02 * {name}" for name in "SIRV"]
    model = sir(
        "-> S : 20", {"move": "S -> V", "count": "doses"}, *deaths, start={"V": 0}, doses=5, gamma=0.18
    )
    assert em.r0(model) == close(2.25)
    assert em.r0(model.with_values(doses=30)) == 0
    assert em.critical_value(model, "doses") == close(40 / 3)
    assert em.equilibria(model.with_values(doses=30))["stability"].tolist() == ["stable"]


def test_logistic_hosts_and_a_tally_of_deaths():
    moves = ["S -> I : 0.001 * S * I", "I -> D : 0.5 * I", "-> S : 0.1 * S", "S -> D : 5e-5 * S * (S + I)"]
    model = model_of({"S": 9, "I": 1, "D": 0}, moves, infected=["I"])
    assert em.r0(model) == close(4, 1e-9)
    endemic = em.equilibria(model).loc["endemic"]
    assert endemic[["S", "I", "D"]].tolist() == close([500, 0.075 / 0.00105, math.inf])


@pytest.mark.parametrize("births", [0.01, 0.02, 0.03])
def test_a_population_that_grows_or_shrinks_in_proportion(births):
    deaths = [f"{name} -> : 0.02 * {name}" for name in "SIRV"]
    found = em.r0(sir(f"-> S : {births} * N", "S -> V : 0.03 * S", *deaths, start={"V": 0}, gamma=0.18))
    assert found == close(3 * births / (births + 0.03))
    assert found.state.sum() == close(1000)
    assert bool(found.notes) == (births != 0.02)


def test_a_population_that_never_settles():
    with pytest.raises(em.SettingError, match="no disease-free equilibrium"):
        em.r0(sir("-> S : 1"))


def test_imports_are_left_out_and_said_to_be():
    model = sir("S -> I : 1e-4 * S", "R -> S : 0.01 * R")
    assert em.r0(model) == close(3)
    assert "outside" in " ".join(em.r0(model).notes)
    assert list(em.equilibria(model).index) == ["endemic"]
    with pytest.raises(em.SettingError, match="from outside"):
        minor_outbreak(model)


def test_a_model_that_changes_with_time_says_so():
    with pytest.warns(UserWarning, match="at time 0"):
        found = em.r0(sir(beta="0.4 * (1 + 0.5 * cos(t))"))
    assert found == close(3)
    assert "at time 0" in repr(found)


def test_a_fixed_stay():
    model = em.load("reed-frost").with_values(S=9999, p=1e-4)
    each = -1e4 * math.log1p(-1e-4)
    assert em.r0(model) == close(3 * each, 1e-10)
    assert em.growth_rate(model) == close(math.log(max(np.roots([1, -each, -each, -each]).real)))
    assert minor_outbreak(model) == close(brentq(lambda q: math.exp(3 * each * (q - 1)) - q, 0, 0.9), 1e-10)


def test_a_fixed_stay_with_another_exit_and_a_short_step():
    moves = [SIR[0], {"move": "I -> R", "after": 2}, "I -> R : gamma * I"]
    model = model_of(
        {"S": 999, "I": 1, "R": 0}, moves, parameters={"beta": 0.6, "gamma": 0.2}, run={"dt": 0.5}
    )
    assert em.r0(model) == close(sum(0.6 * 0.5 * math.exp(-0.1 * k) for k in range(4)))


def test_no_critical_value_where_nobody_recovers():
    with pytest.raises(em.SettingError, match="0 or infinite"):
        em.critical_value(em.load("si"), "beta")


def test_critical_values():
    model = sir(moves=["S -> I : (1 - cover) * beta * S * I / N", SIR[1]], cover=0.1, beta=3)
    assert em.critical_value(model, "cover") == close(14 / 15, 1e-9)
    assert em.critical_value(model.with_values(cover=0), "cover") == close(14 / 15, 1e-9)
    assert em.critical_value(model, "gamma", between=(0, 10)) == close(2.7, 1e-9)
    assert em.critical_value(sir(N=1000), "S") == close(1000 / 3 - 1, 1e-9)
    with pytest.raises(em.SettingError, match="stays between"):
        em.critical_value(model, "gamma", between=(0.1, 1))
    with pytest.raises(em.SettingError, match="whatever the value"):
        em.critical_value(em.load("covid-sirv"), "eta")


@pytest.mark.parametrize(
    "ask",
    [
        lambda: em.r0("sir"),
        lambda: em.r0(sir(), at="equilibrum"),
        lambda: em.r0(sir(beta=-1)),
        lambda: em.r0(model_of({"A": 1}, ["A -> : A"])),
        lambda: em.critical_value(sir(), "gama"),
        lambda: em.critical_value(sir(), "beta", between=(1, 0)),
        lambda: em.critical_value(two_ages(), "C"),
        lambda: em.herd_immunity(sir(), among="R"),
        lambda: em.herd_immunity(em.load("si")),
    ],
)
def test_bad_questions(ask):
    with pytest.raises(em.Error):
        ask()


@pytest.mark.parametrize("number", [0, 0.5, 1, 1 + 1e-7, 1.001, 3, 1e12])
def test_a_minor_outbreak_on_both_sides_of_the_threshold(number):
    found = minor_outbreak(sir(beta=0.2 * number, start={"I": 3}))
    right = max(number, 1) ** -3
    assert (found, 1 - found) == close((right, 1 - right))


def test_a_minor_outbreak_with_groups():
    line = np.zeros(2)
    for _ in range(2000):
        line = 1 / (1 + (1 - line) @ np.array([[1.5, 0.25], [1, 0.75]]))
    assert minor_outbreak(two_ages()) == close(line[0] ** 10, 1e-10)


def test_a_minor_outbreak_meets_the_population_as_it_starts():
    assert minor_outbreak(vaccinating()) == close(1 / 3)
    assert minor_outbreak(sir(start={"I": 0})) == 1
    assert minor_outbreak(em.load("si")) == 0


def test_a_birth_and_death_process():
    model = model_of({"I": 2}, ["-> I : 3 * I", "I -> : I"])
    assert (em.r0(model), minor_outbreak(model)) == close((3, 1 / 9))


def test_a_certain_recovery_makes_the_model_move_in_steps():
    moves = [{"move": "S -> I", "chance": "1 - exp(-2 * I / N)"}, {"move": "I -> R", "chance": "1"}]
    model = model_of({"S": 999, "I": 1, "R": 0}, moves)
    assert (em.r0(model), em.growth_rate(model)) == close((2, math.log(2)))
    chance = em.extinction(model, "binomial").minor_outbreak
    assert chance == close(brentq(lambda q: math.exp(2 * (q - 1)) - q, 0, 0.9))


def test_a_fast_passage_beside_a_slow_one():
    model = em.load("covid-sirv")
    assert em.r0(model.with_values(eta=1e7)) == close(em.r0(model), 1e-9)


@pytest.mark.filterwarnings("ignore:The model changes with time")
@pytest.mark.parametrize("times", [[0, 20], [10, 20]])
def test_a_formula_holds_a_table_at_its_first_value(times):
    table = {"times": times, "values": [1, 0.5], "between": "linear"}
    model = sir(moves=["S -> I : care * beta * S * I / N", SIR[1]], care=table)
    assert em.r0(model).formula in ("beta/gamma", "beta*care/gamma")


def test_a_formula_in_shares_does_not_mention_the_population():
    moves = ["S -> I : beta * S * I", SIR[1]]
    model = model_of(
        {"S": 0.99, "I": 0.01, "R": 0}, moves, parameters={"beta": 1, "gamma": 1}, population=500
    )
    assert em.r0(model).formula == "beta/gamma"
