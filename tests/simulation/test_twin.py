"""A slow, readable direct method, which the kernels must match event for event."""

import math

import numpy as np
import pytest

import epimarkov as em
from epimarkov._kernels.streams import starting_states


def uniforms(seed, run):
    def rotated(x, k):
        return (x << k | x >> 64 - k) % 2**64

    a, b, c, d = map(int, starting_states(seed, run, 1).view(np.uint64)[:, 0])
    while True:
        yield (((rotated((a + d) % 2**64, 23) + a) % 2**64 >> 12) + 0.5) / 2**52
        c, d = c ^ a, d ^ b
        a, b, c, d = a ^ d, b ^ c, c ^ (b << 17) % 2**64, rotated(d, 45)


def covid_events(s, i, r, v):
    """The paper's eight events, as a rate and the state that follows."""
    mu = 1 / (70 * 365)
    return {
        "infection": (0.1 * s * i / (s + i + r + v), (s - 1, i + 1, r, v)),
        "vaccination": (0.002 * s, (s - 1, i, r, v + 1)),
        "vaccine_waning": (v / 365, (s + 1, i, r, v - 1)),
        "immunity_waning": (r / 270, (s + 1, i, r - 1, v)),
        "recovery": (i / 14, (s, i - 1, r + 1, v)),
        "death_I": (mu * i, (s + 1, i - 1, r, v)),
        "death_R": (mu * r, (s + 1, i, r - 1, v)),
        "death_V": (mu * v, (s + 1, i, r, v - 1)),
    }


WAITS = {
    "ctmc": lambda u, total: -math.log(u) / total,
    "dtmc": lambda u, total: (math.floor(math.log(u) / math.log1p(-total / 256)) + 1) / 256,
    "jump": lambda u, total: 1,
}


def twin(method, until, seed, run):
    draw, now, state, history = uniforms(seed, run), 0.0, (9200, 500, 300, 0), []
    while True:
        events = covid_events(*state)
        total = sum(rate for rate, _ in events.values())
        now += WAITS[method](next(draw), total)
        if now > until:
            return history
        rest = next(draw) * total
        for name, (rate, following) in events.items():
            rest -= rate
            if rest < 0:
                state = following
                history.append((now, name, state))
                break


@pytest.mark.parametrize("method", WAITS)
def test_kernels_follow_the_twin(method):
    model, settings = em.load("covid-sirv"), {"seed": 5, "dt": 1 / 256 if method == "dtmc" else None}
    paths = em.simulate(model, method, until=40, runs=70, threads=1, **settings)
    for run in (0, 9, 69):
        times, names, states = zip(*twin(method, 40, 5, run), strict=True)
        log = em.event_log(model, method, until=40, run=run, **settings)
        assert tuple(log["transition"]) == names
        np.testing.assert_allclose(log["time"], times, rtol=1e-12)
        latest = np.searchsorted(times, paths["time"], side="right")
        expected = np.array([(9200, 500, 300, 0), *states])[latest]
        assert np.array_equal(np.stack([paths[name][run] for name in "SIRV"], axis=1), expected)
