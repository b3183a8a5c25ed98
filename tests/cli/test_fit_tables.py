"""What `ceraf fit` and `known` make of summaries, thousands, several tables and workbooks."""

import datetime
import json
import re
import shlex
import sys
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import ceraf
from ceraf._cli.main import main
from ceraf._fit.formula.parser import parse

LINE = [("x", "y"), (1, 2), (2, 4), (3, 6), (4, 8)]
STEEP = [("x", "y"), (1, 5), (2, 10), (3, 15)]
NAMED = [("name", "x", "y"), ("A", 1, 2), ("B", 2, 4), ("C", 3, 6), ("D", 4, 8)]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text(rows, separator=","):
    lines = (separator.join("" if cell is None else str(cell) for cell in row) for row in rows)
    Path("t.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return "t.csv"


def book(rows=None, **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, cells in (sheets or {"Data": rows}).items():
        sheet = workbook.create_sheet(name)
        for row in cells:
            sheet.append(row)
    workbook.save("t.xlsx")
    return "t.xlsx"


def edited(path, pattern, replacement):
    """For what openpyxl cannot write, such as the result of a formula."""
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, re.sub(pattern, replacement, content))
    return path


either = pytest.mark.parametrize("save", [text, book])


@pytest.fixture
def slope(capsys):
    def slope(path, options="", formula="y = a * x"):
        """Or None; and the messages."""
        main(["fit", path, formula, "--json", "--bounds", "a=0:999", *shlex.split(options)])
        output, errors = capsys.readouterr()
        return round(json.loads(output)["params"]["a"], 4) if output else None, errors

    return slope


def best_known(known, **bounds):
    return ceraf.minimize(
        lambda **_: 1e9, bounds or {"x": (0, 9)}, known=known, max_evals=1, seed=0
    ).fun


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("x*10⁶", 3e6),
        ("x⁴", 81),
        ("x¹⁰", 3**10),
        ("x²³", 3**23),
        ("2×10⁻³ ⋅ x", 6e-3),
        ("x⁻¹ * 6", 2),
        ("-(x + 1)⁺²", -16),
        ("2ˣ + 2⁽ˣ⁻¹⁾", 12),
        ("x₁² + log₁₀(100)", 27),
    ],
)
def test_superscripts_are_powers_and_subscripts_belong_to_names(formula, value):
    assert parse(formula, "it")({"x": 3.0, "x1": 5.0}) == pytest.approx(value)


@pytest.mark.parametrize("formula", ["10₂", "1½", "e⁻ᵏᵗ", "x⁻", "sin²(x)", "x²5"])
def test_other_small_print_is_refused(formula):
    with pytest.raises(ValueError, match="the formula"):
        parse(formula, "the formula")


def test_a_superscript_in_sigma_and_in_a_header(slope):
    path = text([*LINE, (5, 11)])
    assert slope(path, "--sigma x⁴") == slope(path, "--sigma x^4") != slope(path)
    path = text([("T⁴", "y"), *LINE[1:]])
    assert "write T4" in slope(path, formula="y = a * T⁴")[1]
    assert slope(path, formula="y = a * T4")[0] == 2


@pytest.mark.parametrize(
    ("separator", "group", "decimal"), [(";", ".", ","), (";", ",", "."), ("\t", ".", ",")]
)
@pytest.mark.parametrize("step", [310, 311])
def test_thousands_beside_whole_numbers(slope, separator, group, decimal, step):
    rows = [(x, f"{step * x:,}".replace(",", group)) for x in range(1, 6)]
    path = text([("x", "y"), *rows], separator)
    assert re.search("line 5: .* ambiguous.*whole numbers.*--decimal", slope(path)[1])
    assert slope(path, f"--decimal {decimal}")[0] == step
    with pytest.raises(ValueError, match=r"line 5: .* ambiguous.*without marks"):
        best_known(text([("x", "value"), *rows], separator))
    assert slope(text([("x", "y"), (f"1{decimal}0", step), *rows], separator))[0] == step


def test_three_decimals_throughout_are_decimals(slope):
    rows = [("x", "y"), (1, "1.110"), (2, "2.220")]
    assert slope(text(rows)) == (1.11, "data       2 rows of t.csv used\n")
    found, notes = slope(text(rows, ";"))
    assert found == 1.11 and "1.110 is taken for a decimal" in notes


