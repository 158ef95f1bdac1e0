"""Percent of a Greycast worker's CPU in each of the parts that `sampler` names.

`backlog` is a turn of `throughput`, and `steady` the runs of `latency`.
"""

import json
import signal

from benchmarks.streaming import latency, workers
from benchmarks.streaming.broker import local_kafka
from benchmarks.streaming.job import Sizes
from benchmarks.streaming.load import Meters
from benchmarks.streaming.sampler import MARK


def measure(sizes: Sizes) -> dict[str, float]:
    fleet, some = Meters(sizes.meters), Meters(sizes.rate * sizes.seconds)
    with (
        local_kafka() as broker,
        workers.start(broker, "sampled", "throughput", known=fleet) as worker,
    ):
        _percents(worker)
        worker.hours_to_a_snapshot(fleet, sizes.hours)
        figures = {f"backlog_{part}": share for part, share in _percents(worker).items()}
        for _ in range(sizes.latency_runs):
            latency.run(worker, some, sizes.rate)
        return figures | {f"steady_{part}": share for part, share in _percents(worker).items()}


def _percents(worker: workers.Worker) -> dict[str, float]:
    """Since the last call."""

    def reports() -> list[str]:
        return [line for line in worker.log.read_text().splitlines() if line.startswith(MARK)]

    earlier = len(reports())
    worker.process.send_signal(signal.SIGUSR1)
    worker.wait_until(lambda: len(reports()) > earlier)
    seconds = json.loads(reports()[-1].removeprefix(MARK))
    return {part: 100 * seconds[part] / sum(seconds.values()) for part in sorted(seconds)}
