"""A partition's fetched bytes to columns of records, as a `read_committed` consumer sees them.

One pass checks the batches and picks those that count, one opens the compressed ones, and one
finds the records.
"""

from collections.abc import Iterable

import numpy as np

from greycast.inner import Bytes, Ints, Record, Records, inline, kernel
from greycast_stream.errors import UserError
from greycast_stream.records.batches.checksum import crc32c
from greycast_stream.records.batches.columns import (
    KEY_END,
    KEY_START,
    NULL,
    OFFSET,
    TIMESTAMP,
    VALUE_END,
    VALUE_START,
    Fetched,
)
from greycast_stream.records.batches.compression import MOST_BATCH_BYTES, open_batches
from greycast_stream.records.batches.layout import (
    ATTRIBUTES,
    BASE_OFFSET,
    BASE_TIME,
    BATCH,
    CHECKSUM,
    CODEC,
    CONTROL,
    COUNT,
    FORMAT,
    HEADER,
    LAST_OFFSET_DELTA,
    LATEST_TIME,
    LEADER_EPOCH,
    LENGTH,
    LOG_APPEND_TIME,
    MAGIC,
    PLAIN,
    PRODUCER_ID,
    TRANSACTIONAL,
    UNREADABLE,
    integer,
    read_varint,
)
from greycast_stream.records.buffers import SLACK
from greycast_stream.records.rejects import Unusable

MOST_RECORDS = 1_000_000  # in one batch; once so many are found, the rest wait for the next fetch

_SOUND, _DAMAGED, _OLD_FORMAT = range(3)
_DAMAGE = "fails its checksum. If that lasts, the broker's copy of the log is damaged"
_UNREADABLE = (
    f"a whole record batch, which is malformed, or opens to more than {MOST_BATCH_BYTES >> 20} MiB "
    f"or {MOST_RECORDS:,} records"
)
_NONE_ABORTED = np.empty((0, 2), np.int64)
_MALFORMED = -1


class CorruptBatch(UserError):
    def __init__(self, topic: str, partition: int, offset: int, cause: str) -> None:
        super().__init__(
            f"The batch at offset {offset} of {topic}, partition {partition}, {cause}."
        )
        self.offset = offset


