"""What is inferred as infected and as an infection. Where two readings are possible, nothing is."""

import re

import pytest
from model.building import model

import epimarkov as em

SI, SE, EI, IR = "S -> I : S * I / N", "S -> E : S * I / N", "E -> I : E", "I -> R : I"
BITE, ONSET = "Sv -> Ev : Sv * I / (S + I + R)", "Ev -> Iv : Ev"
MOSQUITOES = "(Sv + Ev + Iv)"

# The transitions, the infected, and the positions of the infections.
SHAPES = {
    "sirs": ([SI, IR, "R -> S : R"], "I", [0]),
    "other names": (["A -> B : A * B / (A + B + C)", "B -> C : B"], "B", [0]),
    "I is for immune": (["S -> C : S * C", "C -> I : C"], "C", [0]),
    "reaction form": (["S + I -> 2 I : S * I", IR], "I", [0]),
    "catalyst": (["S + I -> E + I : 1", EI, IR], "E I", [0]),
    "births and deaths": ([SE, EI, IR, "-> S : S + E + I + R", "E -> : E", "I -> S : I"], "E I", [0]),
    "asymptomatic": (["S -> E : S * (I + A / 2)", EI, "E -> A : E", IR, "A -> R : A"], "A E I", [0]),
    "leaky vaccine": ([SE, "V -> E : V * I", "S -> V : S", "R -> V : R", EI, IR], "E I", [0, 1]),
    "reinfection": ([SI, IR, "R -> I : R * I / 2"], "I", [0, 2]),
    "relapse": ([SI, IR, "R -> I : R"], "I R", [0]),
    "hospital": ([SI, "I -> H : I", "H -> R : H"], "I", [0]),
    "burials": (["S -> I : S * (I + D)", "I -> H : I", "H -> D : H", "D -> : D"], "D H I", [0]),
    "saturating": (["S -> I : S * I / (1 + I)", IR], "I", [0]),
    "caution": (["S -> I : S * I * exp(-D)", "I -> D : I"], "I", [0]),
    "boldness": (["S -> I : S * I * (1 + V)", IR, "R -> V : R"], "I", [0]),
    "lockdown": (["S -> I : if(R > 9, 1, 2) * S * I", IR], "I", [0]),
    "relaxation": (["S -> I : if(R > 9, S * I, 0)", IR], "I", [0]),
    "imports": ([SE, EI, IR, "-> I : 1"], "E I", [0]),
    "outside force": (["S -> E : S * (I + 1)", EI, IR, "R -> S : R"], "E I", [0]),
    "spillover": ([SE, "S -> E : S", EI, IR, "R -> S : R"], "E I", [0, 1]),
    "born infected": ([SI, IR, "-> I : I / 9", "-> S : N"], "I", [0, 2]),
    "water": (["S -> I : S * W / (1 + W)", IR, "-> W : I", "W -> : W"], "I W", [0]),
    "tracing": ([SE, EI, IR, "E -> Q : E * I", "Q -> R : Q"], "E I", [0]),
    "late tracing": ([SE, "E -> F : E", "F -> I : F", IR, "F -> Q : F * I"], "E F I", [0]),
    "tuberculosis": ([SE, EI, "E -> I : E * I / N", "I -> S : I"], "E I", [0]),
    "superinfection": ([SI, "S -> J : S * J", "I -> J : I * J", IR, "J -> R : J"], "I J", [0, 1]),
    "host and vector": (["S -> I : S * Iv", IR, BITE, ONSET, f"-> Sv : {MOSQUITOES}"], "Ev I Iv", [0, 2]),
    "Ross": (
        [f"S -> I : S * {MOSQUITOES} * Iv / {MOSQUITOES}", IR, BITE, ONSET, "Iv -> Sv : Iv"],
        "Ev I Iv",
        [0, 2],
    ),
    "chance": ([{"move": "S -> E", "chance": "1 - exp(-I / 9)"}, EI, IR], "E I", [0]),
    "Greenwood": ([{"move": "S -> C", "chance": "if(C == 0, 0, 0.5)"}, "C -> R : C"], "C", [0]),
    "constant force": (["S -> I : S", IR, "R -> S : R"], "I", [0]),
    "only recovery": ([IR], "I", []),
    "birth and death": (["-> I : I", "I -> : I"], "I", [0]),
    "constant force, latent": (["S -> E : S", EI, IR], "", []),
    "infected by subtraction": (["S -> E : S * (N - S - E - R)", EI, "I -> S : I", "R -> S : R"], "", []),
    "silent cases or fear": ([SI, "S -> A : S * I", IR], "I", []),
    "no disease": (["A -> B : A"], "", []),
}


def built(transitions, **keys):
    moves = " ".join(t["move"] if isinstance(t, dict) else t.split(":")[0] for t in transitions)
    return model(transitions, dict.fromkeys(re.findall(r"[A-Z]\w*", moves), 1), **keys)


@pytest.mark.parametrize("shape", SHAPES)
def test_inference(shape):
    transitions, infected, infections = SHAPES[shape]
    found = built(transitions)
    assert sorted(found.infected) == infected.split()
    assert list(found.infections) == [f"k{k}" for k in infections]


def test_one_is_inferred_from_the_other():
    transitions = [SE, "S -> V : S * I", EI, IR]
    assert built(transitions, infections=["k0"]).infected == ("E", "I")
    assert built(transitions, infected=["E", "I"]).infections == ("k0",)


@pytest.mark.parametrize(
    ("name", "infected"),
    [("seir", "E I"), ("age-seir", "E I"), ("chickenpox", "E I"), ("reed-frost", "I"), ("greenwood", "I")],
)
def test_bundled(name, infected):
    assert (list(em.load(name).infected), em.load(name).infections) == (infected.split(), ("infection",))
