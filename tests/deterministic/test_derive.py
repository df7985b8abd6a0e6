"""Formulas against those worked out by hand."""

import json
import pickle
import threading
import zipfile

import pytest
import sympy
from deterministic import thesis_models
from deterministic.thesis_models import model
from sympy import Matrix, exp, sqrt, symbols

import epimarkov as em
from epimarkov._deterministic.derivation import reproduction
from epimarkov._deterministic.derivation.fluctuations import Cov
from epimarkov._deterministic.derivation.fluctuations import E as Mean

S, E, I, R, N, u = symbols("S E I R N u")
Lambda, alpha, beta, gamma, delta, mu, sigma, omega = symbols("Lambda alpha beta gamma delta mu sigma omega")
a, c, d, k, p, r = symbols("a c d k p r")
SIR = ("S -> I : beta * S * I / N", "I -> R : gamma * I")
START = {"S": 99, "I": 1, "R": 0}


def same(found, expected):
    """Exactly, at rational values with no relation between them."""
    gap = Matrix([found]) - Matrix([expected])
    names = sorted(gap.free_symbols, key=str)
    point = {name: sympy.Rational(sympy.prime(n + 5), sympy.prime(n + 30)) for n, name in enumerate(names)}
    return all(abs(entry.evalf(40)) < 1e-30 for entry in gap.xreplace(point))


def test_seiqr_with_births_and_saturated_incidence():
    found = em.derive(thesis_models.seiqr())
    k1, k2, k3 = sigma + mu, gamma + delta + mu, sympy.Symbol("epsilon") + mu
    r0 = beta * Lambda * sigma / (mu * k1 * k2)
    assert found.r0 == r0
    assert found.disease_free == {"S": Lambda / mu, "E": 0, "I": 0, "Q": 0, "R": 0}
    assert Matrix([[0, beta * Lambda / mu, 0], [0, 0, 0], [0, 0, 0]]) == found.F
    assert Matrix([[k1, 0, 0], [-sigma, k2, 0], [0, -delta, k3]]) == found.V
    (endemic,) = found.endemic
    assert endemic.short["I"] == mu * (sympy.Symbol("R0") - 1) / (beta + alpha * mu)
    infected = mu * (r0 - 1) / (beta + alpha * mu)
    assert same([endemic[x] for x in "IEQ"], [infected, k2 * infected / sigma, delta * infected / k3])
    assert found.elasticities.loc["sigma", "formula"] == mu / k1
    assert found.elasticities.loc["delta", "value"] == pytest.approx(-0.15 / 0.27)
    stability = found.disease_free.stability
    assert same(stability.polynomials[0], [k1 + k2, k1 * k2 * (1 - r0)])
    assert (stability.verdict, endemic.stability.verdict) == ("unstable", "stable")
    assert found.extinction == sympy.Min(1, 1 / r0) ** 2
    assert same(found.jacobian[1, 2], beta * S / (1 + alpha * I) ** 2)
    assert "it exists exactly when R0 > 1" in " ".join(str(found).split())


def test_tuberculosis_with_relapse():
    found = em.derive(thesis_models.tuberculosis())
    stay = (omega + mu) / ((gamma + d + mu) * (omega + mu) - gamma * omega)
    r0 = beta * (p + (1 - p) * k / (k + mu)) * stay
    assert same(found.r0, r0)
    assert same(found.endemic[0]["I"], Lambda * (r0 - 1) / (beta - d))
    assert same(found.elasticities.loc["p", "formula"], p * mu / (k + p * mu))


def test_dengue_between_hosts_and_vectors():
    found, (A, Nh, nu) = em.derive(thesis_models.dengue()), symbols("A Nh nu")
    to_vectors, to_hosts = c * A / (nu * Nh * (gamma + mu)), a / nu
    assert same(found.r0, sqrt(to_vectors * to_hosts))
    assert (found.disease_free["Sh"], found.disease_free["Sv"], found.values[Nh]) == (Nh, A / nu, 1000)
    square = to_vectors * to_hosts
    assert same(found.endemic[0]["Ih"], Nh * mu * (square - 1) / (square * (gamma + mu) + mu * c / nu))
    # Bartlett's chance for one infected host.
    assert same(found.extinction, sympy.Min(1, (to_hosts + 1) / (to_hosts * (to_vectors + 1))))
    assert found.extinction.subs(found.values) == pytest.approx((1 + 0.35) / (1 + 0.5 / 0.141))
    assert found.elasticities.loc["a", "formula"] == sympy.Rational(1, 2)


