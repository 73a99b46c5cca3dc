import pytest

from fastopt_bench.common.text.decoding import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_stray_byte_leaves_the_other_text_alone(tmp_path, encoding):
    path = tmp_path / "names.csv"
    path.write_bytes("Zürich\n".encode(encoding) + b"caf\xe9\n")
    text, warning = read_text(path)
    assert text == "Zürich\ncafé\n" and warning.facts["line"] == 2


def test_a_code_page_is_not_taken_for_utf8_by_one_chance_pair(tmp_path):
    path, typed = tmp_path / "names.csv", "“CAFÉ” in Zürich, Genève, Köln, São Paulo"
    path.write_bytes(typed.encode("cp1252"))
    assert read_text(path)[0] == typed
