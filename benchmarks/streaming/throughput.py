"""Readings per CPU-second of the worker, with wall throughput beside it.

All contenders start, learn every meter's history and pass `agreement`; the JVM first gets an
untimed backlog to warm it. They then take turns, in an order that changes from run to run, while
the others idle; `workers` says how a turn is timed. Greycast's turn goes on until it has saved a
snapshot of every partition, so that no turn is spared them. The peers write their state with
every commit, and their turn is one backlog: four hours of all meters, and for Quix Streams an
hour of half of them, which takes it about as long. `agreement` is checked again at the end.

The base case has two turns. A figure is all their readings over all their CPU, and `_min` and
`_max` are single turns. Each added case has one turn, before which the JVM is warmed to it, and
its keys have a prefix: `lz4_` input, meters `shuffled_` each hour, `small_batches_` of ten
records, and `partitions32_`. The broker's CPU is counted for nobody. Wall throughput shares the
machine with the broker, so it understates every contender.
"""

from collections.abc import Callable, Sequence

from benchmarks.streaming import agreement, workers
from benchmarks.streaming.figures import ratio, rotated, spread
from benchmarks.streaming.job import BASE, MANY_PARTITIONS, OTHER_PRODUCERS, Case, Sizes
from benchmarks.streaming.load import Meters
from benchmarks.streaming.workers import Run, Worker


def measure(sizes: Sizes, contenders: Sequence[str] = workers.CONTENDERS) -> dict[str, float]:
    on_four = _cases(sizes, contenders, (BASE, *OTHER_PRODUCERS))
    return on_four | _cases(
        sizes, [c for c in contenders if c in workers.RIVALS], [MANY_PARTITIONS]
    )


def _cases(sizes: Sizes, contenders: Sequence[str], cases: Sequence[Case]) -> dict[str, float]:
    """Cases with as many partitions share their workers."""
    meters, half, tenth = (Meters(sizes.meters // share) for share in (1, 2, 10))

    def prepare(worker: Worker) -> None:
        worker.warm_the_jvm(meters, sizes.jvm_readings)
        agreement.check(worker, half if worker.name == "quix" else meters)

    def turn(worker: Worker, case: Case) -> Run:
        if worker.name == "greycast":
            return worker.hours_to_a_snapshot(meters, sizes.hours, case.shuffled)
        if worker.name == "quix":
            return worker.next_hours(half, 1, case.shuffled)
        if case in OTHER_PRODUCERS:
            worker.next_hours(meters, 1, case.shuffled)
        return worker.next_hours(meters, sizes.hours, case.shuffled)

    figures = {}
    with workers.prepared(contenders, "throughput", meters, prepare, cases[0].partitions) as field:
        for case in cases:
            entered = [one for one in field if case == BASE or one.name in workers.RIVALS]
            runs: dict[str, list[Run]] = {worker.name: [] for worker in entered}
            for worker in entered:
                worker.topics.stage_with(case.producer)
            for number in range(sizes.runs if case == BASE else 1):
                for worker in rotated(entered, number):
                    runs[worker.name].append(turn(worker, case))
            figures |= {case.prefix + key: value for key, value in _figures(runs).items()}
        for worker in field:
            agreement.check(worker, tenth)
    return figures


def _figures(runs: dict[str, list[Run]]) -> dict[str, float]:
    def speed(run: Run) -> float:
        return run.readings / run.cpu_seconds

    def overall(key: str, name: str, of: Callable[[Run], float]) -> dict[str, float]:
        return spread(key, list(map(of, runs[name]))) | {key: of(totals[name])}

    figures, totals = {}, {name: Run.total(turns) for name, turns in runs.items()}
    for name in runs:
        if name != "greycast" and "greycast" in runs:
            key = f"throughput_vs_{name}"
            figures |= ratio(key, *(list(map(speed, runs[one])) for one in ("greycast", name)))
            figures[key] = speed(totals["greycast"]) / speed(totals[name])
    for name in runs:
        figures |= overall(f"{name}_readings_per_cpu_second", name, speed)
    for name in runs:
        key = f"{name}_readings_per_wall_second"
        figures |= overall(key, name, lambda run: run.readings / run.wall_seconds)
    if ours := totals.get("greycast"):
        figures |= {"greycast_readings": ours.readings, "greycast_snapshots": ours.snapshots}
    return figures