def read_batches(
    data: bytes | bytearray | memoryview,
    topic: str,
    partition: int,
    offset: int,
    aborted: Iterable[tuple[int, int]] | None = (),
) -> Fetched:
    """The records from `offset` on. `aborted` has each producer id with its first offset.

    It may stop before the end of `data`, so the next fetch must start at the result's
    `next_offset`. It stops before a damaged batch, and raises if it could not move on at all.
    """
    size = len(data)
    text = np.empty(size + SLACK, np.uint8)
    text.data[:size] = data
    listed = sorted(aborted, key=lambda one: one[1]) if aborted else ()
    transactions = np.array(listed, np.int64) if listed else _NONE_ABORTED
    batches = np.empty(size // HEADER, BATCH)
    count, most, codecs, next_offset, state = _choose(text, size, offset, transactions, batches)
    if state == _OLD_FORMAT and next_offset == offset:
        return _read_old_format(bytes(data), topic, partition, offset)
    if state == _DAMAGED and next_offset == offset:
        raise CorruptBatch(topic, partition, offset, _DAMAGE)
    batches = batches[:count]
    if codecs:
        text, batches = open_batches(text, batches)
    table = np.empty((TIMESTAMP + 1, most), np.int64)
    found, done, unreadable = _split(text, offset, batches, table)
    if done < count:
        next_offset = int(batches[done - 1]["next_offset"])
    faults = {found - 1: Unusable("too_large", _UNREADABLE)} if unreadable else {}
    return Fetched(topic, partition, text, table[:, :found], next_offset, faults)


def _read_old_format(data: bytes, topic: str, partition: int, offset: int) -> Fetched:
    from greycast_stream.records.batches.legacy import read_legacy  # it imports all of aiokafka

    records, next_offset, unreadable = read_legacy(data, topic, partition, offset)
    if next_offset == offset:
        raise CorruptBatch(topic, partition, offset, _DAMAGE)
    found = Fetched.of(records)
    faults = {len(records) - 1: Unusable("too_large", _UNREADABLE)} if unreadable else {}
    return Fetched(topic, partition, found.text, found.table, next_offset, faults)


@kernel
def _choose(
    text: Bytes, size: int, offset: int, aborted: Ints, batches: Records
) -> tuple[int, int, int, int, int]:
    """List the batches that have records to read.

    Returns their number, the most records that they hold, their codecs or-ed together, the offset
    after the last batch that was checked, and what was wrong with the one after that.
    """
    at = count = most = codecs = 0
    ended = begun = 0  # `aborted[ended:begun]` are the transactions that are open at this point
    while at + MAGIC < size and most < MOST_RECORDS:
        header, at = at, at + LEADER_EPOCH + integer(text, at + LENGTH, 4)
        if at > size:
            break  # the broker cut it off
        if text[header + MAGIC] != FORMAT:
            return count, most, codecs, offset, _OLD_FORMAT
        checksum = integer(text, header + CHECKSUM, 4) & 0xFFFFFFFF
        if at < header + HEADER or crc32c(text, header + ATTRIBUTES, at) != checksum:
            return count, most, codecs, offset, _DAMAGED
        attributes, records = (
            integer(text, header + ATTRIBUTES, 2),
            integer(text, header + COUNT, 4),
        )
        last = integer(text, header + BASE_OFFSET, 8) + integer(text, header + LAST_OFFSET_DELTA, 4)
        wanted = last >= offset and records != 0 and not attributes & CONTROL
        offset = max(offset, last + 1)
        while begun < len(aborted) and aborted[begun, 1] <= last:
            begun += 1
        producer = integer(text, header + PRODUCER_ID, 8)
        for i in range(ended, begun if attributes & (TRANSACTIONAL | CONTROL) else ended):
            if aborted[i, 0] == producer:
                wanted = False
                if attributes & CONTROL:  # its producer's next marker ends it, even an emptied one
                    aborted[i, 0] = aborted[ended, 0]
                    ended += 1
                break
        if wanted:
            batch, count = batches[count], count + 1
            batch.header, batch.start, batch.end = header, header + HEADER, at
            batch.codec, batch.count, batch.next_offset = attributes & CODEC, records, offset
            if not 0 < records <= MOST_RECORDS:
                batch.codec = UNREADABLE
                return count, most + 1, codecs, offset, _SOUND
            most, codecs = most + records, codecs | batch.codec
    return count, most, codecs, offset, _SOUND


@kernel
def _split(text: Bytes, offset: int, batches: Records, table: Ints) -> tuple[int, int, bool]:
    """Returns the numbers of records and of batches, and whether the last one was unreadable."""
    found = 0
    for i in range(len(batches)):
        batch = batches[i]
        after = _records(text, offset, batch, table, found) if batch.codec == PLAIN else _MALFORMED
        if after == _MALFORMED:
            end = batch.header + LEADER_EPOCH + integer(text, batch.header + LENGTH, 4)
            table[KEY_START, found] = table[KEY_END, found] = NULL
            table[VALUE_START, found], table[VALUE_END, found] = batch.header, end
            table[OFFSET, found] = batch.next_offset - 1
            table[TIMESTAMP, found] = integer(text, batch.header + LATEST_TIME, 8)
            return found + 1, i + 1, True
        found = after
    return found, len(batches), False


@inline
def _records(text: Bytes, offset: int, batch: Record, table: Ints, found: int) -> int:
    """A record is its length, attributes, time, offset, key, value and headers."""
    base_offset = integer(text, batch.header + BASE_OFFSET, 8)
    appended = integer(text, batch.header + ATTRIBUTES, 2) & LOG_APPEND_TIME
    base_time = integer(text, batch.header + (LATEST_TIME if appended else BASE_TIME), 8)
    end = batch.start
    for _ in range(batch.count):
        size, at = read_varint(text, end)
        if not 0 < size <= batch.end - at:
            return _MALFORMED
        end = at + size
        time, at = read_varint(text, at + 1)
        delta, at = read_varint(text, at)
        for row in (KEY_START, VALUE_START):
            size, at = read_varint(text, at)
            if not -1 <= size < end - at or at >= end:
                return _MALFORMED
            table[row, found] = NULL if size < 0 else at
            at += max(size, 0)
            table[row + 1, found] = NULL if size < 0 else at
        table[OFFSET, found] = base_offset + delta
        table[TIMESTAMP, found] = base_time if appended else base_time + time
        found += base_offset + delta >= offset
    return found if end == batch.end else _MALFORMED