def test_two_strains_exclude_each_other():
    found = em.derive(thesis_models.two_strains())
    beta1, beta2, gamma1, gamma2 = symbols("beta1 beta2 gamma1 gamma2")
    first, second = beta1 * Lambda / (mu * (gamma1 + mu)), beta2 * Lambda / (mu * (gamma2 + mu))
    assert (found.r0.func, set(found.r0.args)) == (sympy.Max, {first, second})
    weaker, stronger = found.boundary
    assert found.endemic == found.boundary
    assert same([stronger["I1"], stronger["I2"]], [mu * (first - 1) / beta1, 0])
    assert same([weaker["I1"], weaker["I2"]], [0, mu * (second - 1) / beta2])
    assert any(same(value, (gamma2 + mu) * (second / first - 1)) for value in stronger.stability.eigenvalues)
    assert (weaker.stability.verdict, stronger.stability.verdict) == ("unstable", "stable")


def test_a_backward_bifurcation_has_two_roots_below_the_threshold():
    found = em.derive(thesis_models.backward())
    assert found.r0 == beta * Lambda / (mu * (gamma + mu + r))
    assert found.r0.subs(found.values) < 1
    low, high = found.endemic
    by_hand = (mu + beta * I) * ((gamma + mu) * (1 + a * I) + r) - beta * Lambda * (1 + a * I)
    assert same(low.polynomial, by_hand)
    assert [float(each["I"].subs(found.values)) for each in (low, high)] == pytest.approx(
        [1.081932, 104.19080]
    )
    assert (low.stability.verdict, high.stability.verdict) == ("unstable", "stable")
    assert min(condition.subs(found.values) for condition in low.stability.conditions) < 0
    assert min(condition.subs(found.values) for condition in high.stability.conditions) > 0


def test_a_long_chain_of_compartments_gets_named_ratios():
    wide = model(
        {"S": 990, "E": 0, "A": 0, "I": 10, "H": 0, "R": 0},
        {"Lambda": 20, "beta": 0.6, "eta": 0.5, "p": 0.4, "sigma": 0.2, "g": 0.14, "gamma": 0.1, "h": 0.05}
        | {"k": 0.07, "mu": 0.02, "d": 0.01, "omega": 0.015},
        *("-> S : Lambda", "S -> E : beta * S * (I + eta * A) / N", "E -> A : p * sigma * E"),
        *("E -> I : (1 - p) * sigma * E", "A -> R : g * A", "I -> R : gamma * I", "I -> H : h * I"),
        *("H -> R : k * H", "H -> : d * H", "R -> S : omega * R"),
        dying="S E A I H R",
        infected=["E", "A", "I", "H"],
    )
    (endemic,) = (found := em.derive(wide)).endemic
    assert endemic.short["I"].has(sympy.Symbol("R0") - 1)
    assert found.r0.has(1 - p)
    values = {symbol: 1.07**n * value for n, (symbol, value) in enumerate(found.values.items())}
    values[beta] *= 3
    expected = em.equilibria(wide.with_values({s.name: v for s, v in values.items()})).loc["endemic"]
    assert [float(f.xreplace(values)) for f in endemic.values()] == pytest.approx(list(expected.iloc[:6]))


def test_a_closed_sir_has_no_endemic_state_and_moments_that_do_not_close():
    found = em.derive(em.load("sir"))
    infection = beta * S * I / (S + I + R)
    assert found.endemic == found.boundary == []
    assert found.drift == Matrix([-infection, infection - gamma * I, gamma * I])
    assert same(list(found.diffusion[1, :]), [-infection, infection + gamma * I, -gamma * I])
    assert found.generating_functions == {"I": (beta * u**2 + gamma) / (beta + gamma)}
    assert same(found.moments[Mean(R)], gamma * Mean(I))
    assert found.moments[Mean(S)] == -beta * (Cov(S, I) + Mean(S) * Mean(I)) / N
    assert Cov(S, S * I) in found.moments.unclosed


