"""What a worker counts and times, for Prometheus and for the metrics topic."""

import bisect
import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.utils import floatToGoString

from greycast.inner import Floats

# name: (help, labels). Counted when their transaction commits, so a restore counts nothing twice.
COUNTERS = {
    "readings": ("Records of the readings topic, by what became of them", ("outcome",)),
    "signals": ("Records of the signals topic, by what became of them", ("outcome",)),
    "rejects": ("Records sent to the rejects topic", ("reason",)),
    "forecasts": ("Forecasts published, by the model that made them", ("horizon", "model")),
    "fallbacks": ("Forecasts made by another model than the one in the settings", ("horizon",)),
    "deliveries": ("Demand-response deliveries published", ()),
    "alerts": ("Alerts published", ("kind", "state")),
    "scored_slots": ("Closed slots that were compared with their forecast", ("horizon",)),
    "covered_slots": ("Scored slots that lay between p10 and p90", ("horizon",)),
    "absolute_error": ("Sum of |actual - forecast| over scored slots", ("horizon",)),
    "naive_absolute_error": ("The same sum for the naive forecast", ("horizon",)),
    "outlook_scored_slots": ("Closed slots that were compared with an outlook", ("lead",)),
    "outlook_covered_slots": ("Those that lay between its p10 and p90", ("lead",)),
    "outlook_absolute_error": ("Sum of |actual - outlook| over those slots", ("lead",)),
    "outlook_naive_absolute_error": ("The same sum for the naive forecast", ("lead",)),
    "input_bytes": ("Bytes of readings and signals read", ()),
    "state_bytes": ("Bytes written to the state topic", ()),
    "withheld_forecasts": ("Forecasts for slots longer past than publish_within", ()),
    "misplaced_readings": ("Records of the readings topic whose key is not their series", ()),
    "input_gaps": ("Times that reading could not go on where it had stopped", ("input", "cause")),
    "source_records": ("Records of the sources, by what became of them", ("topic", "outcome")),
    "source_readings": ("Readings in those records, by what became of them", ("topic", "outcome")),
    "restores": ("Times that a partition was opened from the state topic", ()),
}
GAUGES = {
    "lag": "Offsets of the readings topic and the sources that are not yet committed",
    "sources_waiting": "Sources that wait for their topic or their schema registry",
    "series": "Series held",
    "partitions": "Partitions assigned to this worker",
    "healthy": "0 while there is work and no progress",
    "ready": "1 while it is in the group with all its partitions restored",
}

Key = tuple[str, ...]  # a counter's name, then its label values

_ALWAYS: list[Key] = [
    *((name,) for name, (_, labels) in COUNTERS.items() if not labels),
    *(
        ("input_gaps", role, cause)
        for role in ("readings", "signals", "source")
        for cause in ("remade", "truncated", "deleted")
    ),
]


class Histogram:
    """Takes a batch of observations at once, which prometheus-client's own cannot."""

    def __init__(self, about: str, lowest: int, highest: int) -> None:
        decades = range(lowest, highest)
        self.about = about
        self.bounds = np.array([float(f"{m}e{d}") for d in decades for m in (1, 1.5, 2, 3, 5, 7)])
        self._listed = self.bounds.tolist()
        self.counts = np.zeros(len(self.bounds) + 1)
        self.total = 0.0

    def observe(self, seconds: float, weight: float = 1) -> None:
        self.counts[bisect.bisect_left(self._listed, seconds)] += weight
        self.total += seconds * weight

    def observe_sample(self, seconds: Floats, count: int) -> None:
        """`seconds` stands for `count` observations."""
        weights = (count + np.arange(len(seconds))) // len(seconds)
        self.counts += np.bincount(self.bounds.searchsorted(seconds), weights, len(self.counts))
        self.total += float(seconds @ weights)

    def quantile(self, share: float, counts: Floats) -> float | None:
        """Interpolated within its bucket, as Prometheus does. None if beyond the last."""
        below = np.cumsum(counts)
        at = int(below.searchsorted(share * below[-1]))
        if below[-1] == 0 or at == len(self.bounds):
            return None
        low, high = self.bounds[at - 1] if at else 0.0, self.bounds[at]
        return float(high - (high - low) * (below[at] - share * below[-1]) / counts[at])


@dataclass
class Tally:
    """Counts that wait for their transaction."""

    counts: Counter[Key] = field(default_factory=Counter)
    watched: dict[tuple[str, str], float] = field(default_factory=dict)  # by (series, quantity)


