"""Reading the sources, and writing what they hold to the readings topic, keyed by series.

A source's partitions are merged by time, so one worker reads them all: the owner of the readings
partition that the topic's name picks. Its offsets commit with the readings that it gave.
"""

import asyncio
import contextlib
import logging
import zlib
from collections import Counter
from collections.abc import AsyncIterator, Callable, Collection
from typing import TYPE_CHECKING

from aiokafka import TopicPartition

from greycast_stream.kafka.transport import Client, Fetcher, Gap, Group, LastingFault, Place, cancel
from greycast_stream.records.batches import Fetched
from greycast_stream.service.metrics import Metrics, Tally
from greycast_stream.service.outbox import Outbox
from greycast_stream.service.pipeline import BY_KEY, Outgoing, rejections
from greycast_stream.settings import Settings

if TYPE_CHECKING:
    from greycast_stream.sources import SourceFeed

log = logging.getLogger(__name__)

_NO_RIGHT = 29  # Kafka's code for a refused topic
_LONGEST_PAUSE = 20  # seconds between tries


class Sources:
    """All the sources in the settings, for as long as the worker runs."""

    def __init__(self, settings: Settings) -> None:
        """It may compile."""
        self.feeds: dict[str, SourceFeed] = {}
        self.readers: list[SourceReader] = []
        if settings.sources:
            from greycast_stream.sources import feeds_for

            self.feeds = feeds_for(settings, self._wake)
        self.counters = [key for feed in self.feeds.values() for key in feed.counters]

    @contextlib.asynccontextmanager
    async def reading(
        self,
        client: Client,
        group: Group,
        metrics: Metrics,
        numbers: Collection[int],
        wake: Callable[[], object],
    ) -> AsyncIterator["SourceReader"]:
        """Those that go with these partitions of the readings topic."""
        count = len(client.partitions(client.settings.topics.readings))
        own = {
            topic: feed
            for topic, feed in self.feeds.items()
            if count and zlib.crc32(topic.encode()) % count in numbers
        }
        reader = SourceReader(client, group, own, metrics, wake)
        self.readers.append(reader)
        try:
            yield reader
        finally:
            self.readers.remove(reader)
            await reader.close()

    def _wake(self) -> None:
        for reader in self.readers:
            reader.wake()