def test_chance_in_a_model_of_shares_needs_its_population():
    keys = {"compartments": {"s": 0.99, "i": 0.01}, "parameters": {"beta": 0.3, "gamma": 0.1}}
    keys["odes"] = "s' = γi - βsi; i' = βsi - γi"
    found = em.derive(em.Model(**keys))
    assert found.r0 == beta / gamma
    for part in ("diffusion", "moments", "extinction"):
        assert found.left_out[part].code == "no-population"
    s, i = symbols("s i")
    assert same(em.derive(em.Model(**keys, population=500)).diffusion[1, 1], beta * s * i / 500 + gamma * i)


def test_a_table_says_what_is_left_out_in_its_own_language(tmp_path):
    found = em.derive(model({"S": 10}, {"alpha": 2, "mu": 0.5}, "-> S : alpha", dying="S"))
    em.save(found, tmp_path / "en.csv")
    em.save(found, tmp_path / "id.csv", lang="id")
    english, indonesian = ((tmp_path / f"{lang}.csv").read_text("utf-8") for lang in ("en", "id"))
    assert "r0,left out," in english
    assert "infected" in english
    assert "tidak diturunkan" in indonesian
    assert "terinfeksi" in indonesian


def test_linear_rates_close_and_need_no_infection():
    found = em.derive(model({"S": 10}, {"alpha": 2, "mu": 0.5}, "-> S : alpha", dying="S"))
    assert found.moments == {
        Mean(S): alpha - mu * Mean(S),
        Cov(S, S): alpha + mu * Mean(S) - 2 * mu * Cov(S, S),
    }
    assert found.moments.unclosed == []
    assert found.left_out["r0"].code == "no-infected"


@pytest.mark.parametrize("demographic", [False, True])
def test_environmental_noise_joins_the_diffusion(demographic):
    noise = {"demographic": demographic, "beta": "sigma", "R": "c"}
    found = em.derive(model(START, {"beta": 0.5, "gamma": 0.1, "sigma": 0.05, "c": 0}, *SIR, noise=noise))
    contacts = S * I / (S + I + R)
    assert same(found.diffusion[0, 1], -((sigma * contacts) ** 2) - int(demographic) * beta * contacts)
    assert same(found.diffusion[2, 2], (c * R) ** 2 + int(demographic) * gamma * I)


def test_a_chain_binomial_has_its_own_r0_and_offspring():
    found = em.derive(em.load("sir"), "binomial", dt=1)
    assert found.r0 == beta / (1 - exp(-gamma))
    assert same(found.generating_functions["I"], (1 - exp(-gamma) * (1 - u)) * exp(beta * (u - 1)))
    chance = em.extinction(em.load("sir"), "binomial", dt=1).minor_outbreak
    with pytest.raises(em.SettingError, match="not polynomial") as refusal:
        _ = found.extinction
    assert float(refusal.value.hint.split()[-1]) == pytest.approx(chance, rel=1e-5)
    assert "Chain binomial, with a step of 1" in str(found).splitlines()[0]
    assert same(em.derive(em.load("reed-frost")).r0, -3 * N * sympy.log(1 - p))


def test_the_first_cases_meet_the_start_and_not_the_equilibrium():
    vaccinated = em.load("measles-svir")
    found = em.derive(vaccinated)
    assert found.r0.subs(found.values) == pytest.approx(em.r0(vaccinated))
    assert found.extinction == sympy.Min(1, gamma / beta) ** 2


def test_groups_and_stages_are_written_out():
    found = em.derive(em.load("tb-seis"))
    assert found.disease_free["S[one]"] == (each := sympy.Symbol("N_total") / 2)
    assert same(found.endemic[-1]["S[two]"], each * gamma / beta)
    staged = {"move": "I -> S", "rate": "gamma * I", "stages": 2}
    found = em.derive(model({"S": 99, "I": 1}, {"beta": 0.5, "gamma": 0.1}, SIR[0], staged))
    assert same(found.endemic[0]["I"], N * (1 - gamma / beta))


def test_two_groups_that_mix_have_the_root_of_a_quadratic():
    moves = ("S -> I : beta * S * mix(c, I / N, age)", SIR[1])
    values = {"beta": 0.05, "c": [[8, 3], [2, 5]], "gamma": 0.2}
    found = em.derive(model(START | {"S": [60, 39]}, values, *moves, groups={"age": ["a", "b"]}))
    aa, ab, ba, bb = (sympy.Symbol(f"c[{i}, {j}]") for i in "ab" for j in "ab")
    assert same(found.r0, beta / gamma * (aa + bb + sqrt((aa - bb) ** 2 + 4 * ab * ba)) / 2)
    assert found.elasticities.loc["beta", "formula"] == 1


