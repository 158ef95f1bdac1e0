"""The series that share one set of settings, from readings to forecasts."""

import numpy as np

from greycast.compiling.jit import Bytes, Ints, Records, kernel
from greycast.config import Config
from greycast.forecasting.forecaster import Forecaster, Issued
from greycast.outcomes import IS_TOTAL, TOO_MANY_SERIES, USED
from greycast.pools.revisions import Revisions
from greycast.readings import Names, Readings
from greycast.response.book import SignalBook
from greycast.series.calendar import calendar_for
from greycast.series.names import NameIndex
from greycast.slots.meter import SUMMED
from greycast.slots.slotter import Slotter, screened
from greycast.totals.members import Members


class Pool:
    def __init__(self, config: Config, book: SignalBook) -> None:
        self.config = config
        self.calendar = calendar_for(config.timezone, config.step, config.holidays, config.weekend)
        self.index = NameIndex()
        self.forecaster = Forecaster(config, self.calendar, self.index, book)
        self.slotter = Slotter(config, self.calendar, self.forecaster.columns.load.shape[1])
        self.revisions = Revisions(config, self.calendar, self.index, self.forecaster)
        self.members: Members | None = None  # set where there are totals

    def admit(self, names: Names, room: int) -> Ints:
        rows = self.index.add(names, room)
        self.slotter.grow(self.index.count)
        self.forecaster.grow(self.index.count)
        return rows

    def ingest(self, readings: Readings, now: int, room: int, issued: Issued) -> Bytes:
        """`room` is how many new series may be taken in."""
        outcomes = screened(readings)
        rows = self.index.find(readings.series)
        if self.members is not None:
            metered = readings.kind & SUMMED == 0
            outcomes[metered & self.members.are_totals(readings.series, rows)] = IS_TOTAL
        if not _are_known_and_usable(rows, outcomes):
            usable = outcomes == USED
            new = np.flatnonzero(usable & (rows < 0))
            rows[new] = self.admit(readings.series.take(new), room)
            outcomes[usable & (rows < 0)] = TOO_MANY_SERIES
            rows[~usable] = -1
        self._advance(self.slotter.take_in(readings, rows, outcomes, now), issued)
        return outcomes

    def close_silent(self, now: int, issued: Issued) -> int:
        closed = self.slotter.close_silent(self.index.count, now)
        if len(closed):
            self._advance(closed, issued)
        slots = self.slotter.slots
        return int(slots.tally["silent"][0]) + self.revisions.tick(slots.meters, issued)

    def _advance(self, closed: Records, issued: Issued) -> None:
        (self.members or self.forecaster).advance(closed, issued)
        self.revisions.note_closing()


@kernel
def _are_known_and_usable(rows: Ints, outcomes: Bytes) -> bool:
    """For a few readings, numpy takes several times as long."""
    are = True
    for i in range(len(rows)):
        are &= (rows[i] >= 0) & (outcomes[i] == USED)
    return are
