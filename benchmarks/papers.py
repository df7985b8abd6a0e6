"""The paper of each of the five studies' models, from the model to a Word file: within 30 s once compiled."""

import sys
import tempfile
import time
from pathlib import Path

import epimarkov as em

MODELS, SECONDS = ("covid-sirv", "measles-sir", "measles-svir", "reed-frost", "tb-seis"), 30


def seconds_for(name: str, folder: str) -> tuple[float, list[str]]:
    start = time.perf_counter()
    found = em.paper(em.load(name), seed=1)
    em.save(found, Path(folder, "paper.docx"))
    return time.perf_counter() - start, found.notes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or MODELS:
            (first, _), (again, notes) = seconds_for(name, folder), seconds_for(name, folder)
            verdict = f"target {SECONDS} s: {'met' if again <= SECONDS else 'MISSED'}"
            law = "without" if any("exact distribution" in note for note in notes) else "with"
            print(f"{name:<14} first {first:5.1f} s  again {again:5.1f} s  {law} the exact law  {verdict}")
