"""What the Engine gives back."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from greycast.compiling.jit import Bytes, Floats, Ints, Records
from greycast.models.table import MODEL_NAMES
from greycast.outcomes import OUTCOMES, QUALITIES
from greycast.readings import Names

_NONE: Mapping[str, Any] = MappingProxyType({})


# Programs unpack these tuples, so their fields never change. What is added is an attribute.
class _Forecast(NamedTuple):
    series: str
    start: datetime
    seconds: int
    model: str
    baseline: float
    value: float
    last: float
    p10: float | None
    p90: float | None
    quality: str
    revision: int


class Forecast(_Forecast):
    """One slot. `p10` and `p90` are None until they are calibrated."""

    quantiles: Mapping[str, float] = _NONE  # the others in the settings, by names such as "p95"


class _DayForecast(NamedTuple):
    series: str
    start: datetime
    seconds: int
    model: str
    baseline: Floats
    value: Floats
    last: float
    p10: Floats | None
    p90: Floats | None
    quality: str
    revision: int


class DayForecast(_DayForecast):
    """A local day: arrays with an element for each slot of `seconds` from `start`."""

    quantiles: Mapping[str, Floats] = _NONE


class Outlook(_DayForecast):
    """The slots after the last closed one, with the fields of a `DayForecast`.

    The capacities are None unless some slot has one, and NaN in a slot that has none.
    """

    quantiles: Mapping[str, Floats] = _NONE
    risk: Floats | None = None  # the chance that a slot is beyond either capacity
    capacity: Floats | None = None
    export_risk: Floats | None = None  # the part of `risk` that is reverse flow
    export_capacity: Floats | None = None


@dataclass(frozen=True)
class Alert:
    """A warning as it is raised, updated or cleared. What its kind does not have is None."""

    id: str
    series: str
    kind: str  # overload, export, silent or frozen
    state: str  # raised, updated or cleared
    start: datetime
    seconds: int
    capacity: float | None = None
    peak: float | None = None
    risk: float | None = None
    shed: float | None = None
    incentive: float | None = None
    meters: int | None = None  # how many an alert for the series `*` stands for
    examples: tuple[str, ...] | None = None
    reason: str | None = None  # expired or reconfigured, if it is cleared though it may still hold


def alert_id(series: str, kind: str, start: int) -> str:
    return f"{series}/{kind}/{instant(start):%Y-%m-%dT%H:%M:%SZ}"


class Delivery(NamedTuple):
    """Mean power over an event that has ended, as metered and by two baselines."""

    series: str
    event: str
    start: datetime
    seconds: int
    actual: float
    baseline: float
    like_days_baseline: float | None
    like_days: int


@dataclass(frozen=True, slots=True)
class NextForecasts:
    """Next-slot forecasts as columns; iterating gives each as a `Forecast`."""

    _series: Names
    _start: Ints  # epoch seconds
    _seconds: Ints
    _records: Records  # of forecasting.records.NEXT
    # The quantiles beside p10 and p90, by name. NaN where a forecast does not have one.
    quantiles: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self._start)

    def __iter__(self) -> Iterator[Forecast]:
        extra = {name: column.tolist() for name, column in self.quantiles.items()}
        for at, forecast in enumerate(self._plain()):
            if extra:
                forecast.quantiles = {k: v[at] for k, v in extra.items() if not math.isnan(v[at])}
            yield forecast

    def _plain(self) -> Iterator[Forecast]:
        fields = [
            "model",
            "baseline",
            "value",
            "last",
            "p10",
            "p90",
            "quality",
            "revision",
            "banded",
        ]
        heads = zip(self.series, self._start.tolist(), self._seconds.tolist(), strict=True)
        for (series, start, seconds), row in zip(
            heads, self._records[fields].tolist(), strict=True
        ):
            model, baseline, value, last, p10, p90, quality, revision, banded = row
            p10, p90 = (p10, p90) if banded else (None, None)
            head = series, instant(start), seconds, MODEL_NAMES[model]
            yield Forecast(*head, baseline, value, last, p10, p90, QUALITIES[quality], revision)

    @property
    def series(self) -> list[str]:
        return self._series.tolist()

    @property
    def value(self) -> Floats:
        return self._records["value"]

    def columns(self) -> tuple[Names, Ints, Ints, Records]:
        """For Greycast's own encoders. The records' layout may change between releases."""
        return self._series, self._start, self._seconds, self._records

    @staticmethod
    def join(parts: Sequence["NextForecasts"]) -> "NextForecasts":
        if len(parts) > 1:
            parts = [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        names, *columns = zip(*(part.columns() for part in parts), strict=True)
        start, seconds, records = map(np.concatenate, columns)
        quantiles = {
            name: np.concatenate([p.quantiles.get(name, np.full(len(p), np.nan)) for p in parts])
            for name in dict.fromkeys(name for part in parts for name in part.quantiles)
        }
        return NextForecasts(Names.join(names), start, seconds, records, quantiles)


class Curves(NamedTuple):
    """Some outlooks of one group, for Greycast's own use. They lie end to end in each array."""

    series: Names
    start: Ints
    seconds: int
    heads: Records  # of forecasting.records.OUTLOOK
    at: Ints  # where each outlook begins in the arrays, and where the last one ends
    arrays: dict[str, Floats]  # by the name of their field

    def have(self, name: str) -> NDArray[np.bool_]:
        """Which of the outlooks have that array."""
        if name in _LIMIT_BITS:
            return np.asarray(self.heads["limited"] & _LIMIT_BITS[name] != 0)
        return np.asarray(self.heads["banded"] | (name in ("baseline", "value")))

    def take(self, chosen: NDArray[np.bool_]) -> "Curves":
        heads, points = self.heads[chosen], np.repeat(chosen, self.heads["slots"])
        series, at = (
            self.series.take(np.flatnonzero(chosen)),
            np.append(0, np.cumsum(heads["slots"])),
        )
        arrays = {name: array[points] for name, array in self.arrays.items()}
        return Curves(series, self.start[chosen], self.seconds, heads, at, arrays)


