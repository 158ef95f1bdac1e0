"""`greycast repartition`, on Apache Kafka."""

import asyncio
import os
import subprocess
import sys
import zlib

import pytest
from aiokafka.admin import NewPartitions
from aiokafka.partitioner import murmur2

from greycast import Engine, Readings
from greycast_stream.errors import UserError
from greycast_stream.kafka.state_log import StateLog
from greycast_stream.kafka.topics import administering, ensure_topics, once_visible
from greycast_stream.tools.repartitioning.placing import PARTITIONERS, moved, partitioner_of
from greycast_stream.tools.repartitioning.repartition import repartition
from tests.core.alerts.test_withdrawal import LATER, A, B, failing
from tests.core.driving import HOUR, MONDAY
from tests.stream.service.traffic import NOW, by_series, hourly, pipeline_for, records, sent_to

METERS = 24
CONFIG = """
day_model = "naive"
response.reference_price = 100
[[group]]
match = "m1*"
model = "auto"
"""
HASHES = {"murmur2": lambda key: murmur2(key) & 0x7FFFFFFF, "crc32": zlib.crc32}


def price(hour):
    return {"type": "price", "start": MONDAY + hour * HOUR, "seconds": 2 * HOUR, "value": 300}


async def produce(cluster, readings, partitioner, count):
    """As a producer that takes the topic to have `count` partitions."""
    await cluster.send(
        "readings", readings, partitioner=lambda key, *_: HASHES[partitioner](key) % count
    )


async def serve(cluster, total):
    """Run a worker until the forecasts topic holds `total` forecasts of the next slot."""
    worker = cluster.start_worker()
    await worker.ready()
    async with asyncio.timeout(120):
        while sum(f["horizon"] == "next" for f in await cluster.read("forecasts")) < total:
            await asyncio.sleep(0.2)
    return worker


async def assert_undisturbed(cluster, *inputs):
    """`inputs` are lists of readings or of signals, in the order in which they were sent."""

    def in_order(forecasts):
        return by_series(sorted(forecasts, key=lambda one: (one["start"], one["revision"])))

    pipeline, outgoing = pipeline_for(cluster.settings), []
    for number, bodies in enumerate(inputs):
        take = pipeline.readings if "series" in bodies[0] else pipeline.signals
        outgoing += take(records(bodies, 10_000 * number), NOW)
    expected = sent_to(cluster.settings.topics.forecasts, outgoing)
    assert in_order(await cluster.read("forecasts")) == in_order(expected)


async def test_from_4_to_12_the_forecasts_are_those_of_an_undisturbed_run(cluster, monkeypatch):
    cluster.configure(CONFIG, partitions="4")
    settings, readings = cluster.settings, hourly(0, 120, METERS)

    def hours(first, last):
        return readings[first * METERS : last * METERS]

    await cluster.send("signals", [price(100)])
    await produce(cluster, hours(0, 80), "murmur2", 4)
    worker = await serve(cluster, 80 * METERS)
    with pytest.raises(UserError, match="has workers; stop them"):
        await repartition(settings, 12, None)
    assert await worker.stop() == 0
    await cluster.send("signals", [price(84)])
    await produce(cluster, hours(80, 90), "murmur2", 4)

    written = StateLog.snapshot_records

    def cut_short(log, journal, *rest):
        if log._partition.partition == 7:
            raise ConnectionResetError
        return written(log, journal, *rest)

    with monkeypatch.context() as patch:  # as in a crash, the transaction stays open
        patch.setattr(StateLog, "snapshot_records", cut_short)
        patch.setattr("greycast_stream.kafka.transport.producer.Producer.end", None)
        with pytest.raises(ConnectionResetError):
            await repartition(settings, 12, None)
    await produce(cluster, hours(90, 95), "murmur2", 12)

    command = [sys.executable, "-m", "greycast_stream", "repartition"]
    done = await asyncio.to_thread(
        subprocess.run,
        command,
        env=os.environ | cluster.environment,
        capture_output=True,
        text=True,
    )
    assert "of 24 series, from 4 to 12 partitions, by murmur2" in done.stdout, done.stderr
    assert not (await repartition(settings, 12, None)).changed
    await produce(cluster, hours(95, 120), "murmur2", 12)
    worker = await serve(cluster, 120 * METERS)
    assert worker.metric("series") == METERS
    await assert_undisturbed(cluster, [price(100)], hours(0, 80), [price(84)], hours(80, 120))


