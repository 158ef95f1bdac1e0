"""One partition's work, with no Kafka in it: records in; records to publish and counts out."""

import dataclasses
import itertools
import logging
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from greycast import Output, Signal
from greycast.inner import DUPLICATE, OUTCOMES, USED, Message, spot_signals, spot_targets
from greycast_stream.records.alerts import encode_alert
from greycast_stream.records.batches import Fetched, Packed
from greycast_stream.records.curves import encode_day, encode_outlooks
from greycast_stream.records.forecasts import encode_delivery, encode_next
from greycast_stream.records.readings import Decoded, ReadingDecoder
from greycast_stream.records.rejects import Incoming, Reject, Unusable
from greycast_stream.records.signals import decode_signal, encode_signal
from greycast_stream.service.counting import Bookkeeper
from greycast_stream.service.metrics import Key, Metrics, Tally
from greycast_stream.service.recency import recent
from greycast_stream.service.totals import PartitionTotals
from greycast_stream.settings import Settings
from greycast_stream.state.journal import Journal

log = logging.getLogger(__name__)

BY_KEY = -1  # as an `Outgoing`'s partition: each record goes where Java's producer would put it
FORMER_SIGNALS = "former signals"  # in a position's topic ids, once that topic was made again

_REASONS = list(OUTCOMES.items())
_MOST_READINGS = 20_000
_MOST_SLOTS = 500_000  # in the outlooks of one call
_PRUNE_EVERY = 3600
_LONGEST_CALL = 0.2  # seconds that the Engine should keep the event loop waiting
_REJECT_FRAME = 12_000  # bytes that a reject may need beside the record that it reports


class Outgoing(NamedTuple):
    topic: str
    keys: Iterable[bytes | None]
    values: Sequence[bytes] | Packed
    partition: int | None = None  # a number or `BY_KEY`; by default that of the input


