"""Exactly once, under faults.

Mixed telemetry flows without pause through at least two workers on three Kafka brokers, while
workers are killed, frozen past their session, added and stopped, and brokers are killed and
restarted. Afterwards one undisturbed worker reads a copy of the input, and the two runs' committed
records are compared.
"""

import asyncio
import contextlib
import math
import random
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import orjson
from aiokafka import AIOKafkaProducer

from greycast_stream.kafka.connection import PASSING_FAULTS, client_options, stop_client
from greycast_stream.kafka.topics import ensure_topics
from greycast_stream.records.readings import PARTIAL
from greycast_stream.settings import Settings
from greycast_stream.tools.broker import LocalCluster
from harness.cluster import Cluster
from harness.faults import Faults, workers_of

Records = list[tuple[bytes, bytes]]

OUTPUTS = ("forecasts", "totals", "alerts", "rejects", "deliveries")
HOMES, HOURS_A_SECOND = 8, 6
HOUR, METERS, PARTITIONS = 3600, 30, 4
START = 3_471_292_800  # in 2080, since no alert is raised for a time that has passed

# The grace period and the totals' wait outlast the run, because timers follow the wall clock.
CONFIG = """
day_model = "naive"
timezone = "Europe/Berlin"
grace = "12h"
total_wait = "1d"
[response]
reference_price = 100
elasticity = "learn"
[[group]]
match = "meter-1[0-2]"
model = "auto"
[[group]]
match = "meter-2[0-2]"
outlook = "6h"
outlook_model = "naive"
capacity = 150
[[total]]
name = "total-feeder"
members = ["home-0", "home-1", "home-2", "home-3", "home-4", "home-5"]
[[total]]
name = "total-area"
members = ["total-feeder", "home-6", "home-7"]
"""


class Result(NamedTuple):
    seconds: dict[str, list[float]]  # that each fault took, by kind
    inputs: int
    aborted: int  # records of transactions that the faults cut short
    disturbed: dict[str, Records]
    undisturbed: dict[str, Records]


def telemetry(hour: int, rng: random.Random) -> Iterator[Any]:
    """Hourly meters, quarter-hourly ones and samples, with gaps, repeats and rubbish.

    Members of totals get no corrections: when one arrives decides what their total learns.
    """
    for home in range(HOMES):
        reading = {"series": f"home-{home}", "time": START + hour * HOUR, "seconds": HOUR}
        reading["value"] = round(2 + math.sin(hour / 3.82 + home) + rng.random(), 2)
        yield from [reading] * rng.choices([0, 1, 2], [hour > 0, 98, 1])[0]
    for meter in range(METERS):
        pieces = (1, 4, 6)[meter % 3]
        for piece in range(pieces):
            load = (100 + meter) * (1 + 0.3 * math.sin(hour / 3.82)) + rng.gauss(0, 1)
            start = START + hour * HOUR + piece * HOUR // pieces
            reading = {"series": f"meter-{meter}", "time": start, "value": round(load, 2)}
            if pieces < 6:
                reading["seconds"] = HOUR // pieces
            luck = rng.random()
            if luck > 0.01:
                yield reading
            if luck > 0.99:
                yield rng.choice(
                    [reading, reading | {"value": "?"}, reading | {"time": start - HOUR}]
                )


async def soak(
    kafka: LocalCluster,
    folder: Path,
    faults: list[str],
    seed: int,
    report: Callable[[str, float], object] = lambda fault, seconds: None,
) -> Result:
    cluster, calm = (Cluster(kafka.address, prefix, folder) for prefix in ("soak.", "calm."))
    cluster.configure(CONFIG, partitions=str(PARTITIONS))
    calm.configure(CONFIG, partitions=str(PARTITIONS), topics_signals="soak.signals")
    await ensure_topics(cluster.settings)
    events = [
        {"id": f"e{n}", "type": "price", "start": START + n * HOUR, "seconds": 7200, "value": 300}
        for n in range(10, 20_000, 50)
    ]
    await cluster.send("signals", [*events, {"type": "nonsense"}])
    seconds = await _disturb(cluster, kafka, faults, seed, report)
    inputs = await _copy_readings(cluster, calm)
    async with workers_of(calm) as workers:
        workers.fill(1)
        await workers.drained()
    visible = len(await cluster.raw("forecasts"))
    aborted = len(await cluster.raw("forecasts", isolation_level="read_uncommitted")) - visible
    return Result(seconds, inputs, aborted, await _published(cluster), await _published(calm))


