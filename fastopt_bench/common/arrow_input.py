"""Handing bytes to Arrow's readers."""

import pyarrow as pa


def arrow_input(data: bytes) -> pa.BufferReader:
    """A reader over a copy that Arrow owns.

    Arrow's threads may let go of their input after a read has returned. If Python owns it, that
    takes the interpreter's lock, which aborts a process that is exiting (apache/arrow#34314).
    """
    copy = pa.allocate_buffer(len(data))
    memoryview(copy).cast("B")[:] = data
    return pa.BufferReader(copy)
