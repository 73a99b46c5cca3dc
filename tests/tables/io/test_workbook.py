import io
import zipfile
from datetime import datetime

import openpyxl
import pytest
from support import option
from table_support import Naming, command, options_in, read, saved

HEADER = ["kind", "spot", "strike", "years", "rate", "vol", "dividend"]
PUT = ["put", 100, 100, 1, 0.05, 0.3]


def workbook(formats=(), merged=(), **sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell, form in dict(formats).items():
            sheet[cell].number_format = form
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(content)
    return content.getvalue()


def patched(content, replacements):
    source, changed = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(changed, "w") as archive:
        for name in source.namelist():
            part = source.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            for old, new in replacements.items():
                part = part.replace(old, new)
            archive.writestr(name, part)
    return changed.getvalue()


def test_the_sheet_that_holds_options_is_found_or_named(tmp_path):
    header, row = ["kind", "strike", "expiry", "rate"], ["put", 100, datetime(2026, 4, 17), 0.05]
    puts = [["Spot", 100], [], header, row]
    content = workbook(Cover=[["Date", "x"]], Puts=puts, Calls=[header, ["c", *row[1:]]])
    parsed = read(tmp_path, content, fields={"vol": "30%", "date": "2026-03-03"})
    assert options_in(parsed) == [option(years=45 / 365)] and list(parsed.table.origins) == [4]
    assert parsed.warnings[-1].facts == {"name": "Puts", "other": "Calls"}
    flags = "price --T 8 --spot 100 --vol 30% --date 2026-03-03 --file", saved(tmp_path, content)
    assert command(*flags, "--sheet", "Calls").rows[0]["kind"] == "c"
    assert "did you mean Calls" in command(*flags, "--sheet", "Call", status=2).stderr


@pytest.mark.parametrize("name", ["vol", "Vol (%)"])
def test_a_percentage_is_read_as_it_is_shown(tmp_path, name):
    scaled = [
        "0%",
        "0.0%_)",
        r"0.00%_);\(0.00%\)",
        r"0.00\ %",
        "0.##%",
        r"[Blue]0.0%;[Red]\-0.0%;\-",
    ]
    stored = dict.fromkeys(scaled, 0.3) | {'0.0"%"': 30, r"0\%": 30}
    stored["0.00_%"] = 30 if "%" in name else 0.3  # a space as wide as the sign
    rows = [[*HEADER[:5], name], *([*PUT[:5], vol] for vol in stored.values())]
    content = workbook({f"F{row}": form for row, form in enumerate(stored, 2)}, Sheet=rows)
    assert options_in(read(tmp_path, content)) == [option()] * len(stored)


def test_a_formula_counts_only_once_it_is_calculated(tmp_path):
    content = workbook(Sheet=[HEADER, [*PUT, "=1-1"], [*PUT, 0]])
    zero, saved_by_a_spreadsheet = {b"<v></v>": b"<v>0</v>"}, {b' fullCalcOnLoad="1"': b""}
    for changes, first in (
        ({}, Naming("dividend", "=1-1")),
        (zero, Naming("dividend", "=1-1")),
        (zero | saved_by_a_spreadsheet, option()),
        ({b"<v></v>": b"<v>0.5</v>"}, option(dividend=0.5)),
    ):
        assert options_in(read(tmp_path, patched(content, changes))) == [first, option()]


def test_a_merged_cell_serves_every_row_and_column_that_it_covers(tmp_path):
    rows = [["My options"], HEADER, [*PUT, 0.06], [None, *PUT[1:]], PUT, PUT]
    content = workbook(merged=["A1:G1", "G3:G4", "A3:A4", "F6:G6"], Sheet=rows)
    expected = [option(dividend=0.06)] * 2 + [option(), option(dividend=0.3)]
    assert options_in(read(tmp_path, content)) == expected


def test_a_header_may_be_merged_over_two_rows(tmp_path):
    market = {"spot": "100", "years": "1", "rate": "5%"}
    sides = [
        ["Puts", None, "Strike", "Calls"],
        ["Bid", "IV", None, "Bid", "IV"],
        [1, 0.3, 100, 1, 0.2],
    ]
    content = workbook(merged=["A1:B1", "C1:C2", "D1:E1"], Sheet=sides)
    assert options_in(read(tmp_path, content, fields=market)) == [option("call", vol=0.2), option()]
    units = [["kind", "strike", "vol"], [None, None, "%"], ["put", 100, 30]]
    content = workbook(merged=["A1:A2", "B1:B2"], Sheet=units)
    assert options_in(read(tmp_path, content, fields=market)) == [option()]


@pytest.mark.parametrize("form", ['0.00" %"', '0.00"% vol"', "0.00;-0.00%", "0.00;0.00;0%"])
def test_a_percent_sign_that_does_not_scale_leaves_a_fraction_alone(tmp_path, form):
    parsed = read(tmp_path, workbook({"F2": form}, Sheet=[HEADER, PUT]))
    assert options_in(parsed) == [option()]
    is_shown = ";" not in form
    assert parsed.warnings == ([Naming("--scale vol=0.01")] if is_shown else [])