@either
@pytest.mark.parametrize(
    "labels",
    [
        "Average|StDev|Total",
        "Mean (n=4)|SD|N",
        "Std. Dev.:",
        "GRAND TOTAL",
        "Min|Max",
        "Ø|95% CI",
        "Summe",
    ],
)
def test_summaries_at_the_end_are_left_out_and_named(slope, save, labels):
    rows = [*NAMED, *[(label, 7, 1) for label in labels.split("|")]]
    for table in (rows, [row[::-1] for row in rows]):
        found, notes = slope(save(table))
        assert found == 2 and "4 rows" in notes
        assert f"{labels.split('|')[0]!r} in line 6" in " ".join(notes.split())


@pytest.mark.parametrize("at", [1, 3, 5])
def test_summaries_anywhere(slope, at):
    assert slope(text([*NAMED[:at], ("Subtotal", 7, 1), *NAMED[at:]]))[0] == 2
    assert slope(text([*LINE[:at], ("Mean", 1), *LINE[at:]]))[0] == 2


def test_summaries_of_groups(slope):
    assert slope(text([*NAMED[:3], ("Cold mean", 7, 1), *NAMED[3:], ("Warm mean", 7, 1)]))[0] == 2


def test_names_that_look_like_summaries_are_data(slope):
    rows = [NAMED[0], ("SD", 5, 10), ("Total protein", 6, 12), ("Max", 7, 14), *NAMED[1:]]
    assert slope(text(rows)) == (2, "data       7 rows of t.csv used\n")


def test_known_leaves_out_summaries_but_not_options():
    rows = [("name", "x", "pool", "value"), ("A", 1, "max", 5), ("B", 2, "mean", 4)]
    rows.insert(2, ("StDev", 0.5, "max", 0.7))
    for known in (text(rows), book(rows), pd.read_csv("t.csv")):
        with pytest.warns(RuntimeWarning) as caught:
            assert best_known(known, x=(0, 9), pool=ceraf.Choice(["max", "mean"])) == 4
        assert any("'StDev' in line 3;" in str(warning.message) for warning in caught)


@either
@pytest.mark.parametrize("at", [1, 3, 5])
def test_a_row_that_starts_as_a_comment_is_data_or_noted(slope, save, at):
    assert "5 rows" in slope(save([*NAMED[:at], ("#7", 5, 10), *NAMED[at:]]))[1]
    for table, row in [(NAMED, ("%RSD", 5, 1)), (NAMED, ("//E", 5, 1)), (LINE, ("#7", 1))]:
        found, notes = slope(save([*table[:at], row, *table[at:]]))
        assert found == 2 and f"comments among the rows: 1, the first in line {at + 1}" in notes


def test_all_rows_may_be_labelled_with_a_hash(slope):
    for header in (NAMED[0], ("#", "x", "y")):
        assert slope(text([header, *[(f"#{x}", x, y) for x, y in LINE[1:]]], ";"))[0] == 2


@either
@pytest.mark.parametrize(
    "between", [[], [()], [(), ("Second sweep",), ("Pressure", 3), ()], [("# next",)]]
)
@pytest.mark.parametrize("first", [LINE, NAMED, [(*row, row[0]) for row in NAMED]])
def test_several_tables_need_a_choice(slope, save, between, first):
    path = save([("Operator", "Ann"), ("Range", 5), *first, *between, *STEEP, *between, *LINE])
    assert re.search(r"3 tables .* 1 \(.*lines 3 to 7\), 2 .*--table", slope(path)[1])
    assert [slope(path, f"--table {number}")[0] for number in (1, 2, 3)] == [2, 5, 2]
    assert "no table '4', only 1" in slope(path, "--table 4")[1]


def test_tables_with_headers_in_comments(slope):
    path = text([("# x", "y"), *LINE[1:], ("# x", "y"), *STEEP[1:]], " ")
    assert [slope(path, options)[0] for options in ("", "--table 1", "--table 2")] == [None, 2, 5]


