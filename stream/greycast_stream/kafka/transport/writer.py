"""One transaction for all of a worker's partitions: output, state and offsets commit together.

Two producers take turns, so that output goes on while one of them commits. Exactly once still
holds, since commits are made one at a time and none follows one that failed.

Every commit carries offsets, which the group refuses from a worker that it has dropped. The
transactional ids are those of the worker's lowest partition, and whoever takes a partition over
initialises that partition's ids. So what a dead worker left open is aborted at once, and nobody
waits for it to time out.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable, Collection, Mapping

from aiokafka import TopicPartition

from greycast_stream.kafka.transport import messages
from greycast_stream.kafka.transport.client import Client, Place, cancel, together
from greycast_stream.kafka.transport.group import Group
from greycast_stream.kafka.transport.producer import TRANSACTION_SECONDS, Producer, Records
from greycast_stream.records.batches import Packed
from greycast_stream.settings import Settings

_UNUSED_SECONDS = 5  # a transaction that was begun in advance is ended long before it times out
# Until it has written a commit's markers, the broker refuses to begin the next transaction. Asking
# sooner only slows the markers, for which subscribers wait.
_MARKER_SECONDS = 0.01


class Writer:
    def __init__(self, settings: Settings, group: Group, producers: list[Producer]) -> None:
        self.on_done: Callable[[object], object] = lambda _: None  # called after each commit
        self._settings, self._group = settings, group
        self._current, self._other = producers[0], producers[-1]
        self._queued: dict[TopicPartition, list[Records]] = {}
        self._listeners: list[Callable[[], object]] = []
        self._sending: asyncio.Task[None] | None = None
        self._committing: asyncio.Task[None] | None = None
        self._preparing: asyncio.Task[None] | None = None
        self._used_at = 0.0

    @property
    def is_committing(self) -> bool:
        """Whether `begin_commit` would have to wait."""
        return any(task and not task.done() for task in (self._committing, self._preparing))

    def add(self, target: TopicPartition, keys: Packed, values: Packed) -> None:
        """Queue records for the next `push`."""
        if len(values):
            self._queued.setdefault(target, []).append((keys, values))

    def when_sent(self, listener: Callable[[], object]) -> None:
        """Call it once the brokers have what is queued now."""
        self._listeners.append(listener)

    async def push(self) -> None:
        """Start to send what is queued. It waits for the last push, which bounds memory."""
        if self._queued:
            if self._sending:
                await self._sending
            records = {target: _joined(parts) for target, parts in self._queued.items()}
            self._sending = asyncio.create_task(self._send(self._current, records, self._listeners))
            self._queued, self._listeners, self._used_at = {}, [], time.monotonic()
            await asyncio.sleep(0)

    async def begin_commit(
        self,
        places: Mapping[TopicPartition, Place],
        state: dict[TopicPartition, Records],
        landed: Callable[[], object] = lambda: None,
    ) -> None:
        """Start to commit all that was added, with these offsets and these records of state."""
        if not places:
            raise ValueError("a commit without offsets would not be fenced")
        await self.push()
        await self.finish_commit()
        if self._preparing:
            await self._preparing
        producer, topics = self._current, self._settings.topics
        self._current, self._other = self._other, producer
        likely = [*state, *(p for p in producer.written if p.topic == topics.forecasts)]
        self._committing = asyncio.create_task(
            self._commit(producer, self._sending, places, state, landed)
        )
        self._committing.add_done_callback(self.on_done)
        self._used_at = time.monotonic()
        if producer.identity and self._settings.commit_interval < _UNUSED_SECONDS:
            self._preparing = asyncio.create_task(self._prepare(producer, self._committing, likely))
            self._preparing.add_done_callback(self.on_done)
        for _ in range(2):  # one turn starts the commit, and the next sends its requests
            await asyncio.sleep(0)

    async def finish_commit(self) -> None:
        """Wait for the commit that is under way, and raise its fault if it has one."""
        if self._committing:
            await self._committing

    async def wait_for_commit(self, seconds: float) -> None:
        """For at most that long. A fault is left for `check` to raise."""
        if self._committing:
            await asyncio.wait([self._committing], timeout=seconds)

    async def check(self) -> None:
        """Raise the fault of anything that failed in the background. Call it now and then."""
        for task in (self._sending, self._committing, self._preparing):
            if task and task.done():
                task.result()
        if time.monotonic() - self._used_at > _UNUSED_SECONDS and not self.is_committing:
            for producer in self._current, self._other:
                if producer.is_open and not producer.written:
                    await producer.end(commit=False)

    async def close(self) -> None:
        """Abort what is open, if the broker is quick. If not, the next owner's start does."""
        await cancel(self._sending, self._committing, self._preparing)
        with contextlib.suppress(Exception):
            async with asyncio.timeout(2):
                ending = (p.end(commit=False) for p in (self._current, self._other))
                await asyncio.gather(*ending, return_exceptions=True)

    async def _send(
        self,
        producer: Producer,
        records: dict[TopicPartition, Records],
        listeners: list[Callable[[], object]],
    ) -> None:
        await producer.send(records)
        for listener in listeners:
            listener()

    async def _prepare(
        self, producer: Producer, commit: asyncio.Task[None], likely: list[TopicPartition]
    ) -> None:
        """Begin its next transaction before its turn, so that no record waits for that."""
        await asyncio.shield(commit)
        await asyncio.sleep(min(self._settings.commit_interval / 10, _MARKER_SECONDS))
        await producer.include(likely)
        await producer.include_group()

    async def _commit(
        self,
        producer: Producer,
        output: asyncio.Task[None] | None,
        places: Mapping[TopicPartition, Place],
        state: dict[TopicPartition, Records],
        landed: Callable[[], object],
    ) -> None:
        if producer.identity:
            await producer.include_group()
            began = time.monotonic()
            await together(self._group.commit(places, producer.identity), producer.send(state))
            if output:
                await output  # Kafka would commit even if one of the batches had failed
            if time.monotonic() - began > self._settings.session_timeout / 2:
                await self._group.confirm()  # it may have been frozen since the group last saw it
            await producer.end(commit=True)
        else:
            # Output first; then the offsets, which the group refuses from a worker that it has
            # dropped; and last the state, which is what a restore goes by.
            if output:
                await output
            await self._group.commit(places, {})
            await producer.send(state)
        landed()


