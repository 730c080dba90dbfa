import csv
import json
from pathlib import Path

import pytest

from qkred.studies.paper import published
from qkred.studies.paper.reference import VARIABLE, reference_file
from qkred.studies.paper.reproduce import NAMES, reproduce
from qkred.studies.paper.result import Cell
from qkred.support.errors import InputError

AUTHORS_FILE = reference_file("published_figures.json")


@pytest.fixture(autouse=True)
def away_from_the_reference_data(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.delenv(VARIABLE, raising=False)


@pytest.mark.parametrize("name", NAMES)
def test_each_item_is_computed_printed_and_written(name, capsys):
    result = reproduce(name, samples=6, seed=1, out="out", workers=1)
    print(result.sheet().text())
    assert result.verdict in capsys.readouterr().out
    assert result.verdict in result._repr_html_()
    assert not result.disagreements
    with result.files[0].open() as file:
        assert [float(row["value"]) for row in csv.DictReader(file)] == [cell.value for cell in result.cells]
    assert result.files[-1].read_bytes().startswith(b"\x89PNG")
    json.dumps(result.to_dict(), allow_nan=False)


def test_table_2_has_the_promised_cells_and_agrees():
    cells = reproduce("table-2", samples=1000, workers=1).to_dict()["cells"]
    cell = next(cell for cell in cells if (cell["k"], cell["K"]) == (6, 3))
    assert len(cells) == 40
    assert cell["published"] == 0.1606
    assert abs(cell["value"] - 0.1606) < 4 * cell["stderr"] < 0.06


def test_table_4_agrees_in_every_digit():
    cells = reproduce("table-4").cells
    assert [round(cell.value * 10**4) for cell in cells] == [749, 449, 301, 216, 163, 128, 103, 85]
    assert [cell.extra["least_order"] for cell in cells] == [7] * 4 + [9] * 4


def test_the_comparison_allows_for_both_sample_sizes():
    assert [published.compared(Cell({}, 0.5), 10_000, 0.4, theirs).agrees for theirs in (100, 1000)] == [True, False]


def test_a_file_of_figure_data_is_compared_and_marked(capsys):
    Path("figures.json").write_text('{"figure-3": {"k": [1, 2], "reduction": {"0": [1, 0.2]}}}')
    result = reproduce("figure-3", samples=20, published="figures.json", workers=1, out="out")
    assert [(cell.place["k"], cell.published) for cell in result.disagreements] == [(2, 0.2)]
    print(result.sheet().text())
    assert "!1" in capsys.readouterr().out


@pytest.mark.parametrize(
    "text", ["", "[]", "{}", '{"figure-5": 1}', '{"figure-3": {"k": [1], "reduction": {"0": [7]}}}']
)
def test_a_wrong_file_is_refused(text):
    Path("figures.json").write_text(text)
    with pytest.raises(InputError):
        reproduce("figure-3", published="figures.json")


def test_the_argument_comes_before_the_variable_and_nothing_else_is_searched(monkeypatch):
    def write(path, ratio):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"figure-3": {"k": [1], "reduction": {"0": [ratio]}}}))

    def found(path=None):
        return published.figure_values(path).get(("figure-3", "reduction", None, 1, 8, 0))

    monkeypatch.setenv(VARIABLE, "reference")
    assert found() is None
    write(Path("reference/published_figures.json"), 0.2)
    assert found() == 0.2
    write(Path("given.json"), 0.3)
    assert found("given.json") == 0.3


@pytest.mark.skipif(not AUTHORS_FILE, reason=f"{VARIABLE} names no folder with the authors' figure data")
def test_the_quoted_points_are_the_authors():
    assert published.figure_values(None).items() <= published.figure_values(AUTHORS_FILE).items()


@pytest.mark.parametrize("options", [{"name": "table-1"}, {"name": "figure-11"}, {"samples": 0}, {"seed": -1}])
def test_bad_arguments(options):
    with pytest.raises(InputError):
        reproduce(**{"name": "table-2", **options})