async def _disturb(
    cluster: Cluster,
    kafka: LocalCluster,
    faults: list[str],
    seed: int,
    report: Callable[[str, float], object],
) -> dict[str, list[float]]:
    seconds, over = defaultdict(list), asyncio.Event()
    async with workers_of(cluster) as workers:
        workers.fill(1)
        await workers.live[0].ready()  # alone, in case it has to compile
        workers.fill(2)
        feeding = asyncio.create_task(_feed(cluster.settings, random.Random(seed), over))
        try:
            await workers.committing()
            inflicting = Faults(workers, kafka, random.Random(seed))
            for fault in faults:
                began = time.monotonic()
                await inflicting.inflict(fault)
                seconds[fault].append(time.monotonic() - began)
                report(fault, seconds[fault][-1])
            over.set()
            await feeding
        finally:
            feeding.cancel()
        await inflicting.heal()
        await workers.drained()
    return seconds


async def _feed(settings: Settings, rng: random.Random, over: asyncio.Event) -> None:
    hour, topic = 0, settings.topics.readings
    readings = list(telemetry(hour, rng))
    while not over.is_set():
        options = client_options(settings) | {"enable_idempotence": True, "linger_ms": 10}
        producer = AIOKafkaProducer(**options, request_timeout_ms=10_000)
        # After a fault an hour may arrive twice, which is input like any other.
        with contextlib.suppress(*PASSING_FAULTS):
            await producer.start()
            while not over.is_set():
                pairs = ((orjson.dumps(one), one["series"].encode()) for one in readings)
                sent = [await producer.send(topic, *pair) for pair in pairs]
                await asyncio.gather(*sent, asyncio.sleep(1 / HOURS_A_SECOND))
                hour += 1
                readings = list(telemetry(hour, rng))
        await stop_client(producer)


async def _copy_readings(cluster: Cluster, calm: Cluster) -> int:
    """All but the partial sums, which each run makes for itself."""
    readings = [(r.key, r.value) for r in await cluster.raw("readings") if r.value[0] != PARTIAL]
    await ensure_topics(calm.settings)
    await calm.send("readings", readings)
    return len(readings)


async def _published(cluster: Cluster) -> dict[str, Records]:
    """Records in the order that is promised: that of each series, within a horizon."""
    found = {
        role: [(r.key or b"", r.value) for r in await cluster.raw(role)]
        for role in OUTPUTS
        if role != "totals"
    }
    forecasts = found["forecasts"]
    found["forecasts"] = [record for record in forecasts if not record[0].startswith(b"total-")]
    found["totals"] = _standing([record for record in forecasts if record[0].startswith(b"total-")])
    found["rejects"] = [(key, _without(v, "topic", "offset")) for key, v in found["rejects"]]
    return {
        role: sorted(records, key=lambda r: (r[0], orjson.loads(r[1]).get("horizon", "")))
        for role, records in found.items()
    }


def _standing(forecasts: Records) -> Records:
    """The last revision of each forecast, and any revision that came more than once.

    A total's earlier revisions depend on the order in which its partitions' sums arrive.
    """
    standing, seen = {}, Counter[tuple[Any, ...]]()
    for key, value in forecasts:
        record = orjson.loads(value)
        which = key, record["horizon"], record["start"]
        standing[which] = key, _without(value, "revision")
        seen[*which, record["revision"]] += 1
    repeated = [(w[0], orjson.dumps({"repeated": w[1:]})) for w, n in seen.items() if n > 1]
    return [*standing.values(), *repeated]


def _without(value: bytes, *keys: str) -> bytes:
    return orjson.dumps({k: v for k, v in orjson.loads(value).items() if k not in keys})
