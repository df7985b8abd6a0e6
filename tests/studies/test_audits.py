"""The studies' numbers and verdicts. `em.reproduce` computes each study once in a process."""

import ast
from decimal import Decimal
from pathlib import Path

import pytest

import epimarkov as em
from epimarkov import _studies
from epimarkov._studies import reed_frost, verdicts

# The catalogue's reasons and summaries are written for these verdicts. Any claim not listed agrees.
DIFFERS = {
    "measles-sir": "abstract-beta population r0 infection spread",
    "tb-seis": "step exposed:E1 exposed:E2 total:1 total:2 swing:E1 swing:E2 "
    "days:1 days:2 events:2 onset recovery constant groups",
    "covid-sirv": "constant forward peak ineffective",
    "reed-frost": "exponent recovered new-cases first-two",
    "measles-svir": "no-change step count:S count:V recovered fluctuates",
}
PLAUSIBLE = {
    "tb-seis": "plateau:S1 plateau:S2 plateau:I1 plateau:I2 swing:S1 swing:S2 swing:I1 swing:I2 "
    "events:1 early:E early:I",
    "measles-svir": "infected ends",
}


def numbers(name):
    return {claim["id"]: claim["numbers"] for claim in em.reproduce(name).to_dict()["claims"]}


def close(expected, rel=1e-5):
    return pytest.approx(expected, rel=rel, abs=0)


def moments(reference, rel=1e-5):
    return close([reference[moment][name] for name in reference["mean"] for moment in ("mean", "sd")], rel)


@pytest.mark.parametrize("name", DIFFERS)
def test_verdicts(name):
    claims = em.reproduce(name).claims
    assert list(claims.columns[:6]) == ["claim", "paper", "computed", "verdict", "why", "where"]
    assert claims["id"].is_unique
    for verdict, expected in (("differs", DIFFERS[name]), ("plausible", PLAUSIBLE.get(name, ""))):
        assert set(claims["id"][claims["verdict"] == verdict]) == set(expected.split())


def test_measles_sir(studies):
    found, right = numbers("measles-sir"), studies["measles-sir"]
    assert found["beta"]["value"] == close(right["beta_per_pair"])
    assert found["gamma"]["value"] == close(right["gamma"])
    assert [found["r0"]["value"], found["r0"]["meant"]] == close([right["r0_as_printed"], right["r0"]])
    peak = right["ode_peak_I"]
    course = [found["spread"][key] for key in ("peak", "peak_day", "escaped")]
    assert course == close([peak["size"], peak["time"], right["ode_S_end"]])
    thresholds = em.reproduce("measles-sir").tables["estimates"].iloc[-2:, 1].tolist()
    assert thresholds == close([right["herd_threshold"], right["minor_outbreak_one_case"]])


def test_tb_seis(studies):
    found, right, tables = numbers("tb-seis"), studies["tb-seis"], em.reproduce("tb-seis").tables
    assert found["step"]["value"] == close(right["largest_valid_dt_one_region"])
    assert found["trend"]["r0"] == close(right["r0"])
    assert found["trend"]["gone"] == close(right["ctmc_t100"]["P_extinct"])
    assert found["exposed:E2"]["tail"] == close(right["quasi_stationary_P_E_at_least_5"])
    assert tables["plateau"][["Mean", "SD"]].to_numpy().ravel().tolist() == moments(right["quasi_stationary"])
    assert tables["plateau"]["ODE"].tolist() == close(list(right["equilibrium"].values()))
    for row, key in enumerate(("dtmc_dt0.01_t50", "ctmc_t50", "ctmc_t100")):
        assert tables["moments"].iloc[row, 2:].tolist() == moments(right[key])
    assert [found["onset"]["value"], found["recovery"]["value"]] == close([1.8048, 0.1488])
    # The reference is from simulation, and ours is exact: its median of 271 events is 270.
    for unit, slack in (("days", 0.1), ("events", 1)):
        (low, high), median = found[f"{unit}:1"]["ninety"], found[f"{unit}:1"]["value"]
        sampled = right["monte_carlo_until_I_87"][f"{unit}_q05_q50_q95"]
        assert [low, median, high] == pytest.approx(sampled, abs=slack)


