"""W1 to W5, W9 and W11: drawing paths, beside rebop's core, libroadrunner and NumPy. One thread each."""

import sys

import numpy as np
import rebop
from harness import best_seconds, report, require_agreement

import epimarkov as em


def ours(model, until, runs, method="ctmc", **settings):
    kept = list(model.compartments)
    return lambda: em.simulate(
        model, method, until=until, runs=runs, seed=1, threads=1, record=kept, **settings
    )


def rebop_core(reactions, counts):
    """A function that draws runs by mass action and keeps only one final count of each."""
    system = rebop.Gillespie()
    for reaction in reactions:
        system.add_reaction(*reaction)
    core = system.gillespie
    core.set_init(counts)

    def draw(until, runs, sparse, kept=None):
        finals = []
        for seed in range(runs):
            _, result = core.run(until, until, params={}, seed=seed, sparse=sparse, var_names=None)
            if kept:
                finals.append(sum(result[name][-1] for name in kept))
        return np.array(finals)

    return draw


def against_rebop(name, model, reactions, counts, until, runs, target, *, kept=("R",), checked=200):
    peer = rebop_core(reactions, counts)
    finals = ours(model, until, checked)().isel(time=-1)
    total = sum(finals[name] for name in (kept if kept[0] in finals else ["R"]))
    require_agreement(name, total.values.reshape(checked, -1).sum(axis=1), peer(until, checked, True, kept))
    settings = (True, False) if len(reactions) < 100 else (True,)
    contenders = [lambda sparse=sparse: peer(until, runs, sparse) for sparse in settings]
    mine, *theirs = best_seconds(ours(model, until, runs), *contenders)
    report(name, mine, "rebop core", min(theirs), target)


def sir_reactions(model):
    counts, rates = model.compartments, model.parameters
    contact = rates["beta"] / sum(counts.values())
    return [(contact, ["S", "I"], ["I", "I"]), (rates["gamma"], ["I"], ["R"])]


def w1():
    model = em.load("sir")
    against_rebop("W1 SIR", model, sir_reactions(model), model.compartments, 160, 10_000, 8, checked=2000)
    peer = roadrunner_sir()
    require_agreement("W1", ours(model, 160, 2000)()["R"][:, -1].values, peer(2000))
    mine, theirs = best_seconds(ours(model, 160, 10_000), lambda: peer(10_000), repeats=1)
    report("W1 SIR", mine, "libroadrunner", theirs)


def roadrunner_sir():
    import roadrunner

    runner = roadrunner.RoadRunner()
    runner.addCompartment("place", 1.0, False)
    for name, count in {"S": 990, "I": 10, "R": 0}.items():
        runner.addSpeciesAmount(name, "place", count, True, False, "", False)
    runner.addReaction("infection", ["S"], ["I"], "0.0003 * S * I", False)
    runner.addReaction("recovery", ["I"], ["R"], "0.1 * I", True)
    runner.setIntegrator("gillespie")
    runner.integrator.seed, runner.integrator.variable_step_size = 1, False
    runner.timeCourseSelections = ["S", "I", "R"]

    def draw(runs):
        finals = np.empty(runs)
        for run in range(runs):
            runner.reset()
            finals[run] = runner.simulate(0, 160, 161)[-1, 2]
        return finals

    return draw


def w2():
    model = em.load("covid-sirv")
    rates = model.parameters
    linear = {"nu": ["SV"], "tau": ["VS"], "eta": ["RS"], "mu": ["IS", "RS", "VS"]}
    others = [(rates[name], [a], [b]) for name, moves in linear.items() for a, b in moves]
    against_rebop("W2 covid-sirv", model, sir_reactions(model) + others, model.compartments, 300, 1000, 8)


def w3():
    model = em.load("measles-sir")
    reactions = sir_reactions(model)
    against_rebop("W3 measles-sir", model, reactions, model.compartments, 200, 1, 3, kept=("S",), checked=8)


