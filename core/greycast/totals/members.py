"""The series of one pool as members of totals: owns the arrays of the reporting kernels."""

from collections.abc import Callable

import numpy as np

from greycast.compiling.jit import Ints, Records
from greycast.config import DAY
from greycast.forecasting.forecaster import Forecaster, Issued
from greycast.readings import Names
from greycast.series.growth import with_room
from greycast.series.names import NameIndex
from greycast.slots.slotter import Slotter
from greycast.totals import reporting
from greycast.totals.partials import PARTIAL, picked
from greycast.totals.reporting import MEMBER, REPLACED, STAND_IN, Roll
from greycast.totals.sums import REPAIRABLE
from greycast.totals.table import held, renewed, table_of
from greycast.totals.topology import Topology


class Members:
    def __init__(
        self, topology: Topology, index: NameIndex, slotter: Slotter, forecaster: Forecaster
    ) -> None:
        self.topology = topology
        self.members = np.zeros(0, MEMBER)
        self.stand_ins = table_of(np.zeros(0, STAND_IN))
        self._index, self._slotter, self._forecaster = index, slotter, forecaster
        self._per_day = DAY * 1000 // slotter.slots.timing.step
        self._span = self._per_day * 4 // 3  # the shortest history that any series has
        self._linked = 0
        self._first_link = np.zeros(1, np.int32)
        self._link_total = np.zeros(0, np.int32)
        self._link_weight = np.zeros(0)
        self._is_total = np.zeros(1, bool)
        self._draft, self._out = np.zeros(1, PARTIAL), np.zeros(0, PARTIAL)
        self._tally = np.zeros(2, np.int64)

    @property
    def totals(self) -> Records:
        """The total of each membership."""
        return self._link_total[: self._first_link[self._linked]]

    def link(self) -> int:
        """Look up the totals of the series that are new. Returns the number of all series."""
        old, count = self._linked, self._index.count
        if old == count:
            return count
        names = self._index.names.take(slice(old, count))
        member, total, weight = self.topology.links(names)
        used = int(self._first_link[old])
        self.members = with_room(self.members, count)
        self._first_link = with_room(self._first_link, count + 1)
        self._first_link[old : count + 1] = used + np.searchsorted(
            member, np.arange(count - old + 1)
        )
        self._link_total = with_room(self._link_total, used + len(total))
        self._link_total[used : used + len(total)] = total
        if self.topology.is_weighted:
            self._link_weight = with_room(self._link_weight, used + len(total))
            self._link_weight[used : used + len(total)] = weight
        self._is_total = with_room(self._is_total, count)
        self._is_total[old:count], self._linked = self.topology.totals.find(names) >= 0, count
        return count

    def are_totals(self, names: Names, rows: Ints) -> Records:
        """For each name. `rows` has its row in the pool, or −1."""
        self.link()
        found, unknown = self._is_total[rows], np.flatnonzero(rows < 0)
        if len(unknown):
            found[unknown] = self.topology.totals.find(names.take(unknown)) >= 0
        return found

    def advance(self, closed: Records, issued: Issued) -> None:
        """Report closed slots and forecast from them, in turns: a stand-in is a forecast."""
        self.link()
        self._out = with_room(self._out, int(self._tally[0]) + len(closed) + 3)
        done = 0
        while done < len(closed):
            begin, done = done, reporting.report(self._roll(), closed, done)
            self._forecaster.advance(closed[begin:done], issued)
            self._make_room()

    def stand_in(self, through: Ints) -> None:
        self._over_rows(lambda roll, *rows: reporting.stand_in(roll, through, *rows))

    def inherit(self) -> None:
        self._over_rows(lambda roll, *rows: reporting.inherit(roll, self._span, *rows))

    def recount(self, totals: Records, first: int, end: int) -> Records:
        """The recent slots of the members in these rows, for the `totals` that are True."""
        self.link()
        bounds = self._first_link[first : end + 1]
        links = np.append(0, np.cumsum(totals[self.totals[bounds[0] : bounds[-1]]]))[
            bounds - bounds[0]
        ]
        wanted = np.append(np.zeros(first, bool), np.diff(links) > 0)
        done = first
        while done < len(wanted):
            done = reporting.recount(self._roll(), wanted, self._span, len(wanted), done)
            self._make_room()
        partials = self.take()
        return picked(partials, totals[partials["owner"]])

    def take(self) -> Records:
        """The partial sums since the last call. They are valid until the next."""
        partials, self._tally[0] = self._out[: self._tally[0]], 0
        return partials

    def shrink(self) -> None:
        """Give up the room that a backlog or a recount took. Call it after `take`."""
        self._out = np.zeros(0, PARTIAL)

    def _over_rows(self, resume: Callable[[Roll, int, int], int]) -> None:
        self.link()
        done = 0
        while done < self._linked:
            done = resume(self._roll(), self._linked, done)
            self._make_room()

    def _roll(self) -> Roll:
        slots, columns = self._slotter.slots, self._forecaster.columns
        return Roll(
            self._per_day,
            self.members,
            self._first_link,
            self._link_total,
            self._link_weight,
            self.stand_ins,
            slots.meters,
            slots.metered,
            columns.track,
            columns.load,
            columns.next_issued,
            self._draft,
            self._out,
            self._tally,
        )

    def _make_room(self) -> None:
        used, needed = self._tally.tolist()
        self._tally[1] = 0
        self._out = with_room(self._out, used + needed)
        kept = held(self.stand_ins)
        if len(kept) + needed > len(self.stand_ins.records):
            member, slot = self.members[kept["owner"]], kept["slot"]
            too_late = slot < member["newest"] - self._slotter.slots.metered.shape[1]
            forgotten = slot < member["accounted"] - REPAIRABLE * self._per_day
            useless = too_late | (forgotten & (slot > member["newest"]))
            self.stand_ins = renewed(self.stand_ins, ~useless & (kept["state"] != REPLACED), needed)
