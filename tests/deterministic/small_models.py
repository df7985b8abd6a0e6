import pytest

import epimarkov as em


def model_of(compartments, transitions, **keys):
    return em.Model(
        compartments=compartments, transitions={f"t{k}": t for k, t in enumerate(transitions)}, **keys
    )


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)
