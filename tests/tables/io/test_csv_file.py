import csv
import io
import tracemalloc
from functools import partial

import pytest
import table_support
from hypothesis import given
from hypothesis import strategies as st
from support import option
from table_support import Naming, command, options_in, refused, saved, warned

from fastopt_bench import InputError
from fastopt_bench.common.text.numbers import parse_real
from fastopt_bench.tables.io.csv_file import MAX_ROW_CELLS

CLEAN = "id,kind,spot,strike,years,rate,vol\nZürich,call,1270.5,1300,0.5,-0.0163,0.2\n"
EXPECTED = option("call", 1270.5, 1300, 0.5, -0.0163, 0.2)
HEADER = "kind,spot,strike,years,rate,vol"


@pytest.fixture
def read(tmp_path):
    return partial(table_support.read, tmp_path)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "My options, by kind\n\n" + CLEAN.replace("\n", "\n,,,,,,\n\n"),
        ' ID , Kind ,SPOT,Strike,Days,Rate,Vol\nZürich, C ,"$1,270.50","1,300",182.5,−1.63 %,20%',
        "id;kind;spot;strike;years;rate;vol;;\nZürich;Call;1.270,5;1.300;0,5;(1,63%);2E-1;;\n",
    ],
)
def test_as_spreadsheets_save_it(read, content):
    parsed = read(content)
    assert options_in(parsed) == [EXPECTED] and list(parsed.table.columns[0].cells) == ["Zürich"]


def test_a_guessed_code_page_is_announced_and_can_be_named(read):
    content = CLEAN.replace("Zürich", "Łódź").encode("cp1250")
    assert warned(read(content)) == [Naming("Windows-1252", "--encoding")]
    assert list(read(content, encoding="cp1250").table.columns[0].cells) == ["Łódź"]


def test_an_ambiguous_number_is_refused_until_the_mark_is_named(read):
    content = "kind;spot;strike;years;rate;vol\nput;1.250;1.300;1;5%;20%\n"
    assert "--decimal" in options_in(read(content))[0]
    assert options_in(read(content, decimal=","))[0].spot == 1250
    assert options_in(read(content, decimal="."))[0].spot == 1.25


def test_an_unquoted_comma_does_not_shift_the_columns_into_a_wrong_price(read):
    parsed = read(f"{HEADER}\nput,1,270.5,1300,1,0.05,0.2\n")
    assert options_in(parsed) == [Naming("more cells", "','")]
    assert list(parsed.table.columns[-1].cells) == ["0.2"]


@pytest.mark.parametrize("before", ["", HEADER, HEADER + "\n"])
def test_a_row_past_the_limit_is_refused_before_its_cells_are_built(read, before):
    content = before + "1," * 1_000_000
    tracemalloc.start()
    with refused(f"{MAX_ROW_CELLS:,} cells"):
        read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * len(content)


def test_one_wide_row_does_not_widen_all_the_others(read):
    parsed = read(f"{HEADER}\n{'1,' * 9000}end\n" + "put,1,1,1,0,1\n" * 3)
    assert len(parsed.table.columns) < 100 and parsed.table.columns[-1].cells[0].endswith(",end")
    assert options_in(parsed)[1:] == [option("put", 1, 1, 1, 0, 1)] * 3


def test_delimiters_inside_quotes_do_not_count_towards_the_limit(read):
    assert options_in(read(f'{HEADER},note\nput,1,1,1,0,1,"{"," * 20_000}"\n'))[0].kind == "put"


@pytest.mark.parametrize(
    ("content", "fact"),
    [
        ("", "--column"),
        (HEADER + ",Spot", "--column spot=Spot"),
        (HEADER + '\nput,"1,1,1,0,1\nput,1,1,1,0,1\n', "line 2: a quote"),
        ("kind,strike,bid\nc,1,2\nkind,bid,strike\np,2,1", "line 3 is a header"),
        (b"PK\x03\x04...", "workbook"),
    ],
)
def test_files_that_cannot_be_read_say_why(read, content, fact):
    with refused(fact):
        read(content)


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    texts = ["=1+1", "@SUM(A1)", "+cmd|x", "-2+3", " =1", "007", "-0.01", 'a "b",\nc']
    source = io.StringIO()
    csv.writer(source).writerows(
        [[*HEADER.split(","), "=note"], *(["p", 1, 1, 1, 0, 1, t] for t in texts)]
    )
    rows = command("price --T 4 --file", saved(tmp_path, source.getvalue())).rows
    column = [row["'=note"] for row in rows]
    assert column == ["'" + text for text in texts[:5]] + texts[5:]


@given(st.floats(-1e9, 1e9), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_read_back(value, marks):
    text = f"{value:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_real("spot", text, decimal=None) == float(f"{value:.2f}")


@pytest.mark.parametrize("text", ["", "1.2.3", "1,2,3", "1_0", "10²", "--1", "1e", "0x10", "5 6"])
def test_what_is_not_a_number(text):
    with pytest.raises(InputError, match="spot"):
        parse_real("spot", text)
