"""Messages from before Kafka 0.11 are read like any others."""

import asyncio
import struct
import zlib

import orjson
import pytest
from aiokafka.admin import NewTopic
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder

from greycast_stream.kafka.topics import administering
from greycast_stream.records.batches import CorruptBatch, compression
from greycast_stream.tools.broker.properties import DATA_FOLDER
from tests.stream.records.batches.logs import plain, read, rows
from tests.stream.service.running import running
from tests.stream.service.traffic import hourly


def old(magic, codec, offset, *values, key=b"k"):
    """As a broker of that time held them: a compressed set has the offset of its last message."""
    builder = LegacyRecordBatchBuilder(magic, codec, 2**30)
    for n, value in enumerate(values):
        builder.append(n if magic and codec else offset + n, 1000 + offset + n, key, value)
    data = bytearray(builder.build())
    if codec:
        struct.pack_into(">q", data, 0, offset + len(values) - 1)
    return bytes(data)


@pytest.mark.parametrize(("magic", "codec"), [(0, 0), (0, 1), (0, 2), *((1, n) for n in range(4))])
def test_an_old_log_is_read_up_to_its_first_new_batch(magic, codec):
    values = [b"a", b"b" * 500, None, b""]
    data = old(magic, codec, 5, *values[:2]) + old(magic, codec, 7, *values[2:])
    expected = [(n, b"k", value, 1000 + n if magic else -1) for n, value in enumerate(values, 5)]
    for rest in (b"", plain(9, b"new"), old(magic, codec, 9, b"cut off")[:-1]):
        fetched = read(data + rest, 6)
        assert (rows(fetched), fetched.next_offset, fetched.faults) == (expected[1:], 9, {})
        assert (fetched.topic, fetched.partition) == ("readings", 3)
    assert read(plain(4, b"new") + data, 4).next_offset == 5


def test_a_changed_byte_is_never_read_as_a_record():
    good, bad = old(1, 0, 0, b"first"), old(1, 1, 1, b"second")
    for at in range(12, len(bad)):
        damaged = bad[:at] + bytes([bad[at] ^ 16]) + bad[at + 1 :]
        assert list(read(good + damaged).values) == [b"first"]
        with pytest.raises(CorruptBatch, match="offset 1 of readings, partition 3"):
            read(damaged, 1)


def test_a_message_that_cannot_be_opened_is_one_reject(monkeypatch):
    monkeypatch.setattr(compression, "MOST_BATCH_BYTES", 2**20)
    garbled = bytearray(old(1, 1, 0, b"a")[:-12] + bytes(12))
    struct.pack_into(">I", garbled, 12, zlib.crc32(garbled[16:]))
    for message in (old(1, 1, 0, bytes(2**21)), bytes(garbled)):
        fetched = read(message + old(1, 0, 1, b"next"))
        assert (list(fetched.values), fetched.next_offset) == ([message], 1)
        assert fetched.faults[0].reason == "too_large"


async def test_a_worker_reads_a_topic_that_began_before_kafka_0_11(cluster, broker):
    """Kafka no longer writes these formats, but takes over a log that it finds on its disk."""
    cluster.configure("", partitions="1")
    topic, readings = cluster.settings.topics.readings, hourly(0, 5, 1)
    values = [orjson.dumps(reading) for reading in readings]
    log = broker.directory / DATA_FOLDER / f"{topic}-0" / f"{0:020}.log"
    log.parent.mkdir()
    log.write_bytes(old(0, 0, 0, *values[:2], key=b"m0") + old(1, 1, 2, *values[2:4], key=b"m0"))
    async with administering(cluster.settings) as admin:
        await admin.create_topics([NewTopic(topic, 1, 1)])
    await asyncio.sleep(0.2)
    await cluster.send("readings", readings[4:])
    async with running(cluster) as worker:
        await worker.has_read(1)
        await worker.until(lambda: worker.count("readings") == 5, 20)
    lasts = [forecast["last"] for forecast in await cluster.read("forecasts")]
    assert lasts == [reading["value"] for reading in readings]
