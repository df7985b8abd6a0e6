import pytest


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)
