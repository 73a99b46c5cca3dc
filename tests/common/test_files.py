import sys

import pytest

from fastopt_bench.common.files import arrow_input


@pytest.mark.parametrize("data", [b"", bytes(range(256))], ids=len)
def test_arrow_holds_no_python_object_that_it_would_free_at_exit(data):
    references = sys.getrefcount(data)
    reader = arrow_input(data)
    assert sys.getrefcount(data) == references
    assert reader.read() == data
