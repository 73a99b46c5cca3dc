"""Reading a parquet file, whose columns keep their types."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from fastopt_bench.arrow_input import arrow_input
from fastopt_bench.errors import InputError
from fastopt_bench.tables.io.encoded import Encoded
from fastopt_bench.tables.io.table import Column, Table


def read_parquet(path: Path, data: bytes) -> Table:
    import pyarrow.parquet as pq

    try:
        stored = pq.ParquetFile(arrow_input(data)).read()
        columns = [
            Column(name, Encoded.of_arrow(cells), position)
            for position, (name, cells) in enumerate(
                zip(stored.column_names, stored.columns, strict=True)
            )
        ]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        cause = str(error).partition("\n")[0][:100].rstrip(".")
        raise InputError(f"{path} cannot be read as parquet ({cause}); write it again") from None
    return Table(columns, np.arange(1, stored.num_rows + 1), origin_name="row")
