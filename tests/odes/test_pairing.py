import random

import pytest
from printed_systems import model, moves, slopes, values_of

import epimarkov as em
from epimarkov._expressions.parser import parse
from epimarkov._expressions.values import evaluate

SOUND = {
    "grouped losses": (
        {"S": "A - b*S*I/(1 + a*I) - (m + v)*S", "I": "b*S*I/(1 + a*I) - (m + d)*I", "V": "v*S - m*V"},
        "A b a m v d",
        "->S I-> I-> S-> S->I S->V V->",
    ),
    "a leaky vaccine in brackets": (
        {"S": "-b*S*I", "V": "-(1 - e)*b*V*I", "I": "b*I*(S + (1 - e)*V)"},
        "b e",
        "S->I V->I",
    ),
    "a split in three": (
        {"E": "-k*E", "I": "p*k*E", "A": "q*k*E", "H": "(1 - p - q)*k*E"},
        "k p=0.9 q=0.1",
        "E->A E->H E->I",
    ),
    "a split that is multiplied out": (
        {"S": "-b*S*I", "E": "b*S*I - p*b*S*I", "I": "p*b*S*I"},
        "b p",
        "S->E S->I",
    ),
    "a split whose rest dies": ({"I": "-g*I", "R": "(1 - f)*g*I"}, "g f", "I-> I->R"),
    "numbers": ({"I": "-0.125*I", "R": "0.1*I"}, "", "I-> I->R"),
    "several sources, and a tally": (
        {"S": "-b*S*(I + k*A)/N", "I": "b*S*I/N + k*b*S*A/N - w*I", "A": "w*I", "C": "b*S*(I + k*A)/N"},
        "b k w",
        "I->A S->I+C",
    ),
    "logistic growth": ({"S": "r*S*(1 - (S + I)/K) - b*S*I", "I": "b*S*I"}, "r K=2000 b", "->S S-> S->I"),
    "treatment": ({"I": "-g*I - a*I/(1 + c*I)", "R": "g*I + a*I/(1 + c*I)"}, "g a c", "I->R I->R"),
    "vertical transmission": (
        {"S": "m*N - q*m*I - b*S*I - m*S", "I": "q*m*I + b*S*I - d*I"},
        "m q b d",
        "->I ->S I-> S-> S->I",
    ),
    "births by compartment": (
        {"S": "m*(S + R) + (1 - q)*m*I - m*S", "I": "q*m*I - (m + g)*I", "R": "g*I - m*R"},
        "m q g",
        "->I ->S I-> I->R R-> S->",
    ),
    "no equation for the susceptible": ({"I": "b*I*(N - I)/N - g*I"}, "b g N=1000", "->I I->"),
    "exchange": ({"X": "m*(Y - X)", "Y": "m*(X - Y)"}, "m", "X->Y Y->X"),
    "a factored equation": (
        {"S": "-R0/D*S*I/N", "I": "(R0*S/N - 1)*I/D", "R": "I/D"},
        "R0=3 D",
        "I->R S->I",
    ),
    "a reservoir": (
        {"S": "-a*B*S/(K + B)", "I": "a*B*S/(K + B) - r*I", "B": "x*I - d*B"},
        "a K r x d",
        "->B B-> I-> S->I",
    ),
}


def written(made, odes):
    return [float(evaluate(parse(text), names=vars(values_of(made)))) for text in odes.values()]


def slips(made):
    return [f.code for f in em.check(made) if f.code.startswith(("wrong-sign", "unmatched", "separate"))]


@pytest.mark.parametrize("case", SOUND)
def test_a_sound_system(case):
    odes, parameters, expected = SOUND[case]
    made = model(odes, " ".join(odes), parameters)
    assert moves(made) == expected.split()
    assert slopes(made) == pytest.approx(written(made, odes), 1e-12)
    assert not slips(made)


