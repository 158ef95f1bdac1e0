"""The service's loop: fetch, forecast, publish, commit."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping

from aiokafka import TopicPartition

from greycast_stream.kafka.transport import Client, Fetcher, Gap, Place, Writer
from greycast_stream.records.batches import Fetched
from greycast_stream.service.metrics import Metrics
from greycast_stream.service.outbox import Outbox
from greycast_stream.service.partition import Partition
from greycast_stream.service.pipeline import Outgoing
from greycast_stream.service.signal_feed import SignalFeed, heeds_signals
from greycast_stream.service.slicing import SLICE_SECONDS, Slicer
from greycast_stream.service.source_reader import SourceReader

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.25
_LONGEST_PAUSE = 0.005  # seconds for which new input waits for a commit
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
        self._commit_at = 0.0
        self._slicer = Slicer()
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
        polled_at = time.monotonic()
        for news in arrived:
            if (news.source if isinstance(news, Gap) else news).topic == self._signals.topic:
                await self._take_signals(news, self.partitions.values())
            elif isinstance(news, Gap):
                await self._cross(news)
            elif len(news):
                readings.append(news)
            else:  # past a marker
                self.partitions[news.partition].journal.position.readings = news.next_offset
        if readings and self._heeds_signals:  # no reading may overtake an earlier signal
            async for news in self._signals.sent_so_far():
                await self._take_signals(news, self.partitions.values())
        for fetches in self._slicer.slices(readings):
            if self._stopping:
                break
            await self._forecast(fetches)
            # A backfill's fetch may outlast a transaction.
            if time.monotonic() > polled_at + SLICE_SECONDS and self._time_to_commit() <= 0:
                await self._commit()

    async def _forecast(self, fetches: list[Fetched]) -> None:
        """The partitions go through each stage together.

        With few readings each, that is much quicker than one partition after another, because a
        stage's code stays in the processor's caches.
        """
        now, self._is_behind = int(self._settings.clock()), False
        running: deque[tuple[Fetched, Iterator[list[Outgoing]]]] = deque()
        for records in fetches:
            partition = self.partitions[records.partition]
            end, _ = self._fetcher.seen[partition.source]
            is_behind = end - records.next_offset > _FEW_OFFSETS
            self._is_behind |= is_behind
            running.append((records, partition.pipeline.stages(records, now, is_behind)))
        while running:
            records, stages = running.popleft()
            if (outgoing := next(stages, None)) is not None:
                running.append((records, stages))
                await self._outbox.publish(records.partition, outgoing, records)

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
