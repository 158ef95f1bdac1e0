"""What a share's partitions publish and store, on its way into their transaction."""

import asyncio
import functools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
from aiokafka import TopicPartition

from greycast.inner import Ints
from greycast_stream.kafka.transport import Client, Place, Writer
from greycast_stream.records.batches import Fetched, Packed, by_partition
from greycast_stream.service.metrics import Metrics, Tally
from greycast_stream.service.partition import Partition
from greycast_stream.service.pipeline import BY_KEY, Outgoing

_LATENCY_SAMPLE = 32
_OBSERVE_WITHIN = 0.25  # seconds
_PUSH_AT = 1000  # records that leave at once, without waiting for the other partitions'
_PUSH_BYTES = 2**18
_SNAPSHOT_STEP = 4 * 2**20  # bytes of a snapshot in one transaction
_BATCH_FRAME = 100  # bytes that a batch needs beside the key and value of its one record
_LEAST_RECORD = 200
_TURN_SECONDS = 0.05

_Pairs = list[tuple[bytes, bytes]]  # keys and values


class Outbox:
    def __init__(
        self,
        client: Client,
        writer: Writer,
        metrics: Metrics,
        counts: Mapping[str, int],
        limits: Mapping[str, int],
    ) -> None:
        """By topic, `counts` has the number of partitions and `limits` the largest batch."""
        self._client, self._writer, self._metrics = client, writer, metrics
        self._settings, self._counts, self._limits = client.settings, counts, limits
        self._queued = self._timed = 0
        self._yielded_at = 0.0
        self._sent_at: list[Ints] = []  # a sample of the times of the readings behind `_timed`
        self._sent: list[tuple[float, list[Ints], int]] = []  # when each push landed, and those two

    def limit(self, topic: str) -> int:
        return self._limits.get(topic, self._settings.batch_bytes)

    async def publish(
        self, number: int, outgoing: Iterable[Outgoing], causes: Fetched | None = None
    ) -> None:
        """`number` is the partition whose work it is, and `causes` the readings behind it."""
        for topic, keys, values, where in outgoing:
            records, count = (Packed.of(keys), Packed.of(values)), self._counts[topic]
            if where == BY_KEY:
                for target, *some in by_partition(*records, count):
                    self._writer.add(TopicPartition(topic, target), *some)
            else:
                target = (number if where is None else where) % count
                self._writer.add(TopicPartition(topic, target), *records)
            if causes is not None and topic == self._settings.topics.forecasts:
                self._sent_at.append(causes.timestamps[:: len(causes) // _LATENCY_SAMPLE + 1])
                self._timed += len(values)
            self._queued += len(values)
            if self._queued >= _PUSH_AT or len(records[1].text) >= _PUSH_BYTES:
                await self.push()
        # Heartbeats and sends need turns of the event loop during a long piece of work.
        if time.monotonic() - self._yielded_at > _TURN_SECONDS:
            await asyncio.sleep(0)
            self._yielded_at = time.monotonic()

    async def push(self) -> None:
        if self._timed:
            self._writer.when_sent(functools.partial(self._note_sent, self._sent_at, self._timed))
        self._queued, self._timed, self._sent_at = 0, 0, []
        await self._writer.push()

    async def commit(
        self,
        partitions: Sequence[Partition],
        others: Mapping[TopicPartition, Place],
        tally: Tally,
        landed: Callable[[Mapping[TopicPartition, Place]], object],
    ) -> None:
        """Begin to commit their output, journals and offsets, and those of the `others`."""
        await self.push()
        places, size = {**others, **{p.source: p.place for p in partitions}}, self._record_bytes
        state = {p.store: p.state.entry_records(p.journal, size) for p in partitions}
        tally.counts["state_bytes",] += sum(map(_size, state.values()))

        @functools.cache  # it runs once, even if the commit lands before `begin_commit` returns
        def count() -> None:
            for partition in partitions:
                own = partition.pipeline.take_tally()
                partition.state.note_input(own.counts["input_bytes",])
                partition.watched |= own.watched
                tally.counts.update(own.counts)

        def report() -> None:
            count()
            self._observe_latency()
            self._metrics.add(tally)
            landed(places)

        await self._writer.begin_commit(places, _packed(state), report)
        count()  # while the brokers work on the commit, and before any new input

    async def snapshot(self, partition: Partition, progress: Callable[[], object]) -> None:
        """Call it with all output committed, since a snapshot spans transactions."""
        store, places = partition.store, {partition.source: partition.place}
        end = (await self._client.ends([store]))[store]
        records = partition.state.snapshot_records(partition.journal, end, self._record_bytes)
        for step in _in_steps(records):
            await self._writer.begin_commit(places, _packed({store: step}), progress)
            self._metrics.counts["state_bytes",] += _size(step)
        await self._writer.finish_commit()
        partition.needs_snapshot = False

    @property
    def _record_bytes(self) -> int:
        return max(self.limit(self._settings.topics.state) - _BATCH_FRAME, _LEAST_RECORD)

    def _note_sent(self, causes: list[Ints], forecasts: int) -> None:
        if not self._sent:  # in case the next commit is far off
            asyncio.get_running_loop().call_later(_OBSERVE_WITHIN, self._observe_latency)
        self._sent.append((time.time(), causes, forecasts))

    def _observe_latency(self) -> None:
        """For many requests at once, since doing it for each would itself add latency."""
        if self._sent:
            waited = np.concatenate(
                [at - np.concatenate(causes) / 1000 for at, causes, _ in self._sent]
            )
            forecasts, self._sent = sum(count for *_, count in self._sent), []
            self._metrics.end_to_end.observe_sample(np.maximum(waited, 0), forecasts)


def _packed(state: Mapping[TopicPartition, _Pairs]) -> dict[TopicPartition, tuple[Packed, Packed]]:
    """Packed all at once, since doing it for each partition would hold up the commit."""
    keys = Packed.of(key for pairs in state.values() for key, _ in pairs)
    values = Packed.of(value for pairs in state.values() for _, value in pairs)
    packed, at = {}, 0
    for store, pairs in state.items():
        own, at = slice(at, at + len(pairs)), at + len(pairs)
        packed[store] = keys.take(own), values.take(own)
    return packed


def _size(records: _Pairs) -> int:
    return sum(len(key) + len(value) for key, value in records)


def _in_steps(records: Iterable[tuple[bytes, bytes]]) -> Iterator[_Pairs]:
    step, size = [], 0
    for record in records:
        step.append(record)
        if (size := size + len(record[1])) >= _SNAPSHOT_STEP:
            yield step
            step, size = [], 0
    if step:
        yield step
