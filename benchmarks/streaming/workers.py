"""Runs a contender as one process, hands it backlogs, and reads its CPU time.

A backlog is written inside a Kafka transaction, which an exactly-once worker cannot read. The
clock starts as that transaction commits, with the load generator idle, and stops when the
worker has committed the offset of the last reading. CPU is user plus system time of the whole
process, all threads and any children, over that span and until the process is quiet again, so
that a snapshot or a collection set off by the last commit is not free.
"""

import contextlib
import http.client
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Literal

import psutil

from benchmarks.streaming.broker import local_kafka
from benchmarks.streaming.java import jvm
from benchmarks.streaming.job import COMMIT_MS, HISTORY, PARTITIONS
from benchmarks.streaming.load import Meters, Records
from benchmarks.streaming.seeding import store_history
from benchmarks.streaming.topics import Topics
from greycast_stream.settings import load_settings
from greycast_stream.tools.broker import LocalBroker
from greycast_stream.tools.broker.local import free_port

RIVALS = ("greycast", "quix", "kafka_streams")
CONTENDERS = (*RIVALS, "passthrough")
GREYCASTS = {"greycast": "greycast_stream", "sampled": "benchmarks.streaming.sampler"}  # modules
ROOT = Path(__file__).parents[2]
PATIENCE = 400  # seconds; enough to compile kernels on a slow machine
MOST_HOURS = 200

Goal = Literal["throughput", "latency"]


@dataclass(frozen=True)
class Run:
    readings: int
    cpu_seconds: float
    wall_seconds: float
    snapshots: int = 0  # of a partition each, where they were counted

    @staticmethod
    def total(runs: Iterable["Run"]) -> "Run":
        return Run(*map(sum, zip(*map(astuple, runs), strict=True)))