async def test_series_follow_librdkafka_to_added_partitions_and_back_to_fewer(cluster):
    cluster.configure('model = "gm11"', partitions="2")
    settings, readings = cluster.settings, hourly(0, 20, METERS)
    topic = settings.topics.readings

    def hours(first, last):
        return readings[first * METERS : last * METERS]

    await produce(cluster, hours(0, 8), "crc32", 2)
    assert await (await serve(cluster, 8 * METERS)).stop() == 0
    await produce(cluster, hours(8, 10), "crc32", 2)
    async with administering(settings) as admin:
        await admin.create_partitions({topic: NewPartitions(3)})
        await once_visible(admin, {topic: 3})
        with pytest.raises(UserError, match="greycast repartition"):
            await ensure_topics(settings)
        with pytest.raises(UserError, match="Kafka cannot take any away"):
            await repartition(settings, 2, None)
        cluster.configure("")
        with pytest.raises(UserError, match="made with other models"):
            await repartition(cluster.settings, None, None)
        assert (await repartition(settings, None, None)).partitioner == "crc32"

        # A producer had not yet noticed the new partition, and then does.
        await produce(cluster, hours(10, 12), "crc32", 2)
        await produce(cluster, hours(12, 14), "crc32", 3)
        assert (await repartition(settings, None, None)).misplaced > 0
        cluster.configure('model = "gm11"', partitions="1")
        assert await (await serve(cluster, 14 * METERS)).stop() == 0

        await admin.delete_topics([topic])
        while topic in await admin.list_topics():
            await asyncio.sleep(0.05)
    await produce(cluster, hours(14, 20), "crc32", 1)
    assert (await repartition(settings, None, None))[:2] == (3, 1)
    await serve(cluster, 20 * METERS)
    await assert_undisturbed(cluster, readings)


def engines_holding(place_of, names):
    engines = {number: Engine() for number in range(2)}
    for name in names:
        engines[place_of(name.encode()) % 2].ingest(Readings.of(name, MONDAY, 5.0, HOUR))
    return engines


NAMES = [f"m{number}" for number in range(METERS)]


def test_a_partitioner_that_cannot_be_told_is_asked_for():
    with pytest.raises(UserError, match=r"placed neither by murmur2 .*--partitioner"):
        partitioner_of(engines_holding(len, NAMES), 2, 4)
    with pytest.raises(UserError, match="does not show how producers choose"):
        partitioner_of(engines_holding(lambda _: 0, NAMES), 1, 4)


def test_of_a_series_that_is_held_twice_the_copy_in_its_own_partition_stays():
    engines = engines_holding(zlib.crc32, NAMES)
    for name in NAMES[:8]:
        engines[1 - zlib.crc32(name.encode()) % 2].ingest(Readings.of(name, MONDAY, 9.0, HOUR))
    assert partitioner_of(engines, 2, 1) == "crc32"
    (engine,), _, copies = moved(engines, Engine().config, PARTITIONERS["crc32"], 2, 1)
    assert (len(engine), copies) == (METERS, 8)
    assert set(engine.ingest(Readings.of(NAMES, MONDAY, 5.0, HOUR)).outcomes) == {"duplicate"}


async def test_totals_go_on_from_the_same_sums_after_a_move(cluster):
    members = [f"m{number}" for number in range(6)]
    cluster.configure(f'[[total]]\nname = "feeder"\nmembers = {members}', partitions="2")
    readings = hourly(0, 40, 6)

    async def serve_until(hour):
        worker = await cluster.start_worker().ready()
        async with asyncio.timeout(120):
            while True:
                found = [f for f in await cluster.read("forecasts") if f["series"] == "feeder"]
                if len(standing := {f["start"]: f for f in found}) >= hour:
                    assert await worker.stop() == 0
                    return [standing[start] for start in sorted(standing)]
                await asyncio.sleep(0.2)

    await produce(cluster, readings[:180], "crc32", 2)
    await serve_until(30)
    await produce(cluster, readings[180:198], "crc32", 2)
    assert (await repartition(cluster.settings, 5, None)).series == 7
    await produce(cluster, readings[198:], "crc32", 5)
    forecasts = await serve_until(40)
    sums = [sum(one["value"] for one in readings[at : at + 6]) for at in range(0, 240, 6)]
    assert [one["last"] for one in forecasts] == pytest.approx(sums)
    assert {(one["model"], one["quality"]) for one in forecasts[30:]} == {("gmd12", "ok")}


def test_each_alert_for_many_meters_is_cleared_once_after_a_move():
    (first, alerts), (second, more) = failing([A]), failing([B])
    engines, *_ = moved({0: first, 1: second}, first.config, PARTITIONERS["crc32"], 2, 1)
    engines, *_ = moved({0: engines[0]}, first.config, PARTITIONERS["crc32"], 1, 3)
    for engine in engines:
        alerts += engine.tick(LATER + 1).alerts
        engine.ingest(Readings.of(A + B, LATER, 9.0, HOUR), LATER + HOUR)
        alerts += engine.tick(LATER + HOUR + 60).alerts
    ids = {s: sorted(a.id for a in alerts + more if a.state == s) for s in ("raised", "cleared")}
    assert ids["raised"] == ids["cleared"] == sorted(set(ids["raised"]))
