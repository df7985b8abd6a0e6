import re
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import epimarkov as em
from epimarkov._checks import findings
from epimarkov._model.loading import bundled_names

PLACES = {"place": [f"p{k}" for k in range(30)]}
MOSQUITOES = {
    "bite": "Sm -> Im : 0.2 * Sm * I / N",
    "hatch": "-> Sm : 200",
    "death_Sm": "Sm -> : 0.1 * Sm",
    "death_Im": "Im -> : 0.1 * Im",
}


def sir(infection="beta * S * I / N", counts=(), moves=(), keys=(), **parameters):
    infection = f"S -> I : {infection}" if isinstance(infection, str) else {"move": "S -> I", **infection}
    return em.Model(
        compartments={"S": 990, "I": 10, "R": 0} | dict(counts),
        parameters={"beta": 0.3, "gamma": 0.1} | parameters,
        transitions={"infection": infection, "recovery": "I -> R : gamma * I"} | dict(moves),
        **dict(keys),
    )


def changed(name, old, new):
    text = em.load(name).to_toml()
    assert old in text
    return em.Model.from_toml(text.replace(old, new))


def demography(births, mu=0.02, **parameters):
    deaths = {f"death_{name}": f"{name} -> : mu * {name}" for name in "SIR"}
    return sir(moves={"birth": f"-> S : {births}"} | deaths, mu=mu, **parameters)


def from_odes(**changes):
    odes = {"S": "-0.3*S*I/N", "I": "0.3*S*I/N - 0.1*I", "R": "0.1*I"} | changes
    counts = {"S": 990, "I": 10, "R": 0, "N": 1000}
    return em.Model(compartments={name: counts[name] for name in odes}, odes=odes)