class Worker:
    def __init__(self, name: str, topics: Topics, process: psutil.Popen, log: Path) -> None:
        self.name = name
        self.topics = topics
        self.group = topics.prefix + "forecaster"
        self.process = process
        self.hour = HISTORY  # the next to be sent
        self.start_seconds = 0.0  # until it was ready
        self.log = log

    def warm(self, meters: Meters) -> None:
        self.work(meters.history())

    def warm_the_jvm(self, meters: Meters, cold_readings: int) -> None:
        if self.name == "kafka_streams":
            self.next_hours(meters, -(-jvm().readings_to_warm(cold_readings) // len(meters)))

    def next_hours(self, meters: Meters, count: int, shuffled: bool = False) -> Run:
        """Every meter's readings for the next hours, as one backlog."""
        hours = range(self.hour, self.hour + count)
        self.hour += count
        before = sum(self.topics.ends(self.topics.forecasts))
        run = self.work(meters.readings(hours, shuffled))
        # Commit markers take offsets too, so this is a floor; `agreement` counts exactly.
        if sum(self.topics.ends(self.topics.forecasts)) - before < run.readings:
            raise self.failure("wrote fewer forecasts than it read readings")
        return run

    def hours_to_a_snapshot(self, meters: Meters, count: int, shuffled: bool = False) -> Run:
        """Backlogs of `count` hours, until Greycast has saved a snapshot of every partition.

        Its CPU is counted from first to last, and so also while it waits for the next backlog.
        """
        read, cpu = self.topics.ends(self.topics.state), self._cpu_seconds()
        runs, snapshots = [], Counter[int]()
        while len(snapshots) < self.topics.partitions:
            if len(runs) * count > MOST_HOURS:
                raise self.failure(f"did not save a snapshot in {MOST_HOURS} hours of readings")
            runs.append(self.next_hours(meters, count, shuffled))
            snapshots += self.topics.snapshots_since(read)
        cpu = self._cpu_seconds_once_quiet() - cpu
        return replace(Run.total(runs), cpu_seconds=cpu, snapshots=snapshots.total())

    def work(self, backlog: Iterable[Records]) -> Run:
        topics = self.topics
        before = topics.ends(topics.readings)
        count = topics.stage(backlog)
        ends = topics.ends(topics.readings)
        if any(done > end for done, end in zip(topics.committed(self.group), before, strict=True)):
            raise self.failure("read uncommitted input, so it is not exactly-once")
        # A partition that got no reading may end in a marker, which a worker need not pass.
        ends = [end if end > earlier else 0 for end, earlier in zip(ends, before, strict=True)]
        cpu, wall = self._cpu_seconds(), time.perf_counter()
        topics.release()
        self.wait_until(lambda: all(map(int.__ge__, topics.committed(self.group), ends)))
        wall = time.perf_counter() - wall
        return Run(count, self._cpu_seconds_once_quiet() - cpu, wall)

    def _cpu_seconds(self) -> float:
        family = [self.process, *self.process.children(recursive=True)]
        return sum(sum(process.cpu_times()[:4]) for process in family)

    def _cpu_seconds_once_quiet(self) -> float:
        now = self._cpu_seconds()
        for _ in range(100):
            time.sleep(0.1)
            before, now = now, self._cpu_seconds()
            if now - before < 0.025:
                break
        return now

    def wait_until(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if self.process.poll() is not None:
                raise self.failure("ended")
            if time.monotonic() > deadline:
                raise self.failure(f"did not finish in {PATIENCE} s")
            time.sleep(0.02)

    def failure(self, what: str) -> RuntimeError:
        return RuntimeError(f"{self.name} {what}\n{self.log.read_text()[-3000:]}")


@contextlib.contextmanager
def start(
    broker: LocalBroker,
    name: str,
    goal: Goal,
    settings: str = "",
    known: Meters | None = None,
    partitions: int = PARTITIONS,
) -> Iterator[Worker]:
    """A contender on topics of its own, once it is in its group.

    Greycast gets `settings` as its TOML, and finds the history of the `known` meters in its state.
    """
    topics = Topics(broker.address, name, partitions)
    folder = broker.directory / (topics.prefix + "worker")
    folder.mkdir()
    log, probes = folder / "log", f"127.0.0.1:{free_port()}"
    arguments = [topics.address, topics.prefix, str(COMMIT_MS), goal, str(folder)]
    if name in GREYCASTS:
        flags = _set_up_greycast(topics, folder, settings, known)
        running = python(GREYCASTS[name], ["run", "--http", probes, *flags], log)
    elif name == "kafka_streams":
        running, log = jvm().running(arguments), jvm().log
    else:
        running = python(f"benchmarks.streaming.peers.{name}", arguments, log)
    began = time.monotonic()
    with contextlib.closing(topics):
        with running as process:
            worker = Worker(name, topics, process, log)
            worker.wait_until(lambda: topics.members(worker.group))
            if name in GREYCASTS:
                worker.wait_until(lambda: _is_ready(probes))
            worker.start_seconds = time.monotonic() - began
            yield worker
        topics.delete()


@contextlib.contextmanager
def python(module: str, arguments: Sequence[str], log: Path) -> Iterator[psutil.Popen]:
    # Settings from the caller's environment must reach no contender, nor link Quix to its cloud.
    environment = {
        key: value
        for key, value in os.environ.items()
        if not key.upper().startswith(("GREYCAST_", "QUIX"))
    }
    command = [sys.executable, "-m", module, *arguments]
    with log.open("wb") as output:
        process = psutil.Popen(command, cwd=ROOT, env=environment, stdout=output, stderr=output)
    try:
        yield process
    finally:
        if process.poll() is None:
            process.kill()
        process.wait()


@contextlib.contextmanager
def prepared(
    names: Sequence[str],
    goal: Goal,
    meters: Meters,
    prepare: Callable[[Worker], None],
    partitions: int = PARTITIONS,
) -> Iterator[list[Worker]]:
    """Contenders that know the meters' history. They `prepare` side by side, untimed."""
    with local_kafka() as broker, contextlib.ExitStack() as stack:

        def ready(name: str) -> Worker:
            worker = stack.enter_context(start(broker, name, goal, "", meters, partitions))
            if name not in GREYCASTS:
                worker.warm(meters)
            prepare(worker)
            return worker

        with ThreadPoolExecutor() as pool:
            field = list(pool.map(ready, names))
        yield field


def _set_up_greycast(
    topics: Topics, folder: Path, settings: str, known: Meters | None
) -> list[str]:
    """Write its settings and its state. Returns the flags that lead to them."""
    config = folder / "greycast.toml"
    config.write_text(f'commit_interval = "{COMMIT_MS}ms"\n{settings}')
    if known:
        flags = {"brokers": topics.address, "prefix": topics.prefix}
        store_history(topics, load_settings(config, flags, environment={}), known)
    return ["--config", str(config), "--brokers", topics.address, "--prefix", topics.prefix]


def _is_ready(probes: str) -> bool:
    with contextlib.closing(http.client.HTTPConnection(probes, timeout=60)) as connection:
        connection.request("GET", "/readyz")
        return connection.getresponse().status == 200