_LIMIT_BITS = {"risk": 3, "capacity": 1, "export_risk": 2, "export_capacity": 2}


@dataclass(frozen=True, slots=True)
class Outlooks:
    """Outlooks as columns; iterating gives each as an `Outlook`."""

    parts: Sequence[Curves] = ()

    def __len__(self) -> int:
        return sum(len(part.heads) for part in self.parts)

    def since(self, time: int) -> "Outlooks":
        """Those that end at or after an epoch second."""
        recent = ((p, p.start + p.seconds * p.heads["slots"] >= time) for p in self.parts)
        return Outlooks([p if kept.all() else p.take(kept) for p, kept in recent if kept.any()])

    def __iter__(self) -> Iterator[Outlook]:
        for part in self.parts:
            have = {name: part.have(name) for name in part.arrays}
            labels = part.heads[["model", "last", "quality", "revision"]].tolist()
            for i, series in enumerate(part.series.tolist()):
                span = slice(part.at[i], part.at[i + 1])
                own = {name: array[span] for name, array in part.arrays.items() if have[name][i]}
                model, last, quality, revision = labels[i]
                outlook = Outlook(
                    series=series,
                    start=instant(int(part.start[i])),
                    seconds=part.seconds,
                    model=MODEL_NAMES[model],
                    baseline=own.pop("baseline"),
                    value=own.pop("value"),
                    last=last,
                    p10=own.pop("p10", None),
                    p90=own.pop("p90", None),
                    quality=QUALITIES[quality],
                    revision=revision,
                )
                vars(outlook).update({name: own.pop(name, None) for name in _LIMIT_BITS})
                outlook.quantiles = own
                yield outlook


class _Output(NamedTuple):
    next: NextForecasts
    days: list[DayForecast]
    deliveries: list[Delivery]
    codes: Bytes  # for each reading or signal, the position of its outcome in OUTCOMES


class Output(_Output):
    """Each series' forecasts and alerts are in the order in which they were issued."""

    outlooks: Outlooks = Outlooks()
    alerts: Sequence[Alert] = ()

    @property
    def outcomes(self) -> list[str]:
        """For each input: `used`, `duplicate`, or the reason why it was rejected."""
        names = list(OUTCOMES)
        return [names[code] for code in self.codes.tolist()]


def instant(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