def test_every_symbol_of_an_equilibrium_has_a_value():
    travel = {"move": "I", "along": "place", "rate": "c"}
    values = {"beta": 0.5, "gamma": 0.1, "c": 0.02}
    places = model(
        {"S": [60, 39], "I": 1}, values, SIR[0], "I -> S : gamma * I", travel, groups={"place": ["a", "b"]}
    )
    found = em.derive(places)
    assert float(found.endemic[0]["I[a]"].subs(found.values)) == pytest.approx(101 / 2 * 0.8)


def test_logistic_growth_at_its_capacity():
    moves = ("-> S : r * S * (1 - S / K)", "S -> I : beta * S * I")
    hosts = model({"S": 990, "I": 10}, {"r": 0.5, "K": 1000, "beta": 0.001, "mu": 0.3}, *moves, dying="I")
    found, K = em.derive(hosts), sympy.Symbol("K")
    assert same(found.endemic[0]["I"], r / beta * (1 - mu / (beta * K)))
    assert found.boundary == [{"S": 0, "I": 0}]
    assert em.r0(hosts.with_values(K=1073.7284058148)) == pytest.approx(1.0737284058148 / 0.3)


def test_a_rate_that_varies_is_taken_at_time_zero_with_a_warning():
    seasonal = {"c": 0.5, "a": 0.2, "beta": "c * (1 + a * cos(t))", "gamma": 0.1}
    found = em.derive(model(START, seasonal, *SIR))
    with pytest.warns(UserWarning, match="time 0"):
        assert found.r0 == c * (1 + a) / gamma
    assert found.drift[0].has(sympy.cos(sympy.Symbol("t")))


def test_without_time_the_numbers_are_still_given():
    found = em.derive(em.load("sis"), seconds=1e-9)
    with pytest.raises(em.SettingError, match=r"within 1e-9 s(.|\n)*its value is 3"):
        _ = found.r0
    assert found.elasticities.value.to_dict() == {"beta": 1, "gamma": -1}
    assert "R0 ≈ 3" in str(found)
    assert found.to_dict()["left_out"]["endemic"]["code"] == "no-formula"
    with pytest.raises(em.SettingError, match="seconds"):
        em.derive(em.load("sis"), seconds=0)


def test_a_wrong_formula_is_never_given(monkeypatch):
    radius = reproduction._radius
    # It is right at the model's own values, where beta is 3 gamma.
    monkeypatch.setattr(reproduction, "_radius", lambda *args: (radius(*args)[0] ** 2 / 3, 1))
    with pytest.raises(em.SettingError, match="agrees with the numerical answer"):
        _ = em.derive(em.load("sis")).r0


def test_it_works_in_a_thread_and_pickles():
    found, answers = pickle.loads(pickle.dumps(em.derive(em.load("sis")))), []
    (thread := threading.Thread(target=lambda: answers.append(found.r0))).start()
    thread.join()
    assert answers == [beta / gamma]


def test_names_stay_symbols_and_text_in_every_format(tmp_path):
    label = r"<b>\input{x}$"
    moves = ("S -> I : lambda * S * I / N", "I -> S : E * I")
    odd = model({"S": 9, "I": 1}, {"lambda": 0.5, "E": 0.1}, *moves, groups={"place": [label]})
    found = em.derive(odd)
    assert found.r0 == sympy.Symbol("lambda") / E
    for suffix in ("html", "tex", "docx", "json"):
        em.save(found, tmp_path / f"a.{suffix}", lang="id")
    assert "<b>\\" not in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert r"\input{x}" not in (tmp_path / "a.tex").read_text(encoding="utf-8").split(r"\begin{verbatim}")[0]
    assert b"Peluang kepunahan" in zipfile.ZipFile(tmp_path / "a.docx").read("word/document.xml")
    (entry,) = json.loads((tmp_path / "a.json").read_text(encoding="utf-8"))["parts"]["r0"]
    assert (entry["formula"], entry["value"]) == ("lambda / E", 5)