SLIPS = {
    "wrong-sign": [lambda: from_odes(R="-0.1*I")],
    "unmatched-gain": [lambda: from_odes(S="-0.3*S*I/N + 0.01*R")],
    "unmatched-loss": [lambda: from_odes(I="-0.1*I")],
    "separate-total": [lambda: from_odes(N="-0.01*N")],
    "divided-twice": [
        lambda: sir("beta * S * I / N / N"),
        lambda: sir("beta * S * I / N^2", {"S": 9, "I": 1}),
        lambda: sir(beta="R0 * gamma / N", R0=15, N=1000),
        lambda: sir(beta="3 * gamma / people", people=1000),
        lambda: sir(beta=3e-4),
        lambda: sir(beta=4.8e-7, counts={"S": 9990}),
        lambda: sir(beta=3e-3, counts={"S": 98, "I": 2}),
        lambda: sir("beta * S * I / 1000", beta="0.3 / 1000"),
        lambda: sir("force * S / N", keys={"derived": {"force": "beta * I / N"}}),
        lambda: sir({"chance": "1 - exp(-beta * I / N)"}, beta=3e-4),
        lambda: sir(beta=3e-4, moves={"recovery": {"move": "I -> R", "rate": "gamma * I", "stages": 4}}),
        lambda: sir(beta=3e-4, moves={"recovery": {"move": "I -> R", "after": "1 / gamma"}}),
        lambda: sir(beta=3e-4, keys={"events": [{"at": 30, "set": {"beta": "beta / 2"}}]}),
        lambda: em.load("measles-sir").with_values(beta="R0 / (3457211 * L)"),
        lambda: sir({"chance": "1 - exp(-beta * I / N)"}, {"S": 1e7}, beta=3e-8),
        lambda: em.load("si").with_values(beta=3e-4),
        lambda: em.load("tb-seis").with_values(beta=0.001211),
        lambda: em.load("age-seir").with_values(beta=3e-7),
        lambda: changed("age-seir", "force * S", "force * S / N"),
        lambda: changed("dengue", "S / people", "S / people / people"),
        lambda: em.load("dengue").with_values(b=4e-5),
    ],
    "not-divided": [
        lambda: sir("beta * S * I"),
        lambda: sir("beta * S * I", {"S": 49, "I": 1}),
        lambda: sir(beta="0.3 * N", N=1000),
        lambda: sir("force * S", keys={"derived": {"force": "beta * I"}}),
        lambda: sir({"chance": "1 - exp(-beta * I)"}),
        lambda: changed("si", " / N", ""),
        lambda: changed("age-seir", "I / N", "I"),
        lambda: changed("dengue", "S / people", "S"),
    ],
    "invalid-dt": [
        lambda: sir(counts={"S": 90}, keys={"run": {"method": "dtmc", "dt": 1}}),
        lambda: sir(counts={"S": 90}, keys={"run": {"dt": 1}}),
        lambda: demography("mu * N", 1e-4, keys={"run": {"method": "dtmc", "dt": 0.1}}),
        lambda: changed("tb-seis", "dt = 0.005", "dt = 1"),
        lambda: changed("reed-frost", "dt = 1", "dt = 2"),
    ],
    "drifting-total": [
        lambda: demography("mu", N=1000),
        lambda: demography("2 * mu * N", N=1000),
        lambda: sir(moves={"death": "I -> : 0.01 * I"}, N=1000),
        lambda: sir("beta * S * I / pop", moves={"birth": "-> S : 3"}, pop=1000),
        lambda: sir(moves={"death": "I -> : 0.01 * I"}, keys={"derived": {"N": 1000}}),
        lambda: sir(
            moves={"leave": {"move": "S", "along": "town", "rate": [[0, 0.1], [0, 0]]}},
            keys={"groups": {"town": ["a", "b"]}},
            N=1000,
        ),
    ],
    "wrong-total": [lambda: sir(N=1200)],
    "mixed-total": [
        lambda: sir(counts={"D": 0}, moves={"fall": "I -> D : 0.01 * I"}),
        lambda: sir(counts={"X": 0}, moves={"death": "I -> X : 0.01 * I"}),
        lambda: sir(counts={"C": 0}, moves={"infection": "S -> I + C : beta * S * I / N"}),
        lambda: sir("beta * S * Im / N", {"Sm": 2000, "Im": 0}, MOSQUITOES),
        lambda: changed("dengue", "/ people", "/ N"),
    ],
    "seeded-everywhere": [
        lambda: sir(keys={"groups": PLACES}),
        lambda: sir(counts={"I": "first"}, keys={"groups": PLACES}, first=1),
    ],
    "rate-without-source": [
        lambda: sir("beta * I / N"),
        lambda: sir("beta * I"),
        lambda: sir(moves={"recovery": "I -> R : gamma"}),
        lambda: sir(moves={"waning": "R -> S : 0.01 * I"}),
        lambda: sir(moves={"doses": "S -> R : 2"}),
    ],
    "unused-parameter": [
        lambda: sir(mu=0.1),
        lambda: sir(mu=0.1, keys={"events": [{"at": 3, "set": {"mu": "2 * mu"}}]}),
    ],
    "unreachable-compartment": [
        lambda: sir(counts={"V": 0}),
        lambda: sir(counts={"V": 0}, moves={"waning": "V -> S : 0.01 * V"}),
        lambda: sir(counts={"I": 0}),
    ],
    "implausible-rate": [
        lambda: sir(gamma=14),
        lambda: demography("mu * N", "1 / 70"),
        lambda: demography("mu * N", "1 / (70 * 365)", keys={"time_unit": "year"}),
        lambda: sir(beta=300),
        lambda: sir(beta=0.003, gamma=0.001, keys={"time_unit": "year"}),
    ],
    "implausible-chance": [
        lambda: sir(moves={"recovery": {"move": "I -> R", "chance": "gamma * I / 10"}}, counts={"I": 1}),
        lambda: sir(moves={"waning": {"move": "R -> S", "chance": 0.5}}, keys={"time_unit": "hour"}),
        lambda: sir(moves={"recovery": {"move": "I -> R", "chance": "gamma * I"}}, counts={"I": 20}),
    ],
    "unknown-method": [lambda: sir(keys={"run": {"method": "gillespie"}})],
    "unsuitable-method": [lambda: changed("greenwood", '"binomial"', '"ctmc"')],
    "no-infected": [
        lambda: sir(
            counts={"E": 0},
            moves={"infection": "S -> E : beta * S * I / N", "onset": "E -> I : 0.2 * E"},
            keys={"infected": ["I"]},
        ),
        lambda: sir(
            "beta * S * (I + A) / N",
            {"A": 0},
            {"easing": "I -> A : 0.1 * I", "clearance": "A -> R : gamma * A"},
            {"infected": ["I"]},
        ),
    ],
    "coarse-steps": [lambda: sir(keys={"run": {"method": "expected"}})],
    "frozen-steps": [lambda: sir(keys={"run": {"method": "expected", "dt": 0.1}})],
}

