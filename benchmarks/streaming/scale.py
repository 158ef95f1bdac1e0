"""Greycast alone: what more meters, live signals and SCADA samples do to its cost.

Four workers restore their meters' history, and take turns, timed as `workers` describes:

- `base` does the job of `throughput`.
- `million` does it for ten times the meters. Each backlog is the top of the hour: every meter's
  reading appears at once. `million_lost_place` is 1 if the worker's member id in its group changed
  between start and end. Memory is resident size above that of a worker that is ready and
  empty, over the meters: at the end, and at the peak of the timed turns.
  `million_restore_peak_over_settled` is the process's highest resident size up to being ready,
  as Linux records it, over its size then; `_above_idle` leaves the empty worker out of both.
- `signals` has live signals in force for every timed hour. Half are prices for one meter by name,
  half are incentives for ten meters by a glob.
- `scada` gets a sample of each point every second, for an hour in all, so each closes one slot.

The hourly turns all end before a snapshot is due; `throughput` counts snapshots. A cost
is all CPU over all readings, and `_min` and `_max` are single turns. For cost ratios, lower is
better.
"""

import contextlib
import math
import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import orjson
import psutil

from benchmarks.streaming import agreement, workers
from benchmarks.streaming.broker import local_kafka
from benchmarks.streaming.figures import rotated, spread
from benchmarks.streaming.job import HISTORY, HOUR, Sizes
from benchmarks.streaming.load import Meters, hour_start
from benchmarks.streaming.workers import Run, Worker

RESPONSE = "[response]\nreference_price = 500\n"
LEAD_SECONDS = 120  # of untimed samples; they put the slot's close, after its grace, in a turn


def measure(sizes: Sizes) -> dict[str, float]:
    meters, many, points = map(Meters, (sizes.meters, sizes.many_meters, sizes.scada_points))
    with local_kafka() as broker, contextlib.ExitStack() as stack:

        def start(known: Meters | None, settings: str = "") -> Worker:
            worker = workers.start(broker, "greycast", "throughput", settings, known)
            return stack.enter_context(worker)

        with ThreadPoolExecutor() as pool:
            base, signalled, scada = pool.map(start, (meters, meters, None), ("", RESPONSE, ""))
        million = start(many)
        idle = scada.process.memory_info().rss
        restoring, settled = _highest_resident(million.process), million.process.memory_info().rss
        place = million.topics.members(million.group)
        scada.warm(points)
        _announce(signalled, meters, sizes.signals)
        agreement.check(base, meters)
        first_sample = HISTORY * HOUR + LEAD_SECONDS
        scada.work(points.samples(range(HISTORY * HOUR, first_sample)))
        before_samples = scada.topics.ends(scada.topics.forecasts)

        span = -(-HOUR // sizes.runs)
        spans = (range(s, s + span) for s in range(first_sample, first_sample + HOUR, span))
        turns: dict[str, Callable[[], Run]] = {
            "base": partial(base.next_hours, meters, sizes.scale_hours),
            "million": partial(million.next_hours, many, 1),
            "signals": partial(signalled.next_hours, meters, sizes.scale_hours),
            "scada": lambda: scada.work(points.samples(next(spans))),
        }
        runs: dict[str, list[Run]] = {name: [] for name in turns}
        with _resident_sizes(million.process) as resident:
            for turn in range(sizes.runs):
                for name in rotated(list(turns), turn):
                    runs[name].append(turns[name]())

        closed = scada.topics.forecasts_since(before_samples)
        if sorted(key for key, _ in closed) != points.keys:
            raise scada.failure(f"wrote {len(closed)} forecasts for {len(points)} sampled points")
        agreement.check(million, points)
        return _costs(runs) | {
            "million_meters": float(len(many)),
            "million_bytes_per_series": (resident[-1] - idle) / len(many),
            "million_peak_bytes_per_series": (max(resident) - idle) / len(many),
            "million_restore_peak_over_settled": restoring / settled,
            "million_restore_peak_over_settled_above_idle": (restoring - idle) / (settled - idle),
            "million_idle_megabytes": idle / 1e6,
            "million_seconds_per_hour": sum(run.wall_seconds for run in runs["million"])
            / sizes.runs,
            "million_start_seconds": million.start_seconds,
            "million_lost_place": float(million.topics.members(million.group) != place),
        }


def _announce(worker: Worker, meters: Meters, count: int) -> None:
    """Send the signals, and see that they move exactly the forecasts of their targets."""
    producer = worker.topics.producer({})
    targeted = set()
    for number in range(count):
        first = number * len(meters) // count // 10 * 10
        by_glob = number % 2
        names = [key.decode() for key in meters.keys[first : first + (10 if by_glob else 1)]]
        signal = {
            "id": f"signal-{number}",
            "type": "incentive" if by_glob else "price",
            "target": names[0][:-1] + "*" if by_glob else names[0],
            # An hour on, so that no forecast already made is revised.
            "start": hour_start(worker.hour + 1),
            "seconds": 48 * HOUR,
            "value": 50 + number % 40 + (0 if by_glob else 500),
        }
        producer.produce(worker.topics.prefix + "signals", orjson.dumps(signal), signal["id"])
        targeted.update(names)
    producer.flush()
    worker.next_hours(meters, 1)
    forecasts = agreement.next_forecasts(worker, meters)
    moved = {one["series"] for one in forecasts if one["value"] != one["baseline"]}
    if moved != targeted:
        raise worker.failure(f"adjusted {len(moved)} meters, not the {len(targeted)} targeted")


def _highest_resident(process: psutil.Process) -> float:
    """The kernel's own high-water mark, which no short peak escapes. NaN where there is none."""
    status = Path(f"/proc/{process.pid}/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text() if status.exists() else "")
    return 1024 * int(found[1]) if found else math.nan


@contextlib.contextmanager
def _resident_sizes(process: psutil.Process) -> Iterator[list[int]]:
    """Resident bytes every 50 ms, and once more at the end."""
    sizes, done = [], threading.Event()

    def sample() -> None:
        while not done.wait(0.05):
            sizes.append(process.memory_info().rss)

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield sizes
    finally:
        done.set()
        sampler.join()
    sizes.append(process.memory_info().rss)


def _costs(runs: dict[str, list[Run]]) -> dict[str, float]:
    def cost(turns: list[Run]) -> float:
        return 1e6 * sum(run.cpu_seconds for run in turns) / sum(run.readings for run in turns)

    figures = {}
    for name, turns in runs.items():
        key = f"{name}_cpu_us_per_reading"
        figures |= spread(key, [cost([run]) for run in turns]) | {key: cost(turns)}
    for name in ("million", "signals", "scada"):
        figures[f"{name}_cost_over_base"] = cost(runs[name]) / cost(runs["base"])
    return figures
