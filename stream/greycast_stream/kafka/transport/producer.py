"""Sending record batches, in a transaction or not: one request to each broker at a time."""

import asyncio
import functools
import logging
import time
from collections import deque
from collections.abc import Collection

from aiokafka import TopicPartition

from greycast_stream.kafka.transport import messages
from greycast_stream.kafka.transport.channel import Address
from greycast_stream.kafka.transport.client import RETRIABLE, Client, name_of
from greycast_stream.kafka.transport.faults import TOO_LARGE, check, is_retriable
from greycast_stream.kafka.transport.wire import Message
from greycast_stream.records.batches import Batch, Packed, read_batches, write_batches

log = logging.getLogger(__name__)

Records = tuple[Packed, Packed]  # keys and values
_Queues = dict[TopicPartition, deque[Batch]]

TRANSACTION_SECONDS = 60
_REPLICATION_SECONDS = 10
_REQUEST_BYTES = 8 * 2**20
_LEAST_LIMIT = 512


class Producer:
    """After a fault it must not be used again, except to abort."""

    def __init__(self, client: Client, name: str | None, limits: dict[str, int]) -> None:
        """`name` is the transactional id. `limits` has the largest batch by topic, and learns."""
        self.identity: Message = {}  # empty without transactions
        self.is_open = False
        self.written: set[TopicPartition] = set()  # in this transaction
        self._client, self._name, self._limits = client, name, limits
        self._added: set[TopicPartition] = set()
        self._has_group = False
        self._adding = asyncio.Lock()
        self._sequences: dict[TopicPartition, int] = {}
        self._sending = client.channel(_REPLICATION_SECONDS + 5)
        self._control = client.channel()

    async def start(self, seconds: int = TRANSACTION_SECONDS) -> None:
        """This fences the last user of the transactional id, and ends what that left open.

        Kafka aborts a transaction that stays open for `seconds`.
        """
        if self._name is not None:
            request = {"transaction": self._name, "timeout_ms": 1000 * seconds}
            reply = await self._ask(messages.INIT_PRODUCER, request)
            self.identity = {"transaction": self._name}
            self.identity |= {"producer": reply["producer"], "epoch": reply["epoch"]}

    def close(self) -> None:
        self._sending.close()
        self._control.close()

    async def include(self, partitions: Collection[TopicPartition]) -> None:
        """Make these partitions part of the transaction."""
        if self.identity and not self._added.issuperset(partitions):
            async with self._adding:
                if new := [p for p in partitions if p not in self._added]:
                    self.is_open = True
                    topics = messages.by_topic((p, p.partition) for p in new)
                    await self._ask(messages.ADD_PARTITIONS, {"topics": topics})
                    self._added.update(new)

    async def include_group(self) -> None:
        """Make the group's offsets part of the transaction."""
        if self.identity and not self._has_group:
            self.is_open = True
            await self._ask(messages.ADD_OFFSETS, {"group": self._client.settings.group_id})
            self._has_group = True

    async def end(self, commit: bool) -> None:
        if self.is_open:
            await self._ask(messages.END_TRANSACTION, {"commit": commit})
        self.is_open = self._has_group = False
        self._added, self.written = set(), set()

    async def send(self, records: dict[TopicPartition, Records]) -> None:
        """Returns once the brokers have them all. It empties `records`, to free them early."""
        queues = {p: deque(self._batches(p.topic, *records.pop(p))) for p in list(records)}
        self.written.update(queues)
        await self.include(queues)
        while queues:
            await self._client.persist(functools.partial(self._send_next, queues))

    def _batches(self, topic: str, keys: Packed, values: Packed) -> list[Batch]:
        settings, now = self._client.settings, time.time_ns() // 1_000_000
        limit = self._limits.get(topic, settings.batch_bytes)
        return write_batches(keys, values, now, limit, settings.compression)

    async def _send_next(self, queues: _Queues) -> None:
        """One broker's fault does not cut short the others' requests, which would be repeated."""
        led = self._client.by_leader(queues)
        sends = [self._produce(broker, own, queues) for broker, own in led.items()]
        if len(sends) == 1:
            await sends[0]
            return
        faults = filter(None, await asyncio.gather(*sends, return_exceptions=True))
        for fault in sorted(faults, key=lambda fault: isinstance(fault, RETRIABLE)):
            raise fault

    async def _produce(self, broker: Address, led: list[TopicPartition], queues: _Queues) -> None:
        """A sequence number moves only when its batch has landed, so a retry repeats it."""
        entries, size = [], 0
        for partition in led:
            if size < _REQUEST_BYTES:
                stamped = self._stamp(partition, queues[partition][0])
                entries.append((partition, {"partition": partition.partition, "records": stamped}))
                size += len(stamped)
        request = {"transaction": self._name, "timeout_ms": 1000 * _REPLICATION_SECONDS}
        reply = await self._sending.ask(
            broker, messages.PRODUCE, request | {"topics": messages.by_topic(entries)}
        )
        failed = []
        for partition, entry in messages.by_partition(reply):
            queue, code = queues[partition], entry["error"]
            if code == 0:
                sequence = self._sequences.get(partition, 0) + queue.popleft().count
                self._sequences[partition] = sequence % 2**31
                if not queue:
                    del queues[partition]
            elif code not in TOO_LARGE or not self._split(partition, queue):
                failed.append((is_retriable(code), partition, code))
        for _, partition, code in sorted(failed):
            check(code, f"a write to {name_of(partition)}")

    def _stamp(self, partition: TopicPartition, batch: Batch) -> memoryview:
        if not self.identity:
            return batch.stamped()
        sequence = self._sequences.get(partition, 0)
        return batch.stamped(self.identity["producer"], self.identity["epoch"], sequence, True)

    def _split(self, partition: TopicPartition, queue: deque[Batch]) -> bool:
        """Learn from a batch that was too large, and cut it up if it has several records."""
        batch, topic = queue[0], partition.topic
        limit = max(len(batch) // 2, _LEAST_LIMIT)
        if limit < self._limits.get(topic, self._client.settings.batch_bytes):
            self._limits[topic] = limit
            log.info("%s refused %d bytes (max.message.bytes); trying %d", topic, len(batch), limit)
        if batch.count == 1:
            return False
        records = read_batches(queue.popleft().stamped(), topic, partition.partition, 0)
        for half in (slice(batch.count // 2, None), slice(batch.count // 2)):
            smaller = self._batches(topic, records.keys.take(half), records.values.take(half))
            queue.extendleft(reversed(smaller))
        return True

    async def _ask(self, api: messages.Api, request: Message) -> Message:
        request = self.identity | request
        return await self._client.ask_coordinator(self._control, api, request, of="transaction")
