"""The Python in the README, the manual and the docstrings runs, and every error code is explained."""

import ast
import doctest
import importlib
import re
from pathlib import Path

import pytest

import epimarkov as em

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = sorted((ROOT / "src" / "epimarkov").rglob("*.py"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_python_of_a_page_runs_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert names["em"] is em


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "source",
    [source for source in SOURCES if ">>> " in source.read_text(encoding="utf-8")],
    ids=lambda s: s.stem,
)
def test_the_examples_in_docstrings_hold(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(".".join(source.relative_to(ROOT / "src").with_suffix("").parts))
    result = doctest.testmod(module, extraglobs={"em": em})
    assert result.attempted
    assert not result.failed


def codes_raised():
    for source in SOURCES:
        for call in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
            if isinstance(call, ast.Call) and re.search(r"(Error|error|fail)$", ast.unparse(call.func)):
                for argument in call.args[1:]:
                    if re.fullmatch(r"'[a-z]+(-[a-z]+)*'", ast.unparse(argument)):
                        yield argument.value


def test_every_error_code_is_explained():
    listed = re.findall(r"`([a-z-]+)`", (ROOT / "docs" / "errors.md").read_text(encoding="utf-8"))
    assert set(codes_raised()) - set(listed) == set()
