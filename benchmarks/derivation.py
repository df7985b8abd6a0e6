"""Every part of a derivation, for five models as theses write them. The target is 5 s for each."""

import sys
import time
from pathlib import Path

from sympy.core.cache import clear_cache

import epimarkov as em

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from deterministic.thesis_models import MODELS

TARGET = 5.0

if __name__ == "__main__":
    # The first derivation also loads the libraries.
    for make in MODELS:
        clear_cache()
        start = time.process_time()
        found = em.derive(make())
        str(found)
        if found.left_out:
            raise SystemExit(f"{make.__name__}: no formula for {', '.join(found.left_out)}")
        seconds = time.process_time() - start
        verdict = "met" if seconds <= TARGET else "MISSED"
        print(f"{make.__name__:<14} {seconds:4.1f} s  target {TARGET:g} s: {verdict}")
