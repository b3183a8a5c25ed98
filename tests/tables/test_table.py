"""The table reader, on one table saved in many ways."""

import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ceraf._tables import TableError, read_table, text

CLEAN = "time,signal,note\n0,1250.5,a\n0.5,-2.25,b\n1,3e-05,c\n1.5,4,d\n"
HEAD, *BODY = CLEAN.splitlines(keepends=True)
ROWS = "".join(BODY)
EXPECTED = {"time": [0, 0.5, 1, 1.5], "signal": [1250.5, -2.25, 3e-5, 4]}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, expected=("time", "signal"), **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, expected, **options)

    return read


def columns(table):
    return {name: table.numbers(table.names.index(name)).tolist() for name in EXPECTED}


def saved_by_numpy(**options):
    file = io.StringIO()
    np.savetxt(file, np.transpose(list(EXPECTED.values())), **options)
    return file.getvalue()


SAME = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", "  "),
    "decimal commas in quotes": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands points": GERMAN.replace("1250", "1.250"),
    "thousands spaces": GERMAN.replace("1250", "1\u202f250"),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"'),
    "bars": CLEAN.replace(",", " | "),
    "spaces": "  " + CLEAN.replace(",", "   ").replace("\n", " \n "),
    "tabs to align": CLEAN.replace(",", "\t").replace("0\t1250", "0\t\t1250"),
    "a space after each comma": CLEAN.replace(",", ", "),
    "a comma at each end": CLEAN.replace("\n", ",\n"),
    "a comma at the end of the rows": HEAD + ROWS.replace("\n", ",\n"),
    "short rows": CLEAN.replace(",b", "").replace(",a", ""),
    "Excel's hint": "sep=;\n" + GERMAN,
    "Windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old Mac": CLEAN.replace("\n", "\r"),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")
    },
    "a code page": CLEAN.replace(",b", ",Größe").encode("cp1252"),
    "a code page of two bytes": CLEAN.replace(",b", ",表示").encode("cp932"),
    "a title": 'Run 5, "cold" sample\n\n' + CLEAN,
    "a padded title": "Run 5;;\n;;\n" + GERMAN,
    "details": "Operator,Ann\nPoints,4\nDate,2024-01-02,12:00\n7\n" + CLEAN,
    "many details": "".join(f"Setting {i}: {i}, on\n" for i in range(400)) + GERMAN,
    "comments": '# a "b,\n% c\n' + CLEAN.replace("\n1,", "\n#0.7,9,x\n// d\n1,") + "# end",
    "a comment behind a row": CLEAN.replace(",", " ").replace("b\n", "b # odd one\n"),
    "units": HEAD + "s,mV,\n" + ROWS,
    "units with a 1": HEAD + "[s],1,-\n" + ROWS,
    **{
        f"units of {units}": f"{HEAD}{units},\n{ROWS}"
        for units in (
            "1/cm,%T",
            "1/s,1/Å",
            "10³ s,wt%",
            "2θ,cps",
            "1000/K,ln(k)",
            "1e-3 s,Abs",
            "1,%T",
        )
    },
    "tabs and names with spaces": re.sub(r"\t([a-d])\n", r"\t\1 1\n", CLEAN.replace(",", "\t")),
    "dashes for units": HEAD + "-,-,\n" + ROWS,
    "padded details": "Operator,Ann,\nPoints,4,\n" + CLEAN,
    "units and remarks": HEAD + "s,mV,\nsince start,raw,any\n" + ROWS,
    "groups above": "input,output,other\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n0.5", "\n\n  \n,,\n0.5") + ",,\n\n",
    "a footer": CLEAN + "End of data\n",
    "a line break in quotes": CLEAN.replace(",b", ',"b,\n# c"'),
    "semicolons in the text": CLEAN.replace(",a", ",a;b").replace(",c", ",1;2;3"),
    "other signs": CLEAN.replace("-2", "\N{MINUS SIGN}２").replace("3e-", "3D-"),
    "savetxt": saved_by_numpy(header="time signal"),
    "savetxt with commas": saved_by_numpy(header="Run 5\ntime, signal\ns, V", delimiter=","),
    "savetxt with a header of its own": saved_by_numpy(header="time,signal", footer="the end"),
    "savetxt below a title": "Cold sample\n"
    + saved_by_numpy(header="time\tsignal", delimiter="\t"),
    "pandas": "," + HEAD + "".join(f"{i},{row}" for i, row in enumerate(BODY)),
    "R": HEAD.replace(",", " ")
    + "".join(f'"{i}" {row}' for i, row in enumerate(BODY)).replace(",", " "),
}