SOUND = [
    lambda: demography("mu * N", "1 / 70", keys={"time_unit": "year"}),
    lambda: demography("mu * N", "1 / (70 * 365)", keys={"run": {"method": "dtmc", "dt": 0.01}}),
    lambda: em.Model(
        compartments={"S": 9990, "L": 0, "I": 10},
        transitions={"a": "S -> L : 0.03 * S * I / N", "b": "L -> I : L / 365000", "c": "I -> S : I / 365"},
    ),
    lambda: sir("beta * S * I", {"S": 254, "I": 7}, keys={"time_unit": "month"}, beta=0.0196, gamma=3.2),
    lambda: sir("beta * S * I", beta="3 * gamma / N", N=1000),
    lambda: sir("beta * S * I", {"S": 4, "I": 1}, beta=1),
    lambda: sir(counts={"S": 0.99, "I": 0.01}),
    lambda: sir(N=1000),
    lambda: sir(beta=0),
    lambda: sir(moves={"recovery": "I -> R : gamma * I^2 / 100"}),
    lambda: sir(beta=0.05),
    lambda: sir(counts={"S": 9, "I": 1, "R": 990}),
    lambda: sir(moves={"recovery": "I -> : gamma * I"}, counts={"R": 5}, N=1005),
    lambda: sir(beta={"times": [0, 200], "values": [3e-4, 0.3]}),
    lambda: sir(beta="0.3 * (1.001 - cos(2 * pi * t / 365))"),
    lambda: sir(beta=3e-4, keys={"events": [{"at": 10, "set": {"beta": "later"}}]}, later=0.3),
    lambda: sir(counts={"V": 0}, moves={"doses": {"move": "S -> V", "count": 2}}),
    lambda: sir(counts={"V": 0}, moves={"doses": "S -> V : min(2, S)"}),
    lambda: sir(counts={"V": 0}, moves={"vaccination": "S -> V : nu * S"}, nu=0),
    lambda: sir(counts={"V": 0}, keys={"events": [{"at": 3, "move": "S -> V : 5"}]}),
    lambda: sir(counts={"D": 0}, moves={"death": "I -> D : 0.01 * I"}, N=1000),
    lambda: sir(counts={"D": 0}, moves={"death": "I -> D : 0.01 * I"}, keys={"derived": {"N": "S + I + R"}}),
    lambda: sir(counts={"I": {"where": {"place": "p0"}, "value": 1}}, keys={"groups": PLACES}),
    lambda: sir(keys={"observe": {"cases": "poisson(rho * infection)"}}, rho=0.5),
    lambda: sir(keys={"scenarios": {"masks": {"set": {"beta": "beta * kept"}}}}, kept=0.5),
    lambda: sir(keys={"run": {"method": "binomial", "dt": 1}}),
    lambda: sir(keys={"run": {"method": "expected", "dt": 1}}),
    lambda: demography(20, N=1000),
    lambda: demography("mu * N", N=1000),
    lambda: demography("mu * N * (1 + 0.3 * cos(2 * pi * t / 365))", N=1000),
    lambda: demography(30),
    lambda: em.Model(compartments={"X": 0}, transitions={"arrival": "-> X : 5"}),
    lambda: em.Model(
        compartments={"I": 1000, "R": 0, "D": 0}, transitions={"a": "I -> R : 3 * I", "b": "I -> D : I"}
    ),
    lambda: em.Model(compartments={"S": 100, "V": 0}, transitions={"v": "S -> V : 0.1 * t * S"}),
    lambda: em.Model(
        compartments={"S": 6e9, "I": 2e9},
        parameters={"N": 8e9},
        transitions={"infection": "S -> I : 0.4 * S * I / N"},
    ),
    lambda: em.Model(
        groups={"age": ["a", "b"]},
        compartments={"S": [990, 4000], "I": [10, 0], "R": 0},
        parameters={"C": [[6, 4], [1, 3]], "N": [1000, 4000]},
        transitions={"infection": "S -> I : 0.05 * S * mix(C, I / N)", "recovery": "I -> R : 0.2 * I"},
    ),
    lambda: em.Model(
        compartments={"Sa": 490, "Ia": 10, "Sb": 500, "Ib": 0},
        transitions={f"infect_{g}": f"S{g} -> I{g} : 0.3 * S{g} * (Ia + Ib) / N" for g in "ab"}
        | {f"cure_{g}": f"I{g} -> S{g} : 0.1 * I{g}" for g in "ab"},
    ),
]


