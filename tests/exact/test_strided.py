"""Wide laws on a grid with strides, against closed forms and against the list of states."""

import re

import numpy as np
import pytest
from scipy import stats

import epimarkov as em
from epimarkov._cli import main
from epimarkov._exact import law as laws
from epimarkov._exact import meter
from epimarkov._exact.budget import Budget
from epimarkov._exact.strided import lattice, solver

# Below the least tolerance of the strided solver.
LISTED = 1e-13


@pytest.fixture
def eager(monkeypatch):
    """Strides as soon as they are possible, and no small answer from a list."""
    monkeypatch.setattr(meter, "WORTH_A_REVIEW", 0)
    monkeypatch.setattr(solver, "FEWEST_STATES", 100)
    monkeypatch.setattr(solver, "DEAREST_TO_BEGIN", np.inf)
    monkeypatch.setattr(solver, "DEAREST", np.inf)
    monkeypatch.setattr(laws, "_WORK_OF_LISTING", 1)


def random_sirs(seed):
    """Each seed in turn has another feature. Returns the model, and arguments for solve."""
    rng = np.random.default_rng(seed)
    S, I, R = rng.integers(250, 700, 3).tolist()
    values = {"b": rng.uniform(0.2, 0.6), "g": rng.uniform(0.1, 0.3), "w": rng.uniform(0.05, 0.2)}
    moves = {"infection": "S -> I : b * S * I / N", "recovery": "I -> R : g * I", "waning": "R -> S : w * R"}
    changes, more = [
        ({}, {}),
        ({"infection": "S -> I : b * (1 + 0.4 * sin(t)) * S * I / N"}, {}),
        ({"recovery": f"I -> R : g * I + 0.1 * min(I, {I})"}, {}),
        ({}, {"events": [{"at": 1.2, "move": "S -> R : 0.2 * S"}]}),
        ({}, {"events": [{"at": 1, "move": "R -> I : 40"}, {"at": 1.5, "set": {"b": 0.1}}]}),
        ({}, {"events": [{"when": f"I > {I + 25}", "set": {"b": 0.05}}]}),
        ({"infection": "S -> I : b * (1 - 0.5 * (t > 1.3)) * S * I ^ 0.9 / N"}, {}),
        ({"pairs": "2 I -> 2 R : 0.02 * I", "direct": "S -> R : 30 * exp(-R / 900)"}, {}),
    ][seed % 8]
    model = em.Model(
        compartments={"S": S, "I": I, "R": R}, parameters=values, transitions=moves | changes, **more
    )
    return model, {"times": [1, 2.0 + rng.uniform()], "tolerance": 10.0 ** -rng.integers(5, 11)}


def two_peaked(seed):
    """The first cases die out, or else many fall ill and fewer are vaccinated."""
    rng = np.random.default_rng(seed)
    moves = {"infection": "S -> I : b * S * I / N", "recovery": "I -> S : I", "dose": "S -> V : v * S"}
    model = em.Model(
        compartments={"S": int(rng.integers(400, 600)), "I": int(rng.integers(1, 3)), "V": 0},
        parameters={"b": rng.uniform(2, 3), "v": rng.uniform(0.05, 0.08)},
        transitions=moves,
    )
    return model, {"times": [6], "tolerance": 10.0 ** -rng.integers(5, 9)}


def assert_within_its_error(model, settings, conditions=()):
    law, right = em.solve(model, **settings), em.solve(model, **settings | {"tolerance": LISTED})
    assert (law.attrs["error_kind"], law.error_is_estimate) == ("estimate", True)
    assert right.attrs["error_kind"] != "estimate"
    assert law.error <= settings["tolerance"]
    error = law.error + right.error
    for name in law.mean:
        ours, exact = law.marginal(name), right.marginal(name)
        assert ours.min() >= 0
        # The sum bounds the error of any event of this count.
        assert abs(ours.reindex_like(exact, fill_value=0) - exact).sum(name).max() <= error
        assert abs(law.mean[name] - right.mean[name]).max() <= error * exact[name].max()
        assert (law.quantile(name, [0.025, 0.5]) == right.quantile(name, [0.025, 0.5])).all()
    assert law.covariance("S", "I").values == pytest.approx(
        right.covariance("S", "I").values, abs=1e5 * error
    )
    s, i = (int(right.quantile(name, 0.5)[-1]) for name in "SI")
    for text in (
        f"S <= {s} and I > {i}",
        f"S == {s} and I == {i}",
        f"S - 2 * I > {s - 2 * i}",
        f"S * I > {s * i}",
        f"{s - 9} < S <= {s} and I != {i} and S + I < {s + i}",
        *conditions,
    ):
        assert (
            abs(law.probability(text, tighten=False) - right.probability(text, tighten=False)).max() <= error
        )
    return law


