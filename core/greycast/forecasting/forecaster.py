"""Owns the arrays of the forecasting kernels, and runs them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from greycast.alerts.overloads import CLEARED
from greycast.alerts.standing import are_standing
from greycast.compiling.direct import direct
from greycast.compiling.jit import Ints, Records
from greycast.config import Config
from greycast.forecasting import layout
from greycast.forecasting.advance import advance, revise
from greycast.forecasting.collecting import Collector, Issued
from greycast.forecasting.hooks import Hooks
from greycast.forecasting.records import NEXT
from greycast.forecasting.shape import extra_levels
from greycast.forecasting.state import Columns, Workspace
from greycast.output import Alert
from greycast.response.book import SignalBook
from greycast.response.factor import pricing_for
from greycast.response.targeting import Targeting
from greycast.series.calendar import LATEST, Calendar
from greycast.series.growth import with_room
from greycast.series.names import NameIndex

__all__ = ["Forecaster", "Issued"]


class Forecaster:
    def __init__(
        self, config: Config, calendar: Calendar, index: NameIndex, book: SignalBook
    ) -> None:
        self.columns = layout.empty_columns(config)
        self.outbox = layout.empty_outbox(config)
        self.withdrawn: list[Alert] = []  # yet to be published; see `saving/alerts.py`
        pricing, levels = pricing_for(config), extra_levels(config.quantiles)
        self.targeting = Targeting(book, index, pricing.reference)
        self._collector = Collector(calendar, index, book, list(levels))
        self._advance = direct(advance)
        work = Workspace(
            rules=layout.rules_for(config),
            calendar=calendar,
            pricing=pricing,
            signals=self.targeting.timelines(),
            next_chain=layout.compiled_chain(config, "next"),
            day_chain=layout.compiled_chain(config, "day"),
            outlook=layout.outlook_rules_for(config),
            levels=np.array(list(levels.values()), np.float64),
            hooks=Hooks(),
            columns=self.columns,
            outbox=self.outbox,
            scratch=layout.scratch_for(config, self.columns),
        )
        self._work = work._replace(hooks=layout.compiled_hooks(config, work))

    def grow(self, count: int) -> None:
        if count > len(self.columns.track):
            self.columns = Columns(*(with_room(column, count) for column in self.columns))
            scratch = self._work.scratch
            if self._work.hooks.signals:
                scratch = scratch._replace(shown=with_room(scratch.shown, len(self.columns.track)))
            self._work = self._work._replace(columns=self.columns, scratch=scratch)

    def advance(self, closed: Records, issued: Issued) -> None:
        self._run(lambda work, begin: self._advance(work, closed, begin), len(closed), issued)

    def revise(self, rows: Ints, occasion: int, first: int, end: int, issued: Issued) -> None:
        self._run(lambda work, at: revise(work, rows, occasion, first, end, at), len(rows), issued)

    def take_lead_scores(self) -> Records:
        """The outlook's scores since the last call: each reported lead's, then its fallbacks."""
        scores = self.outbox.lead_scores.copy()
        self.outbox.lead_scores[:] = 0
        return scores

    def clearing(self, rows: Ints, kinds: Ints, places: Ints) -> list[Alert]:
        """The records that would clear the alerts in these places of `columns.overloads`."""
        records = self.columns.overloads[rows, kinds, places]
        records["row"], records["state"] = rows, CLEARED
        records["shed"], records["incentive"] = 0, np.nan
        return [self._collector.alert(record) for record in records]

    def clear_passed(self, rows: Ints, present: int, issued: Issued) -> int:
        """Clear these rows' alerts that ended before the slot `present`. Returns their number."""
        alerts = self.columns.overloads
        at, *rest = np.nonzero(are_standing(self.columns, rows) & (alerts["end"][rows] <= present))
        passed = rows[at], *rest
        alerts["state"][passed], alerts["risk"][passed], alerts["calm"][passed] = CLEARED, 0, 0
        issued.alerts += self.clearing(*passed)
        return len(at)

    def publish_withdrawn(self, issued: Issued) -> int:
        """Returns their number. It must come before any alert that might use one's id again."""
        alerts, self.withdrawn = self.withdrawn, []
        for alert in alerts:
            lasted = int(issued.now - alert.start.timestamp()) if issued.now < LATEST else 0
            issued.alerts.append(replace(alert, seconds=alert.seconds or max(lasted, 0)))
        return len(alerts)

    def _run(self, resume: Callable[[Workspace, int], int], end: int, issued: Issued) -> None:
        if self.withdrawn:
            self.publish_withdrawn(issued)
        self._note_clock(issued.now)
        work, signals, done = self._work, self.targeting.timelines(), 0
        while True:
            # A fresh array each time, which the caller keeps: the forecasts are never copied.
            room = end - done + work.rules.ahead
            positions = np.empty((room, len(work.levels)))
            outbox = self.outbox._replace(next=np.empty(room, NEXT), next_positions=positions)
            outbox.counts[0] = 0
            done = resume(work._replace(signals=signals, outbox=outbox), done)
            self._collector.collect(outbox, issued)
            if done == end:
                return

    def _note_clock(self, now: float) -> None:
        """A call that gives no time, or the end of time, goes by the last one that did."""
        work = self._work
        if work.hooks.outlook and 0 < now < LATEST:
            present = (int(now) + work.calendar.phase) // work.calendar.step
            if present != work.outlook.present:
                self._work = work._replace(outlook=work.outlook._replace(present=present))
