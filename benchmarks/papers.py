"""The paper of each of the five studies' models, from the model to a Word file: within 30 s once compiled."""

import sys
import tempfile
import time
from pathlib import Path

import epimarkov as em

MODELS, SECONDS = ("covid-sirv", "measles-sir", "measles-svir", "reed-frost", "tb-seis"), 30


def write_up(name: str, folder: str) -> list[str]:
    found = em.paper(em.load(name), seed=1)
    em.save(found, Path(folder, "paper.docx"))
    return found.notes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or MODELS:
            write_up(name, folder)
            start, used = time.perf_counter(), time.process_time()
            notes = write_up(name, folder)
            seconds, used = time.perf_counter() - start, time.process_time() - used
            verdict = f"target {SECONDS} s: {'met' if seconds <= SECONDS else 'MISSED'}"
            law = "without" if any("exact distribution" in note for note in notes) else "with"
            print(f"{name:<14} {seconds:5.1f} s  (processor {used:5.1f} s)  {law} the exact law  {verdict}")
