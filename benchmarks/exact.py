"""W7, the exact law of an SIR beside SciPy; or, given a population, covid-sirv at that size to day 300.

python benchmarks/exact.py
python benchmarks/exact.py 1000 [days between outputs]
"""

import sys
import time

import numpy as np
from harness import best_seconds, report
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import epimarkov as em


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
    report("W7 solve SIR 500", mine, "expm_multiply", theirs, 8)


def covid(people, every):
    model = em.load("covid-sirv").with_values(S=f"{people} - I - R", I=people // 20, R=3 * people // 100)
    wall, processor = time.perf_counter(), time.process_time()
    law = em.solve(model, "ctmc", until=300, every=every, tolerance=1e-6)
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    print(law)
    print(f"{people} people: {law.attrs['states']:,} states, {wall:.0f} s, {processor:.0f} s of CPU")
    if sys.platform == "linux":
        import resource

        print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        covid(int(sys.argv[1]), float(sys.argv[2]) if len(sys.argv) > 2 else 300)
    else:
        w7()
