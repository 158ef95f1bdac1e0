"""A partition's totals: their messages as records of the readings topic, and their forecasts."""

import logging
import time
from collections.abc import Iterator

import numpy as np

from greycast import Output
from greycast.inner import Message, Names, Placement
from greycast_stream.records.batches import Packed, partitions_of
from greycast_stream.records.rejects import Unusable
from greycast_stream.state.journal import Journal

log = logging.getLogger(__name__)

_MARK = b"\xc1"  # begins a message, and no UTF-8 text
_LARGEST_MESSAGE = 250_000
_OVERHEAD = 1000  # bytes of a batch that are not the message's rows
_WARN_EVERY = 60
_LONGEST_HOLD = 2  # seconds


class PartitionTotals:
    def __init__(self, journal: Journal, partition: int, partitions: int, batch_bytes: int) -> None:
        """The Engine must have totals. Each is held by the partition of its name."""
        self._journal, self._warned_at = journal, -float("inf")
        self._held_since = 0.0
        holders = partitions_of(Packed(*journal.totals.topology.totals.names), partitions)
        size = min(batch_bytes - _OVERHEAD, _LARGEST_MESSAGE)
        placement = Placement(partition, partitions, size, holders.astype(np.uint16))
        if journal.totals.placement is None or journal.totals.placement[:3] != placement[:3]:
            journal.place_totals(placement)

    def hold_back(self) -> None:
        """More readings wait, so their partial sums can be sent together."""
        if not self._journal.totals.peers.holds_back:
            self._journal.hold_totals_back(True)
            self._held_since = time.monotonic()

    def release(self, more_waiting: bool) -> None:
        is_due = not more_waiting or time.monotonic() > self._held_since + _LONGEST_HOLD
        if is_due and self._journal.totals.peers.holds_back:
            self._journal.hold_totals_back(False)

    def receive(self, value: bytes, now: int) -> Iterator[Output]:
        """Raises Unusable, and then changes nothing. Encode each output before taking the next."""
        try:
            message = Message.decode(memoryview(value)[len(_MARK) :])
            agrees = self._journal.totals.agrees_with(message)
        except ValueError as error:
            raise Unusable("json", f"it begins as a partial sum does, but {error}") from None
        if agrees:
            return self._journal.receive_totals(message, now)
        if time.monotonic() > self._warned_at + _WARN_EVERY:
            self._warned_at = time.monotonic()
            log.warning(
                "partition %d has sent partial sums for another topology. Totals wait until all"
                " workers have the same one",
                message.sender,
            )
        return iter(())

    def take_messages(self) -> dict[int, list[bytes]]:
        """The values of the records to send, by partition of the readings topic."""
        outgoing, values = self._journal.totals.peers.outgoing, dict[int, list[bytes]]()
        while outgoing:
            partition, message = outgoing.popleft()
            values.setdefault(partition, []).append(_MARK + message.encode())
        return values

    def with_counts(self, keys: Packed, values: Packed) -> Packed:
        """Forecasts, with `members` and `reported` added to those of totals."""
        numbers = self._journal.totals.topology.totals.find(Names(keys.text, keys.start, keys.end))
        (places,) = np.nonzero(numbers >= 0)
        if not len(places):
            return values
        counts = (
            column.tolist() for column in self._journal.totals.holdings.counts(numbers[places])
        )
        longer = [
            b'%s,"members":%d,"reported":%d}' % ((value or b"")[:-1], members, reported)
            for value, members, reported in zip(values.take(places), *counts, strict=True)
        ]
        order = np.arange(len(values))
        order[places] = len(values) + np.arange(len(places))
        return Packed.join([values, Packed.of(longer)]).take(order)
