import datetime
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import epimarkov as em
from epimarkov._cli import main
from epimarkov._language.words import say
from epimarkov._reports.recipes import recipe_of
from epimarkov._reports.shell import NoCommand, command_line

KINDS = ["paths", "summary", "analysis", "law", "fit", "forecast", "households", "comparison"]
KINDS += ["comparison of a fit", "sweep", "least value", "sensitivity"]
AWKWARD = ['a"b', "$(x)", "`x`", "%PATH%", "a\nb", "a!b", "a\\", "“b”"]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHELLS = {"bash": ["-c"], "pwsh": ["-NoProfile", "-Command"], "cmd": None}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_repeats(result, tmp_path):
    """Runs the lines, with a table of every digit in place of the report."""
    recipe = recipe_of(result)
    if recipe.model_file:
        (tmp_path / recipe.model_file).write_text(recipe.model_text, encoding="utf-8")
    em.save(result, "first.csv")
    exec(recipe.python.replace("report.html", "python.csv"), {})
    assert (tmp_path / "python.csv").read_bytes() == (tmp_path / "first.csv").read_bytes()
    if not recipe.command:
        return recipe
    flag = "--summary" if hasattr(result, "outcomes") else "--out"
    for line in recipe.command.replace("--out report.html", f"{flag} command.csv").split("\n"):
        assert main(shlex.split(line)[1:]) == 0
    if hasattr(result, "data_vars"):
        em.save(result.drop_vars([name for name in result if "(" in name]), "first.csv")
    assert (tmp_path / "command.csv").read_bytes() == (tmp_path / "first.csv").read_bytes()
    return recipe


@pytest.mark.parametrize("kind", KINDS)
def test_the_lines_give_the_same_result(kind, result_of, case_file, tmp_path):
    shutil.copy(case_file, tmp_path)
    recipe = assert_repeats(result_of(kind), tmp_path)
    assert bool(recipe.command) == (kind != "households")
    assert (recipe.model_file is None) == ("fit" not in kind and kind != "forecast")


def test_a_saved_fit_still_knows_its_file_but_not_its_folder(result_of, tmp_path):
    em.save(result_of("fit"), "fit.nc")
    assert recipe_of(em.read_result("fit.nc")).command == recipe_of(result_of("fit")).command
    assert b"private-folder" not in (tmp_path / "fit.nc").read_bytes()


@pytest.mark.parametrize(
    "make",
    [
        lambda: em.simulate(em.load("sir").with_values(beta="3 * gamma"), "sde", until=5, runs=2),
        lambda: em.simulate(em.load("sir"), "jump", until=50, record=["I"]),
        lambda: em.simulate(em.load("sir"), until=5, parameters={"beta": [0.1, 0.9]}),
        lambda: em.summarize(em.load("sir"), until=5, runs=9, quantiles=[0.07, 0.5]),
        lambda: em.compare(em.load("sir"), {"jab": {"events": [{"at": 3, "move": "S -> R : 500"}]}}, runs=3),
        lambda: em.analyze(em.load("sis"), "dtmc", only=["r0", "minor_outbreak"]),
    ],
)
def test_unusual_requests_repeat_too(make, tmp_path):
    assert_repeats(make(), tmp_path)


def test_transitions_in_another_order_are_not_the_bundled_model(tmp_path):
    lines = em.load("sir").to_toml().split("\n")
    k = lines.index("[transitions]")
    lines[k + 1], lines[k + 2] = lines[k + 2], lines[k + 1]
    paths = em.simulate(em.Model.from_toml("\n".join(lines)), until=9)
    assert re.fullmatch(r"sir-\w{6}\.toml", assert_repeats(paths, tmp_path).model_file)


def test_awkward_scenario_names_go_into_the_model_file(tmp_path):
    table = em.compare(em.load("sir"), {name: {"I": 1} for name in AWKWARD if name.isprintable()}, runs=2)
    assert "--scenario" not in assert_repeats(table, tmp_path).command


def test_an_awkward_file_is_renamed_and_an_awkward_heading_has_no_command(school, tmp_path):
    rows = "\n".join(f"2024-01-{day:02},{day + 3}" for day in range(2, 8))
    for heading in ("cases", "$(x) in %"):
        (tmp_path / "$x%.csv").write_text(f"date,{heading}\n{rows}\n")
        shutil.copy("$x%.csv", "data.csv")
        data = em.read_counts("$x%.csv", columns={heading: "cases"}, quiet=True)
        recipe = assert_repeats(em.fit(school, data, "ode", estimate={"beta": (0.1, 2)}, starts=1), tmp_path)
        assert bool(recipe.command) == (heading == "cases")
        assert "$" not in recipe.command
        assert "name the copy data.csv" in say(list(recipe.notes), "en")


def test_a_workbook_is_named_without_its_sheet(school, result_of, tmp_path):
    em.save(result_of("counts"), "cases.xlsx")
    data = em.read_counts("cases.xlsx", sheet="table", start=datetime.date(2024, 1, 3), quiet=True)
    fit = em.fit(school, data, "expected", estimate={"beta": (0.1, 2)}, dt=1, starts=1)
    assert " cases.xlsx --sheet table --start 2024-01-03 " in assert_repeats(fit, tmp_path).command


def test_a_table_that_was_changed_is_not_passed_off_as_its_file(school, result_of):
    fit = em.fit(school, result_of("counts").iloc[:6], "ode", estimate={"beta": (0.1, 2)}, starts=1)
    recipe = recipe_of(fit)
    assert not recipe.command
    assert "read_counts" not in recipe.python


def test_a_selection_says_that_the_lines_give_more(result_of):
    assert "selection" in say(list(recipe_of(result_of("paths").isel(run=slice(5))).notes), "en")


@pytest.mark.parametrize("argument", AWKWARD)
def test_what_some_shell_would_act_on_is_refused(argument):
    with pytest.raises(NoCommand):
        command_line([argument])


@pytest.mark.parametrize("shell", SHELLS)
def test_each_shell_passes_the_arguments_as_they_are(shell, tmp_path):
    if not (program := shutil.which(shell)):
        pytest.skip(f"{shell} is not installed")
    arguments = [
        "peak(I) < 5 & x | y",
        "0,7,30",
        "a=0.10:1e-05",
        "w={'k'='v'}",
        "@a;#b^",
        "-1.5",
        "1e3",
        "it's",
    ]
    (tmp_path / "show.py").write_text("import sys; print(sys.argv[1:])")
    line = command_line(arguments).replace("epimarkov", "python show.py")
    path = {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}  # noqa: PTH120
    run = [program, *SHELLS[shell], line] if SHELLS[shell] else line
    done = subprocess.run(run, shell=shell == "cmd", env=os.environ | path, capture_output=True, text=True)
    assert done.stdout.strip() == str(arguments)