def test_any_system_keeps_its_equations_with_no_negative_rate():
    rng = random.Random(1)
    rates = ["a", "b", "(a + b)", "p*a", "(1 - p)*a", "(a - b)", "(b - a)", "0.3", "0.1", "a*(1 + p)", "a/b"]
    forms = [
        "X",
        "X",
        "X*Y",
        "X*Y/N",
        "N",
        "1",
        "(X + Y)",
        "X*(1 - Y/K)",
        "(X - Y)",
        "X/(1 + a*Y)",
        "X*(N - Y)",
    ]
    compared = 0
    for _ in range(250):
        terms = {name: ["0"] for name in "SIR"}
        for _ in range(rng.randint(2, 6)):
            x, y, z = rng.sample("SIR", 3)
            form, rate = rng.choice(forms).replace("X", x).replace("Y", rng.choice([y, z])), rng.choice(rates)
            terms[x].append(f"{rng.choice('---+')} {rate}*{form}")
            for gainer in rng.sample([y, z], rng.choice([0, 1, 1, 1, 2])):
                terms[gainer].append(f"{rng.choice('+++-')} {rng.choice([rate, rate, *rates[:5]])}*{form}")
        odes = {name: " ".join(parts) for name, parts in terms.items()}
        try:
            made = model(odes, "S I R", "a b p K=2000")
        except em.ModelError as error:
            assert error.code == "ambiguous-pairing", odes  # noqa: PT017
            continue
        assert slopes(made) == pytest.approx(written(made, odes), 1e-9, 1e-7), odes
        compared += 1
    assert compared > 200


def test_a_definition_can_hide_a_pair():
    odes = "S' = -λS\nE' = λS - k_1E\nI' = σE - μI\nwhere λ = βI/N, k_1 = σ + μ"
    assert model(odes, "S E I", "beta sigma mu").transitions == {
        "infection": "S -> E : λ * S",
        "onset": "E -> I : sigma * E",
        "death_E": "E -> : mu * E",
        "death_I": "I -> : mu * I",
    }


CROSSED = {"S": "-k*S*I", "I": "-k*S*I", "A": "k*S*I", "B": "k*S*I"}


def test_two_pairings_are_a_question():
    with pytest.raises(em.ModelError, match="Who moves where") as caught:
        model(CROSSED, "S I A B", "k")
    assert caught.value.code == "ambiguous-pairing"
    assert 'pairs = ["S -> A", "I -> B"]' in caught.value.hint
    assert moves(model(CROSSED, "S I A B", "k", pairs=["S -> B"])) == ["I->A", "S->B"]
    with pytest.raises(em.ModelError, match="no loss of A"):
        model(CROSSED, "S I A B", "k", pairs=["S -> B", "A -> S"])


def test_two_losses_may_be_one_event():
    within_host = "T' = -kVT\nI' = kVT - δI\nV' = nδI - kVT", "T I V", "k delta n=100"
    with pytest.raises(em.ModelError, match="Who moves where"):
        model(*within_host)
    assert moves(model(*within_host, pairs=["T + V -> I"])) == ["->V", "I->", "T+V->I"]
    assert moves(model(*within_host, pairs=["T -> I"])) == ["->V", "I->", "T->I", "V->"]


@pytest.mark.parametrize(
    ("slip", "code"),
    [
        ({"S": "A + b*S*I/N - m*S"}, "wrong-sign"),
        ({"I": "-b*S*I/N - (g + m)*I"}, "wrong-sign"),
        ({"I": "b*S*I/N + g*I - m*I"}, "wrong-sign"),
        ({"I": "b*S*I/N - (g - m)*I"}, "wrong-sign"),
        ({"R": "-g*I - m*R"}, "wrong-sign"),
        ({"R": "g*I + m*R"}, "wrong-sign"),
        ({"R": "g*I - m*I"}, "wrong-sign"),
        ({"R": "w*I - m*R"}, "unmatched-gain"),
        ({"S": "A - b*S*I/N - m*S + w*R"}, "unmatched-gain"),
        ({"S": "A - m*S"}, "unmatched-gain"),
        ({"I": "b*S*I - (g + m)*I"}, "unmatched-gain"),
        ({"I": "b*S*I/N - m*I"}, "unmatched-gain"),
        ({"I": "-(g + m)*I"}, "unmatched-loss"),
    ],
)
def test_a_slip_is_a_finding(slip, code):
    odes = {"S": "A - b*S*I/N - m*S", "I": "b*S*I/N - (g + m)*I", "R": "g*I - m*R"} | slip
    made = model(odes, "S I R", "A b m g w")
    assert slips(made) == [code]
    assert slopes(made) == pytest.approx(written(made, odes), 1e-12)


def test_an_equation_for_the_total():
    odes = {"S": "A - b*S*I/N - m*S", "I": "b*S*I/N - (g + m)*I", "N": "A - m*N"}
    assert slips(model(odes, "S I N=1000", "A b m g")) == ["separate-total"]
    with pytest.raises(em.ModelError, match=r"N is the total S \+ I \+ R"):
        model(odes | {"R": "g*I - m*R"}, "S I R N=1000", "A b m g")
