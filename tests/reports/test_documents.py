"""Pages and tables as Word and LaTeX."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from printed_pages import HOSTILE, WordFile, linear, needs, through_libreoffice, through_tex

import epimarkov as em
from epimarkov._expressions.latex import latex_words
from epimarkov._reports.blocks import Formula, Items, Listing, Page, Paragraph, Section, Subheading, Table
from epimarkov._reports.documents.breaking import aligned, displays_within, width_of, within
from epimarkov._reports.documents.omml import equation
from epimarkov._reports.documents.tex import tex_files
from epimarkov._reports.documents.word import word_file
from epimarkov._reports.phrases import figure
from epimarkov._reports.spans import Joined, Math, Mention

LONG_SUM = " + ".join(rf"\beta_{{{k}}}\,S\,I" for k in range(30))
BLOCKS = [
    Subheading(HOSTILE),
    Paragraph(Joined([HOSTILE, Mention("second"), Math(r"\frac{1}{2}"), "中"])),
    Items([HOSTILE, "[b]"], numbered=True),
    Listing(HOSTILE, f"{HOSTILE}\n\\end{{document}}"),
    Formula("", f"x = {latex_words(HOSTILE)}"),
    Formula("", rf"\begin{{array}}{{ll}} y & = {LONG_SUM} \\ z & = \sqrt{{\sum_{{k}} k}} \end{{array}}"),
    Table(
        "first", HOSTILE, HOSTILE, [HOSTILE, "b"], [[HOSTILE], ["[1]", Decimal("-0.5")], ["*", figure(2e-9)]]
    ),
    Table("second", "long", "", ["n", "square"], [[n, Math(rf"\frac{{{n}}}{{2}}")] for n in range(40)]),
]
PAGE = Page("page", HOSTILE, HOSTILE, [Section(HOSTILE, BLOCKS)])


@pytest.mark.parametrize(
    ("latex", "expected"),
    [
        (r"-\frac{\beta\,S\,I}{N}", "−(βSI)/(N)"),
        (r"p_{(s + 1,i)}(t)", "p_{(s+1,i)}(t)"),
        (r"{\left(1 - p\right)}^{I}", "(1−p)^{I}"),
        (r"(a + b)^{2}", "(a+b)^{2}"),
        (r"\sum_{k} a_{k}(x - v)\,p - q", "∑_{k}[a_{k}(x−v)p]−q"),
        (r"\sqrt{\mu\,S}\,dW_{1}", "√(μS)dW_{1}"),
        (r"\Pr\{X = 1\}", "Pr{X=1}"),
        (r"\Pr\{X = 1", "Pr{X=1"),
        (r"f = \begin{cases} 1, & x \\ 0, & y \end{cases}", "f={1,x\n0,y"),
        (r"\begin{pmatrix} 1 & 2 \\ 3 & 4 \end{pmatrix}", "(12\n34)"),
    ],
)
def test_an_equation_keeps_its_structure_in_word(latex, expected):
    assert linear(equation(latex, "en")) == expected


def test_a_formula_takes_the_decimal_mark_of_its_language():
    page = Page("", "", "", [Section("", [Formula("", r"x = 0.25\,\text{v1.2}")])])
    assert WordFile(word_file(page, "id")).displays == ["x=0,25v1.2"]
    assert r"0{,}25\,\text{v1.2}" in tex_files(page, "id", "a.tex")["a.tex"].decode()


def test_breaking_a_sum_loses_no_term():
    broken = within(LONG_SUM, 30)
    assert width_of(broken) <= 30 < width_of(LONG_SUM)
    assert re.findall(r"\d+|\+", broken.replace("[1ex]", "")) == re.findall(r"\d+|\+", LONG_SUM)


def test_a_product_breaks_only_between_factors_and_says_that_it_goes_on():
    lines = linear(equation(within(r"\,".join([r"\exp\left(a + b\right)"] * 8), 20), "en")).split("\n")
    assert len(lines) > 1
    assert all(re.fullmatch(r"×(exp\(a\+b\))+", line) for line in lines[1:])


def test_a_broken_equation_starts_beside_its_left_side_and_a_long_list_is_parted():
    rows = r" \\ ".join(f"y_{{{k}}} & = {LONG_SUM}" for k in range(6))
    displays = [aligned(each) for each in displays_within(rf"\begin{{array}}{{ll}}{rows}\end{{array}}", 34)]
    assert len(displays) > 1
    assert all(each.startswith(r"\begin{aligned}") and "array" not in each for each in displays)
    assert re.findall(r"y _ \{ (\d) \} & = \\beta", "".join(displays)) == list("012345")


def test_word_gets_users_text_as_text_in_the_order_of_its_schema():
    file = WordFile(word_file(PAGE, "en"))
    assert list(file.out_of_order()) == []
    assert file.paragraphs[:4] == [HOSTILE] * 4
    assert f"{HOSTILE} Table 2 (1)/(2) 中" in file.paragraphs
    assert (file.row("[1]"), file.row("*")) == (["−0.5"], ["2×10^{−9}"])
    assert not [name for name in file.zip.namelist() if "WithEffects" in name]


def test_words_numbers_are_fields_that_lead_to_their_captions():
    body = WordFile(word_file(PAGE, "id")).body
    fields = [each.text.split()[:2] for each in body.iterfind(".//{*}instrText")]
    assert (fields.count(["SEQ", "Tabel"]), fields.count(["SEQ", "Equation"])) == (2, 2)
    marks = [each.values()[1] for each in body.iterfind(".//{*}bookmarkStart")]
    assert [name for kind, name in fields if kind == "REF"] == marks[1:]


@needs("pdflatex", "pdftotext")
def test_tex_prints_users_text_and_obeys_none_of_it(tmp_path):
    (file := tmp_path / "a.tex").write_bytes(tex_files(PAGE, "id", "a.tex")["a.tex"])
    text, log = through_tex(file)
    assert not re.search("Overfull|undefined|Missing character", log)
    assert " ".join(text.split()).count(r"50% & #1 {a} \input{x} $b_c$ <w:p/>") >= 8
    assert "Tabel 2" in text
    assert "[U+4E2D]" in text


@needs("soffice", "pdftotext")
def test_libreoffice_reads_the_text_and_every_equation(tmp_path):
    (file := tmp_path / "a.docx").write_bytes(word_file(PAGE, "en"))
    text = through_libreoffice(file)
    assert HOSTILE in text
    assert text.count("β") == 30
    assert "¿" not in text  # Its mark for a formula that it cannot read


def test_any_table_is_saved(tmp_path):
    table = pd.DataFrame({"place": [HOSTILE, None], "year": [2021, 2022], "rate": [-1234.5, np.inf]})
    for suffix in ("docx", "tex"):
        em.save(table, tmp_path / f"a.{suffix}", lang="id")
    rows = WordFile((tmp_path / "a.docx").read_bytes()).rows
    assert rows[1:] == [[HOSTILE, "2021", "−1.234,5"], ["", "2022", "∞"]]
    assert r"2021 & \ensuremath{-}1.234,5" in (tmp_path / "a.tex").read_text(encoding="utf-8")


def test_a_wide_table_is_set_in_parts_that_repeat_its_first_column(tmp_path):
    em.save(pd.DataFrame({f"column_{k}": [k] for k in range(30)}), tmp_path / "a.docx")
    values = WordFile((tmp_path / "a.docx").read_bytes()).rows[1::2]
    assert {row[0] for row in values} == {"0"}
    assert [cell for row in values for cell in row[1:]] == [str(k) for k in range(1, 30)]


def test_a_huge_table_is_refused_and_leaves_no_file(tmp_path):
    with pytest.raises(em.LimitError, match="50,000"):
        em.save(pd.DataFrame({"x": np.arange(60_000)}), tmp_path / "a.docx")
    assert not list(tmp_path.iterdir())