def _joined(parts: list[Records]) -> Records:
    if len(parts) == 1:
        return parts[0]
    return Packed.join([keys for keys, _ in parts]), Packed.join([values for _, values in parts])


def _ids(settings: Settings, partition: int) -> list[str]:
    return [f"{settings.topics.state}-{partition}-{turn}" for turn in "ab"]


async def fence(client: Client, partitions: Collection[int]) -> None:
    """End the transactions under these partitions' ids, and shut out whoever used those ids."""
    if not client.settings.transactional:
        return
    with contextlib.closing(client.channel()) as channel:
        for partition in partitions:
            for name in _ids(client.settings, partition):
                request = {"transaction": name, "timeout_ms": 1000 * TRANSACTION_SECONDS}
                await client.ask_coordinator(
                    channel, messages.INIT_PRODUCER, request, of="transaction"
                )


@contextlib.asynccontextmanager
async def writing(
    client: Client, group: Group, partitions: Collection[int], limits: dict[str, int]
) -> AsyncIterator[Writer]:
    """A writer for the owner of these partitions. It fences their last owners."""
    settings, (lowest, *others) = client.settings, sorted(partitions)
    names = _ids(settings, lowest) if settings.transactional else [None]
    async with contextlib.AsyncExitStack() as stack:
        producers = [Producer(client, name, limits) for name in names]
        for producer in producers:
            stack.callback(producer.close)
            await producer.start()
        await fence(client, others)
        writer = Writer(settings, group, producers)
        stack.push_async_callback(writer.close)
        yield writer
