"""The service's records, as a watcher keeps them. Each is checked, since anybody may write."""

import math
from datetime import datetime
from typing import Any, NamedTuple

MALFORMED = (ValueError, LookupError, TypeError, AttributeError, OverflowError)

_LONGEST_CURVE = 5000  # slots
_ALERT_KINDS = ("overload", "export", "silent", "frozen")
_ALERT_STATES = ("raised", "updated", "cleared")


class Slot(NamedTuple):
    """A next-slot forecast. Only a total's has `members` and `reported`."""

    start: int
    seconds: int
    model: str
    baseline: float
    value: float
    last: float
    p10: float | None
    p90: float | None
    quality: str
    members: float | None
    reported: float | None

    @staticmethod
    def of(record: dict[str, Any]) -> "Slot":
        numbers = {key: float(record[key]) for key in ("baseline", "value", "last")}
        optional = {key: _number(record.get(key)) for key in ("p10", "p90", "members", "reported")}
        fields: dict[str, Any] = numbers | optional | _labels(record)
        return Slot(*extent_of(record), **fields)


class Outlook(NamedTuple):
    """An outlook, or a day forecast. A column is NaN where the record has no value."""

    start: int
    seconds: int
    model: str
    quality: str
    last: float
    value: list[float]
    columns: dict[str, list[float]]

    @staticmethod
    def of(record: dict[str, Any]) -> "Outlook":
        value = [float(one) for one in record["value"][:_LONGEST_CURVE]]
        if not value:
            raise ValueError("a curve with no slots")
        names = "baseline", "p10", "p90", "capacity", "risk", "export_capacity", "export_risk"
        columns = {name: _column(record.get(name), len(value)) for name in names}
        model, quality = _labels(record).values()
        return Outlook(*extent_of(record), model, quality, float(record["last"]), value, columns)

    @property
    def times(self) -> range:
        return range(self.start, self.start + len(self.value) * self.seconds, self.seconds)


class Alert(NamedTuple):
    id: str
    series: str
    kind: str
    state: str
    start: int
    seconds: int
    capacity: float | None
    peak: float | None
    risk: float | None
    shed: float | None
    incentive: float | None
    meters: float | None  # of an alert that stands for many
    reason: str | None  # why it was cleared though it may still hold

    @staticmethod
    def of(record: dict[str, Any]) -> "Alert":
        kind, state = record["kind"], record["state"]
        if kind not in _ALERT_KINDS or state not in _ALERT_STATES:
            raise ValueError("not an alert that Greycast publishes")
        names = str(record["id"])[:400], str(record["series"])[:256]
        figures: dict[str, Any] = {key: _number(record.get(key)) for key in Alert._fields[6:-1]}
        figures["reason"] = str(record["reason"])[:40] if record.get("reason") else None
        return Alert(*names, kind, state, *extent_of(record, shortest=0), **figures)

    @property
    def is_about_capacity(self) -> bool:
        return self.kind in ("overload", "export")


class Delivery(NamedTuple):
    event: str
    start: int
    seconds: int
    actual: float
    baseline: float
    delivered: float

    @staticmethod
    def of(record: dict[str, Any]) -> "Delivery":
        figures = float(record["actual"]), float(record["baseline"]), float(record["delivered"])
        return Delivery(str(record["event"])[:256], *extent_of(record), *figures)


def extent_of(record: dict[str, Any], shortest: int = 1) -> tuple[int, int]:
    """A record's `start` in epoch seconds, and its `seconds`."""
    start, seconds = datetime.fromisoformat(record["start"]), int(record["seconds"])
    if not (1970 < start.year < 2200 and shortest <= seconds < 2**32):
        raise ValueError("not a time that Greycast publishes")
    return int(start.timestamp()), seconds


def _labels(record: dict[str, Any]) -> dict[str, str]:
    return {key: str(record[key])[:40] for key in ("model", "quality")}


def _number(value: Any) -> float | None:
    return None if value is None else float(value)


def _column(values: Any, size: int) -> list[float]:
    if not isinstance(values, list):
        values = [values] * size
    known = [math.nan if value is None else float(value) for value in values[:size]]
    return known + [math.nan] * (size - len(known))
