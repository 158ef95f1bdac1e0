"""The harness's side of Kafka: one contender's topics, and what goes into and out of them."""

import contextlib
import time
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator

from confluent_kafka import (
    Consumer,
    ConsumerGroupTopicPartitions,
    IsolationLevel,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, NewTopic, OffsetSpec

from benchmarks.streaming.job import PARTITIONS
from benchmarks.streaming.load import Records
from greycast_stream.state.frames import Frame

# The timed turns write gigabytes of forecasts that nobody reads.
RETENTION = {"retention.bytes": str(128 << 20), "segment.bytes": str(64 << 20)}
STARTING = (
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.GROUP_ID_NOT_FOUND,
    KafkaError.NOT_COORDINATOR,
)


class Topics:
    def __init__(self, address: str, name: str, partitions: int = PARTITIONS) -> None:
        self.partitions = partitions
        self.prefix = f"{name}-{uuid.uuid4().hex[:6]}."
        self.address = address
        self.readings = self.prefix + "readings"
        self.forecasts = self.prefix + "forecasts"
        self.state = self.prefix + "state"
        self._client = {"bootstrap.servers": address, "enable.metrics.push": False, "log_level": 3}
        self._admin = AdminClient(self._client)
        wanted = [
            NewTopic(self.readings, partitions, 1),
            NewTopic(self.forecasts, partitions, 1, config=RETENTION),
        ]
        for created in self._admin.create_topics(wanted).values():
            created.result()
        for topic in wanted:
            self._wait_until_served(topic.topic)
        self.stage_with({})

    def _wait_until_served(self, topic: str) -> None:
        """Kafka Streams gives up if the broker does not yet know of its input."""
        for _ in range(600):
            with contextlib.suppress(KafkaException, ValueError):
                if len(self.ends(topic)) == self.partitions:
                    return
            time.sleep(0.1)
        raise TimeoutError(f"the broker does not serve {topic}")

    def stage_with(self, settings: dict[str, object]) -> None:
        """The producer of the backlogs from now on."""
        usual = {
            "transactional.id": self.prefix + "load",
            "transaction.timeout.ms": 600_000,
            "linger.ms": 20,
            "batch.size": 200_000,
            "retry.backoff.ms": 10,
        }
        self._backlog = self.producer(usual | settings)
        self._backlog.init_transactions(60)
        self._backlog.list_topics(self.readings, 60)

    def producer(self, settings: dict[str, object]) -> Producer:
        common = {"partitioner": "murmur2", "delivery.report.only.error": True}
        return Producer(self._client | common | settings)

    def stage(self, chunks: Iterable[Records]) -> int:
        """Write readings that a worker cannot see until `release`. Gives their number."""
        self._backlog.begin_transaction()
        produce, count = self._backlog.produce, 0
        for keys, values in chunks:
            if len(self._backlog) + len(keys) > 100_000:
                self._backlog.flush()
            for key, value in zip(keys, values, strict=True):
                produce(self.readings, value, key)
            count += len(keys)
        self._backlog.flush()
        return count

    def release(self) -> None:
        self._backlog.commit_transaction(60)

    def ends(self, topic: str) -> list[int]:
        """Each partition's next offset, open transactions included."""
        partitions = self._admin.list_topics(topic, 60).topics[topic].partitions
        wanted = {TopicPartition(topic, number): OffsetSpec.latest() for number in partitions}
        answers = self._admin.list_offsets(wanted, isolation_level=IsolationLevel.READ_UNCOMMITTED)
        return [answers[key].result().offset for key in sorted(wanted, key=lambda k: k.partition)]

    def committed(self, group: str) -> list[int]:
        """How far a group has committed in each partition of the readings."""
        partitions = [TopicPartition(self.readings, number) for number in range(self.partitions)]
        request = ConsumerGroupTopicPartitions(group, partitions)
        answer = self._admin.list_consumer_group_offsets([request])[group].result()
        offsets = {p.partition: max(p.offset, 0) for p in answer.topic_partitions}
        return [offsets[number] for number in range(self.partitions)]

    def members(self, group: str) -> set[str]:
        """Ids of the members that hold partitions. One that loses its place gets a new id."""
        try:
            description = self._admin.describe_consumer_groups([group])[group].result()
        except KafkaException as error:
            if error.args[0].code() in STARTING:
                return set()
            raise
        return {m.member_id for m in description.members if m.assignment.topic_partitions}

    @contextlib.contextmanager
    def subscriber(self, isolation: str, starts: list[int], topic: str = "") -> Iterator[Consumer]:
        """Of the forecasts, unless told. It reports the end of a partition of any other topic."""
        consumer = Consumer(
            self._client
            | {
                "group.id": self.prefix + "subscriber",
                "enable.auto.commit": False,
                "auto.offset.reset": "error",
                "isolation.level": isolation,
                "enable.partition.eof": bool(topic),
                "fetch.queue.backoff.ms": 10,
                "fetch.wait.max.ms": 100,
                "socket.nagle.disable": True,
            }
        )
        consumer.assign(
            [TopicPartition(topic or self.forecasts, *start) for start in enumerate(starts)]
        )
        try:
            yield consumer
        finally:
            consumer.close()

    def forecasts_since(self, starts: list[int]) -> list[tuple[bytes, bytes]]:
        """Keys and values of all that is committed from `starts` on, until the topic is quiet."""
        records, deadline = [], time.monotonic() + 30
        with self.subscriber("read_committed", starts) as consumer:
            while (batch := consumer.consume(10_000, 0.3)) or (
                not records and time.monotonic() < deadline
            ):
                records += [(message.key(), message.value()) for message in batch]
        return records

    def snapshots_since(self, starts: list[int]) -> Counter[int]:
        """How many snapshots Greycast has begun in each partition. Moves `starts` on."""
        begun, ended = Counter[int](), set()
        with self.subscriber("read_committed", starts, self.state) as consumer:
            while len(ended) < self.partitions:
                if (message := consumer.poll(60)) is None:
                    raise TimeoutError(f"{self.state} could not be read to its end")
                if not message.error():
                    begun[message.partition()] += Frame.decode(message.value()).number == 0
                    starts[message.partition()] = message.offset() + 1
                elif message.error().code() == KafkaError._PARTITION_EOF:
                    ended.add(message.partition())
                else:
                    raise KafkaException(message.error())
        return +begun

    def delete(self) -> None:
        """Drop every topic of this contender, so that no cleaner works on it afterwards."""
        names = [n for n in self._admin.list_topics(timeout=60).topics if self.prefix[:-1] in n]
        for deleted in self._admin.delete_topics(names).values():
            deleted.result()

    def close(self) -> None:
        """These clients have no close of their own, and would keep calling a stopped broker."""
        del self._admin, self._backlog
