"""One partition of the state topic: finding the newest generation, reading it, adding to it."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from typing import Any

from aiokafka import TopicPartition

from greycast.inner import format_of, snapshot_size
from greycast_stream.kafka.scanning import bounds, read_between
from greycast_stream.settings import Settings
from greycast_stream.state.frames import FENCED, LAST, OVERHEAD, SIDE, DamagedState, Frame, cut
from greycast_stream.state.journal import Journal, series_after
from greycast_stream.state.snapshots import SnapshotReader, encode_snapshot

_LONGEST_TURN = 0.005  # seconds
_LONGEST_KEY = 11
_FIRST_REACH = 4  # how many of the newest offsets every release reads first


class StateLog:
    def __init__(self, settings: Settings, partition: int, count: int) -> None:
        """`count` is the number of partitions. The caller sends and commits the records."""
        self._settings, self._count = settings, count
        self._partition = TopicPartition(settings.topics.state, partition)
        self._fenced = FENCED if settings.transactional else 0
        self._side, self._version = SIDE, 1
        self._base = self._next_number = 0
        self._snapshot_bytes = self._journal_bytes = 0
        self._input_bytes = 0  # read since the snapshot, as far as this worker knows

    async def restore(self, consumer: Any, progress: Callable[[], object]) -> Journal | None:
        """The state as last committed, or None if there has never been any."""
        first, end = await bounds(consumer, self._partition)
        newest = await _newest_whole(consumer, self._partition, first, end)
        if newest is None:
            return None
        self._side, self._base, self._version = newest.flags & SIDE, newest.base, newest.version
        most = self._settings.limits.series
        reader = SnapshotReader([min(count, most) for count in series_after(newest.payload)])
        journal, entry, number, pause_at = None, bytearray(), 0, 0.0
        async for frame in _frames(consumer, self._partition, max(first, newest.base), end):
            if (frame.base, frame.number) != (self._base, number):
                continue  # left by a worker that was cut off while it wrote
            number += 1
            progress()
            if journal is not None:
                entry += frame.payload
            elif reader.has_header:
                reader.feed(frame.payload)
            else:  # in a thread, since a model of old may have to be compiled
                await asyncio.to_thread(reader.feed, frame.payload)
            if not frame.flags & LAST:
                continue
            if journal is None:
                journal = Journal(*await asyncio.to_thread(reader.finish))
                self._snapshot_bytes = reader.size
            elif journal.follows(entry):
                for _ in journal.replay(entry):
                    if time.monotonic() > pause_at:  # for heartbeats, and the open partitions
                        await asyncio.sleep(0)
                        pause_at = time.monotonic() + _LONGEST_TURN
                self._journal_bytes += len(entry) + OVERHEAD
            else:
                break
            entry, self._next_number = bytearray(), number
        if journal is None and first > newest.base:
            raise _lost_start(first)
        # Without fencing two workers may have written at once. What is whole is kept, and the
        # rest of the input is read again.
        if journal is None or (newest.flags & FENCED and self._next_number != newest.number + 1):
            raise DamagedState(f"record {self._next_number} of its newest generation is missing")
        return journal

    def entry_records(self, journal: Journal, record_bytes: int) -> list[tuple[bytes, bytes]]:
        """The keys and values of the journal's next entry, each pair within `record_bytes`."""
        entry = journal.seal()
        first = self._frame(self._side, self._base, self._next_number, self._version)
        records = list(_records(first, [entry], record_bytes))
        self._next_number += len(records)
        self._journal_bytes += len(entry) + OVERHEAD
        return records

    def note_input(self, size: int) -> None:
        """So many more bytes were read, which count towards the next snapshot."""
        self._input_bytes += size

    def snapshot_records(
        self, journal: Journal, end: int, record_bytes: int
    ) -> Iterator[tuple[bytes, bytes]]:
        """A new generation, for a partition that ends at the offset `end`.

        It counts from its last record on, so it may span transactions. The Engine must not run
        until the records are used up.
        """
        journal.seal()  # the snapshot holds all that is not yet in an entry
        side, version = self._side ^ SIDE, format_of(journal.engine.config)
        pieces, count, size = encode_snapshot(journal.engine, journal.position), 0, 0
        for key, value in _records(self._frame(side, end, 0, version), pieces, record_bytes):
            count, size = count + 1, size + len(value) - OVERHEAD
            yield key, value
        went_back = version < self._version
        self._side, self._base, self._next_number, self._version = side, end, count, version
        self._snapshot_bytes, self._journal_bytes, self._input_bytes = size, 0, 0
        # An older release refuses a record of the newer format even while it looks for the end.
        for _ in range(_FIRST_REACH if went_back else 0):
            yield from self.entry_records(journal, record_bytes)

    def wants_snapshot(self, journal: Journal) -> bool:
        """Once the input has paid for one twice over, or a restore would mostly be replay."""
        earned = max(self._input_bytes - self._journal_bytes, self._journal_bytes)
        return earned > 2 * self._snapshot_bytes and earned > 2 * snapshot_size(journal.engine)

    def _frame(self, side: int, base: int, number: int, version: int) -> Frame:
        return Frame(side | self._fenced, self._count, base, number, version=version)


def _records(
    first: Frame, pieces: Iterable[bytes | memoryview], record_bytes: int
) -> Iterator[tuple[bytes, bytes]]:
    for frame in cut(first, pieces, record_bytes - OVERHEAD - _LONGEST_KEY):
        yield frame.key, frame.encode()


async def stored_partition_count(consumer: Any, topic: str) -> int | None:
    """The partition count that the state was made for. An added partition is empty, so ask 0."""
    partition = TopicPartition(topic, 0)
    newest = await _newest_whole(consumer, partition, *await bounds(consumer, partition))
    return newest.partitions if newest else None


async def _newest_whole(
    consumer: Any, partition: TopicPartition, first: int, end: int
) -> Frame | None:
    """The last frame that ends a snapshot or an entry. The search widens from the end."""
    start, reach = end, _FIRST_REACH
    while start > first:
        start, reach = max(end - reach, first), 8 * reach
        newest = None
        async for frame in _frames(consumer, partition, start, end):
            newest = frame if frame.flags & LAST else newest
        if newest is not None:
            return newest
    if first > 0:  # compaction never moves the first offset
        raise _lost_start(first)
    return None


def _lost_start(first: int) -> DamagedState:
    return DamagedState(
        f"Kafka has deleted its records before offset {first}, and the snapshot with them."
        " The topic needs cleanup.policy=compact"
    )


async def _frames(
    consumer: Any, partition: TopicPartition, start: int, end: int
) -> AsyncIterator[Frame]:
    async for records in read_between(consumer, partition, start, end):
        for record in records:
            yield Frame.decode(record.value or b"")