@pytest.mark.parametrize(("code", "k"), [(code, k) for code, made in SLIPS.items() for k in range(len(made))])
def test_each_slip_is_found_however_it_is_written(code, k):
    found = em.check(SLIPS[code][k]())
    own = [finding for finding in found if finding.code == code]
    assert own, found
    assert all(finding.hint and str(finding.place) for finding in own)
    assert {finding.code for finding in found if finding.serious} <= {code}


@pytest.mark.parametrize("k", range(len(SOUND)))
def test_a_sound_model_has_no_findings(k):
    assert em.check(SOUND[k]()) == []


@pytest.mark.parametrize("name", bundled_names())
def test_a_bundled_model_has_no_findings(name):
    assert em.check(em.load(name)) == []


def test_every_code_has_an_entry_in_the_docs():
    page = (Path(__file__).parents[2] / "docs" / "errors.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^### `(.+)`$", page, re.MULTILINE)) == set(SLIPS)


def test_the_finding_gives_both_values_of_r0_and_the_line():
    model = changed("measles-sir", '"R0 / L"', '"R0 / (3457211 * L)"')
    (finding,) = em.check(model)
    assert re.search(r"4\.34e-6.* 15 ", finding.message)
    assert model.to_toml().splitlines()[finding.place.line - 1].startswith("infection =")


def test_the_largest_step_is_valid_as_printed_and_no_longer_one_is():
    model = em.load("measles-svir")
    (finding,) = em.check(model, dt=1)
    # At the start the rates add up to 98 alpha + 2 gamma + 1.96 beta = 6.51465.
    assert finding.serious
    assert finding.message.endswith("the largest valid dt is 0.1535")
    assert em.check(model, "dtmc", dt=0.1535) == em.check(model, "binomial", dt=1) == []
    assert [finding.code for finding in em.check(model, "dtmc", dt=0.1536)] == ["invalid-dt"]


@pytest.mark.parametrize("verb", [em.simulate, em.summarize])
def test_a_run_warns_of_serious_findings_only(verb):
    with pytest.warns(em.ModelWarning) as caught:
        verb(sir(beta=3e-4, unused=1), until=1, seed=1)
    assert [(warning.message.code, warning.filename) for warning in caught] == [("divided-twice", __file__)]


def test_a_failing_check_never_stops_a_run_and_is_not_repeated(monkeypatch):
    calls, model = [], sir()
    monkeypatch.setattr(findings, "_BEFORE_A_RUN", [lambda _: calls.append(1) or 1 / 0])
    with warnings.catch_warnings(action="error"):
        for _ in range(2):
            assert em.simulate(model, until=1, seed=1).sizes["time"] == 2
    assert calls == [1]


def test_the_checks_import_nothing_heavy():
    code = (
        "import sys, epimarkov as em; em.check(em.load('dengue'));"
        "print({'scipy', 'sympy', 'numba', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("arguments", [{"model": "sir"}, {"method": "gillespie"}, {"dt": 0}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(em.SettingError):
        em.check(**{"model": sir()} | arguments)