class SourceReader:
    def __init__(
        self,
        client: Client,
        group: Group,
        feeds: "dict[str, SourceFeed]",
        metrics: Metrics,
        wake: Callable[[], object],
    ) -> None:
        self.feeds, self.wake = feeds, wake
        self.converted: dict[TopicPartition, Place] = {}  # how far, whether committed or not
        self._client, self._group, self._metrics = client, group, metrics
        self._moved: set[TopicPartition] = set()
        # Places that no record led to. Kafka refuses a whole transaction for the offset of a topic
        # that may not be read, so they are committed only once a fetch has worked.
        self._unproven: set[TopicPartition] = set()
        self._tally = Tally()
        self._missing: set[str] = set()
        self._refused: Counter[str] = Counter()  # how many times in a row
        self._held: dict[str, dict[TopicPartition, Place]] = {}  # not fetched: their feed is full
        self._fetchers = {topic: Fetcher(client, empty_too=True) for topic in feeds}
        self._reading = [asyncio.create_task(self._read(topic)) for topic in feeds]
        for task in self._reading:
            task.add_done_callback(lambda _: wake())

    @property
    def has_news(self) -> bool:
        return bool(self._moved)

    @property
    def waiting(self) -> set[str]:
        """The topics that wait to be made, for a right, or for their schema registry."""
        troubled = {topic for topic, feed in self.feeds.items() if feed.trouble}
        return self._missing | set(self._refused) | troubled

    def take_progress(self) -> tuple[dict[TopicPartition, Place], Tally]:
        """The offsets and counts that go with what has been published since the last call."""
        progress = {source: self.converted[source] for source in self._moved}, self._tally
        self._moved, self._tally = set(), Tally()
        return progress

    async def convert(self, outbox: Outbox) -> None:
        """One piece from each source, so that none holds up the rest."""
        for task in self._reading:
            if task.done():
                task.result()
        for topic, feed in self.feeds.items():
            if (piece := feed.take()) is None:
                continue
            for number, offset in piece.offsets.items():
                source = TopicPartition(topic, number)
                self.converted[source] = self.converted[source]._replace(offset=offset)
                self._moved.add(source)
            self._tally.counts.update(piece.counts)
            topics = self._client.settings.topics
            rejects = rejections(topics.rejects, piece.rejects, outbox.limit(topics.rejects))
            readings = [Outgoing(topics.readings, piece.keys, piece.values, BY_KEY)]
            await outbox.publish(0, [*(readings if piece.values else ()), *rejects])
            self.wake()
            self._fetchers[topic].wake()

    async def close(self) -> None:
        await cancel(*self._reading)
        for fetcher in self._fetchers.values():
            await fetcher.aclose()
        for feed in self.feeds.values():
            feed.start({})
            await feed.close()

    async def _read(self, topic: str) -> None:
        """A source that Kafka refuses waits for an operator, while all else goes on."""
        await self._client.persist(lambda: self._client.refresh(topic))
        while True:
            try:
                await self._follow_partitions(topic)
                self._hold_back(topic)
                self._take(topic, await self._fetchers[topic].poll())
            except LastingFault as error:
                if topic not in self._refused:
                    needs = "It needs the Read right on that topic. " * (error.code == _NO_RIGHT)
                    log.error("the source %s waits: %s. %sAll else goes on", topic, error, needs)
                self._refused[topic] += 1
                self._restart(topic)
                await asyncio.sleep(min(self._refused[topic] / 2, _LONGEST_PAUSE))

    def _take(self, topic: str, arrived: list[Fetched | Gap]) -> None:
        for news in arrived:
            if isinstance(news, Gap):
                log.warning("%s", news)
                self._metrics.counts["input_gaps", "source", news.cause] += 1
                self.converted[news.source] = news.place
                self._unproven.add(news.source)
            else:
                source = TopicPartition(topic, news.partition)
                end, asked_at = self._fetchers[topic].seen[source]
                self.feeds[topic].put(news, news.next_offset >= end, asked_at)
                self._note_readable(topic)
            self.wake()
        if any(isinstance(news, Gap) for news in arrived):
            self._restart(topic)

    def _note_readable(self, topic: str) -> None:
        proven = {source for source in self._unproven if source.topic == topic}
        self._moved |= proven
        self._unproven -= proven
        if topic in self._refused:
            log.info("the source %s is read again", topic)
            del self._refused[topic]

    async def _follow_partitions(self, topic: str) -> None:
        """Begin to read a topic that has appeared, or the partitions that it has gained."""
        client, sources = self._client, self._client.partitions(topic)
        if not sources:
            if topic not in self._missing:
                log.warning("waiting for the source %s: no such topic, or no right to it", topic)
            self._missing.add(topic)
            return
        known = {source for source in self.converted if source.topic == topic}
        if known != set(sources):
            topic_id, added = client.topic(topic).id, set(sources) - known
            places = await self._group.committed(added) if added else {}
            # Only a topic that was there before its first reader has records to pass over.
            fresh = not (known or places or topic in self._missing)
            latest = fresh and self.feeds[topic].source.start == "latest"
            firsts = await (client.ends(added, stable=True) if latest else client.starts(added))
            for source in known - set(sources):
                del self.converted[source]
                self._moved.discard(source)
                self._unproven.discard(source)
            for source in added:
                offset, stored_id = places.get(source) or (firsts[source], "")
                self.converted[source] = Place(offset, stored_id or topic_id)
            self._unproven |= added - places.keys()
            self._restart(topic)
        self._missing.discard(topic)

    def _restart(self, topic: str) -> None:
        """Drop what is fetched but not converted, and fetch it again."""
        places = {source: at for source, at in self.converted.items() if source.topic == topic}
        self.feeds[topic].start({source.partition: at.offset for source, at in places.items()})
        self._fetchers[topic].places, self._held[topic] = places, {}

    def _hold_back(self, topic: str) -> None:
        feed, fetcher = self.feeds[topic], self._fetchers[topic]
        places = fetcher.places | self._held.get(topic, {})
        self._held[topic] = {s: at for s, at in places.items() if not feed.wants(s.partition)}
        fetcher.places = {s: at for s, at in places.items() if s not in self._held[topic]}
