import json
from pathlib import Path

import pytest

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the folder ../shared, with the reference data, is absent")
    return SHARED


@pytest.fixture(scope="session")
def studies(shared):
    return json.loads((shared / "reference" / "studies.json").read_text(encoding="utf-8"))
