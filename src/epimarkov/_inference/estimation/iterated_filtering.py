"""Climbing a surface that a particle filter only estimates.

In iterated filtering each particle has its own parameters, which take a random walk as the filter runs.
Each pass starts from the swarm that the last one left, so the swarm drifts to the maximum (IF2: Ionides,
Nguyen, Atchadé, Stoev and King 2015, Inference for dynamic and latent variable models via iterated,
perturbed Bayes maps). Here a pass adds c times the swarm's own covariance W, and c cools. If V is the
inverse curvature, W settles at V c / (1 + c), so the walk finds its own scale and follows ridges.

The walk favours late data a little. So the last steps are Newton's, on a quadratic fitted to plain filters.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._inference.estimation.bfgs import LEAST_CURVATURE, inverse, newton_step, quadratic, with_floor
from epimarkov._inference.estimation.surface import Peak, Surface, log_mean, new_seed
from epimarkov._inference.likelihood import Likelihood
from epimarkov._model.model import keys_of, system_of, with_additions
from epimarkov._model.names import free_name
from epimarkov._system.system import Flags, System

_HOTTEST, _COOLEST = 1.5, 0.4
_FIRST_SPREAD = 0.12
REPEATS = 6


def iterate(
    surface: Surface, rng: np.random.Generator, point: Floats, known: Floats | None, free: Flags, passes: int
) -> Peak:
    unknowns, likelihood, block = surface.unknowns, surface.likelihood, np.ix_(free, free)
    spread = np.eye(free.sum()) * _FIRST_SPREAD**2 if known is None else np.linalg.inv(known[block]) / 2
    walking = np.array([_acts_throughout(likelihood.system, name) for name in unknowns.names]) & free
    rows, tag = len(likelihood.observed_data.times), None
    if any(_is_set_by_event(likelihood.system, name) for name in unknowns.names):
        likelihood, tag = _tagged(likelihood)
    swarm, centres = np.tile(point, (likelihood.particles, 1)), [point]
    for heat in np.geomspace(_HOTTEST, _COOLEST, passes):
        root = np.zeros((len(point), len(point)))
        root[block] = np.linalg.cholesky(heat * spread)
        # What acts only at the start takes its whole step there.
        first = unknowns.reflected(
            swarm + rng.normal(size=swarm.shape) @ root.T * np.where(walking, rows**-0.5, 1)
        )
        values = unknowns.values(first)
        walk = partial(_walk, surface, rng, root[walking] / rows**0.5, walking)
        pins = values | ({tag: np.arange(len(first), dtype=float)} if tag else {})
        found = surface.attempt(partial(likelihood.evaluate, pins, new_seed(rng), perturb=walk), values)
        if found is None or found.loglik == -math.inf:
            spread = spread * 0.7
            continue
        swarm = np.clip(unknowns.points(found.swarm), unknowns.low, unknowns.high)
        if tag:
            swarm = np.where(walking, swarm, first[found.swarm[tag].astype(int)])
        if surface.with_prior:
            swarm = _weighed_by_prior(surface, rng, swarm)
        # Resampling can leave few ancestors, so the spread remembers its past, and grows while it travels.
        travel = (swarm.mean(axis=0) - centres[-1])[free]
        seen = np.atleast_2d(np.cov(swarm[:, free].T)) + np.outer(travel, travel)
        spread = with_floor(0.6 * spread + 0.4 * seen, 1e-14)
        centres.append(swarm.mean(axis=0))
    centre = unknowns.nearest(np.where(free, np.mean(centres[-max(passes // 4, 1) :], axis=0), point))
    curvature = np.eye(len(point)) * LEAST_CURVATURE
    curvature[block] = with_floor(inverse(spread * (1 + 1 / _COOLEST)), LEAST_CURVATURE)
    return Peak(centre, log_mean(surface.repeated(centre, REPEATS, rng))[0], curvature)


def _acts_throughout(system: System, name: str) -> bool:
    """Whether the rates, the reports or a drift read it, and neither an event nor a drift takes it over."""
    pins = system.pins[name].ravel()
    read = [system.engine_slots, *([system.noises.intensity] if system.noises else [])]
    read += [slots.ravel() for observation in system.observations for slots in observation.arguments]
    if system.drifts:
        # A start that walked would be a second drift, and make the first seem smaller.
        if system.upstream(system.drifts.starts, through_fixed=True)[pins].any():
            return False
        read += [system.drifts.means, system.drifts.spreads]
    acts = system.upstream(np.concatenate(read), through_fixed=True)[pins].any()
    return bool(acts) and not _is_set_by_event(system, name)


def _is_set_by_event(system: System, name: str) -> bool:
    return any(np.isin(system.pins[name], event.settings).any() for event in system.events)


def _tagged(likelihood: Likelihood) -> tuple[Likelihood, str]:
    """With an idle parameter to carry each particle's first number, as an event overwrites its values."""
    keys = keys_of(likelihood.model)
    tag = free_name("ancestor", likelihood.model.to_toml())
    model = with_additions(
        likelihood.model, keys | {"parameters": keys["parameters"] | {tag: 0}}, ("parameters", tag)
    )
    system = system_of(model, dt=likelihood.dt, pinned=[*likelihood.names, tag], observed=True)
    return replace(likelihood, system=system), tag