def test_covid_sirv(studies):
    found, right, tables = numbers("covid-sirv"), studies["covid-sirv"], em.reproduce("covid-sirv").tables
    assert found["faster"]["value"] == close(list(right["ode_infections_by_t300"].values()))
    assert found["chain"]["value"] == close(list(right["ode_t300"].values()))
    assert found["peak"]["size"] == close(right["ode_peak_I"]["size"])
    thresholds = [right[key] for key in ("r0_no_vaccination", "r_at_vaccinated_equilibrium", "critical_nu")]
    assert [found["ineffective"][key] for key in ("without", "value", "critical")] == close(thresholds)
    table = tables["moments"].set_index(["Method", "Day"]).drop(columns="N")
    exact = table.loc["ctmc", 300].to_numpy()
    assert exact.tolist() == moments(right["scaled_92_5_3_0_t300"], rel=1e-3)
    # Five standard errors of each of four means: a false alarm in 400,000.
    assert (abs(table.loc["Runs", 300].to_numpy() - exact)[::2] < 5 * exact[1::2] / 100).all()


def test_reed_frost(studies):
    right, study = studies["reed-frost"], em.reproduce("reed-frost")
    table = study.tables["table-4-1"][["S", "I0", "I1", "I2", "R"]]
    assert table.to_numpy().tolist() == right["I0=1"]["expected_path_S_I0_I1_I2_R"]
    for number, (cases, *chances, _) in enumerate(study.tables["duration"].to_numpy(), 1):
        start = right[f"I0={cases:.0f}"]
        assert chances == pytest.approx([start["P_ends_at_period"].get(end, 0) for end in "45"], abs=1e-10)
        infected = [sum(row[1:4]) for row in start["expected_path_S_I0_I1_I2_R"]]
        drawn = study.figures[f"figure-4-{number}"].axes[0].lines[1].get_ydata()
        assert drawn[: len(infected)].tolist() == infected


def test_measles_svir(studies):
    found, (right, undivided) = numbers("measles-svir"), studies["measles-svir"].values()
    assert found["step"]["value"] == close(right["largest_valid_dt"])
    assert found["contact"]["r0"] == close([right["r0"], undivided["r0"]])
    assert found["ends"]["mean"] == close(right["mean_extinction_time"])
    for claim, ours, key in (
        ("recovered", "tail", "P_R_at_least_5_at_52"),
        ("ends", "value", "P_extinct_by_52"),
    ):
        assert [found[claim][ours], found[claim]["undivided"]] == close([right[key], undivided[key]])
    table = em.reproduce("measles-svir").tables["year-52"]
    assert table[["Mean", "SD"]].to_numpy().ravel().tolist() == moments(right)


@pytest.mark.parametrize(
    ("ruling", "verdict"),
    [
        (verdicts.to_its_digits(Decimal("0.1111"), 0.111149), "agrees"),
        (verdicts.to_its_digits(Decimal("0.1111"), 0.111151), "differs"),
        (verdicts.to_its_digits(Decimal("0.00000048"), 0), "differs"),
        (verdicts.to_its_digits(100, 100.6), "differs"),
        (verdicts.equal([1, 0], [1 + 1e-6, 0]), "agrees"),
        (verdicts.equal([1, 2], [1, 2.0001]), "differs"),
        (verdicts.in_usual_range((5, [5, 17])), "plausible"),
        (verdicts.in_usual_range((5, [5, 17]), (18, [5, 17])), "differs"),
        (verdicts.in_usual_range((5, [float("nan"), 17])), "differs"),
        (verdicts.likely_enough(0.03), "plausible"),
        (verdicts.likely_enough(0.021), "differs"),
    ],
)
def test_rules(ruling, verdict):
    assert ruling.verdict == verdict


def test_a_verdict_follows_what_the_paper_printed(monkeypatch):
    monkeypatch.setattr(reed_frost, "EXPONENT", 50)
    monkeypatch.setattr(reed_frost, "TABLE", [*reed_frost.TABLE[:-1], [0, 0, 0, 0, 0, 50, 99]])
    model = em.load("reed-frost")
    study = reed_frost.Audit("reed-frost", {})
    reed_frost._table(study, model, reed_frost._expected(model, 6))
    found = {claim.id: claim.ruling.verdict for claim in study.claims}
    assert (found["table"], found["exponent"]) == ("differs", "agrees")


@pytest.mark.parametrize(
    "file", sorted(Path(_studies.__file__).parent.glob("*.py")), ids=lambda file: file.name
)
def test_studies_compute_through_the_public_api_alone(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("epimarkov.") for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("epimarkov")):
            wording = node.module.startswith(
                ("epimarkov._studies", "epimarkov._reports", "epimarkov._language", "epimarkov._kinds")
            )
            assert wording or {alias.name for alias in node.names} <= {
                "check_language",
                "Progress",
                "reporter",
            }
        elif isinstance(node, ast.Attribute) and node.attr.startswith("_") and node.attr != "__version__":
            own = ("study._page", "study._study", "study._row", "study._lang")
            assert ast.unparse(node.value) == "self" or ast.unparse(node) in own
