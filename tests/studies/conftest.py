import pytest

from epimarkov._studies import covid_sirv


@pytest.fixture(autouse=True)
def _a_hundredth_of_jakarta(monkeypatch):
    """The forward equation at the paper's size is too slow for a test. benchmarks/exact.py checks it."""
    monkeypatch.setattr(covid_sirv, "PAPERS_OWN", covid_sirv.SCALED)
