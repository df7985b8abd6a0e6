import math

import numpy as np
import pytest
from printed_systems import COVID, model, moves, values_of

import epimarkov as em
from epimarkov._model.loading import bundled_names
from epimarkov._model.model import keys_of
from epimarkov._reports.paper.assumptions import assumptions_of
from epimarkov._reports.spans import spans

pytestmark = pytest.mark.filterwarnings("ignore::epimarkov.ModelWarning")
WITH_ODES = [name for name in bundled_names() if "/dt" in em.load(name).describe("odes")]


def from_odes(original, odes, **more):
    dropped = ("transitions", "infections", "observe")
    keys = {key: value for key, value in keys_of(original).items() if key not in dropped}
    return em.Model(**keys | more, odes=odes)


def same_path(first, second, until=60):
    paths = [em.simulate(made, "ode", until=until, every=until / 4) for made in (first, second)]
    for name in first.compartments:
        np.testing.assert_allclose(paths[0][name], paths[1][name], rtol=1e-5, atol=1e-5)


def covid(**keys):
    return from_odes(em.load("covid-sirv"), COVID, derived={"Lambda": "mu * N"}, **keys)


def test_the_covid_paper():
    bundled, separate = em.load("covid-sirv"), covid()
    assert len(separate.transitions) == 10
    assert em.r0(separate) == pytest.approx(em.r0(bundled), 1e-9)
    same_path(separate, bundled, 300)
    assert "births_replace_deaths = true" in separate.describe("transitions")
    assert "Transisi ini diperoleh" in separate.describe(lang="id")
    assert not em.check(separate)


def test_its_eight_events():
    replaced = covid(births_replace_deaths=True)
    assert sorted(replaced.transitions.values()) == sorted(em.load("covid-sirv").transitions.values())
    names = "infection vaccination recovery waning_R waning_V death_I death_R death_V"
    assert list(replaced.transitions) == names.split()


def test_a_slip_that_unbalances_the_births_is_what_is_pointed_out():
    odes = {"S": "m*N + b*S*I - m*S", "I": "b*S*I - m*I"}
    with pytest.raises(em.ModelError, match="both S and I gain"):
        model(odes, "S=90 I=10", "m b", births_replace_deaths=True)


@pytest.mark.parametrize("vectors", ["z' = c(1 - z)y - dz", "z' = cwy - dz; w = 1 - z"])
def test_the_vectors_of_a_reduced_system_are_a_generation_of_their_own(vectors):
    dengue = em.Model(
        compartments={"x": 0.99, "y": 0.001, "z": 0.05},
        parameters={"m": 0.001, "a": 0.3, "b": 0.2, "c": 0.4, "d": 0.15},
        odes=f"x' = m(1 - x) - axz; y' = axz - by; {vectors}",
    )
    assert em.r0(dengue) == pytest.approx(2)


def test_a_paper_says_that_births_replace_deaths():
    def assumed(**keys):
        return " ".join(str(part) for line in assumptions_of(covid(**keys)) for part in spans(line, "en"))

    assert "replaced by a birth" in assumed(births_replace_deaths=True)
    assert "replaced by a birth" not in assumed()


def test_births_replace_deaths_only_if_they_balance():
    odes = {"S": "A - m*S - b*S*I", "I": "b*S*I - m*I"}
    steady = model(odes, "S=90 I=10", "A=2 m=0.02 b", births_replace_deaths=True)
    assert moves(steady) == ["I->S", "S->I"]
    with pytest.raises(em.ModelError, match="cannot replace"):
        steady.with_values(A=3)
    shared = {"S": "c*N - p*c*N - m*S", "V": "p*c*N - m*V"}
    assert moves(model(shared, "S V", "c=0.1 m=0.1 p", births_replace_deaths=True)) == ["S->V", "V->S"]
    with pytest.raises(em.ModelError, match="cannot replace"):
        model(shared, "S V", "c=0.2 m=0.1 p", births_replace_deaths=True)


