"""Readings per CPU-second from nested JSON to forecasts, beside Quix Streams.

The job is that of `benchmarks.streaming.job`, on a fifth of the meters, but each reading comes as
a Telegraf metric: it is filtered by name, and has its meter in a tag, watts in a field, and
nanoseconds. Greycast reads it through a source, so its CPU includes writing each reading to the
readings topic and fetching it again. Each has two turns, timed and checked as in `throughput`.
"""

import contextlib
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import orjson

from benchmarks.streaming import agreement, workers
from benchmarks.streaming.broker import local_kafka
from benchmarks.streaming.figures import ratio, rotated, spread
from benchmarks.streaming.job import COMMIT_MS, HISTORY, HOUR, Sizes
from benchmarks.streaming.load import START, Meters, Records
from benchmarks.streaming.topics import Topics
from benchmarks.streaming.workers import Run, Worker
from greycast_stream.tools.broker import LocalBroker

SOURCE = """
[[source]]
topic = "{topic}"
where = {{ name = "power" }}
series = "tags.meter"
time = "timestamp"
value = "fields.value"
values = "fields.values"
scale = 0.001
default_seconds = "1h"
"""
_METRIC = b'{"fields":{"%b":%b},"name":"power","tags":{"host":"gw-1","meter":"%b"},"timestamp":%d}'


class NestedMeters(Meters):
    def history(self) -> Iterator[Records]:
        yield self._metrics(b"values", self.window(HISTORY - 1), 0)

    def readings(self, hours: range, shuffled: bool = False) -> Iterator[Records]:
        return (self._metrics(b"value", self.load(hour), hour) for hour in hours)

    def _metrics(self, field: bytes, load: np.ndarray, hour: int) -> Records:
        watts, stamp = np.rint(load * 1000).astype(int).tolist(), (START + hour * HOUR) * 10**9
        pairs = zip(watts, self.keys, strict=True)
        return self.keys, [_METRIC % (field, orjson.dumps(w), key, stamp) for w, key in pairs]


class SourceWorker(Worker):
    """Greycast, with its backlogs sent to the readings topic of `inlet`, which is its source."""

    def __init__(self, worker: Worker, inlet: Topics) -> None:
        super().__init__(worker.name, worker.topics, worker.process, worker.log)
        self._inlet = inlet

    def work(self, backlog: Iterable[Records]) -> Run:
        count = self._inlet.stage(backlog)
        ends = self._inlet.ends(self._inlet.readings)
        cpu, wall = self._cpu_seconds(), time.perf_counter()
        self._inlet.release()
        self.wait_until(lambda: all(map(int.__ge__, self._inlet.committed(self.group), ends)))
        # Each partition of the readings now ends in a commit marker, which needs no work.
        ends = [end - 1 for end in self.topics.ends(self.topics.readings)]
        self.wait_until(lambda: all(map(int.__ge__, self.topics.committed(self.group), ends)))
        wall = time.perf_counter() - wall
        return Run(count, self._cpu_seconds_once_quiet() - cpu, wall)


@contextlib.contextmanager
def _greycast(broker: LocalBroker) -> Iterator[Worker]:
    with contextlib.closing(Topics(broker.address, "source")) as inlet:
        settings = SOURCE.format(topic=inlet.readings)
        with workers.start(broker, "greycast", "throughput", settings) as worker:
            yield SourceWorker(worker, inlet)
        inlet.delete()


@contextlib.contextmanager
def _quix(broker: LocalBroker) -> Iterator[Worker]:
    with contextlib.closing(Topics(broker.address, "quix")) as topics:
        folder = broker.directory / (topics.prefix + "worker")
        folder.mkdir()
        arguments = [broker.address, topics.prefix, str(COMMIT_MS), str(folder)]
        with workers.python("benchmarks.sources.quix", arguments, folder / "log") as process:
            worker = Worker("quix", topics, process, folder / "log")
            worker.wait_until(lambda: topics.members(worker.group))
            yield worker
        topics.delete()


def measure(sizes: Sizes) -> dict[str, float]:
    meters = NestedMeters(sizes.meters // 5)
    runs: dict[str, list[Run]] = {"greycast": [], "quix": []}
    with local_kafka() as broker, contextlib.ExitStack() as stack:

        def ready(start) -> Worker:
            worker = stack.enter_context(start(broker))
            worker.warm(meters)
            agreement.check(worker, meters)
            return worker

        with ThreadPoolExecutor() as pool:
            field = list(pool.map(ready, (_greycast, _quix)))
        for number in range(2):
            for worker in rotated(field, number):
                if worker.name == "quix":
                    run = worker.next_hours(meters, 2)
                else:
                    run = worker.hours_to_a_snapshot(meters, 2 * sizes.hours)
                runs[worker.name].append(run)
        for worker in field:
            agreement.check(worker, NestedMeters(len(meters) // 10))

    speeds = {name: [run.readings / run.cpu_seconds for run in own] for name, own in runs.items()}
    figures = ratio("source_throughput_vs_quix", speeds["greycast"], speeds["quix"])
    for name, own in speeds.items():
        figures |= spread(f"source_{name}_readings_per_cpu_second", own)
    return figures
