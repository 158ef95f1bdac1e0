"""Columns of keys and values to record batches."""

import struct
from collections.abc import Iterable

import numpy as np

from greycast.inner import Bytes, Ints, inline, kernel
from greycast_stream.records.batches.checksum import crc32c
from greycast_stream.records.batches.columns import NULL, Packed
from greycast_stream.records.batches.compression import compress
from greycast_stream.records.batches.layout import (
    ATTRIBUTES,
    CHECKSUM,
    CODECS,
    FORMAT,
    HEADER,
    LEADER_EPOCH,
    PLAIN,
    TRANSACTIONAL,
    varint_size,
    write_varint,
)
from greycast_stream.records.buffers import copy

_HEADER = struct.Struct(">qiibIhiqqqhii")
_MOST_FRAMING = 23  # bytes of a record beside its key and value


class Batch:
    """A record batch that lacks only its header, which names the producer that sends it."""

    __slots__ = ("_codec", "_text", "_timestamp", "count")

    def __init__(self, text: Bytes, count: int, timestamp: int, codec: int) -> None:
        """`text` is room for the header, and then the records. They stay plain if that is less."""
        self.count, self._timestamp = count, timestamp
        self._text, self._codec = text, PLAIN
        if codec != PLAIN and HEADER + len(packed := compress(codec, text.data[HEADER:])) < len(
            text
        ):
            self._text, self._codec = np.frombuffer(bytearray(HEADER) + packed, np.uint8), codec

    def __len__(self) -> int:
        return len(self._text)

    def stamped(
        self,
        producer_id: int = -1,
        epoch: int = -1,
        sequence: int = -1,
        transactional: bool = False,
    ) -> memoryview:
        """The whole batch. It is a view, which the next call changes."""
        text, time = self._text, self._timestamp
        attributes = self._codec | (TRANSACTIONAL if transactional else 0)
        framing = 0, len(text) - LEADER_EPOCH, -1, FORMAT, 0
        contents = attributes, self.count - 1, time, time, producer_id, epoch, sequence, self.count
        _HEADER.pack_into(text.data, 0, *framing, *contents)
        struct.pack_into(">I", text.data, CHECKSUM, _checksum(text))
        return text.data


def write_batches(
    keys: Packed | Iterable[bytes | None],
    values: Packed | Iterable[bytes | None],
    timestamp: int,
    batch_bytes: int,
    compression: str = "none",
) -> list[Batch]:
    """Batches of at most `batch_bytes`, in order. A record that is larger has one to itself."""
    keys, values = Packed.of(keys), Packed.of(values)
    if len(keys) != len(values):
        raise ValueError(f"{len(keys)} keys for {len(values)} values")
    size = keys.total_size + values.total_size + _MOST_FRAMING * len(keys)
    # Any two batches in a row hold more than would fit in one.
    most = min(2 * size // max(batch_bytes - HEADER, 1) + 1, len(keys))
    out, ends = np.empty(size + most * HEADER, np.uint8), np.empty((most, 2), np.int64)
    columns = keys.text, keys.start, keys.end, values.text, values.start, values.end
    batches, start, codec = [], 0, CODECS.index(compression)
    for end, count in ends[: _fill(*columns, batch_bytes, out, ends)].tolist():
        batches.append(Batch(out[start:end], count, timestamp, codec))
        start = end
    return batches


@kernel
def _checksum(text: Bytes) -> int:
    return crc32c(text, ATTRIBUTES, len(text))


@kernel
def _fill(
    keys: Bytes,
    key_start: Ints,
    key_end: Ints,
    values: Bytes,
    start: Ints,
    end: Ints,
    batch_bytes: int,
    out: Bytes,
    ends: Ints,
) -> int:
    """Notes each batch's end and number of records in `ends`. Returns the number of batches."""
    batches = began = count = at = 0
    for i in range(len(start)):
        key_size, value_size = key_end[i] - key_start[i], end[i] - start[i]
        size = 3 + varint_size(key_size) + key_size + varint_size(value_size) + value_size
        whole = size + varint_size(count)
        if i == 0 or at + varint_size(whole) + whole - began > batch_bytes:
            batches, began, count, at = batches + 1, at, 0, at + HEADER
        at = write_varint(out, at, size + varint_size(count))
        out[at] = out[at + 1] = 0  # no attributes, and the batch's own time
        at = write_varint(out, at + 2, count)
        at = _field(out, at, keys, key_start[i], key_size)
        at = _field(out, at, values, start[i], value_size)
        out[at] = 0  # no headers
        at, count = at + 1, count + 1
        ends[batches - 1, 0], ends[batches - 1, 1] = at, count
    return batches


@inline
def _field(out: Bytes, at: int, text: Bytes, start: int, size: int) -> int:
    at = write_varint(out, at, -1 if start == NULL else size)
    return at if start == NULL else copy(out, at, text, start, size)
