"""What users are promised for ever is exactly what public_surface.txt lists, and the manual shows it all.

A line may be added to that file, but none may go. `python tests/test_public_surface.py` prints today's lines.
"""

import difflib
import functools
import inspect
import pickle
import re
import sys
import tempfile
import tomllib
import warnings
from pathlib import Path

import pandas as pd
import pytest
import typer

import epimarkov as em
from epimarkov import _extras
from epimarkov._cli.app import app

ROOT = Path(__file__).parents[1]
# Any other key of `attrs` is private.
ATTRS = ("format", "version", "name", "model", "time_unit", "method", "seed", "dt", "settings")
ATTRS += ("decay_rate", "notes", "period", "cumulative", "file")
SMALL = em.Model(
    compartments={"S": 5, "I": 1, "R": 0},
    parameters={"beta": 1.0, "gamma": 0.5},
    transitions={"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : gamma * I"},
    observe={"y": "poisson(I + 0.1)"},
    run={"until": 4},
)


@functools.cache
def results():
    """One of each thing that a user can come to hold."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "counts.csv")).write_text("time,y\n1,1\n2,2\n3,1\n")
        data = em.read_counts(file, quiet=True)
    homes = {"size": [3, 3, 3], "initial": [1, 1, 1], "further_cases": [0, 1, 2], "households": [9, 4, 3]}
    slip = SMALL.with_values(S=999, beta=0.001)
    with pytest.raises(em.Error) as error:
        em.Model.from_toml("name =")
    with pytest.warns(em.ModelWarning) as slips:
        em.simulate(slip, "ode")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit = em.fit(SMALL, data, "ode", estimate={"beta": (0.1, 3)}, starts=1, seed=1)
        forecast = em.forecast(fit, 1, draws=4, seed=1)
        longer = {"time": [1, 2, 3, 4], "y": [1, 2, 1, 1]}
        backtest = em.backtest(
            SMALL, longer, 1, 1, method="ode", estimate={"beta": (0.1, 3)}, draws=4, seed=1
        )
    ranges = {"beta": (1, 2), "gamma": (1, 2)}
    return {
        "model": SMALL,
        "paths": em.simulate(SMALL, "binomial", seed=1),
        "event_log": em.event_log(SMALL, seed=1),
        "summary": (summary := em.summarize(SMALL, runs=9, seed=1)),
        "summary.outcomes": summary.outcomes,
        "law": em.solve(SMALL),
        "lna": em.solve(SMALL, "lna"),
        "quasi_stationary": em.quasi_stationary(em.load("sis").with_values(S=5, I=1)),
        "r0": em.r0(SMALL),
        "threshold": em.growth_rate(SMALL),
        "equilibria": em.equilibria(SMALL).drop(columns=list(SMALL.compartments)),
        "bifurcation": em.bifurcation(SMALL, "beta", between=(0.1, 1)),
        "transition_matrix": em.transition_matrix(SMALL),
        "final_size": em.final_size(SMALL),
        "first_time": em.first_time(SMALL, "I > 2"),
        "extinction": em.extinction(SMALL),
        "analysis": em.analyze(SMALL, only="r0"),
        "derivation": em.derive(SMALL),
        "finding": em.check(slip)[0],
        "plausibility": (weighed := em.plausibility(SMALL, {"S": 3}, time=1)),
        "plausibility.counts": weighed.counts,
        "data": data.drop(columns="y"),
        "loglik": em.loglik(SMALL, data),
        "fit": fit,
        "fit.estimates": fit.estimates,
        "fit.accuracy": fit.accuracy,
        "profile": fit.profile("beta", values=[1, 2]),
        "household_fit": em.fit_households(em.load("greenwood"), homes, estimate={"p": (0, 1)}),
        "forecast": forecast,
        "score": em.score(forecast, {"time": [4], "y": [1]}),
        "rt": em.rt({"time": range(20), "y": [30] * 20}, [1]),
        "backtest": backtest,
        "backtest.scores": backtest.scores,
        "backtest.fits": backtest.fits,
        "comparison": em.compare(SMALL, {"less": {"beta": 0.5}}, capacity=3, runs=9, seed=1),
        "sweep": em.sweep(SMALL, {"beta": [1, 2]}, runs=9, seed=1),
        "least_value": em.least_value(SMALL, "gamma", "peak(I) < 4", between=(0, 9), runs=20, seed=1),
        "sensitivity": em.sensitivity(SMALL, ranges, samples=16, runs=20, seed=1),
        "paper": em.paper(SMALL, runs=9, seed=1),
        "study": (study := em.reproduce("reed-frost")),
        "study.claims": study.claims,
        "error": error.value,
        "place": error.value.place,
        "model_warning": slips[0].message,
        "fit_warning": em.FitWarning("doubt", "code"),
    }


def arguments(function):
    bare = [each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(bare)).replace("'", '"')


def names():
    for name in dir(em):
        thing = getattr(em, name)
        if isinstance(thing, type) and issubclass(thing, Exception):
            yield f"em.{name}: {thing.__base__.__name__}"
        else:
            yield f"em.{name}{arguments(thing) if callable(thing) else ''}"


def members(label, result):
    if type(result).__module__.startswith("epimarkov."):
        inherited = {*dir(float if isinstance(result, float) else object), *dir(Exception)}
        for name in sorted(set(dir(result)) - inherited):
            if not name.startswith("_"):
                method = inspect.isroutine(found := inspect.getattr_static(result, name))
                method &= not isinstance(found, functools.cached_property)
                yield f"{label}.{name}{arguments(getattr(result, name)) if method else ''}"


def contents(label, result):
    # The columns of a matrix are its states.
    if isinstance(result, pd.DataFrame) and result.columns.nlevels == 1:
        yield f"{label} columns: {', '.join(result.columns)}"
    if "." not in label and (keys := [key for key in ATTRS if key in getattr(result, "attrs", ())]):
        yield f"{label} attrs: {', '.join(keys)}"


def commands(command, words="epimarkov"):
    """Each command's words, with its arguments and then with each flag."""
    options = [each for each in command.params if each.param_type_name == "option"]
    given = [each for each in command.params if each not in options]
    yield words, " ".join(each.metavar if each.required else f"[{each.metavar}]" for each in given)
    for option in options:
        yield words, " ".join([*option.opts, option.metavar or ""]).strip() + "..." * option.multiple
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{words} {name}")


