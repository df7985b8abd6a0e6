"""What one request from the page may ask for. docs/app.md states these."""

from epimarkov._errors import LimitError
from epimarkov._language.words import Message

MODEL_CHARACTERS = 200_000
UPLOAD_MB = 10
DOWNLOAD_MB = 100
# A project or a saved fit that is opened, both as it comes and unpacked.
PROJECT_MB = 50
RUNS = 100_000
# Runs x output times x cells x variables of a simulation, which is kept whole for the downloads.
NUMBERS = 20_000_000
OUTPUT_TIMES = 1_000
SLIDERS = 60
TABLE_ROWS = 150
MINUTES = 10

WORKERS = 6
# Fewer than there are, so that one tab never holds them all.
WORKERS_FOR_A_TAB = 4


def check_length(text: str) -> str:
    if len(text) > MODEL_CHARACTERS:
        message = Message("app.error.long_model", most=MODEL_CHARACTERS)
        raise LimitError(message, "too-large", Message("app.error.use_the_command"))
    return text