@pytest.mark.parametrize("seed", range(8))
def test_the_true_error_is_within_the_estimate(eager, seed):
    assert_within_its_error(*random_sirs(seed))


@pytest.mark.parametrize("table", [{}, {"period": 1.2}, {"between": "linear"}])
def test_a_table_in_time(eager, table):
    beta = {"times": [0, 0.7, 1], "values": [0.4, 1.2, 0]} | table
    moves = {"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : 0.2 * I"}
    model = em.Model(compartments={"S": 400, "I": 300, "R": 0}, parameters={"beta": beta}, transitions=moves)
    assert_within_its_error(model, {"times": [1, 1.5], "tolerance": 1e-8})


@pytest.mark.parametrize("seed", range(2))
def test_early_extinction_beside_a_major_outbreak(eager, seed):
    law = assert_within_its_error(*two_peaked(seed), ["I == 0 and V > 150"])
    assert law.probability("I == 0") > 0.1
    assert law.probability("I > 20") > 0.1


@pytest.mark.parametrize("record", ["in", "total(in)"])
def test_recorded_counts(eager, record):
    model = em.Model(compartments={"S": 900, "I": 600}, transitions={"in": "S -> I : 0.5 * S * I / N"})
    assert_within_its_error(
        model, {"times": [1.5, 3, 4], "record": record, "tolerance": 1e-8}, [f"{record} > S - 250"]
    )


def test_groups(eager):
    model = em.Model(
        groups={"age": ["young", "old"]},
        compartments={"S": [700, 500], "I": [300, 400]},
        transitions={"infection": "S -> I : 0.5 * S * sum(I) / sum(N)", "recovery": "I -> S : 0.3 * I"},
    )
    assert_within_its_error(model, {"times": [2], "tolerance": 1e-8})


PEOPLE, RATES = 20_000, np.array([0.3, 0.2])
SHARES = RATES / RATES.sum() * -np.expm1(-RATES.sum())
LEAVING = em.Model(
    compartments={"S": PEOPLE, "A": 0, "B": 0}, transitions={"a": "S -> A : 0.3 * S", "b": "S -> B : 0.2 * S"}
)