@either
def test_the_names_choose_a_table(slope, save):
    other = [("p", "q", "r"), *[(1, 2, 3)] * 9]
    for rows, number in [([*LINE, (), *other], 1), ([*other, *LINE], 2)]:
        found, notes = slope(save(rows))
        assert found == 2 and f"of 2 tables, this is {number}" in notes
        assert "2 tables that may be" in slope(save(rows), "--column x=1 y=2")[1]


def test_tables_with_two_separators_are_refused(slope):
    rows = [*[(f"{x};{y}",) for x, y in STEEP], (), *LINE]
    assert "line 1: a table with other separators" in slope(text(rows))[1]


def test_a_spoilt_row_does_not_end_a_table(slope):
    assert "line 4: 'low'" in slope(text([*LINE[:3], ("high", "low"), *LINE[3:]]))[1]


def test_sheets_are_chosen_as_tables_are(slope):
    path = book(Notes=[("Measured by Ann",)], Empty=[], Cold=LINE, Warm=STEEP)
    assert re.search("1 .sheet 'Cold'.* 2 .sheet 'Warm'.*--table", slope(path)[1])
    assert [slope(path, f"--table {which}")[0] for which in ("Cold", "warm", 2)] == [2, 5, 5]
    assert slope(edited(path, '(name="Cold".*?state=)"visible"', r'\1"hidden"'))[0] == 5
    calls = [("x", "value"), (1, 3)]
    assert best_known(book(calls)) == 3
    with pytest.raises(ValueError, match=r"2 tables .*'B'.*keep only one"):
        best_known(book(A=calls, B=calls))


def test_a_sheet_with_a_title_a_margin_units_gaps_dates_and_text(slope):
    day = datetime.date(2024, 3, 1)
    rows = [("Run 5",), (), ("day", "x", "y"), (None, "1/cm", "%T"), (day, 1, 1.125), ()]
    rows += [(day, "2", " 2,25"), (day, 800, 900), (day, 3, "#N/A"), (day, 1.001, 1.126125)]
    path = edited(
        book([(None, *row) for row in rows]), '<dimension ref=".*?"', '<dimension ref="A1"'
    )
    for options in ("", "--decimal ,"):
        found, notes = slope(path, options)
        assert found == 1.125 and "4 rows of t.xlsx (sheet 'Data')" in notes and "line 9" in notes
    assert "line 5: '2024-03-01" in slope(path, formula="y = a * day")[1]


def test_stored_numbers_do_not_settle_those_in_text(slope):
    assert "ambiguous" in slope(book([("x", "y"), (0.5, 555), (1, "1.110")]))[1]


def test_formulas_need_their_results(slope):
    rows = [*LINE, (5, "=2*5"), (6, "=2*6")]
    message = "line 6: '=2*5' in column 'y' is a formula with no result"
    empty = r"<f>2\*(\d)</f><v ?(/>|></v>)"
    assert message in slope(book(rows))[1]
    assert message in slope(edited(book(rows), empty, r"<f>2*\1</f><v>0</v>"))[1]
    path = edited(book(rows), empty, lambda cell: f"<f>2*{cell[1]}</f><v>{2 * int(cell[1])}</v>")
    assert slope(path) == (2, "data       6 rows of t.xlsx (sheet 'Data') used\n")
    assert slope(book([*NAMED, ("Total", "=SUM(B2:B5)", "=SUM(C2:C5)")]))[0] == 2


def test_a_workbook_that_cannot_be_read(slope, monkeypatch):
    assert "cannot be read" in slope(edited(book(LINE), "</sheetData>", ""))[1]
    path = book(LINE)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "pip install 'ceraf[excel]'" in slope(path)[1]


def test_a_record_that_became_a_workbook_is_not_written_over():
    options = {"record": "r.csv", "checkpoint": "run.ckpt", "seed": 0}
    ceraf.minimize(lambda x: x, {"x": (0, 9)}, max_evals=5, **options)
    Path(book([line.split(",") for line in Path("r.csv").read_text().split()])).replace("r.csv")
    with pytest.raises(FileExistsError, match="it is a workbook"):
        ceraf.minimize(lambda x: x, {"x": (0, 9)}, max_evals=9, **options)
