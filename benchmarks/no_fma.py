"""A processor without FMA, as many Celerons and Pentiums are, beside the same generic code with it.

Numba is told to compile for a generic processor, and glibc to do without FMA. It needs Linux on x86-64.
"""

import json
import os
import platform
import subprocess
import sys
import time
from functools import partial

from harness import best_seconds, report

METHODS = ("ctmc", "binomial", "sde")
GENERIC = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
NO_FMA = {"GLIBC_TUNABLES": "glibc.cpu.hwcaps=-FMA,-FMA4,-AVX2"}


def seconds_here():
    import epimarkov as em

    draw = partial(em.simulate, em.load("sir"), runs=500, seed=1, threads=1)
    seconds = best_seconds(*(partial(draw, method) for method in METHODS), clock=time.process_time)
    return dict(zip(METHODS, seconds, strict=True))


def seconds_under(settings):
    command = [sys.executable, __file__, "here"]
    return json.loads(subprocess.check_output(command, env=os.environ | settings))


if __name__ == "__main__":
    if sys.argv[1:] == ["here"]:
        print(json.dumps(seconds_here()))
    elif platform.libc_ver()[0] != "glibc" or platform.machine() != "x86_64":
        print("A processor without FMA is imitated only with glibc on x86-64.")
    else:
        without, with_fma = seconds_under(GENERIC | NO_FMA), seconds_under(GENERIC)
        for method, seconds in without.items():
            report(f"No FMA, {method}", seconds, "with FMA", with_fma[method], 1 / 2)