@pytest.mark.parametrize("name", WITH_ODES)
def test_printed_odes_read_back(name):
    original = em.load(name)
    back = from_odes(original, original.describe("odes"))
    same_path(back, original, 20)
    for lang in ("en", "id"):
        latex = from_odes(original, original.describe("odes", format="latex", lang=lang))
        assert latex.transitions == back.transitions


def seiqr(v):
    return v.beta * v.Lambda / v.mu * v.sigma / ((v.sigma + v.mu) * (v.gamma + v.delta + v.mu + v.d))


def tuberculosis(v):
    ill = v.p + (1 - v.p) * v.k / (v.k + v.mu)
    return v.beta * ill / (v.mu + v.d + v.r - v.r * v.omega / (v.omega + v.mu))


def dengue(v):
    hosts = v.S_h + v.I_h + v.R_h
    return math.sqrt(v.b**2 * v.beta_h * v.beta_v * v.A / (v.mu_v**2 * hosts * (v.mu_h + v.gamma)))


WORKED = {
    "SEIQR": (
        """S' = Λ − βSI/(1 + αI) − μS
        E' = βSI/(1 + αI) − (σ + μ)E
        I' = σE − (γ + δ + μ + d)I
        Q' = δI − (ε + μ + d)Q
        R' = γI + εQ − μR""",
        "S E I Q R",
        "Lambda=20 beta=0.001 alpha mu=0.02 sigma gamma delta d epsilon",
        seiqr,
        "infection onset recovery_I quarantine recovery_Q birth death_S death_E death_I death_I_d death_Q "
        "death_Q_d death_R",
    ),
    "tuberculosis with relapse and reinfection": (
        """dS/dt = Λ − λS − μS
        dL/dt = (1 − p)λS + σλR − (k + μ)L
        dI/dt = pλS + kL + ωR − (μ + d + r)I
        dR/dt = rI − σλR − (ω + μ)R
        dengan λ = βI/N""",
        "S L I R",
        "Lambda=20 mu=0.02 p sigma k r omega d beta",
        tuberculosis,
        "infection_S_to_L infection_S_to_I infection_R onset recovery relapse birth death_S death_L death_I "
        "death_I_d death_R",
    ),
    "dengue": (
        r"""\frac{dS_h}{dt} &= \mu_h N_h - \frac{b\beta_h}{N_h} S_h I_v - \mu_h S_h \\
        \frac{dI_h}{dt} &= \frac{b\beta_h}{N_h} S_h I_v - (\mu_h + \gamma) I_h \\
        \frac{dR_h}{dt} &= \gamma I_h - \mu_h R_h \\
        \frac{dS_v}{dt} &= A - \frac{b\beta_v}{N_h} S_v I_h - \mu_v S_v \\
        \frac{dI_v}{dt} &= \frac{b\beta_v}{N_h} S_v I_h - \mu_v I_v \\
        N_h &= S_h + I_h + R_h""",
        "S_h I_h R_h S_v I_v",
        "mu_h beta_h b gamma A=500 beta_v mu_v",
        dengue,
        "infection_S_h infection_S_v recovery birth_S_h birth_S_v death_S_h death_I_h death_R_h death_S_v "
        "death_I_v",
    ),
    "two strains": (
        """S'(t) = Λ − (β₁I₁ + β₂I₂)S/N − μS
        I₁'(t) = β₁SI₁/N − (γ₁ + μ)I₁
        I₂'(t) = β₂SI₂/N − (γ₂ + μ)I₂
        R'(t) = γ₁I₁ + γ₂I₂ − μR""",
        "S I1 I2 R",
        "Lambda=20 beta1=0.5 beta2=0.7 mu gamma1 gamma2",
        lambda v: max(v.beta1 / (v.gamma1 + v.mu), v.beta2 / (v.gamma2 + v.mu)),
        "infection_S_to_I1 infection_S_to_I2 recovery_I1 recovery_I2 birth death_S death_I1 death_I2 death_R",
    ),
    "saturated treatment, which bifurcates backwards": (
        """dS/dt = A − dS − λSI
        dI/dt = λSI − (d + γ)I − T(I)
        dR/dt = γI + T(I) − dR
        T(I) = rI/(1 + αI)""",
        "S I R",
        "A=20 d lambda=0.01 gamma r alpha",
        lambda v: vars(v)["lambda"] * v.A / v.d / (v.d + v.gamma + v.r),
        "infection recovery treatment birth death_S death_I death_R",
    ),
}


