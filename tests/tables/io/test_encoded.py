import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastopt_bench.tables.io.encoded import Encoded, combine

STORES = {
    "list": Encoded.of,
    "floats": lambda cells: Encoded.of_floats(np.array(cells, float)),
    "arrow": lambda cells: Encoded.of_arrow(pa.chunked_array([cells], pa.float64())),
}
CELL = st.sampled_from([None, 0.5, 1.0, -2.0])


@pytest.mark.parametrize("store", STORES.values(), ids=STORES)
@given(rows=st.lists(st.tuples(CELL, CELL), max_size=8))
def test_a_column_acts_as_the_list_of_its_cells(store, rows):
    left, right = ([row[side] for row in rows] for side in (0, 1))
    one, other = store(left), store(right)
    assert list(one) == [one[row] for row in range(len(rows))] == left
    assert one.floats(7).tolist() == [7 if cell is None else cell for cell in left]
    assert list(one.map(str)) == list(map(str, left))
    assert list(combine(lambda *row: row, one, other)) == rows
    assert list(one.filled_from(other)) == [b if a is None else a for a, b in rows]
    assert len(set(zip(one.ids(), left, strict=True))) == len(set(one.ids())) == len(set(left))
    part = one.take(np.arange(0, len(rows), 2))
    assert list(part) == left[::2] and set(part.distinct) == set(left[::2])


def test_equal_cells_of_different_types_stay_apart():
    cells = [1, 1.0, True, "1", [1], (1, [2])]
    assert list(map(repr, Encoded.of(cells))) == list(map(repr, cells))