@pytest.fixture(scope="module")
def wide():
    """A multinomial law. It is reviewed sooner than usual, and strided because that is cheaper."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(meter, "WORTH_A_REVIEW", 1e8)
        return em.solve(LEAVING, times=[1], tolerance=1e-8, threads=1)


def test_a_wide_law_is_strided_and_right_at_every_count(wide):
    assert wide.error_is_estimate
    assert wide.error < 1e-8
    assert "estimate" in " ".join(wide.notes)
    for name, share in zip("ABS", [*SHARES, 1 - SHARES.sum()], strict=True):
        found = wide.marginal(name)[0]
        assert abs(found - stats.binom.pmf(found[name], PEOPLE, share)).sum() < wide.error
    assert wide.covariance("A", "B").item() == pytest.approx(-PEOPLE * SHARES.prod(), rel=1e-6)
    a, b = np.arange(4200, 4731), 3140
    right = stats.binom.pmf(a, PEOPLE, SHARES[0]) @ stats.binom.sf(b, PEOPLE - a, SHARES[1] / (1 - SHARES[0]))
    assert wide.probability(f"A <= {a[-1]} and B > {b}").item() == pytest.approx(right, abs=wide.error)


def test_a_probability_below_the_error_is_marked(wide, monkeypatch):
    monkeypatch.setattr(laws, "_WORK_OF_LISTING", 1)
    for text, marked in [("A > 5300", True), ("A > 5300 and B > 0", True), ("A < 0", False)]:
        found = wide.probability(text)
        assert (found.item(), found["below_error"].item()) == (0, marked)


def test_a_small_probability_comes_from_a_list_where_that_is_quick(eager, monkeypatch):
    monkeypatch.setattr(laws, "_WORK_OF_LISTING", 1e10)
    law = em.solve(LEAVING.with_values(S=1500), times=[1], tolerance=1e-8)
    assert law.error_is_estimate
    assert law.probability("A > 480").item() == pytest.approx(stats.binom.sf(480, 1500, SHARES[0]), rel=1e-4)


def test_a_listed_law_is_not_strided_in_tightening(request):
    law = em.solve(LEAVING.with_values(S=1500), times=[1], tolerance=1e-3)
    assert not law.error_is_estimate
    request.getfixturevalue("eager")
    assert law.probability("A > 410").item() == pytest.approx(stats.binom.sf(410, 1500, SHARES[0]), rel=1e-2)


def test_a_whole_state_is_judged_without_listing_the_others(wide, monkeypatch):
    monkeypatch.setattr(lattice, "MOST_JUDGED", 10_000)
    a, b = 4700, 3150
    found = wide.probability(f"S == {PEOPLE - a - b} and A == {a} and B == {b}", tighten=False)
    right = stats.multinomial.pmf([a, b, PEOPLE - a - b], PEOPLE, [*SHARES, 1 - SHARES.sum()])
    assert found.item() == pytest.approx(right, abs=wide.error)
    with pytest.raises(em.LimitError, match="would have to be judged"):
        wide.probability("A * B > 1.5e7")


def test_saving(wide, tmp_path):
    em.save(wide, tmp_path / "law.nc")
    read = em.read_result(tmp_path / "law.nc")
    assert (read.error, read.notes) == (wide.error, wide.notes)
    assert read.marginal("A").equals(wide.marginal("A"))
    assert read.probability("A > 5300")["below_error"].item()


def test_a_report_says_what_a_recorded_count_means(tmp_path):
    em.save(em.solve(LEAVING.with_values(S=5), times=[1, 2], record="a"), tmp_path / "law.html")
    assert "since the output time before" in (tmp_path / "law.html").read_text(encoding="utf-8")


def test_three_counts_and_any_number_of_threads(eager):
    moves = {name: f"S -> {name} : 0.2 * S" for name in "ABC"}
    model = em.Model(
        compartments={"S": 1000, "A": 0, "B": 0, "C": 0}, transitions={f"to{k}": v for k, v in moves.items()}
    )
    one, two = (em.solve(model, times=[0.6], tolerance=1e-6, threads=threads) for threads in (1, 2))
    found = one.marginal("S")[0]
    assert one.error_is_estimate
    assert abs(found - stats.binom.pmf(found["S"], 1000, np.exp(-0.36))).sum() < one.error
    assert two.marginal("S").equals(one.marginal("S"))


def test_four_counts_of_which_two_are_narrow(eager):
    rates = {"A": 0.3, "B": 0.2, "C": 1e-4, "D": 2e-4}
    moves = {f"to{name}": f"S -> {name} : {rate} * S" for name, rate in rates.items()}
    model = em.Model(compartments={"S": 1000} | dict.fromkeys(rates, 0), transitions=moves)
    law, total = em.solve(model, times=[0.6], tolerance=1e-6), sum(rates.values())
    assert law.error_is_estimate
    for name, rate in rates.items():
        found, share = law.marginal(name)[0], -np.expm1(-0.6 * total) * rate / total
        assert abs(found - stats.binom.pmf(found[name], 1000, share)).sum() < law.error


def test_the_command_shows_a_probability_below_the_error_as_such(eager, tmp_path, capsys):
    (tmp_path / "m.toml").write_text(LEAVING.with_values(S=1500).to_toml(), encoding="utf-8")
    assert not main(["solve", str(tmp_path / "m.toml"), "--times", "1", "--probability", "A > 600"])
    assert re.search(r"< \d.*e-1\d", capsys.readouterr().out)


def test_a_law_that_will_bend_too_sharply_is_refused_early():
    moves = {"infection": "S -> E : 0.5 * S * I / N", "onset": "E -> I : E / 4", "recovery": "I -> R : I / 5"}
    model, shares = em.Model(compartments={"S": 99_900, "E": 50, "I": 50, "R": 0}, transitions=moves), []
    with pytest.raises(em.LimitError, match="work budget"):
        em.solve(model, times=[100], progress=shares.append)
    assert max(shares) < 0.05


def test_a_wide_law_that_is_let_in_may_overrun_its_budget():
    def spend(estimate, *amounts):
        counted = meter.Meter(Budget(1, 1e10), until=1, estimate=lambda: meter.Size(1, estimate, sure=False))
        for amount in amounts:
            counted.spend(amount)

    spend(9e9, 2e9, 1.5e10)
    for refused in [(1.1e10, 2e9), (9e9, 2e9, 2e10)]:
        with pytest.raises(em.LimitError):
            spend(*refused)


def test_extinction_falls_back_on_the_forward_equation():
    moves = {"recovery": "I -> R : I * (1 + (t > 1))"}
    model = em.Model(compartments={"I": 2, "R": 0}, infected=["I"], transitions=moves)
    assert em.extinction(model).probability(2) == pytest.approx((1 - np.exp(-3)) ** 2, abs=1e-9)


def test_a_law_that_stays_rough_is_refused_early_with_its_size():
    shares = []
    with pytest.raises(em.LimitError, match=r"about .* states") as caught:
        em.solve(em.load("sir").with_values(S=10**6, I=1), times=[100], progress=shares.append)
    assert "lna" in caught.value.hint
    assert max(shares) < 0.3
