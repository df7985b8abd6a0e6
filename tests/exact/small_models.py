"""Random small models, and their laws in continuous time by dense matrices over every reachable state."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import epimarkov as em
from epimarkov._exact.snapshot import remembered_slots
from epimarkov._model.model import system_of
from epimarkov._system.rates import rates
from epimarkov._system.timeline import pass_instant, settle, start

FEATURES = ["plain", "groups", "stages", "timed", "when", "smooth", "table", "doses", "everything"]


def random_model(feature, seed):
    """An SIRS of a few people, whose total rate in a cell stays under 20."""
    rng = np.random.default_rng([seed, FEATURES.index(feature)])
    has = {"groups", "timed", "when", "smooth"} if feature == "everything" else {feature}
    people = 1 if "groups" in has else int(rng.integers(4, 7))
    rates = {name: float(rng.uniform(0.3, 1.1)) for name in ("beta", "gamma", "wane")}
    force = "(1 + 0.8 * sin(3 * t)) * beta" if "smooth" in has else "beta"
    keys = {
        "compartments": {"S": people, "I": 1 if "groups" in has else 2, "R": 0},
        "parameters": rates,
        "transitions": {
            "infection": f"S -> I : 2 * {force} * S * I / N",
            "recovery": {"move": "I -> R", "rate": "gamma * I", "stages": 2 if "stages" in has else 1},
            "waning": {"move": "R -> S", "chance": "1 - exp(-wane)"},
            "death": "I -> : 0.1 * I ^ 1.5" if feature in ("plain", "stages") else "I -> S : 0.1 * I",
        },
        "events": [],
    }
    if "groups" in has:
        keys["groups"] = {"region": ["north", "south"]}
        keys["compartments"] |= {"S": [1, 2 if feature == "groups" else 1], "I": [1, 0]}
        keys["transitions"]["travel"] = {"move": ["S", "I"], "along": "region", "rate": 0.4}
    if "table" in has:
        rates["beta"] = {"times": [0.33, 0.77, 1.5], "values": [1.0, 0.1, 0.8], "between": "linear"}
        rates["wane"] = "if(t > 0.52, 1, 0.2)"
    if "doses" in has:
        keys["transitions"]["vaccination"] = {"move": "S -> R", "count": 1.7}
    if "timed" in has:
        keys["events"] += [
            {"at": 0.63, "set": {"gamma": "0.5 * gamma"}},
            {"at": 1, "move": "S -> R : 0.5 * S"},
        ]
    if "when" in has:
        keys["events"] += [
            {"when": f"I >= {2 if 'groups' in has else 3}", "set": {"beta": 0.1}, "move": "S -> R : 1"},
            {"when": "R >= 2 and t > 0.8", "repeat": True, "move": "R -> S : 1"},
        ]
    return em.Model(**keys)


def dense_law(model, until):
    """A dictionary from (states..., remembered...) to probability."""
    system = system_of(model)
    slots = np.concatenate([np.arange(system.states), remembered_slots(system)])
    blank = start(system)

    def values_of(keys, time):
        values = np.repeat(blank, len(keys), axis=1)
        values[slots], values[system.time] = np.where(np.array(keys).T < 0, np.nan, np.array(keys).T), time
        return values, settle(system, values).min()

    def after_events(values):
        pass_instant(system, values)
        return list(map(tuple, np.nan_to_num(values[slots].T, nan=-1).tolist()))

    law, time = {after_events(blank.copy())[0]: 1.0}, 0.0
    while time < until:
        keys, links, seen = list(law), [], 0
        index = {key: k for k, key in enumerate(keys)}
        while seen < len(keys):
            values, first, seen = values_of(keys[seen:], time)[0], seen, len(keys)
            for copy in range(len(system.transitions)):
                able = np.flatnonzero(
                    [all(v[s] >= n for s, n in system.transitions.needs[copy]) for v in values.T]
                )
                moved = values[:, able]
                for slot, amount in system.transitions.changes[copy]:
                    moved[slot] += amount
                for lane, key in zip(able, after_events(moved) if len(able) else [], strict=True):
                    if index.setdefault(key, len(keys)) == len(keys):
                        keys.append(key)
                    links.append((copy, first + lane, index[key]))
        values, horizon = values_of(keys, time)
        p, end = np.array([law.get(key, 0.0) for key in keys]), min(horizon, until)
        p = _integrated(system, values, np.array(links).T, p, time, end)
        law, time = {}, end
        for key, probability in zip(after_events(values_of(keys, time)[0]), p, strict=True):
            law[key] = law.get(key, 0.0) + probability
    return law


def _integrated(system, values, links, p, begin, end):
    copies, sources, targets = links

    def link_rates(time):
        values[system.time] = time
        system.evaluate(values)
        return rates(system, values)[copies, sources]

    def slope(time, p):
        flows = link_rates(time) * p[sources]
        return np.bincount(targets, flows, len(p)) - np.bincount(sources, flows, len(p))

    if system.varies_smoothly:
        return solve_ivp(slope, (begin, end), p, "DOP853", rtol=1e-13, atol=1e-16).y[:, -1]
    generator = np.zeros((len(p), len(p)))
    np.add.at(generator, (targets, sources), link_rates(begin))
    return expm((generator - np.diag(generator.sum(axis=0))) * (end - begin)) @ p


def joint(law, by_compartment=False):
    """A solved law at its last time, as a dictionary from counts to probability."""
    found = {}
    for states, probabilities, _ in law._kept[-1].parts():
        if by_compartment:
            summed = [
                states[slots].sum(axis=-2).reshape(-1, len(probabilities))
                for slots in law._system.compartments.values()
            ]
            states = np.concatenate(summed)
        for key, probability in zip(map(tuple, states.T.tolist()), probabilities, strict=True):
            found[key] = found.get(key, 0.0) + probability
    return found


def worst_error(found, right):
    """The largest error in the probability of any set of states."""
    errors = np.array([found.get(key, 0.0) - right.get(key, 0.0) for key in {*found, *right}])
    return max(errors[errors > 0].sum(), -errors[errors < 0].sum())
