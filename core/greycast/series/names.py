"""Names to row numbers, with no Python object per name."""

import secrets

import numpy as np
from numpy.typing import NDArray

from greycast.compiling.jit import Bytes, Ints, inline, kernel, view, wide
from greycast.compiling.prefetch import prefetch
from greycast.readings import Names
from greycast.series.growth import with_room

_BLOCK = 48
_MIX = np.uint64(0x9E3779B97F4A7C15)


class NameIndex:
    """An open-addressing hash table over one buffer. Rows are numbered in order of arrival."""

    def __init__(self) -> None:
        self.count = 0
        self._text = np.zeros(256, np.uint8)
        self._ends = np.zeros(16, np.int64)  # row r is text[ends[r] : ends[r + 1]]
        self._buckets = np.zeros(32, np.int32)  # row + 1; at most half are taken
        self._seed = secrets.randbits(63)  # so that no choice of names makes it slow

    @property
    def names(self) -> Names:
        return Names(self._text, self._ends[: self.count], self._ends[1 : self.count + 1])

    def name(self, row: int) -> str:
        return self._text[self._ends[row] : self._ends[row + 1]].tobytes().decode()

    def find(self, names: Names) -> Ints:
        """The row of each name, or −1."""
        rows = np.empty(len(names.start), np.int64)
        _find(self._text, self._ends, self._buckets, self._seed, self.count, *names, rows)
        return rows

    def add(self, names: Names, room: int) -> Ints:
        """The row of each name, taking in at most `room` new ones; −1 for the others."""
        rows = np.empty(len(names.start), np.int64)
        new = min(room, len(rows))
        longest = int((names.end - names.start).sum())
        self._text = with_room(self._text, int(self._ends[self.count]) + longest)
        self._ends = with_room(self._ends, self.count + new + 1)
        most, fitting = self.count + new, len(self._buckets) // 2
        # Names may repeat, so the table grows only once it has really filled.
        self.count = self._insert(names, self.count, min(most, fitting), rows)
        if most > fitting and rows.min() < 0:
            self._buckets = np.zeros(1 << (2 * most).bit_length(), np.int32)
            self._insert(self.names, 0, self.count, np.empty(self.count, np.int64))
            self.count = self._insert(names, self.count, most, rows)
        return rows

    def _insert(self, names: Names, count: int, most: int, rows: Ints) -> int:
        return _add(self._text, self._ends, self._buckets, self._seed, count, most, names, rows)


@kernel
def _find(
    text: Bytes,
    ends: Ints,
    buckets: NDArray[np.int32],
    seed: int,
    count: int,
    wanted: Bytes,
    start: Ints,
    end: Ints,
    rows: Ints,
) -> None:
    """Meters tend to report in the same order each time, so a run of following rows is tried
    first. The others are looked up in passes, each fetching from memory what the next will read.
    """
    names, done = Names(wanted, start, end), 0
    while done < len(rows):
        row = buckets[_bucket(text, ends, buckets, seed, _name(names, done))] - 1
        run = done
        while True:
            rows[done] = row
            done, row = done + 1, row + 1
            if (
                done == len(rows)
                or row >= count
                or not _is_row(text, ends, row, _name(names, done))
            ):
                break
        if done - run > 1:
            continue
        block = range(done, min(done + _BLOCK, len(rows)))
        for i in block:
            rows[i] = _home(buckets, seed, _name(names, i))
            prefetch(buckets, rows[i], 0)
        for i in block:
            prefetch(ends, buckets[rows[i]] - 1, 0)
        for i in block:
            prefetch(text, ends[buckets[rows[i]] - 1], 0)
        for i in block:
            rows[i] = buckets[_probe(text, ends, buckets, rows[i], _name(names, i))] - 1
        done += len(block)


@kernel
def _add(
    text: Bytes,
    ends: Ints,
    buckets: NDArray[np.int32],
    seed: int,
    count: int,
    most: int,
    names: Names,
    rows: Ints,
) -> int:
    for i in range(len(rows)):
        name = _name(names, i)
        bucket = _bucket(text, ends, buckets, seed, name)
        if buckets[bucket] == 0 and count < most:
            for k in range(len(name)):
                text[ends[count] + k] = name[k]
            ends[count + 1] = ends[count] + len(name)
            count += 1
            buckets[bucket] = count
        rows[i] = buckets[bucket] - 1
    return count


@view
def _name(names: Names, i: int) -> Bytes:
    return names.text[names.start[i] : names.end[i]]


@inline
def _bucket(text: Bytes, ends: Ints, buckets: NDArray[np.int32], seed: int, name: Bytes) -> int:
    """Where `name` is, or the empty bucket where it would go."""
    return _probe(text, ends, buckets, _home(buckets, seed, name), name)


@inline
def _home(buckets: NDArray[np.int32], seed: int, name: Bytes) -> int:
    digest = np.uint64(seed)
    for k in range(len(name)):
        digest = (digest ^ name[k]) * _MIX
    return wide(((digest ^ (digest >> np.uint64(32))) * _MIX) >> np.uint64(32)) & len(buckets) - 1


@inline
def _probe(text: Bytes, ends: Ints, buckets: NDArray[np.int32], bucket: int, name: Bytes) -> int:
    while buckets[bucket] != 0 and not _is_row(text, ends, buckets[bucket] - 1, name):
        bucket = (bucket + 1) & len(buckets) - 1
    return bucket


@inline
def _is_row(text: Bytes, ends: Ints, row: int, name: Bytes) -> bool:
    start = ends[row]
    if ends[row + 1] - start != len(name):
        return False
    for k in range(len(name)):  # noqa: SIM110
        if text[np.uint64(start + k)] != name[k]:
            return False
    return True
