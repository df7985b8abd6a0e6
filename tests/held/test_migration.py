"""The model in a result of format 1 still gives that result, though its text would now be read otherwise."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from held_cases import numbers_of

import epimarkov as em
from epimarkov._kernels import direct
from epimarkov._reports.calls import calls_of

RELEASED = Path(__file__).with_name("format-1")

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def stored_text(name):
    return xr.load_dataset(RELEASED / f"{name}.nc", engine="h5netcdf").attrs["model"]


@pytest.mark.parametrize(
    "name", ["paths-dated", "paths-asked", "paths-asked-ctmc", "paths-shares", "compare-asked"]
)
def test_the_model_gives_its_result_again(name, monkeypatch):
    # The release drew rates that vary smoothly with the kernel for large models.
    is_small = direct.is_small
    monkeypatch.setattr(direct, "is_small", lambda system: is_small(system) and not system.varies_smoothly)
    stored = em.read_result(RELEASED / f"{name}.nc")
    (call,) = calls_of(stored)
    again = getattr(em, call.verb)(em.Model.from_toml(stored.attrs["model"]), **call.keywords)
    for part, numbers in numbers_of(stored).items():
        found = np.asarray(numbers_of(again)[part], float)
        # A comparison leaves out a peak that comes after its end.
        found = np.where(np.isnan(found), numbers, found) if part.startswith("peak") else found
        assert found.tolist() == pytest.approx(numbers, rel=1e-9, nan_ok=True), part


def test_the_text_as_it_was_stored_is_no_longer_read():
    with pytest.raises(em.ModelError):
        em.Model.from_toml(stored_text("paths-asked"))


def test_a_model_that_runs_as_a_chain_binomial_keeps_its_step():
    assert em.Model.from_toml(em.read_result(RELEASED / "paths-asked.nc").attrs["model"]).run["dt"] == 1


def test_the_fit_behind_a_result_is_migrated_too():
    behind = json.loads(em.read_result(RELEASED / "compare-from-fit.nc").attrs["from_fit"])
    assert behind["model"] == em.read_result(RELEASED / "fit-asked.nc").attrs["model"]


def test_a_text_that_means_the_same_is_left_as_it_is():
    assert em.read_result(RELEASED / "law-lna.nc").attrs["model"] == stored_text("law-lna")


@pytest.mark.parametrize("name", ["paths-asked", "compare-asked", "compare-from-fit", "fit-asked"])
def test_a_result_is_saved_again_as_format_2(name, tmp_path):
    stored = em.read_result(RELEASED / f"{name}.nc")
    em.save(stored, tmp_path / "again.nc")
    assert em.read_result(tmp_path / "again.nc").attrs == stored.attrs | {"format": 2}


def test_a_comparison_reports_its_scenarios(tmp_path):
    em.save(em.read_result(RELEASED / "compare-asked.nc"), tmp_path / "report.html")
    assert "40 at 6" in (tmp_path / "report.html").read_text(encoding="utf-8")
