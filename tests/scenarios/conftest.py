from typing import NamedTuple

import pytest

from epimarkov._cli import main


class Ended(NamedTuple):
    status: int
    output: str
    error: str


@pytest.fixture
def command(capsys):
    return lambda *words: Ended(main(list(words)), *capsys.readouterr())
