"""Tables are read with their numbers as numbers, and written so that text stays text."""

import subprocess
import sys

import numpy as np
import openpyxl
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

from credit_lib.errors import InputError
from credit_lib.files.tables import read_table, write_table


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def table(folder, text, encoding="utf-8", **options):
    (folder / "in.csv").write_text(text, encoding=encoding)
    return read_table(folder / "in.csv", **options)


def test_a_continental_export(folder):
    text = (
        "Makrodaten, Stand 2024\n\nDatum;Region;BIP;Zins;LGD (%);Firmen;Code\n"
        "31.01.2001;NA;1.234,5;2,5%;45%;1.200;007\n28.02.2001;Süd;(3,25);;50%;900;012\n\nQuelle: Bank\n"
    )
    frame = table(folder, text, "utf-16")
    expected = {
        "Datum": ["2001-01-31", "2001-02-28"],
        "Region": ["NA", "Süd"],
        "BIP": [1234.5, -3.25],
        "Zins": [0.025, np.nan],
        "LGD (%)": [45, 50],
        "Firmen": [1200, 900],
        "Code": ["007", "012"],
    }
    pandas.testing.assert_frame_equal(frame, pandas.DataFrame(expected))
    assert frame.attrs["header_row"] == 3
    assert all(word in " ".join(frame.attrs["notes"]) for word in ("Makrodaten", "Quelle"))


def test_stray_text_stays_in_its_cell(folder):
    assert table(folder, "t;x\n1;0,5\n2;oops\n3;1,5\n")["x"].tolist() == [0.5, "oops", 1.5]


def test_tables_of_one_column_of_text_or_with_numbered_columns(folder):
    assert table(folder, "Losses\nloss rate\n0.5\n0.25\n")["loss rate"].tolist() == [0.5, 0.25]
    assert table(folder, "id,group\nsa,x\nsb,y\n").to_dict("list") == {
        "id": ["sa", "sb"],
        "group": ["x", "y"],
    }
    assert table(folder, "x\n1\n\x1a")["x"].tolist() == [1]
    assert table(folder, "from,1,2\n1,0.9,0.1\n2,0,1\n").columns.tolist() == ["from", "1", "2"]


def test_ambiguity_is_refused(folder):
    with pytest.raises(InputError, match="row 2, column 'x'.*--decimal"):
        table(folder, "t;x\n1;1,234\n")
    assert table(folder, "t;x\n1;1,234\n", decimal="comma")["x"].item() == 1.234
    with pytest.raises(InputError, match="'x' twice"):
        table(folder, "x,x\n1,2\n")


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_numbers_come_back_exactly(folder, values):
    write_table(pandas.DataFrame({"name": "a", "x": values}), folder / "out.csv")
    assert read_table(folder / "out.csv")["x"].tolist() == values


RISKY = ["=1+1", "+A1", "-B", "@SUM(A1)", "#REF!", "<script>", "é"]


def test_text_stays_text_in_a_workbook(folder):
    frame = pandas.DataFrame({"=x": [-1.5, np.nan, 3, 4, 5, 6, 7]}, pandas.Index(RISKY, name="class"))
    write_table(frame, folder / "out.xlsx")
    sheet = openpyxl.load_workbook(folder / "out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(name, "s") for name in RISKY]
    assert [cell.value for cell in sheet["B"][:3]] == ["=x", -1.5, None] and sheet["B1"].data_type == "s"


def test_text_stays_text_in_a_csv_file(folder):
    write_table(pandas.DataFrame({"class": RISKY, "x": -1.5}), folder / "out.csv")
    lines = (folder / "out.csv").read_text(encoding="utf-8-sig").splitlines()
    assert lines[:5] == ["class,x", "'=1+1,-1.5", "'+A1,-1.5", "'-B,-1.5", "'@SUM(A1),-1.5"]
    assert read_table(folder / "out.csv")["class"].tolist() == RISKY


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupted(book, path):
        path.write_text("half")
        raise KeyboardInterrupt

    frame, path = pandas.DataFrame({"x": [1]}), tmp_path / "out.xlsx"
    path.write_text("old")
    monkeypatch.setattr(openpyxl.Workbook, "save", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_table(frame, path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
    for name, message in [("out.pdf", "end its name in"), ("absent/out.csv", "cannot write")]:
        with pytest.raises(InputError, match=message):
            write_table(frame, tmp_path / name)


def test_openpyxl_loads_only_for_workbooks():
    code = "import sys, credit_lib.files.tables; print('openpyxl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
