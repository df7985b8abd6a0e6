"""What one request from the page may ask for. docs/app.md states these."""

MODEL_CHARACTERS = 200_000
UPLOAD_MB = 10
DOWNLOAD_MB = 100
RUNS = 100_000
# Runs x output times x cells x variables of a simulation, which is kept whole for the downloads.
NUMBERS = 20_000_000
OUTPUT_TIMES = 1_000
SLIDERS = 60
MINUTES = 10

WORKERS = 6
# Fewer than there are, so that one tab never holds them all.
WORKERS_FOR_A_TAB = 4
