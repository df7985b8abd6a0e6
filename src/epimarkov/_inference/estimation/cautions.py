"""What a user must be told before trusting a fit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._inference.estimation.bfgs import inverse
from epimarkov._inference.estimation.mcmc import GOOD_R_HAT, GOOD_SIZE, Sample
from epimarkov._inference.estimation.unknowns import Unknowns
from epimarkov._language.words import Message, Text
from epimarkov._system.system import Flags

SIDES = (Text("fitting.warning.lower"), Text("fitting.warning.upper"))
# A value is entangled if its variance would be this many times smaller, were the others known.
_INFLATION = 10
_WIDEN = Text("fitting.warning.widen")


class FitWarning(UserWarning):
    """A reason to doubt a fit. Its `code` is listed in docs/fitting.md."""

    def __init__(self, message: Message, code: str = "") -> None:
        super().__init__(message)
        self.message, self.code = message, code


def of_profiles(
    unknowns: Unknowns, point: Floats, ends: Floats, curvature: Floats, *, noisy: bool
) -> Iterator[FitWarning]:
    reached = np.zeros(len(unknowns), bool)
    for k, unknown in enumerate(unknowns.each):
        near = 0.0 if unknown.whole else (0.05 if noisy else 1e-3) * (ends[k, 1] - ends[k, 0])
        for side, bound, end in zip(SIDES, (unknown.low, unknown.high), ends[k], strict=True):
            if unknown.value(end) != bound:
                continue
            reached[k] = True
            if abs(point[k] - end) <= near:
                message = Message(
                    "fitting.warning.at_bound", name=unknown.name, side=side, bound=bound, widen=_WIDEN
                )
                yield FitWarning(message, "at-bound")
            else:
                message = Message("fitting.warning.open_interval", name=unknown.name, side=side, bound=bound)
                yield FitWarning(message, "open-interval")
    yield from _inseparable(unknowns, inverse(curvature), reached | (np.diff(ends)[:, 0] > 0.5))


def of_posterior(unknowns: Unknowns, points: Floats) -> Iterator[FitWarning]:
    ends = np.quantile(points, [0.025, 0.975], axis=0).T
    widths = ends[:, 1] - ends[:, 0]
    # The posterior is about as dense at the bound as it is, on average, inside its interval.
    pressed = abs(ends - np.column_stack([unknowns.low, unknowns.high])) < 0.04 * widths[:, None]
    for k, side in np.argwhere(pressed):
        unknown = unknowns.each[k]
        if unknown.prior.family.endswith("uniform"):
            bound = (unknown.low, unknown.high)[side]
            message = Message(
                "fitting.warning.cut_off", name=unknown.name, side=SIDES[side], bound=bound, widen=_WIDEN
            )
            yield FitWarning(message, "at-bound")
    covariance = np.atleast_2d(np.cov(points.T)) + 1e-20 * np.eye(len(unknowns))
    yield from _inseparable(unknowns, covariance, pressed.any(axis=1) | (widths > 0.5))


def of_chains(unknowns: Unknowns, sample: Sample) -> Iterator[FitWarning]:
    yield from of_posterior(unknowns, sample.points.reshape(-1, len(unknowns)))
    if sample.unmixed.any():
        r_hat, sizes = sample.diagnostics[:, 0], sample.diagnostics[:, 1:].min(axis=1)
        found = [
            Message("fitting.warning.diagnostics", name=unknowns.names[k], r_hat=r_hat[k], size=sizes[k])
            for k in np.flatnonzero(sample.unmixed)
        ]
        yield FitWarning(
            Message("fitting.warning.not_mixed", found=listing(found), r_hat=GOOD_R_HAT, size=GOOD_SIZE),
            "not-mixed",
        )


def _inseparable(unknowns: Unknowns, covariance: Floats, vague: Flags) -> Iterator[FitWarning]:
    """A strong correlation alone does no harm: it matters where it leaves a value vague."""
    sds = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(sds, sds)
    inflation = np.diag(np.linalg.inv(correlation + 1e-12 * np.eye(len(sds))))
    told = np.zeros(len(sds), bool)
    for k in np.flatnonzero(vague & (inflation > _INFLATION)):
        if told[k]:
            continue
        ties = abs(correlation[k])
        group = ties >= min(0.7, np.sort(ties)[-2])
        told |= group
        yield FitWarning(
            Message("fitting.warning.inseparable", names=listing(np.array(unknowns.names)[group])),
            "inseparable",
        )


def listing(words: Iterable[str]) -> str:
    *most, last = words
    return Message("errors.word.and", most=most, last=last) if most else last
