"""A random stream for each run: Blackman and Vigna's xoshiro256++, started from the seed and the run."""

from __future__ import annotations

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._kernels.compile import part
from epimarkov._kernels.packs import Mask, Real, Rows, Word, bits_of, float_of, select

_ONE = np.float64(1.0).view(np.uint64)
_12, _17, _19, _23, _41, _45 = map(np.uint64, (12, 17, 19, 23, 41, 45))


def starting_states(seed: int, first_run: int, runs: int) -> Floats:
    """Four words for each run, shaped (4, runs) and held as the bits of floats.

    Run k gets block k of a counter-based generator, so it needs no other run's state.
    """
    generator = np.random.Philox(np.random.SeedSequence(seed))
    return generator.advance(first_run).random_raw((runs, 4)).T.view(np.float64)


@part
def next_word(a: Word, b: Word, c: Word, d: Word) -> tuple[Word, Word, Word, Word, Word]:
    """64 random bits, and the stream's next state."""
    total = a + d
    word = ((total << _23) | (total >> _41)) + a
    c ^= a
    d ^= b
    return word, a ^ d, b ^ c, c ^ (b << _17), (d << _45) | (d >> _19)


@part
def open_unit(word: Word) -> Real:
    """The middle of one of 2^52 equal parts of (0, 1), so never 0 or 1."""
    return float_of((word >> _12) | _ONE) - (1.0 - 2.0**-53)


@part
def uniform(stream: Rows, drawing: Mask) -> Real:
    """The next draw from the stream in rows 0 to 3. Lanes that are not drawing keep their state."""
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    word, e, f, g, h = next_word(bits_of(a), bits_of(b), bits_of(c), bits_of(d))
    stream[0], stream[1] = select(drawing, float_of(e), a), select(drawing, float_of(f), b)
    stream[2], stream[3] = select(drawing, float_of(g), c), select(drawing, float_of(h), d)
    return open_unit(word)