class Metrics:
    def __init__(self, known: list[Key]) -> None:
        """`known` counters start at zero, so that rates and alerts see their first increase."""
        self.counts: Counter[Key] = Counter(dict.fromkeys(known, 0))
        self.counts.update(dict.fromkeys(_ALWAYS, 0))
        self.gauges = dict.fromkeys(GAUGES, 0)
        self.watched: dict[tuple[str, str], float] = {}
        self.standing_alerts: Counter[str] = Counter()  # by kind
        self.kernel = Histogram("Engine time per forecast", -8, -1)
        self.batch = Histogram("Time to decode, forecast and encode one fetched batch", -5, 2)
        self.end_to_end = Histogram("From an input record's timestamp to its forecast's ack", -3, 3)
        self._histograms = {
            "kernel": self.kernel,
            "batch": self.batch,
            "end_to_end": self.end_to_end,
        }
        self._reported_at = time.monotonic()
        self._reported = {name: h.counts.copy() for name, h in self._histograms.items()}
        self._reported_readings = 0.0

    def add(self, tally: Tally) -> None:
        self.counts.update(tally.counts)
        self.watched |= tally.watched

    def collect(self) -> Iterator[Metric]:
        """What prometheus-client asks of a collector."""
        for name, (about, labels) in COUNTERS.items():
            counter = CounterMetricFamily(f"greycast_{name}", about, labels=labels)
            for values, count in self._by_labels(name).items():
                counter.add_metric(values, count)
            yield counter
        for name, about in GAUGES.items():
            yield GaugeMetricFamily(f"greycast_{name}", about, self.gauges[name])
        about = "Alerts that are raised and not yet cleared"
        standing = GaugeMetricFamily("greycast_standing_alerts", about, labels=("kind",))
        for kind in dict.fromkeys(kind for kind, _ in self._by_labels("alerts")):
            standing.add_metric((kind,), self.standing_alerts[kind])
        yield standing
        for name, histogram in self._histograms.items():
            bounds = map(floatToGoString, [*histogram.bounds, math.inf])
            buckets = list(zip(bounds, np.cumsum(histogram.counts).tolist(), strict=True))
            yield HistogramMetricFamily(
                f"greycast_{name}_seconds", histogram.about, buckets, histogram.total
            )
        if self.watched:
            about = "Of the series in `watch`: the last slot's load and forecast, and the next's"
            watched = GaugeMetricFamily("greycast_watched", about, labels=("series", "quantity"))
            for labels, value in self.watched.items():
                watched.add_metric(labels, value)
            yield watched

    def report(self, worker: str) -> dict[str, Any]:
        """A record for the metrics topic: totals, and rate and latency since the last one."""
        now, readings = time.monotonic(), self._by_label("readings")
        elapsed, self._reported_at = now - self._reported_at, now
        news = sum(readings.values()) - self._reported_readings
        self._reported_readings += news
        forecasts: Counter[str] = Counter()
        for (_, model), count in self._by_labels("forecasts").items():
            forecasts[model] += count
        latency = {}
        for name, histogram in self._histograms.items():
            recent, self._reported[name] = (
                histogram.counts - self._reported[name],
                histogram.counts.copy(),
            )
            latency[name] = {f"p{p}": histogram.quantile(p / 100, recent) for p in (50, 99)}
        return {
            "v": 1,
            "worker": worker,
            "time": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
            "readings": readings,
            "readings_per_second": news / elapsed,
            "forecasts": {model: count for model, count in forecasts.items() if count},
            "rejects": {reason: n for reason, n in self._by_label("rejects").items() if n},
            "lag": self.gauges["lag"],
            "series": self.gauges["series"],
            "latency_seconds": latency,
            "error": {h: self._error(h) for h, n in self._by_label("scored_slots").items() if n},
        }

    def _error(self, horizon: str) -> dict[str, float]:
        slots = self.counts["scored_slots", horizon]
        return {
            "slots": slots,
            "mae": self.counts["absolute_error", horizon] / slots,
            "naive_mae": self.counts["naive_absolute_error", horizon] / slots,
            "coverage": self.counts["covered_slots", horizon] / slots,
        }

    def _by_labels(self, name: str) -> dict[Key, int]:
        return {key[1:]: count for key, count in self.counts.items() if key[0] == name}

    def _by_label(self, name: str) -> dict[str, int]:
        return {label: count for (label,), count in self._by_labels(name).items()}