@pytest.mark.parametrize("way", SAME)
def test_each_way_to_save_it_gives_the_same_numbers(read, way):
    assert columns(read(SAME[way])) == EXPECTED


@pytest.mark.parametrize(
    "way", ["units", "a title", "details", "groups above", "savetxt with commas"]
)
def test_the_header_is_found_with_no_names_to_go_by(read, way):
    assert read(SAME[way], ()).names[:2] == ("time", "signal")


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("Time (s)  Signal [mV]\n1 2\n3 4", ("Time (s)", "Signal [mV]")),
        ("Time (s) Signal [mV]\n1 2\n3 4", ("Time (s)", "Signal [mV]")),
        ("nm,400,500\n1,2,3\n3,4,5", ("nm", "400", "500")),
        ("t,V\ns,V\n1,2\n3,4", ("t", "V")),
        ("x1,x2\n1,2\n3,4", ("x1", "x2")),
        ("1,2\n3,4", ("", "")),
        ("A title\n1 2\n3 4", ("A", "title")),
        ("# measured on a Monday\n1;2\n3;4", ("", "")),
        ("count rate\n1\n3", ("count rate",)),
        ("t (°C),l (µm)\n1,2\n3,4".encode("cp1252"), ("t (°C)", "l (μm)")),
    ],
)
def test_headers(read, content, names):
    table = read(content, ("t", "V"))
    assert table.names == names and table.numbers(0).tolist() == [1, 3]


def test_cells_as_text_and_their_lines(read):
    table = read('call,part,value\n1,0603,\n\n2,"NA, ""b""\nc",7\n3, 1.10 ,8\n', ["call"])
    assert table.texts(1) == ["0603", 'NA, "b"\nc', "1.10"] and table.lines == [2, 4, 6]
    empty = read("call;part;value\n", ["call"])
    assert (empty.names, empty.rows) == (("call", "part", "value"), [])
    assert empty.numbers(0).size == 0