class Pipeline:
    def __init__(
        self,
        settings: Settings,
        journal: Journal,
        metrics: Metrics,
        lead: bool,
        number: int = 0,
        limits: Mapping[str, int] | None = None,
    ) -> None:
        """Every partition reads all signals; only the `lead` one counts and rejects them.

        `number` is the partition's, and `limits` has the largest batch that each topic takes.
        """
        self.journal = journal
        self.books = Bookkeeper(settings)
        self._settings, self._metrics, self._lead = settings, metrics, lead
        self._decoder = ReadingDecoder(settings)
        self._spot = spot_targets(settings.engine)
        configs = settings.engine, *(group.config for group in settings.engine.groups)
        slots = max((config.outlook or 0) // config.step for config in configs)
        self._most = min(_MOST_READINGS, _MOST_SLOTS // max(slots, 1))  # readings in one call
        self._stride = self._most // 10
        self._prune_at = 0
        self._counts: Counter[Key] = Counter()
        self._warned = False
        self._limits = {} if limits is None else limits
        self.totals: PartitionTotals | None = None
        if settings.engine.topology:
            size = self._limits.get(settings.topics.readings, settings.batch_bytes)
            self.totals = PartitionTotals(journal, number, journal.position.partitions, size)

    def take_tally(self) -> Tally:
        """What has been counted since the last call."""
        self.books.count_scores(self.journal.engine)
        tally = self.books.take()
        tally.counts.update(self._counts)
        self._counts.clear()
        return tally

    def readings(
        self, records: Sequence[Incoming], now: int, more_waiting: bool = False
    ) -> Iterator[Outgoing]:
        return itertools.chain.from_iterable(self.stages(Fetched.of(records), now, more_waiting))

    def stages(self, records: Fetched, now: int, more_waiting: bool) -> Iterator[list[Outgoing]]:
        """The work of `readings` in short stages, each with what it publishes, if anything.

        Other work may run between them. A batch that opens out into many readings takes many.
        """
        if self.totals and more_waiting:
            self.totals.hold_back()
        began = time.perf_counter()
        decoded = self._decoder.decode(records)
        if decoded.misplaced and self.journal.position.partitions > 1:
            self._note_misplaced(records, decoded)
        busy = time.perf_counter() - began
        yield []
        outcomes = bytearray()
        while len(outcomes) < decoded.readings.size:
            began, piece = time.perf_counter(), decoded.readings
            if outcomes or piece.size > self._stride:
                piece = piece.take(slice(len(outcomes), len(outcomes) + self._stride))
            output = self.journal.ingest(piece, now, self._settings.limits)
            took = time.perf_counter() - began
            yield []
            began = time.perf_counter()
            self._note_engine_time(took, piece.size, output)
            outcomes += output.codes.tobytes()
            outgoing = self._publications(output, now)
            busy += took + time.perf_counter() - began
            yield outgoing
        self._metrics.batch.observe(busy)
        count = len(records)
        for at in decoded.partials.tolist():
            try:
                yield from self._partial_sums(records.values[at] or b"", now)
                count -= 1
            except Unusable as fault:
                decoded.faults[at] = fault
        rejects, duplicates = _judge(records, decoded, outcomes)
        self.journal.position.readings = records.next_offset
        self.books.count_input("readings", count, duplicates, rejects, decoded.size)
        if rejects:
            yield self._rejections(rejects)
        if self.totals:
            self.totals.release(more_waiting)
            yield self._messages()

    def signals(self, records: Sequence[Incoming], now: int) -> Iterator[Outgoing]:
        position = self.journal.position.signals
        signals, sources, rejects, size = [], [], [], 0
        for record in records:
            if record.offset < position.get(record.partition, 0):
                continue
            position[record.partition] = record.offset + 1
            size += len(record.value or b"")
            try:
                signals.append(self._signal(record))
                sources.append(record)
            except Unusable as fault:
                rejects.append(Reject(record, fault.reason, str(fault)))
        if not signals and not rejects:
            return
        count = len(signals) + len(rejects)
        output = self.journal.announce(signals, now, self._settings.limits)
        yield from self._with_totals(output, now)
        if self._lead:
            verdicts = zip(sources, output.codes.tolist(), strict=True)
            rejects += [Reject(r, *_REASONS[code]) for r, code in verdicts if code != USED]
            self.books.count_input("signals", count, 0, rejects, size)
            yield from self._rejections(rejects)

    def move_signals(self, partition: int, offset: int, now: int) -> None:
        """Go on from this offset of the signals topic, though no signal led there."""
        self.journal.position.signals[partition] = offset
        self.journal.announce([], now, self._settings.limits)

    def tick(self, now: int) -> list[Outgoing]:
        """Fire the timers, and now and then forget idle series and old signals."""
        outgoing = self._with_totals(self.journal.tick(now), now) + self._messages()
        idle = self._settings.expire_after
        if now >= self._prune_at:
            self._prune_at = now + min(idle // 2 if idle else _PRUNE_EVERY, _PRUNE_EVERY)
            self.books.count_scores(self.journal.engine)  # pruning may replace it
            self.journal.prune(now, idle)
        return outgoing

    def _signal(self, record: Incoming) -> Signal:
        """One with no id is named by its offset, which a topic that was made again uses again."""
        signal, ids = decode_signal(record, self._settings), self.journal.position.topic_ids
        if FORMER_SIGNALS in ids and signal.id == f"{record.partition}@{record.offset}":
            return dataclasses.replace(signal, id=f"{signal.id}@{ids['signals'][:8]}")
        return signal

    def _partial_sums(self, value: bytes, now: int) -> Iterator[list[Outgoing]]:
        """With no totals in the settings, one that is left from earlier settings is dropped."""
        if self.totals:
            for output in self.totals.receive(value, now):
                yield self._with_totals(output, now)
            return
        try:
            Message.decode(memoryview(value)[1:])
        except ValueError:
            raise Unusable("json", "it is not UTF-8 text") from None

    def _messages(self) -> list[Outgoing]:
        """This partition's partial sums, for the partitions that hold the totals."""
        topic = self._settings.topics.readings
        messages = self.totals.take_messages().items() if self.totals else ()
        return [Outgoing(topic, [None] * len(values), values, to) for to, values in messages]

    def _with_totals(self, output: Output, now: int) -> list[Outgoing]:
        """The publications of an output that may hold forecasts of totals."""
        outgoing = self._publications(output, now)
        for at, one in enumerate(outgoing):
            if self.totals and one.topic == self._settings.topics.forecasts:
                keys, values = Packed.of(one.keys), Packed.of(one.values)
                outgoing[at] = Outgoing(one.topic, keys, self.totals.with_counts(keys, values))
        return outgoing

    def _note_misplaced(self, records: Fetched, decoded: Decoded) -> None:
        self._counts["misplaced_readings",] += decoded.misplaced
        if not self._warned:
            self._warned = True
            log.warning(
                "%s, partition %d, has readings %s. A series that is spread over partitions is"
                " forecast from fragments, once by each. Key readings by their series, or read the"
                " topic as a [[source]], which does that",
                records.topic,
                records.partition,
                "with no key" if decoded.unkeyed else "whose key is not their series",
            )

    def _note_engine_time(self, seconds: float, readings: int, output: Output) -> None:
        if forecasts := len(output.next) + len(output.days) + len(output.outlooks):
            self._metrics.kernel.observe(seconds / forecasts, forecasts)
        if readings >= self._stride // 2:
            self._stride = min(max(int(readings * _LONGEST_CALL / seconds), 10), self._most)

    def _publications(self, output: Output, now: int) -> list[Outgoing]:
        topics, outgoing, issued = self._settings.topics, [], output
        if (within := self._settings.publish_within) is not None:
            output, withheld = recent(output, now - within)
            self._counts["withheld_forecasts",] += withheld
        if len(output.next):
            outgoing.append(Outgoing(topics.forecasts, *encode_next(output.next)))
        if output.days:
            outgoing.append(_outgoing(topics.forecasts, map(encode_day, output.days)))
        if len(output.outlooks):
            outgoing.append(Outgoing(topics.forecasts, *encode_outlooks(output.outlooks)))
        if output.alerts:
            outgoing.append(_outgoing(topics.alerts, map(encode_alert, output.alerts)))
        if output.deliveries:
            outgoing.append(_outgoing(topics.deliveries, map(encode_delivery, output.deliveries)))
        if self._spot and (signals := spot_signals(issued.next, self._spot)):
            values = [value for signal in signals for value in encode_signal(signal)]
            outgoing.append(Outgoing(topics.signals, [None] * len(values), values))
        self.books.count_output(output)
        return outgoing

    def _rejections(self, rejects: list[Reject]) -> list[Outgoing]:
        topic = self._settings.topics.rejects
        return rejections(topic, rejects, self._limits.get(topic, self._settings.batch_bytes))


def rejections(topic: str, rejects: list[Reject], batch_bytes: int) -> list[Outgoing]:
    encoded = (reject.encode(max(batch_bytes, _REJECT_FRAME)) for reject in rejects)
    return [_outgoing(topic, encoded)] if rejects else []


def _outgoing(topic: str, records: Iterator[tuple[bytes | None, bytes]]) -> Outgoing:
    keys, values = zip(*records, strict=True)
    return Outgoing(topic, keys, values)


def _judge(
    records: Sequence[Incoming], decoded: Decoded, outcomes: bytearray
) -> tuple[list[Reject], int]:
    """A record is rejected if any of its readings is, and a duplicate if all of them are."""
    faults = {at: (fault.reason, str(fault)) for at, fault in decoded.faults.items()}
    duplicates = 0
    if outcomes.count(USED) < len(outcomes):
        origin, codes = decoded.origin, np.frombuffer(outcomes, np.uint8)
        readings = np.bincount(origin)
        repeated = np.bincount(origin, codes == DUPLICATE)
        duplicates = int(np.count_nonzero((repeated == readings) & (readings > 0)))
        refused = np.flatnonzero(codes > DUPLICATE)
        owners, firsts, counts = np.unique(origin[refused], return_index=True, return_counts=True)
        for at, first, count in zip(owners.tolist(), refused[firsts], counts, strict=True):
            reason, detail = _REASONS[codes[first]]
            share = f"{count} of its {readings[at]} values: " if readings[at] > 1 else ""
            faults[at] = reason, share + detail
    return [Reject(records[at], *faults[at]) for at in sorted(faults)], duplicates
