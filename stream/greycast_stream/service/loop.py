"""The service's loop: fetch, forecast, publish, commit."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Mapping

from aiokafka import TopicPartition

from greycast_stream.kafka.transport import Client, Fetcher, Gap, Place, Writer
from greycast_stream.records.batches import Fetched
from greycast_stream.service.metrics import Metrics
from greycast_stream.service.outbox import Outbox
from greycast_stream.service.partition import Partition
from greycast_stream.service.signal_feed import SignalFeed, heeds_signals
from greycast_stream.service.source_reader import SourceReader

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.25
_SLICE_SECONDS = 0.5
_LONGEST_PAUSE = 0.005  # seconds for which new input waits for a commit
_FIRST_SLICE, _LARGEST_SLICE = 2**14, 2**21  # bytes
_FEW_OFFSETS = 100  # so few may all be commit markers, and are no backlog


class Loop:
    def __init__(
        self,
        client: Client,
        fetcher: Fetcher,
        writer: Writer,
        outbox: Outbox,
        sources: SourceReader,
        metrics: Metrics,
    ) -> None:
        self.partitions: dict[int, Partition] = {}
        self.on_commit: Callable[[Mapping[TopicPartition, Place]], object] = lambda _: None
        self.on_work: Callable[[], object] = lambda: None  # called as a snapshot advances
        self._client, self._fetcher, self._writer, self._outbox = client, fetcher, writer, outbox
        self._settings, self._sources, self._metrics = client.settings, sources, metrics
        self._signals = SignalFeed(client, fetcher, metrics)
        self._heeds_signals = heeds_signals(self._settings.engine)
        self._arriving: list[Partition] = []
        self._fault: BaseException | None = None
        self._stopping = self._timers_due = self._is_behind = False
        self._commit_at = self._polled_at = 0.0
        self._slice_bytes = _FIRST_SLICE
        self._snapshots_due: list[Partition] = []
        self._state_id = client.topic(self._settings.topics.state).id
        writer.on_done = fetcher.wake

    def admit(self, partition: Partition) -> None:
        """Take on a partition, while the others go on."""
        self._arriving.append(partition)
        self._fetcher.wake()

    def check_timers(self) -> None:
        self._timers_due = True
        self._fetcher.wake()

    def stop(self) -> None:
        self._stopping = True
        self._fetcher.wake()

    def fail_with(self, task: asyncio.Task[None]) -> None:
        """Have `run` raise the fault of this finished task, if it has one."""
        if not task.cancelled():
            self._fault = task.exception()
            self._fetcher.wake()

    async def run(self) -> None:
        """Returns after `stop`, once all that was forecast is committed."""
        while not self._stopping:
            if self._fault:
                raise self._fault
            await self._writer.check()
            while self._arriving and not self._stopping:
                await self._begin(self._arriving.pop(0))
            await self._take(await self._fetcher.poll(self._time_to_commit()))
            await self._sources.convert(self._outbox)
            if self._timers_due:
                await self._tick()
            await self._outbox.push()
            if self._time_to_commit() <= 0:
                await self._commit()
            if self._snapshots_due:
                await self._snapshot(self._snapshots_due.pop())
        for partition in self._snapshots_due:
            if partition.needs_snapshot:  # nothing else holds its state
                await self._snapshot(partition)
        await self._commit()
        await self._writer.finish_commit()

    async def _begin(self, partition: Partition) -> None:
        """No reading is forecast before the signals that were sent while it was closed."""
        if partition.needs_snapshot:
            await self._snapshot(partition)
        self.partitions[partition.number] = partition
        async for news in self._signals.missed_by(partition):
            await self._take_signals(news, [partition])
            if self._time_to_commit() <= 0:
                await self._commit()
        self._fetcher.places[partition.source] = partition.place

    async def _take(self, arrived: list[Fetched | Gap]) -> None:
        readings: list[Fetched] = []
        self._polled_at = time.monotonic()
        for news in arrived:
            if (news.source if isinstance(news, Gap) else news).topic == self._signals.topic:
                await self._take_signals(news, self.partitions.values())
            elif isinstance(news, Gap):
                await self._cross(news)
            else:
                readings.append(news)
        if readings and self._heeds_signals:  # no reading may overtake an earlier signal
            async for news in self._signals.sent_so_far():
                await self._take_signals(news, self.partitions.values())
        for records in readings:
            await self._forecast(self.partitions[records.partition], records)

    async def _forecast(self, partition: Partition, records: Fetched) -> None:
        """In slices, with commits between: a backfill's fetch may outlast a transaction."""
        if not len(records):
            partition.journal.position.readings = records.next_offset  # past a marker
            return
        size, done = len(records.text) // len(records) + 1, 0
        end, _ = self._fetcher.seen[partition.source]
        while done < len(records) and not self._stopping:
            began, count = time.monotonic(), max(self._slice_bytes // size, 1)
            some = records if count >= len(records) and not done else _slice(records, done, count)
            self._is_behind = end - some.next_offset > _FEW_OFFSETS
            outgoing = partition.pipeline.readings(
                some, int(self._settings.clock()), self._is_behind
            )
            await self._outbox.publish(partition.number, outgoing, some)
            done += len(some)
            if (took := time.monotonic() - began) > _SLICE_SECONDS or len(some) == count:
                pace = len(some) * size / max(took, 1e-6)
                self._slice_bytes = min(int(pace * _SLICE_SECONDS), _LARGEST_SLICE)
                await asyncio.sleep(0)
            if time.monotonic() > self._polled_at + _SLICE_SECONDS and self._time_to_commit() <= 0:
                await self._commit()

    async def _take_signals(self, news: Fetched | Gap, partitions: Collection[Partition]) -> None:
        if isinstance(news, Gap):
            await self._commit()
        for partition, outgoing in self._signals.apply(news, partitions):
            await self._outbox.publish(partition.number, outgoing)
            await asyncio.sleep(0)
        for partition in partitions:
            if partition.needs_snapshot:
                await self._snapshot(partition)

    async def _cross(self, gap: Gap) -> None:
        partition = self.partitions[gap.source.partition]
        if len(self._client.partitions(gap.source.topic)) != partition.journal.position.partitions:
            raise ConnectionError(f"the partition count of {gap.source.topic} has changed")
        log.warning("%s", gap)
        self._metrics.counts["input_gaps", "readings", gap.cause] += 1
        await self._commit()
        await self._writer.finish_commit()
        partition.cross(gap)
        if partition.needs_snapshot:
            await self._outbox.snapshot(partition, self.on_work)
            self.on_commit({partition.source: partition.place})

    async def _tick(self) -> None:
        self._timers_due = False
        if first := next(iter(self.partitions.values()), None):
            self._signals.follow_added_partitions(
                first.journal.position.topic_ids.get("signals", "")
            )
            self._store_again_if_remade()
        for partition in self.partitions.values():
            await self._outbox.publish(partition.number, partition.tick())

    def _store_again_if_remade(self) -> None:
        topic = self._settings.topics.state
        if (now := self._client.topic(topic).id) not in ("", self._state_id):
            log.warning("%s was deleted and made again; the state in memory is stored anew", topic)
            self._state_id, self._snapshots_due = now, list(self.partitions.values())
            for partition in self._snapshots_due:
                partition.needs_snapshot = True

    def _time_to_commit(self) -> float:
        """The end of a commit wakes the loop, so it need not wait for that."""
        has_news = self._sources.has_news or any(
            partition.journal.has_news for partition in self.partitions.values()
        )
        if not has_news or self._writer.is_committing:
            return _IDLE_SECONDS
        return self._commit_at - time.monotonic()

    async def _commit(self) -> None:
        """Output, journals and offsets become visible together. The loop need not see the end."""
        changed = [p for p in self.partitions.values() if p.journal.has_news]
        if changed or self._sources.has_news:
            self._commit_at = _next_commit(self._commit_at, self._settings.commit_interval)
            await self._outbox.commit(changed, *self._sources.take_progress(), self.on_commit)
            # Subscribers wait for the commit, and each of its steps would queue behind new work.
            if not self._is_behind:
                pause = min(self._settings.commit_interval / 10, _LONGEST_PAUSE)
                await self._writer.wait_for_commit(pause)
            self._snapshots_due += [
                partition
                for partition in changed
                if partition.state.wants_snapshot(partition.journal)
                and partition not in self._snapshots_due
            ]

    async def _snapshot(self, partition: Partition) -> None:
        await self._commit()
        await self._writer.finish_commit()
        await self._outbox.snapshot(partition, self.on_work)


def _next_commit(due: float, interval: float) -> float:
    """On a fixed timetable, so that one late commit does not make all the later ones late too."""
    now = time.monotonic()
    return (due if due <= now < due + interval / 2 else now) + interval


def _slice(records: Fetched, first: int, count: int) -> Fetched:
    some = records[first : first + count]
    if first + count < len(records):
        some.next_offset = int(records.offsets[first + count])
    return some
