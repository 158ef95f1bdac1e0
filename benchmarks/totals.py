"""What totals add to the cost of a million meters.

Two workers restore the same meters and take turns on the same hours, timed as `workers`
describes. One has a topology file that puts a hundred meters in each feeder, and a hundred
feeders in each substation. Its CPU includes the partial sums' way through Kafka and the totals'
own forecasts. In the `scattered` turns the meters come in a new order, so that few in a fetch
share a feeder. Memory is the difference in resident size once both have settled. Lower is better.
"""

import contextlib
import time

import numpy as np
import orjson

from benchmarks.streaming import workers
from benchmarks.streaming.broker import local_kafka
from benchmarks.streaming.figures import rotated
from benchmarks.streaming.job import Sizes
from benchmarks.streaming.load import Meters, hour_start
from benchmarks.streaming.workers import Run, Worker

EACH = 100
SETTLE = 12  # seconds, in which a worker that has caught up hands freed memory back
TURNS = {"": 4, "scattered_": 4}


def measure(sizes: Sizes) -> dict[str, float]:
    meters = Meters(sizes.many_meters)
    feeders = -(-len(meters) // EACH)
    with local_kafka() as broker, contextlib.ExitStack() as stack:
        file = broker.directory / "members.csv"
        with file.open("wb") as rows:
            rows.write(b"member,total\n")
            rows.writelines(b"%b,feeder-%d\n" % (k, n // EACH) for n, k in enumerate(meters.keys))
            rows.writelines(b"feeder-%d,substation-%d\n" % (n, n // EACH) for n in range(feeders))
        plain, summing = (
            stack.enter_context(workers.start(broker, "greycast", "throughput", settings, meters))
            for settings in ("", f"topology = {orjson.dumps(str(file)).decode()}")
        )
        _wait_for_the_recount(summing, feeders)
        figures = {"totals": float(feeders + -(-feeders // EACH))}
        for case, turns in TURNS.items():
            runs: dict[Worker, list[Run]] = {plain: [], summing: []}
            for turn in range(turns):
                before = summing.topics.ends(summing.topics.forecasts)
                for worker in rotated(list(runs), turn):
                    runs[worker].append(worker.next_hours(meters, 1, shuffled=bool(case)))
            _check_sums(summing, meters, before)
            without, with_totals = (Run.total(own) for own in runs.values())
            figures[f"totals_{case}cpu_us_per_reading"] = (
                1e6 * with_totals.cpu_seconds / with_totals.readings
            )
            figures[f"totals_{case}cost_over_plain"] = with_totals.cpu_seconds / without.cpu_seconds
        time.sleep(SETTLE)
        resident = [worker.process.memory_info().rss for worker in (plain, summing)]
        return figures | {"totals_bytes_per_meter": (resident[1] - resident[0]) / len(meters)}


def _wait_for_the_recount(worker: Worker, feeders: int) -> None:
    """New totals begin with their members' last day, which is not what is timed."""
    topics = worker.topics
    worker.wait_until(lambda: sum(topics.ends(topics.forecasts)) > 24 * feeders)
    while True:
        before = topics.ends(topics.forecasts), topics.ends(topics.readings)
        time.sleep(1)
        if (topics.ends(topics.forecasts), topics.ends(topics.readings)) == before:
            return


def _check_sums(worker: Worker, meters: Meters, since: list[int]) -> None:
    """The substations' last slot must add up to all meters' load."""
    records = worker.topics.forecasts_since(since)
    forecasts = [orjson.loads(value) for key, value in records if key.startswith(b"substation")]
    summed = sum(f["last"] for f in forecasts if f["start"] == hour_start(worker.hour))
    if not np.isclose(summed, meters.load(worker.hour - 1).sum(), rtol=1e-12):
        raise worker.failure(f"added the meters up to {summed}")
