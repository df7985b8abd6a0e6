import json
import signal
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


@pytest.fixture(scope="session", autouse=True)
def _heed_ctrl_c():
    """Started in a shell's background, the tests and their children would ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
