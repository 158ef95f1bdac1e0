"""Records as columns, so that there is no Python object for each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np

from greycast.inner import Bytes, Ints, kernel
from greycast_stream.records.buffers import SLACK, copy
from greycast_stream.records.rejects import Incoming, LocalRecord, Unusable

NULL = -1  # the start and the end of a key or value that is null

# The rows of `Fetched.table`.
KEY_START, KEY_END, VALUE_START, VALUE_END, OFFSET, TIMESTAMP = range(6)


@dataclass(slots=True, eq=False)
class Packed:
    """A column of keys or of values, as spans of one buffer."""

    text: Bytes
    start: Ints
    end: Ints

    @staticmethod
    def of(items: "Iterable[bytes | None] | Packed") -> "Packed":
        if isinstance(items, Packed):
            return items
        listed = list(items)
        parts = [item or b"" for item in listed]
        sizes = np.fromiter(map(len, parts), np.int64, len(parts))
        text = np.frombuffer(bytearray().join([*parts, bytes(SLACK)]), np.uint8)
        return _end_to_end(text, sizes, [at for at, item in enumerate(listed) if item is None])

    @staticmethod
    def join(columns: Sequence["Packed"]) -> "Packed":
        return columns[0] if len(columns) == 1 else _copied(columns)

    def compact(self) -> "Packed":
        """The same items end to end, in a buffer of their own."""
        return _copied([self])

    @property
    def sizes(self) -> Ints:
        return self.end - self.start

    @property
    def total_size(self) -> int:
        return _total_size(self.start, self.end)

    def take(self, index: Any) -> "Packed":
        """Those at a slice, a mask or an array of positions."""
        return Packed(self.text, *(np.ascontiguousarray(c[index]) for c in (self.start, self.end)))

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, at: int) -> bytes | None:
        return _cut(self.text, self.start[at], self.end[at])

    def __iter__(self) -> Iterator[bytes | None]:
        spans = zip(self.start.tolist(), self.end.tolist(), strict=True)
        return (_cut(self.text, start, end) for start, end in spans)


@dataclass(slots=True, eq=False)
class Fetched(Sequence[LocalRecord]):
    """Records of one partition. Indexing makes an object of one, for the rare paths."""

    topic: str
    partition: int
    text: Bytes  # holds the keys and the values, and then `SLACK`
    table: Ints  # a column for each record
    next_offset: int  # where the next fetch starts
    # By position: batches that could not be opened. Each stands as one record that holds its bytes.
    faults: dict[int, Unusable] = field(default_factory=dict)

    @staticmethod
    def of(records: Sequence[Incoming]) -> "Fetched":
        if isinstance(records, Fetched):
            return records
        count = len(records)
        both = Packed.of([*(one.key for one in records), *(one.value for one in records)])
        spans = both.start[:count], both.end[:count], both.start[count:], both.end[count:]
        places = [one.offset for one in records], [one.timestamp for one in records]
        last = records[-1] if records else LocalRecord(-1, None, None)
        table = np.array([*spans, *places], np.int64)
        return Fetched(last.topic, last.partition, both.text, table, last.offset + 1)

    @staticmethod
    def join(parts: Sequence["Fetched"]) -> "Fetched":
        last = parts[-1]
        if len(parts) == 1:
            return last
        table = np.concatenate([part.table for part in parts], axis=1)
        faults: dict[int, Unusable] = {}
        first = shift = 0
        for part in parts:
            spans = table[:OFFSET, first : first + len(part)]
            spans += shift * (spans != NULL)
            faults |= {first + at: fault for at, fault in part.faults.items()}
            first, shift = first + len(part), shift + len(part.text)
        text = np.concatenate([part.text for part in parts])
        return Fetched(last.topic, last.partition, text, table, last.next_offset, faults)

    @property
    def keys(self) -> Packed:
        return Packed(self.text, self.table[KEY_START], self.table[KEY_END])

    @property
    def values(self) -> Packed:
        return Packed(self.text, self.table[VALUE_START], self.table[VALUE_END])

    @property
    def offsets(self) -> Ints:
        return np.asarray(self.table[OFFSET])

    @property
    def timestamps(self) -> Ints:
        return np.asarray(self.table[TIMESTAMP])

    def take(self, index: Any) -> "Fetched":
        """Those at a slice, a mask or an array of positions. `next_offset` stays as it is."""
        kept = np.arange(len(self))[index].tolist() if self.faults else []
        faults = {at: self.faults[was] for at, was in enumerate(kept) if was in self.faults}
        table = np.ascontiguousarray(self.table[:, index])
        return Fetched(self.topic, self.partition, self.text, table, self.next_offset, faults)

    def __len__(self) -> int:
        return int(self.table.shape[1])

    @overload
    def __getitem__(self, at: int) -> LocalRecord: ...
    @overload
    def __getitem__(self, at: slice) -> "Fetched": ...
    def __getitem__(self, at: int | slice) -> "LocalRecord | Fetched":
        if isinstance(at, slice):
            return self.take(at)
        key_start, key_end, start, end, offset, timestamp = self.table[:, at].tolist()
        key, value = _cut(self.text, key_start, key_end), _cut(self.text, start, end)
        return LocalRecord(offset, key, value, self.topic, self.partition, timestamp)


def _cut(text: Bytes, start: int, end: int) -> bytes | None:
    return None if start == NULL else text[start:end].tobytes()


def _copied(columns: Sequence[Packed]) -> Packed:
    sizes = np.concatenate([column.sizes for column in columns])
    text, at = np.empty(int(sizes.sum()) + SLACK, np.uint8), 0
    for column in columns:
        at = _gather(column.text, column.start, column.end, text, at)
    return _end_to_end(text, sizes, np.concatenate([column.start == NULL for column in columns]))


def _end_to_end(text: Bytes, sizes: Ints, nulls: Any) -> Packed:
    end = np.cumsum(sizes)
    start = end - sizes
    start[nulls] = end[nulls] = NULL
    return Packed(text, start, end)


@kernel
def _total_size(start: Ints, end: Ints) -> int:
    """For the few records of a quiet moment, numpy takes ten times as long."""
    size = 0
    for i in range(len(start)):
        size += end[i] - start[i]
    return size


@kernel
def _gather(text: Bytes, start: Ints, end: Ints, out: Bytes, at: int) -> int:
    for i in range(len(start)):
        if start[i] != NULL:
            at = copy(out, at, text, start[i], end[i] - start[i])
    return at
