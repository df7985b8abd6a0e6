"""The reader's questions, as the command line asks them."""

import shlex

import pytest

from epimarkov import Model, SettingError, save
from epimarkov._cli import main
from epimarkov._cli.data import read_data
from epimarkov._language.terms import speaking_for

MODEL = {"compartments": {"I": 9}, "transitions": {"out": "I -> : I"}, "observe": {"cases": "poisson(out)"}}


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        ("epi_week,cases|2015-W01,9|2015-W02,4", "--read weeks=mmwr"),
        ("Bulan,cases|Jan,9|Feb,4", "--read year=2021"),
        ("id,onset,lat|1,2021-06-14,-6.2|2,2021-06-14,-6.3", "--read line_list=true"),
        ("Tgl sakit,Tgl masuk,cases|2021-06-14,2021-06-15,1", '--read time="Tgl sakit"'),
    ],
)
def test_a_question_names_the_flag_that_answers_it(tmp_path, text, flag):
    (path := tmp_path / "a.csv").write_text(text.replace("|", "\n"))

    def read(answers):
        return read_data(str(path), Model(**MODEL), sheet=None, column=None, region=None, read=answers)

    with pytest.raises(SettingError) as caught, speaking_for("cli"):
        read(None)
    assert flag in caught.value.hint
    assert read(shlex.split(flag)[1:]).columns[0] == "date"


@pytest.mark.parametrize(
    ("heading", "counts", "flag"),
    [
        ("cases", [10, 200, 500, 700, 760, 770, 772, 772], "--read cumulative=true"),
        ("count", [3, 2, 1], "--column"),
    ],
)
def test_the_models_questions_about_data_name_flags_too(tmp_path, capsys, heading, counts, flag):
    rows = [f"time,{heading}", *(f"{k},{count}" for k, count in enumerate(counts, 1))]
    (data := tmp_path / "a.csv").write_text("\n".join(rows))
    save(Model(**MODEL), model := tmp_path / "m.toml")
    assert main(["fit", str(model), str(data), "--method", "ode", "--estimate", "I=1:900"]) == 2
    assert flag in capsys.readouterr().err.partition("hint:")[2]
