import json
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import epimarkov as em
from epimarkov._cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_solve_gives_the_reference_probability_and_saves_it_all(run):
    line = "solve measles-svir --every 4 --probability I==0"
    document = strict(run(f"{line} --json --out a.csv --plot a.png")[1])
    assert document["probability"]["I==0"][-1] == pytest.approx(0.838376, abs=1e-6)
    assert document["error"] <= 1e-10
    means = pd.read_csv("a.csv").query("statistic == 'mean'")
    assert means["I"].tolist() == pytest.approx(document["over_time"]["I"]["mean"])
    status, out, _ = run(line)
    assert status == 0
    assert "0.838376" in out


def test_an_approximation_is_labelled(run):
    assert "approximation" in run("solve sir --method lna --times 10")[1]
    document = strict(run("solve sir --method lna --times 10 --json")[1])
    assert (document["approximate"], document["error"]) == (True, None)


@pytest.mark.parametrize(
    "make",
    [
        lambda: em.solve(em.load("greenwood")),
        lambda: em.solve(em.load("chickenpox"), "lna", times=[5, 10]),
        lambda: em.solve(em.load("tb-seis").with_values(S=1, I=1), "ctmc", times=[5]),
        lambda: em.quasi_stationary(em.load("sis").with_values(S=20)),
    ],
)
def test_a_law_is_drawn_and_comes_back_from_its_file(make, tmp_path):
    law = make()
    for suffix in ("xlsx", "nc"):
        em.save(law, tmp_path / f"law.{suffix}")
    back = em.read_result(tmp_path / "law.nc")
    xr.testing.assert_allclose(back.sd, law.sd)
    xr.testing.assert_allclose(back.marginal("I", by_cell=True), law.marginal("I", by_cell=True))
    assert (back.attrs, repr(back)) == (law.attrs, repr(law))
    assert em.plot(back, show="I").axes[0].get_title("left").startswith("I")
    if not law.approximate:
        with pytest.raises(em.SettingError, match="joint"):
            back.probability("S > I")


def test_the_first_format_of_a_law_is_still_read():
    law = em.read_result(Path(__file__).parent / "samples" / "law-format-1.nc")
    assert law.probability("S == 4").sel(time=1).item() == pytest.approx(0.7**4)


def test_the_figures_hold_the_probabilities():
    model = em.load("greenwood")
    size, law = em.final_size(model), em.solve(model)
    assert [bar.get_height() for bar in em.plot(size).axes[0].patches] == pytest.approx(size.tolist())
    heat = em.plot(law, show="S").axes[0].collections[0].get_array()
    assert heat.T.filled() == pytest.approx(law.marginal("S").values[:, :5])


def test_analyze_answers_or_says_why_not(run):
    document = strict(run("analyze measles-svir --critical beta --json --out a.csv --plot a.svg")[1])
    answers = document["answers"]
    assert answers["r0"]["value"] == pytest.approx(0.0018603, rel=1e-4)
    assert answers["critical beta"]["value"] == pytest.approx(0.000207 / answers["r0"]["value"])
    assert answers["extinction_time"]["mean"] == pytest.approx(31.5425, abs=1e-4)
    assert sum(answers["final_size"]["probability"].values()) == pytest.approx(1)
    assert {name: why["code"] for name, why in document["left_out"].items()} == {
        "quasi_stationary": "no-answer"
    }
    assert pd.read_csv("a.csv")["value"][0] == pytest.approx(answers["r0"]["value"])


def test_analyze_keeps_json_strict_and_states_its_budget(run):
    assert strict(run("analyze si --json")[1])["answers"]["r0"]["value"] == "inf"
    status, out, _ = run("analyze covid-sirv --memory 0.01")
    assert status == 0
    assert all(part in " ".join(out.split()) for part in ("0.813641", "1.39923", "memory = 0.01 GB"))


def test_check_exits_1_on_findings_and_simulate_warns(run):
    assert run("check sir")[:2] == (0, "sir: no findings.\n")
    status, out, _ = run("check sir --set beta=0.0003 --json")
    (finding,) = strict(out)["findings"]
    assert (status, finding["code"], finding["serious"]) == (1, "divided-twice", True)
    status, out, err = run("simulate sir --set beta=0.0003 --until 1 --seed 1 --json")
    assert (status, strict(out)["runs"]) == (0, 1)
    assert err.startswith("warning:")
    assert "[divided-twice]" in err


def test_check_weighs_a_reported_state(run):
    line = "check measles-svir --state S=56 --state R=5 --time 52"
    assert strict(run(f"{line} --json")[1])["plausibility"]["counts"]["R"]["usual"] is False
    assert "2.90152e-08" in run(line)[1]


@pytest.mark.parametrize(
    "line",
    [
        "solve sir --probability X>1",
        "solve sir --method ode",
        "solve sir --out a.png",
        "solve sir --plot a.png --show X",
        "solve sir --work 0,5",
        "solve measles-sir --work 1e6",
        "analyze sir --critical bta",
        "analyze sir --dt 1",
        "analyze sir --plot a.csv",
        "check nothing.toml",
        "check sir --state S=5",
        "check sir --state S=5,600 --time 1",
        "check sir --state S=5.600 --time 1",
    ],
)
def test_bad_input_exits_2_with_a_message(run, line):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert err.startswith("error:")