@pytest.mark.parametrize("mark", ["", " ", "NaN", "n/a", "NA", "-", "#N/A", "#DIV/0!"])
@pytest.mark.parametrize("row", [0, 2])
def test_a_missing_value_is_nan_and_keeps_its_row(read, mark, row):
    body = [f"{mark},9,x\n" if place == row else line for place, line in enumerate(BODY)]
    times = read(HEAD + "".join(body)).numbers(0)
    assert np.isnan(times).tolist() == [place == row for place in range(4)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace("0,1250", "about 0,1250"), "line 2: 'about 0' in column 'time' is not a n"),
        (CLEAN.replace("0,1250.5", "0 s,1250.5 V"), "line 2: '0 s' in column 'time' is not a n"),
        (CLEAN.replace("-2.25", "2_25"), "line 3: '2_25' in column 'signal' is not a number"),
        (CLEAN.replace("-2.25", "10²"), "line 3: '10²'"),
        ("time,signal\n1 s,2 V\n2 s,3 V\n", "line 2: '1 s' in column 'time' is not a number"),
        (CLEAN + "mean,2.5,\n", "line 6: 'mean'"),
        (CLEAN + CLEAN, r"2 tables that may be meant: 1 \(lines 1 to 5\), 2 \(lines 6 to 10"),
        (CLEAN.replace(".", ","), "line 2: it has 4 cells, and the header in line 1 has 3.*commas"),
        (CLEAN.replace(",b", ",b,7"), "line 3: it has 4 cells"),
        (CLEAN.replace(",", " ").replace("-2.25 ", ""), "line 3: it has 2 cells.*needs a mark"),
        (CLEAN.replace(",b", ',"b'), "line 3: a quote opens here"),
        (CLEAN.replace(",d", ',"d'), "line 5: a quote opens here and never closes"),
        (CLEAN.replace(",a", ',"a').replace(",c", ',c"'), "line 2: a quote opens here, and takes"),
        ("time\tsignal\n1\t1,250\n2\t2,500\n", "line 2: '1,250'.*may be 1.25 or 1250"),
        ("time;signal\n0,5;1.250\n2;2.500\n", "line 2: '1.250'.*ambiguous"),
        ("", "holds no table"),
        (b"PK\x03\x04...", "workbook.*save the table as CSV"),
        (CLEAN.encode("utf-16")[:-1], "line 5: it is not valid utf-16"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_line(read, content, words):
    with pytest.raises(TableError, match=f"t.csv.* ?{words}"):
        columns(read(content))


@pytest.mark.parametrize(
    ("content", "options", "signal"),
    [
        ("time;signal\n1;1,250\n2;2,500\n", {}, [1.25, 2.5]),
        ("time\tsignal\n0,5\t1,250\n2\t2,500\n", {}, [1.25, 2.5]),
        ('time,signal\n0.5,"1,250"\n2,999\n', {}, [1250, 999]),
        ("time;signal\n0,5;1.250\n2;2.5\n", {}, [1.25, 2.5]),
        ("time\tsignal\n1\t1,250\n2\t2,500\n", {"decimal": "."}, [1250, 2500]),
        ("time;signal\n0,5;1.250\n2;2.500\n", {"decimal": ","}, [1250, 2500]),
        ("9,9\ntime,signal\n1,2\n", {"skip": 1}, [2]),
    ],
)
def test_what_settles_an_ambiguity(read, content, options, signal):
    assert read(content, **options).numbers(1).tolist() == signal


def test_assumptions_are_noted(read):
    russian = "время,сигнал\n1,2\n#2,3\n3,4\nконец\n".encode("cp1251")
    assert [note.split()[-1] for note in read(russian).notes] == ["Windows-1252", "3", "table"]
    assert read(russian, encoding="cp1251").names == ("время", "сигнал")
    assert read(CLEAN).notes == ()
    with pytest.raises(ValueError, match="encoding must be"):
        read(CLEAN, encoding="cp0")


def test_the_limits(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINES", 5)
    assert len(read(CLEAN).rows) == 4
    with pytest.raises(TableError, match="more than the limit of 5 lines"):
        read(CLEAN + "2,3,e")
    monkeypatch.setattr(text, "MAX_BYTES", 10)
    with pytest.raises(TableError, match="larger than the limit"):
        read(CLEAN)


SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=60)


@SEEDED
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False) | st.integers(-9, 9999)] * 2), min_size=1),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), (" ", ".")]),
)
def test_any_numbers_come_back(tmp_path_factory, rows, style):
    separator, mark = style
    lines = [separator.join(map(str, row)).replace(".", mark) for row in [("a", "b"), *rows]]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(lines))
    table = read_table(path)
    assert list(zip(table.numbers(0), table.numbers(1), strict=True)) == rows


@SEEDED
@given(st.text('12.,;\t \n"#e-a', max_size=40))
def test_any_text_is_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "text.csv"
    path.write_text(content)
    try:
        table = read_table(path)
        for column in range(len(table.names)):
            assert len(table.numbers(column)) == len(table.lines) == len(table.texts(column))
    except TableError as error:
        assert str(path) in str(error)
