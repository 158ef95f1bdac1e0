"""From the kernels' outbox to the Engine's output."""

import math
from dataclasses import dataclass, field

import numpy as np

from greycast.compiling.jit import Bytes, Floats, Ints, Records, kernel
from greycast.forecasting.records import LIMITS, NEXT, RISKS
from greycast.forecasting.shape import quantile_at
from greycast.forecasting.state import Outbox
from greycast.models.table import MODEL_NAMES
from greycast.outcomes import QUALITIES
from greycast.output import (
    Alert,
    Curves,
    DayForecast,
    Delivery,
    NextForecasts,
    Outlooks,
    Output,
    alert_id,
    instant,
)
from greycast.readings import Names
from greycast.response.book import SignalBook
from greycast.series.calendar import Calendar
from greycast.series.names import NameIndex

_NO_TIMES = np.zeros(0, np.int64)
_NO_FORECASTS = NextForecasts(Names.of([]), _NO_TIMES, _NO_TIMES, np.zeros(0, NEXT))
_KINDS, _STATES = ("overload", "export"), ("", "raised", "updated", "cleared")


@dataclass
class Issued:
    """All that one call of the Engine gives."""

    now: float = 0  # the wall clock in epoch seconds; 0 if it is not known
    next: list[NextForecasts] = field(default_factory=list)
    days: list[DayForecast] = field(default_factory=list)
    deliveries: list[Delivery] = field(default_factory=list)
    outlooks: list[Curves] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)

    def output(self, codes: Bytes) -> Output:
        forecasts = NextForecasts.join(self.next) if self.next else _NO_FORECASTS
        output = Output(forecasts, self.days, self.deliveries, codes)
        output.alerts = self.alerts
        if self.outlooks:
            output.outlooks = Outlooks(self.outlooks)
        return output


class Collector:
    def __init__(
        self, calendar: Calendar, index: NameIndex, book: SignalBook, quantiles: list[str]
    ) -> None:
        self._step, self._phase = calendar.step, calendar.phase
        self._index, self._book, self._quantiles = index, book, quantiles

    def collect(self, outbox: Outbox, issued: Issued) -> None:
        forecasts, days, deliveries, outlooks, points, alerts, _ = outbox.counts.item(0)
        issued.next.append(self._next(outbox.next[:forecasts], outbox.next_positions))
        if days:
            issued.days += (self._day(outbox, at) for at in range(days))
        if deliveries:
            issued.deliveries += map(self._delivery, outbox.deliveries[:deliveries].tolist())
        if outlooks:
            issued.outlooks.append(self._curves(outbox, outlooks, points))
        if alerts:
            issued.alerts += map(self.alert, outbox.alerts[:alerts])

    def _next(self, records: Records, positions: Floats) -> NextForecasts:
        text, name_starts, name_ends = self._index.names
        heads = np.empty((4, len(records)), np.int64)
        _describe(records, name_starts, name_ends, self._step, self._phase, heads)
        quantiles = {}
        for k, name in enumerate(self._quantiles):
            loads = quantile_at(positions[: len(records), k], records["p10"], records["p90"])
            quantiles[name] = np.where(records["banded"], loads, np.nan)
        names = Names(text, heads[0], heads[1])
        return NextForecasts(names, heads[2], heads[3], records, quantiles)

    def _day(self, outbox: Outbox, at: int) -> DayForecast:
        last, slot, revision, model, quality, banded, row, slots = outbox.days[at].item()
        curve = outbox.day_outlooks[at, :slots]
        day = DayForecast(
            series=self._index.name(row),
            start=instant(slot * self._step - self._phase),
            seconds=self._step,
            model=MODEL_NAMES[model],
            baseline=curve["baseline"].copy(),
            value=curve["value"].copy(),
            last=last,
            p10=curve["p10"].copy() if banded else None,
            p90=curve["p90"].copy() if banded else None,
            quality=QUALITIES[quality],
            revision=revision,
        )
        if banded and self._quantiles:
            loads = quantile_at(outbox.day_positions[at, :, None], curve["p10"], curve["p90"])
            day.quantiles = dict(zip(self._quantiles, loads, strict=True))
        return day

    def _curves(self, outbox: Outbox, count: int, points: int) -> Curves:
        heads, rows = outbox.outlooks[:count].copy(), outbox.curves[:, :points]
        arrays = dict(zip(("baseline", "value", "p10", "p90"), rows[:LIMITS].copy(), strict=True))
        for k, name in enumerate(self._quantiles):
            positions = np.repeat(outbox.outlook_positions[:count, k], heads["slots"])
            arrays[name] = quantile_at(positions, arrays["p10"], arrays["p90"])
        if heads["limited"].any():
            arrays["risk"] = np.minimum(np.round(rows[RISKS] + rows[RISKS + 1], 4), 1)
            arrays["capacity"], arrays["export_capacity"] = rows[LIMITS:RISKS].copy()
            arrays["export_risk"] = rows[RISKS + 1].copy()
        start = heads["slot"].astype(np.int64) * self._step - self._phase
        at = np.append(0, np.cumsum(heads["slots"]))
        return Curves(self._index.names.take(heads["row"]), start, self._step, heads, at, arrays)

    def alert(self, record: Records) -> Alert:
        series, kind = self._index.name(int(record["row"])), _KINDS[record["kind"]]
        origin, start, end = (
            int(record[name]) * self._step - self._phase for name in ("origin", "slot", "end")
        )
        again = f"/{record['round']}" if record["round"] > 1 else ""
        return Alert(
            id=alert_id(series, kind, origin) + again,
            series=series,
            kind=kind,
            state=_STATES[record["state"]],
            start=instant(start),
            seconds=end - start,
            capacity=float(record["capacity"]),
            peak=float(record["peak"]),
            risk=float(record["risk"]),
            shed=float(record["shed"]),
            incentive=None if math.isnan(record["incentive"]) else float(record["incentive"]),
        )

    def _delivery(self, fields: tuple[int, float, float, float, int, int, int, int]) -> Delivery:
        key, actual, baseline, like_days_baseline, like_days, row, slot, slots = fields
        signal = self._book.get(key)
        return Delivery(
            series=self._index.name(row),
            event=signal.id if signal else "",
            start=instant(slot * self._step - self._phase),
            seconds=slots * self._step,
            actual=actual,
            baseline=baseline,
            like_days_baseline=None if math.isnan(like_days_baseline) else like_days_baseline,
            like_days=like_days,
        )


@kernel
def _describe(
    records: Records, name_starts: Ints, name_ends: Ints, step: int, phase: int, heads: Ints
) -> None:
    """For each forecast: the span of its name, its start and its length."""
    for i, record in enumerate(records):
        heads[0, i], heads[1, i] = name_starts[record.row], name_ends[record.row]
        heads[2, i], heads[3, i] = record.slot * step - phase, step
