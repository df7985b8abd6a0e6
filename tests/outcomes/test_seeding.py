import pytest

import epimarkov as em


@pytest.mark.parametrize("method", ["ctmc", "binomial"])
def test_events_at_time_0_are_part_of_the_start(method):
    transitions = {"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : I"}
    plain = em.Model(compartments={"S": 8, "I": 1, "R": 0}, parameters={"beta": 2}, transitions=transitions)
    seeded = em.Model(
        compartments={"S": 9, "I": 0, "R": 0},
        parameters={"beta": 1},
        transitions=transitions,
        events=[{"at": 0, "move": "S -> I : 1", "set": {"beta": "2 * beta"}}],
    )
    assert em.final_size(seeded, method).values == pytest.approx(em.final_size(plain, method).values)
    assert em.extinction(seeded, method).mean_time == pytest.approx(em.extinction(plain, method).mean_time)
