"""The one job that every contender does, and its sizes.

Read JSON readings of hourly meters from `<prefix>readings`. Keep each meter's last 28 hours in
state that can be recovered from Kafka. For each reading, write one GMD(1,2) forecast of the next
hour to `<prefix>forecasts`. Do all this exactly once, in one process, with the same partitions
and the same commit interval. The peers get the history beforehand, as one record of `values` a
meter, and Greycast finds it in its state.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

HOUR = 3600
HISTORY = 28  # the window of four hours, and the same hours a day earlier
PARTITIONS = 4
COMMIT_MS = 100  # Kafka Streams' own default under exactly-once


@dataclass(frozen=True)
class Case:
    """A way for the readings to arrive."""

    prefix: str = ""  # of its figures' keys
    partitions: int = PARTITIONS
    producer: dict[str, object] = field(default_factory=dict)  # librdkafka's settings
    shuffled: bool = False  # meters report in a new order each hour


BASE = Case()
MANY_PARTITIONS = Case("partitions32_", partitions=32)
OTHER_PRODUCERS = (
    Case("lz4_", producer={"compression.type": "lz4"}),
    Case("shuffled_", shuffled=True),
    Case("small_batches_", producer={"batch.num.messages": 10}),
)


@dataclass(frozen=True)
class Sizes:
    meters: int = 100_000
    runs: int = 2
    hours: int = 4  # in a backlog of `throughput`
    jvm_readings: int = 1_400_000  # untimed; the JVM's cost levels off after about 1,200,000
    rate: int = 2_000  # readings a second, in `latency`
    seconds: int = 2
    latency_runs: int = 7
    many_meters: int = 1_000_000
    scale_hours: int = 4  # in a turn of `scale`; one for the many meters
    signals: int = 10_000
    scada_points: int = 500


QUICK = Sizes(
    meters=2_000,
    hours=12,
    jvm_readings=8_000,
    rate=500,
    seconds=1,
    latency_runs=2,
    many_meters=20_000,
    signals=200,
    scada_points=10,
)


def iso(time: int) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def forecast(series: str, start: str, history: Sequence[float]) -> dict[str, object]:
    """The output record for the hour that follows `history`."""
    value = gmd12(history) if len(history) == HISTORY else math.nan
    served = 0 < value < math.inf
    if not served:
        value = history[-1]
    return {
        "v": 1,
        "series": series,
        "horizon": "next",
        "start": start,
        "seconds": HOUR,
        "model": "gmd12" if served else "naive",
        "baseline": value,
        "value": value,
        "last": history[-1],
        "quality": "ok",
        "revision": 0,
    }


def gmd12(history: Sequence[float]) -> float:
    """Fit x(k) = −a·z(k) + b·R(k) to the last four hours and step once; NaN if it is singular.

    Unrolled, because for three equations plain floats are far quicker than numpy.
    """
    x1, x2, x3, x4 = history[-4:]
    z2 = x1 + x2 / 2
    z3 = x1 + x2 + x3 / 2
    z4 = x1 + x2 + x3 + x4 / 2
    r2 = history[0] + history[1]
    r3 = r2 + history[2]
    r4 = r3 + history[3]
    r5 = r4 + history[4]
    zz = z2 * z2 + z3 * z3 + z4 * z4
    zr = z2 * r2 + z3 * r3 + z4 * r4
    rr = r2 * r2 + r3 * r3 + r4 * r4
    zx = z2 * x2 + z3 * x3 + z4 * x4
    rx = r2 * x2 + r3 * x3 + r4 * x4
    try:
        determinant = zz * rr - zr * zr
        a = (zr * rx - rr * zx) / determinant
        b = (zz * rx - zr * zx) / determinant
        c = b / a
        return (x1 - c * r5) * math.exp(-4 * a) - (x1 - c * r4) * math.exp(-3 * a) + c * (r5 - r4)
    except (ZeroDivisionError, OverflowError):
        return math.nan