def _walk(
    surface: Surface, rng: np.random.Generator, root: Floats, walking: Flags, _: int, swarm: dict[str, Any]
) -> dict[str, Any]:
    unknowns = surface.unknowns
    points = unknowns.points(swarm)
    points[:, walking] += rng.normal(size=points.shape) @ root.T
    moved = unknowns.values(unknowns.reflected(points))
    return {name: moved[name] if walks else swarm[name] for name, walks in zip(moved, walking, strict=True)}


def _weighed_by_prior(surface: Surface, rng: np.random.Generator, swarm: Floats) -> Floats:
    logs = np.zeros(len(swarm))
    for unknown, column in zip(surface.unknowns.each, swarm.T, strict=True):
        grid = np.linspace(column.min(), column.max(), 12)
        logs += np.interp(column, grid, np.maximum([unknown.log_density(u) for u in grid], -1e300))
    weights = np.exp(logs - logs.max())
    return swarm[rng.choice(len(swarm), len(swarm), p=weights / weights.sum())]


def design_round(surface: Surface, rng: np.random.Generator, peak: Peak, count: int) -> tuple[Floats, Floats]:
    """Points about one standard error from the peak, and an estimate of the height at each."""
    unknowns = surface.unknowns
    offsets = rng.normal(size=(count // 2, len(unknowns))) @ np.linalg.inv(np.linalg.cholesky(peak.curvature))
    points = peak.point + np.concatenate([offsets, -offsets])
    # A count known to within one person must still be seen to vary.
    for k in np.flatnonzero(unknowns.whole).tolist():
        points[::4, k] = [unknowns.moved(p, k, rng.choice([-1e-9, 1e-9]))[k] for p in points[::4]]
    points = unknowns.nearest(unknowns.reflected(points))
    return points, np.array([surface(point, new_seed(rng)) for point in points])


def refined(surface: Surface, peak: Peak, points: Floats, heights: Floats) -> Peak:
    """A cautious step to the top of the quadratic through these heights. The height is left as it was."""
    if np.isfinite(heights).sum() < len(heights) / 2:
        return peak._replace(curvature=4 * peak.curvature)
    root = np.linalg.cholesky(peak.curvature)
    # Far below the top the surface is least like a quadratic, and the filter is noisiest.
    weights = 1 / (1 + (np.maximum(np.quantile(heights, 0.75, method="higher") - heights, 0) / 4) ** 2) ** 2
    slope, bend = quadratic((points - peak.point) @ root, heights, weights)
    curvature = with_floor(root @ with_floor(bend, 0.2) @ root.T, LEAST_CURVATURE)
    step = newton_step(surface.unknowns, peak.point, root @ slope, curvature, np.ones(len(slope), bool))
    step /= max(1.0, float(np.linalg.norm(step @ root)) / 2)
    return Peak(surface.unknowns.nearest(peak.point + step), peak.height, curvature)
