"""Every benchmark that has a target, one after another. Leave the machine otherwise idle."""

import subprocess
import sys
from pathlib import Path

for script in (
    "sampling",
    "no_fma",
    "filtering",
    "exact",
    "sweeping",
    "ode",
    "fitting",
    "kalman",
    "derivation",
    "reading",
    "scaling",
    "papers",
    "app",
):
    subprocess.run([sys.executable, Path(__file__).with_name(f"{script}.py")], check=True)
