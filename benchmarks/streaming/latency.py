"""Milliseconds from a reading's scheduled send time to its forecast's arrival at a subscriber.

The load is open-loop: readings fall due on a fixed timetable, some every 10 ms, whether or not
the worker keeps up, and a late send counts against the result. Two subscribers listen at once,
one read_uncommitted and one read_committed. Sender and subscribers share one clock, and only
note times while the run lasts.

Contenders are started anew with their settings for latency, and the same commit interval. Each
learns the history of the meters in a run, passes `agreement`, and gets one untimed run; the JVM is
warmed with a backlog first. They then take turns. A run is one reading each from as many meters as
fit its seconds, after a lead-in that is not counted. Percentiles are taken within a run, and a
figure is their median over the runs. Ratios are the other's p99 over Greycast's, so higher is
better. All is done at 4 partitions, and again, without the pass-through, at 32; those keys begin
with `partitions32_`.
"""

import contextlib
import gc
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from confluent_kafka import Consumer

from benchmarks.streaming import agreement, workers
from benchmarks.streaming.figures import ratio, rotated, spread
from benchmarks.streaming.job import BASE, MANY_PARTITIONS, Sizes
from benchmarks.streaming.load import Meters

# A finer one would keep a core busy with the broker's requests alone, whoever the contender is.
TICK = 0.01
LEAD_IN = 0.25  # seconds of load that are not counted, as the sender is still connecting
ISOLATIONS = ("uncommitted", "committed")
PERCENTILES = {"p50": 50, "p99": 99, "p999": 99.9}


def measure(sizes: Sizes, contenders: Sequence[str] = workers.CONTENDERS) -> dict[str, float]:
    figures = {"latency_readings_per_second": float(sizes.rate)}
    rivals = [name for name in contenders if name in workers.RIVALS]
    for case, entered in (BASE, contenders), (MANY_PARTITIONS, rivals):
        found = _at(case.partitions, sizes, entered)
        figures |= {case.prefix + key: value for key, value in found.items()}
    return figures


def _at(partitions: int, sizes: Sizes, contenders: Sequence[str]) -> dict[str, float]:
    meters = Meters(int(sizes.rate * (LEAD_IN + sizes.seconds)))

    def prepare(worker: workers.Worker) -> None:
        agreement.check(worker, meters)
        worker.warm_the_jvm(meters, sizes.jvm_readings)
        run(worker, meters, sizes.rate)

    runs: dict[str, list[dict[str, np.ndarray]]] = {name: [] for name in contenders}
    with workers.prepared(contenders, "latency", meters, prepare, partitions) as field:
        for turn in range(sizes.latency_runs):
            for worker in rotated(field, turn):
                runs[worker.name].append(run(worker, meters, sizes.rate))

    def percentile(name: str, isolation: str, share: float) -> list[float]:
        return [float(np.percentile(one[isolation], share)) for one in runs[name]]

    figures = {}
    for isolation in ISOLATIONS:
        for name in contenders:
            if name != "greycast" and "greycast" in runs:
                theirs, ours = (percentile(n, isolation, 99) for n in (name, "greycast"))
                figures |= ratio(f"p99_{isolation}_vs_{name}", theirs, ours)
        for name in contenders:
            for label, share in PERCENTILES.items():
                key = f"{name}_{isolation}_{label}_ms"
                figures |= spread(key, percentile(name, isolation, share))
    return figures


def run(worker: workers.Worker, meters: Meters, rate: int) -> dict[str, np.ndarray]:
    """The next hour of these meters: one reading each, so that a key names its reading."""
    topics, count = worker.topics, len(meters)
    ((keys, values),) = meters.readings(range(worker.hour, worker.hour + 1))
    worker.hour += 1
    producer = topics.producer({"linger.ms": 0, "socket.nagle.disable": True})
    producer.list_topics(topics.readings, 60)
    starts = topics.ends(topics.forecasts)
    give_up = threading.Event()
    with contextlib.ExitStack() as stack:
        gc.disable()
        stack.callback(gc.enable)
        consumers = [
            stack.enter_context(topics.subscriber(f"read_{i}", starts)) for i in ISOLATIONS
        ]
        pool = stack.enter_context(ThreadPoolExecutor())
        stack.callback(give_up.set)
        listeners = [pool.submit(_listen, consumer, count, give_up) for consumer in consumers]
        # The subscribers connect before the first reading is due.
        due = time.perf_counter() + 0.25 + TICK * (np.arange(count) // (rate * TICK))
        for key, value, moment in zip(keys, values, due.tolist(), strict=True):
            if (wait := moment - time.perf_counter()) > 0:
                time.sleep(wait)
            producer.produce(topics.readings, value, key)
        producer.flush()
        worker.wait_until(lambda: all(listener.done() for listener in listeners))
    arrivals = [listener.result() for listener in listeners]
    return {
        isolation: 1000 * (np.array([arrived[key] for key in keys]) - due)[int(rate * LEAD_IN) :]
        for isolation, arrived in zip(ISOLATIONS, arrivals, strict=True)
    }


def _listen(consumer: Consumer, count: int, give_up: threading.Event) -> dict[bytes, float]:
    arrived: dict[bytes, float] = {}
    while len(arrived) < count and not give_up.is_set():
        if (message := consumer.poll(0.1)) is not None:
            if message.error():
                raise RuntimeError(message.error())
            arrived[message.key()] = time.perf_counter()
    return arrived