def ring(patches):
    """The grouped model, the same written out flat, and its reactions by mass action."""
    step = np.roll(np.eye(patches), 1, axis=1)
    infected = np.eye(patches, dtype=int)[0] * 10
    grouped = em.Model(
        groups={"patch": list(range(patches))},
        compartments={"S": 1000 - infected, "I": infected, "R": 0},
        parameters={"beta": 0.3, "gamma": 0.1, "m": 0.01 * (step + step.T)},
        transitions={
            "infection": "S -> I : beta * S * I / N",
            "recovery": "I -> R : gamma * I",
            "travel": {"move": ["S", "I", "R"], "along": "patch", "rate": "m"},
        },
    )
    counts = {f"{name}{k}": int(n) for name, row in grouped.compartments.items() for k, n in enumerate(row)}
    transitions, reactions = {}, []
    for k in range(patches):
        transitions[f"infection{k}"] = f"S{k} -> I{k} : beta * S{k} * I{k} / (S{k} + I{k} + R{k})"
        transitions[f"recovery{k}"] = f"I{k} -> R{k} : gamma * I{k}"
        # Mass action holds each patch's size at 1,000 where ours follows it, which favours the peer.
        reactions += [(0.3 / 1000, [f"S{k}", f"I{k}"], [f"I{k}"] * 2), (0.1, [f"I{k}"], [f"R{k}"])]
        for name in "SIR":
            for to in ((k + 1) % patches, (k - 1) % patches):
                transitions[f"travel_{name}{k}_{to}"] = f"{name}{k} -> {name}{to} : m * {name}{k}"
                reactions.append((0.01, [f"{name}{k}"], [f"{name}{to}"]))
    flat = em.Model(
        compartments=counts, parameters={"beta": 0.3, "gamma": 0.1, "m": 0.01}, transitions=transitions
    )
    return grouped, flat, reactions, counts


def w5():
    grouped, flat, reactions, counts = ring(100)
    recovered = [f"R{k}" for k in range(100)]
    for name, model in (("W5 ring, grouped", grouped), ("W5 ring, flat", flat)):
        against_rebop(name, model, reactions, counts, 200, 4, 15, kept=recovered, checked=8)
    for patches in (100, 1000):
        model = ring(patches)[0]
        paths = em.simulate(model, until=200, seed=1)
        events = sum(int(paths[name].sum()) for name in model.transitions)
        print(f"W5 {patches} patches: {1e9 * best_seconds(ours(model, 200, 1))[0] / events:.0f} ns per event")


def numpy_seir(runs=1000):
    generator, dt = np.random.default_rng(1), 0.25
    state = np.array([999_990, 0, 10, 0])[:, None].repeat(runs, axis=1)
    days = [state.copy()]
    for step in range(1, 801):
        s, e, i, _ = state
        infected = generator.binomial(s, -np.expm1(-0.5 * dt / 1e6 * i))
        ill = generator.binomial(e, -np.expm1(-0.25 * dt))
        recovered = generator.binomial(i, -np.expm1(-0.2 * dt))
        state += np.array([-infected, infected - ill, ill - recovered, recovered])
        if step % 4 == 0:
            days.append(state.copy())
    return np.array(days)


def w4():
    model = em.Model(
        compartments={"S": 999_990, "E": 0, "I": 10, "R": 0},
        parameters={"beta": 0.5, "sigma": 0.25, "gamma": 0.2},
        transitions={
            "infection": "S -> E : beta * S * I / N",
            "onset": "E -> I : sigma * E",
            "recovery": "I -> R : gamma * I",
        },
    )
    draw = ours(model, 200, 1000, "binomial", dt=0.25)
    require_agreement("W4", draw()["R"][:, 100].values, numpy_seir()[100, 3])
    mine, theirs = best_seconds(draw, numpy_seir)
    report("W4 chain binomial", mine, "NumPy", theirs, 5.5)


def w9():
    plain = em.load("sir")
    seasonal = em.Model(
        compartments=plain.compartments,
        parameters=plain.parameters,
        transitions={
            "infection": "S -> I : beta * (1 + 0.3 * cos(2 * pi * t / 365)) * S * I / N",
            "recovery": "I -> R : gamma * I",
        },
    )
    draw = ours(seasonal, 160, 10_000)
    fine_steps = ours(seasonal, 20, 500, "binomial", dt=0.01)
    require_agreement("W9", draw()["R"][:, 20].values, fine_steps()["R"][:, 20].values)
    mine, usual = best_seconds(draw, ours(plain, 160, 10_000))
    report("W9 seasonal SIR", mine, "our W1", usual, 1 / 2)


def w11():
    model = em.load("tb-seis")
    steps, events = (ours(model, 1000, 1000, method) for method in ("dtmc", "ctmc"))
    require_agreement("W11", *(draw()["I"][:, 50, 0].values for draw in (steps, events)))
    mine, usual = best_seconds(steps, events)
    report("W11 tb-seis, dtmc", mine, "our ctmc", usual, 1 / 4)


WORKLOADS = {"W1": w1, "W2": w2, "W3": w3, "W4": w4, "W5": w5, "W9": w9, "W11": w11}

if __name__ == "__main__":
    for workload in sys.argv[1:] or WORKLOADS:
        WORKLOADS[workload]()