def variables():
    text = "".join(file.read_text(encoding="utf-8") for file in (ROOT / "src").rglob("*.py"))
    return sorted(set(re.findall(r"""(?:environ\.get\(|environ\[|getenv\()["'](\w+)""", text)))


def surface():
    yield from names()
    for label, result in results().items():
        yield from members(label, result)
        yield from contents(label, result)
    yield from (" ".join(parts).strip() for parts in commands(typer.main.get_command(app)))
    yield from (f"environment {name}" for name in variables())
    yield from (f"extra {name}" for name in _extras.EXTRAS)


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_surface_is_the_listed_one():
    listed = Path(__file__).with_name("public_surface.txt").read_text(encoding="utf-8").splitlines()
    changes = [line for line in difflib.ndiff(listed, list(surface())) if line[0] in "+-"]
    assert not changes, "a line with - breaks a promise, and one with + makes one:\n" + "\n".join(changes)


def test_the_reference_shows_every_signature_and_no_other():
    shown = {re.sub(r"\s+", " ", text) for text in re.findall(r"^(em\.\w+\([^`]*?\))$", page("api.md"), re.M)}
    assert shown == {line for line in names() if "(" in line}
    assert [name for name in dir(em) if f"em.{name}" not in page("api.md")] == []


def test_the_reference_shows_every_attribute_and_variable():
    found = [line.partition(".")[2] for label, result in results().items() for line in members(label, result)]
    assert [name for name in (*found, *ATTRS, *variables()) if f"`{name}`" not in page("api.md")] == []


def functions():
    """Each public function, and each method of a result that takes arguments."""
    yield from (thing for name in dir(em) if inspect.isfunction(thing := getattr(em, name)))
    for label, result in results().items():
        for line in members(label, result):
            if method := re.search(r"(\w+)\(.+\)$", line):
                yield getattr(result, method[1])


def undocumented(function):
    parts = re.split(r"^(\w+)\n-{4,}\n", inspect.getdoc(function) or "", flags=re.M)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    entries = re.findall(r"^(\w[\w, ]*) : \S", sections.get("Parameters", ""), re.M)
    described = {name for entry in entries for name in entry.split(", ")}
    yield from sorted(described ^ set(inspect.signature(function).parameters))
    if "Returns" not in sections and not isinstance(function, type):
        yield "Returns"
    if ">>> " not in sections.get("Examples", ""):
        yield "Examples"


def test_every_docstring_has_its_arguments_its_result_and_an_example():
    gaps = {function.__qualname__: list(undocumented(function)) for function in (em.Model, *functions())}
    assert {"fit", "Model.with_values", "Law.quantile"} <= set(gaps)
    assert {name: missing for name, missing in gaps.items() if missing} == {}


def test_the_manual_shows_every_flag_and_no_other():
    flags = set(re.findall(r"--[a-z-]+", " ".join(part for _, part in commands(typer.main.get_command(app)))))
    assert set(re.findall(r"--[a-z][a-z-]*", page("commands.md"))) == flags | {"--help"}


@pytest.mark.parametrize(
    ("ask", "hint"),
    [
        (lambda: results()["law"].mean["infection"], "record"),
        (lambda: results()["lna"].sd.sel(time=1)["i"], "did you mean 'I'"),
        (lambda: results()["law"].mean[["S", "force"]], "S, I, R"),
        (lambda: results()["law"].marginal("infection"), "summarize"),
        (lambda: results()["analysis"]["R0"], "did you mean 'r0'"),
    ],
)
def test_a_wrong_name_in_a_result_gets_our_error(ask, hint):
    with pytest.raises(em.Error, match=hint) as caught:
        ask()
    assert caught.value.code == "unknown-name"
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_the_means_of_a_law_are_still_a_dataset():
    mean = results()["law"].mean
    assert mean.get("infection") is None
    assert pickle.loads(pickle.dumps(mean)).identical(mean)
    assert mean.to_dataframe().sum(axis=1).tolist() == pytest.approx([6] * 5)


@pytest.mark.parametrize("name", _extras.EXTRAS)
def test_a_missing_extra_names_its_own_package_and_this_python(name, monkeypatch):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (requirement,) = project["optional-dependencies"][name]
    monkeypatch.setitem(sys.modules, _extras.EXTRAS[name].module, None)
    monkeypatch.setattr(sys, "executable", "/env/python")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(em.Error, match=f"the extra '{name}', which is not installed") as caught:
        _extras.import_extra(name)
    assert caught.value.hint.endswith(f': /env/python -m pip install "{requirement}"')


if __name__ == "__main__":
    print(*surface(), sep="\n")
