"""Fit Jakarta's daily COVID-19 cases to the end of June 2021, forecast 1 to 14 July, and score the forecast.

    python examples/jakarta.py dki_jakarta_daily.csv [FOLDER]

The file needs the columns `date` and `new_cases`. Figures and the forecast are written to the folder.
"""

import sys
from pathlib import Path

import epimarkov as em

MODEL = Path(__file__).with_name("jakarta.toml")
UNKNOWNS = {"R_may": (0.3, 3), "R_june": (0.5, 6), "seeds": (1_000, 100_000), "size": (1, 100)}


def run(file, starts=None, draws=None):
    """The fit, the forecast, and the reports that came."""
    known = em.read_counts(file, columns="new_cases", start="2021-05-01", end="2021-06-30", quiet=True)
    later = em.read_counts(file, columns="new_cases", start="2021-07-01", end="2021-07-14", quiet=True)
    fit = em.fit(em.load(MODEL), known, estimate=UNKNOWNS, starts=starts, seed=1)
    return fit, em.forecast(fit, ahead=14, draws=draws, seed=1), later


def main(file, folder="."):
    fit, forecast, later = run(file)
    print(fit, em.score(forecast, later).round(2).to_string(), sep="\n\n")
    em.plot(fit, Path(folder, "jakarta-fit.png"), show=["new_cases", "reproduction_number"])
    figure = em.plot(forecast)
    figure.axes[0].plot(later["date"], later["new_cases"], "o", color="#D55E00", markersize=3.5)
    em.save(figure, Path(folder, "jakarta-forecast.png"))
    em.save(forecast, Path(folder, "jakarta-forecast.csv"))


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except em.Error as error:
        sys.exit(f"error: {error}")
