"""Finding the series whose standing forecasts a signal or the wall clock may have changed."""

import numpy as np

from greycast.alerts.meters import MeterAlerts
from greycast.compiling.jit import Records
from greycast.config import Config
from greycast.forecasting.forecaster import Forecaster, Issued
from greycast.forecasting.hooks import OVERDUE, REVISE
from greycast.forecasting.overdue import arrivals, mark_overdue
from greycast.models.table import models_in_use
from greycast.series.calendar import LATEST, Calendar
from greycast.series.history import signal_reach
from greycast.series.names import NameIndex
from greycast.signals import Span

_PRICES = frozenset({"price", "incentive"})
_CAPACITIES = frozenset({"capacity", "export_capacity"})
_MODEL_INPUTS = frozenset({"price", "spot", "temperature", "irradiance", "wind"})


def heeded_signals(config: Config) -> frozenset[str]:
    """The types of signal that can change a forecast under these settings, leaving groups aside."""
    heeded = _PRICES if config.response.reference_price is not None else frozenset()
    if any(model.signals for model in models_in_use(config)):
        heeded |= _MODEL_INPUTS
    return heeded | _CAPACITIES if config.outlook else heeded


class Revisions:
    def __init__(
        self, config: Config, calendar: Calendar, index: NameIndex, forecaster: Forecaster
    ) -> None:
        self._config, self._calendar = config, calendar
        self._index, self._forecaster = index, forecaster
        self._heeded = heeded_signals(config)
        self._has_curves = bool(config.day_model or config.outlook)
        self._meter_alerts = MeterAlerts(config, index) if config.silent_after else None
        self._closed_range: tuple[int, int] | None = None  # of all series' last closed slots
        self._swept = 0  # the slot in which passed alerts were last looked for

    def note_closing(self) -> None:
        self._closed_range = None

    def revise(self, targets: set[str], spans: list[Span], issued: Issued) -> None:
        """Revise the forecasts that `spans`, just added or withdrawn, may have changed."""
        config, step, phase = self._config, self._calendar.step, self._calendar.phase
        columns, count = self._forecaster.columns, self._index.count
        if not count or not (spans := [span for span in spans if span.type in self._heeded]):
            return
        first = (min(span.start for span in spans) + phase) // step
        end = (max(span.start + span.seconds for span in spans) + phase - 1) // step + 1
        if config.response.cross_elasticity:
            first, end = first - config.per_day - 1, end + config.per_day + 1
        reach = config.ahead
        if columns.price.shape[1] or self._has_curves:
            reach = max(reach, signal_reach(config.per_day, config.outlook))

        # The forecasts of an overdue series reach on from the wall clock.
        last = columns.track["last"][:count]
        clock = columns.overdue["slot"][:count, 0] if self._has_curves else last
        if self._closed_range is None:
            earliest = last[last > 0].min(initial=last.max())
            self._closed_range = int(earliest), int(max(last.max(), clock.max()))
        if self._closed_range[0] + 1 >= end or self._closed_range[1] + reach < first:
            return
        rows = self._forecaster.targeting.rows(targets)
        rows = rows[(last[rows] + 1 < end) & (np.maximum(last[rows], clock[rows]) + reach >= first)]
        if len(rows):
            repriced = any(span.type in _PRICES | _CAPACITIES for span in spans)
            self._forecaster.revise(rows, REVISE, first, end if repriced else first, issued)

    def tick(self, meters: Records, issued: Issued) -> int:
        """Issue what the wall clock calls for. Returns how many series that has changed."""
        config, calendar, count = self._config, self._calendar, self._index.count
        columns, now = self._forecaster.columns, int(issued.now)
        changed = self._forecaster.publish_withdrawn(issued)
        if not (count and 0 < now < LATEST):
            return changed
        meters, track = meters[:count], columns.track[:count]
        if self._has_curves:
            overdue = columns.overdue[:count, 0]
            rows = mark_overdue(config, calendar, meters, track["last"], overdue, now)
            if len(rows):
                changed += len(rows)
                self._forecaster.revise(rows, OVERDUE, 0, 0, issued)
                self.note_closing()
        if config.outlook and (present := (now + calendar.phase) // config.step) != self._swept:
            # A series that now sends only old readings is not live, so no outlook ends its alerts.
            self._swept, behind = present, track["last"] < present - 2 * config.per_day
            changed += self._forecaster.clear_passed(np.flatnonzero(behind), present, issued)
        if self._meter_alerts:
            seen = arrivals(config, calendar, meters, track["last"], now)
            changed += self._meter_alerts.review(columns.health[:count], track, seen, issued.alerts)
        return changed
