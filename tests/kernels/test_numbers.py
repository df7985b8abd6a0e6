"""The logarithm, the exponential, the streams and the draws, against references."""

import os
import platform
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from laws import ALPHA, pvalue_against
from scipy import stats

from epimarkov._kernels.compile import kernel
from epimarkov._kernels.draws import _log_binomial_bounds, _log_binomial_series, binomial, normal, poisson
from epimarkov._kernels.elementary import decay, log, log1p
from epimarkov._kernels.packs import bits_of, pack_rows, spread
from epimarkov._kernels.streams import next_word, open_unit, starting_states, uniform


@kernel
def elementary(x, in_packs, one_by_one):
    for k in range(0, len(x), 8):
        pack, out = pack_rows(x, k, 8, 8)[0], pack_rows(in_packs, 4 * k, 8, 8)
        out[0], out[1] = log(pack), log1p(pack)
        out[2], out[3] = decay(pack)
    for k in range(len(x)):
        one_by_one[0, k], one_by_one[1, k] = log(x[k]), log1p(x[k])
        one_by_one[2, k], one_by_one[3, k] = decay(x[k])


def test_logarithm_and_exponential_are_right_to_rounding_and_the_same_in_packs():
    generator = np.random.default_rng(1)
    edges = [2.0**-53, 1 - 2.0**-53, 1.0, 0.5, 0.5**0.5, 2**0.5, 1e-300, 700.0]
    x = np.concatenate([edges, generator.random(2000), 10 ** generator.uniform(-17, 2.8, 2000)])
    in_packs, one_by_one = np.empty((len(x) // 8, 4, 8)), np.empty((4, len(x)))
    elementary(x, in_packs, one_by_one)
    assert np.array_equal(in_packs.transpose(1, 0, 2).reshape(4, -1), one_by_one)
    exact = [mpmath.log, mpmath.log1p, lambda v: mpmath.exp(-v), lambda v: -mpmath.expm1(-v)]
    with mpmath.workdps(40):
        for found, function in zip(one_by_one, exact, strict=True):
            np.testing.assert_allclose(found, [float(function(mpmath.mpf(v))) for v in x], rtol=7e-16)


WITHOUT_FMA = """
import numba, numpy as np
from epimarkov._kernels.elementary import decay, log

both = numba.njit(lambda x: (log(x), *decay(x)))
x = 10 ** np.random.default_rng(1).uniform(-17, 2.8, 2000)
exact = np.log(x), np.exp(-x), -np.expm1(-x)
np.testing.assert_allclose(np.transpose([both(value) for value in x]), exact, rtol=1e-15)
print(both.inspect_asm(both.signatures[0]))
"""


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="only x86 can lack FMA")
def test_a_processor_without_fma_is_as_exact_and_calls_no_library_for_it():
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    code = subprocess.check_output([sys.executable, "-c", WITHOUT_FMA], env=environment, text=True)
    assert "mulsd" in code or "mulpd" in code
    assert "fma" not in code


@kernel
def words(state, out):
    a, b, c, d = bits_of(state[0]), bits_of(state[1]), bits_of(state[2]), bits_of(state[3])
    for k in range(len(out)):
        out[k], a, b, c, d = next_word(a, b, c, d)
    return open_unit(np.uint64(0)), open_unit(~np.uint64(0))


def test_stream_is_xoshiro256_plus_plus_and_never_gives_0_or_1():
    out = np.empty(4, np.uint64)
    ends = words(np.array([1, 2, 3, 4], np.uint64).view(np.float64), out)
    assert out.tolist() == [41943041, 58720359, 3588806011781223, 3591011842654386]
    assert ends == (2.0**-53, 1 - 2.0**-53)


def test_a_stream_follows_from_the_seed_and_the_run_alone():
    states = starting_states(7, 0, 1000).view(np.uint64)
    assert np.array_equal(states[:, 990:], starting_states(7, 990, 10).view(np.uint64))
    assert len(np.unique([states, starting_states(8, 0, 1000).view(np.uint64)])) == 8000


UNIFORM, NORMAL, POISSON, BINOMIAL = range(4)


@kernel
def fill(streams, out, law, n, p):
    stream, rows = pack_rows(streams, 0, 16, 16), pack_rows(out, 0, 16, 16)
    sizes, chances = pack_rows(n, 0, 16, 16)[0], spread(p, stream)
    for k in range(len(out)):
        if law == UNIFORM:
            rows[k] = uniform(stream, sizes >= 0.0)
        elif law == NORMAL:
            rows[k] = normal(stream, sizes >= 0.0)
        elif law == POISSON:
            rows[k] = poisson(stream, sizes, sizes >= 0.0)
        else:
            rows[k] = binomial(stream, sizes, chances, 1.0 - chances, sizes >= 0.0)


def draws(law, n=0.0, p=0.0, count=1_600_000):
    out = np.empty((count // 16, 16))
    fill(starting_states(3, 0, 16).copy(), out, law, np.broadcast_to(n, 16).astype(float), p)
    return out


def test_uniform_and_normal_draws():
    u = draws(UNIFORM)
    assert pvalue_against(u, stats.uniform()) > ALPHA
    assert pvalue_against(draws(NORMAL), stats.norm()) > ALPHA
    assert stats.pearsonr(u[:, :-1].ravel(), u[:, 1:].ravel()).pvalue > ALPHA


@pytest.mark.parametrize(
    ("n", "p"),
    [
        (1, 0.3),
        (7, 0.9),
        (119, 0.5),
        (121, 0.5),
        (1000, 0.061),
        (5000, 0.98),
        (10**6, 0.2),
        (10**10, 0.4),
        (10**10, 3e-9),
        (10**10, 1e-8),
    ],
)
def test_binomial_draws_are_exact(n, p):
    assert pvalue_against(draws(BINOMIAL, n, p), stats.binom(n, p)) > ALPHA


@kernel
def ratio_bounds(n, p, k):
    mean, rest = (n + 1) * p, (n + 1) * (1 - p)
    low, high = _log_binomial_bounds(k - mean, mean, 1 / mean, 1 / rest)
    at_mode = _log_binomial_series(np.floor(mean) - mean, 1 / mean, 1 / rest)
    return low - at_mode, high - at_mode


@pytest.mark.parametrize("mean", [60.0, 60.99, 67.5, 333.3, 20_000.7])
@pytest.mark.parametrize("p", [1e-9, 0.07, 0.3, 0.5])
def test_the_bounds_that_settle_most_draws_hold_at_every_count(mean, p):
    n = np.ceil(mean / p)
    k = np.arange(min(n, 3 * mean) + 1)
    steps, mode = np.log((n - k[1:] + 1) * p / (k[1:] * (1 - p))), int((n + 1) * p)
    exact = np.concatenate([-np.cumsum(steps[:mode][::-1])[::-1], [0], np.cumsum(steps[mode:])])
    low, high = np.transpose([ratio_bounds(n, p, count) for count in k])
    assert (low <= exact).all()
    assert (exact <= high).all()


def test_a_normal_in_place_of_the_binomial_is_caught():
    rounded = np.rint(61 + (61 * 0.939) ** 0.5 * draws(NORMAL))
    assert pvalue_against(rounded, stats.binom(1000, 0.061)) < ALPHA


@pytest.mark.parametrize("mean", [0.01, 3.0, 59.9, 60.0, 700.0, 1e10])
def test_poisson_draws_are_exact(mean):
    assert pvalue_against(draws(POISSON, mean), stats.poisson(mean)) > ALPHA


@pytest.mark.parametrize("law", [POISSON, BINOMIAL])
def test_a_lanes_draws_do_not_depend_on_its_neighbours(law):
    sizes = np.array([0, 5, 100, 10**6] * 4)
    mixed = draws(law, sizes, 0.3, 16_000)
    for lane in range(4):
        assert np.array_equal(mixed[:, lane], draws(law, sizes[lane], 0.3, 16_000)[:, lane])


def test_certain_and_impossible_draws():
    assert (draws(BINOMIAL, 9, 1.0, 160) == 9).all()
    assert not draws(BINOMIAL, 9, 0.0, 160).any()