@pytest.mark.parametrize("case", WORKED)
def test_a_model_with_r0_in_closed_form(case):
    odes, compartments, parameters, r0, names = WORKED[case]
    made = model(odes, compartments, parameters)
    assert list(made.transitions) == names.split()
    assert em.r0(made) == pytest.approx(r0(values_of(made)), 1e-7)


def test_shares_of_a_population():
    odes = "ds/dt = μ − βsi − μs\ndi/dt = βsi − (γ + μ)i\ndr/dt = γi − μr"
    shares = model(odes, "s=0.99 i=0.01 r=0", "mu=0.01 beta=0.5 gamma=0.1", population=1000)
    people = model(
        odes.replace("βsi", "βsi/1000").replace("= μ", "= 1000μ"),
        "s=990 i=10 r=0",
        "mu=0.01 beta=0.5 gamma=0.1",
    )
    same_path(shares, people)


def test_groups():
    made = em.Model(
        groups={"age": ["young", "old"]},
        compartments={"S": [500, 500], "I": 1, "R": 0},
        parameters={"C": [[3, 1], [1, 3]], "beta": 0.1, "gamma": 0.2},
        odes="S' = -βS mix(C, I/N)\nI' = βS mix(C, I/N) - γI\nR' = γI",
    )
    assert em.r0(made) == pytest.approx(2)


def test_new_values_and_a_saved_result(tmp_path):
    made = covid(scenarios={"half": {"set": {"beta": "0.5 * beta"}}})
    changed = made.with_values(beta=0.2, nu=0)
    assert changed.transitions == made.transitions
    assert em.r0(changed) == pytest.approx(0.2 / (1 / 14 + 1 / (70 * 365)))
    assert r"\frac{dS}{dt} = \Lambda" in changed.to_toml()
    em.save(em.simulate(changed, "ode", until=5), tmp_path / "paths.nc")
    assert em.Model.from_toml(em.read_result(tmp_path / "paths.nc").attrs["model"]) == changed


def test_a_parameter_that_the_pairing_rests_on_does_not_vary_alone():
    made = em.Model(
        compartments={"E": 100, "I": 0, "A": 0},
        parameters={"k": "2 * p", "p": 0.3, "q": "1 - p"},
        odes={"E": "-k*E", "I": "p*k*E", "A": "q*k*E"},
    )
    assert list(made.transitions.values()) == ["E -> I : p * k * E", "E -> A : (1 - p) * k * E"]
    assert "unused-parameter" not in [finding.code for finding in em.check(made)]
    assert moves(made.with_values(q=0.5)) == ["E->", "E->A", "E->I"]
    with pytest.raises(em.ModelError, match="q cannot vary by itself"):
        em.simulate(made, "ode", until=1, runs=2, parameters={"q": [0.1, 0.2]})
    em.simulate(made, "ode", until=1, runs=2, parameters={"k": [0.1, 0.2], "p": [0.1, 0.2]})


def test_a_finding_points_at_its_term():
    text = '[compartments]\nI = 9\nR = 0\n[parameters]\ng = 0.1\n[odes]\nI = "-g*I"\nR = "0 - g*I"\n'
    (finding,) = (f for f in em.check(em.Model.from_toml(text)) if f.code == "wrong-sign")
    assert (finding.place.line, finding.place.column, finding.serious) == (8, 10, True)
