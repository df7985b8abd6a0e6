"""W7, the exact law of an SIR beside SciPy; and W8, covid-sirv at its full size beside plain NumPy.

python benchmarks/exact.py [w7] [w8] [measles]
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from harness import best_seconds, report
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import epimarkov as em

REFERENCE = Path(__file__).parents[2] / "shared" / "reference" / "strided.py"
# On day 300, from that program at a tolerance of 1e-10.
RIGHT = {"I": (5.870450, 6.206282), "R": (2185.6434, 105.78827), "V": (2260.2606, 55.68703)}


def sir_generator(people, beta, gamma):
    """Q over every (S, I) with S at most its start, and the I of each state."""
    susceptible, infected = np.nonzero(np.add.outer(range(people - 4), range(people + 1)) <= people)
    index = np.zeros((people, people + 2), int)
    index[susceptible, infected] = states = np.arange(len(infected))
    rates = np.concatenate([beta * susceptible * infected / people, gamma * infected])
    targets = np.concatenate([index[susceptible - 1, infected + 1], index[susceptible, infected - 1]])
    flows = sparse.csr_array((rates, (targets, np.tile(states, 2))), shape=(len(states),) * 2)
    flows.eliminate_zeros()
    return sparse.csr_array(flows - sparse.diags_array(flows.sum(axis=0))), infected


def w7():
    model = em.load("sir").with_values(S=495, I=5, beta=0.3, gamma=0.1)
    generator, infected = sir_generator(500, 0.3, 0.1)
    first = np.zeros(len(infected))
    first[-1] = 1.0
    found = {}

    def ours():
        found["ours"] = em.solve(model, "ctmc", times=[50], tolerance=1e-9, threads=1).marginal("I").values[0]

    def peer():
        found["peer"] = np.bincount(infected, expm_multiply(50 * generator, first))

    mine, theirs = best_seconds(ours, peer, repeats=2, clock=time.process_time)
    if (gap := np.abs(found["ours"] - found["peer"]).sum()) > 1e-9:
        raise SystemExit(f"W7: the answers differ by {gap:.2g}")
    report("W7 solve SIR 500", mine, "expm_multiply", theirs, 15)


def solved(name, day):
    model = em.load(name)
    em.solve(em.load("measles-sir"), times=[3], tolerance=1e-6)  # Compiles.
    wall, processor = time.perf_counter(), time.process_time()
    law = em.solve(model, "ctmc", times=[day], tolerance=1e-8, threads=2)
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    print(f"{name}, day {day}: {wall:.1f} s, {processor:.1f} s of CPU, error about {law.error:.1g}")
    if sys.platform == "linux":
        import resource

        print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB, of 1 allowed")
    return law, wall


def w8():
    law, mine = solved("covid-sirv", 300)
    found = [(law.mean[name].item(), law.sd[name].item()) for name in RIGHT]
    np.testing.assert_allclose(found, list(RIGHT.values()), rtol=1e-6)
    np.testing.assert_allclose(law.probability("I == 0"), 0.2175459, atol=1e-7)
    if not REFERENCE.exists():
        print(f"W8: no peer at {REFERENCE}")
        return
    command, one_core = [sys.executable, REFERENCE, "10000", "300", "1e-8"], {"OPENBLAS_NUM_THREADS": "1"}
    peer = subprocess.run(command, capture_output=True, check=True, env=os.environ | one_core)
    report("W8 solve covid-sirv", mine, "strided NumPy", json.loads(peer.stdout)["seconds"], 3)


def measles():
    law, _ = solved("measles-sir", 8)
    paths = em.simulate(em.load("measles-sir"), times=[8], runs=400, seed=1)
    for name in "SIR":
        mean, sd, runs = law.mean[name].item(), law.sd[name].item(), paths[name].values
        print(
            f"{name}: {mean:.1f} (sd {sd:.1f}); 400 runs give {runs.mean():.1f} (sd {runs.std(ddof=1):.1f})"
        )
        if abs(runs.mean() - mean) > 5 * sd / 20:
            raise SystemExit("measles-sir: the law and the runs differ")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["w7", "w8"]:
        {"w7": w7, "w8": w8, "measles": measles}[name]()
