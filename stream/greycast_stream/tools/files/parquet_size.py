"""What a Parquet file will take once it is loaded, which can be far more than it says.

It holds a text once however many rows have it, and a run of equal values as a count.
"""

from typing import Any

import pyarrow
import pyarrow.compute
import pyarrow.parquet

from greycast_stream.tools.files import limits
from greycast_stream.tools.files.limits import check_bytes, check_shape, check_size

_SHARED_BEGINNINGS = "DELTA_BYTE_ARRAY"  # each text refers to the one before it
_ROWS_AT_ONCE = 2**20


def check_parquet(content: bytes) -> None:
    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
    facts, columns = file.metadata, range(file.metadata.num_columns)
    groups = [facts.row_group(number) for number in range(facts.num_row_groups)]
    check_shape(sum(group.num_rows for group in groups), len(columns))
    check_bytes(sum(group.total_byte_size for group in groups))
    chunks = [[group.column(number) for group in groups] for number in columns]
    values = [sum(chunk.num_values for chunk in own) for own in chunks]  # those in lists too
    check_size(sum(values), limits.MOST_CELLS, "cells")
    size = sum(max(file.schema.column(n).length, 0) * values[n] for n in columns)
    check_bytes(size)

    texts = [n for n in columns if file.schema.column(n).physical_type == "BYTE_ARRAY"]
    chained = [n for n in texts if any(_SHARED_BEGINNINGS in c.encodings for c in chunks[n])]
    # Texts are measured as dictionaries. Those that cannot be are read a few at a time: none is
    # longer than its chunk.
    as_dictionaries = sorted(set(texts) - set(chained))
    file = pyarrow.parquet.ParquetFile(
        pyarrow.BufferReader(content), read_dictionary=as_dictionaries
    )
    for number in range(len(groups) if texts else 0):
        longest = sum(chunks[n][number].total_uncompressed_size for n in chained)
        rows = min(limits.MOST_BYTES // max(longest, 1) + 1, _ROWS_AT_ONCE)
        for batch in file.iter_batches(rows, [number], use_threads=False):
            size += sum(map(_text_bytes, batch.columns))
            check_bytes(size)


def _text_bytes(array: Any) -> int:
    if isinstance(array, pyarrow.ExtensionArray):
        return _text_bytes(array.storage)
    if pyarrow.types.is_struct(array.type):
        return sum(map(_text_bytes, array.flatten()))
    if pyarrow.types.is_nested(array.type):
        return _text_bytes(array.values)
    is_dictionary = pyarrow.types.is_dictionary(array.type)
    texts = array.dictionary if is_dictionary else array
    if pyarrow.types.is_primitive(texts.type) or pyarrow.types.is_decimal(texts.type):
        return 0
    if not is_dictionary:
        return int(array.nbytes)
    lengths = pyarrow.compute.binary_length(texts).take(array.indices)
    return int(pyarrow.compute.sum(lengths).as_py() or 0)
