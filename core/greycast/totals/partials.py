"""A partial sum: what some members add to one slot of one total.

Every field is a change, and changes may be added in any order. So a late reading or a correction
is one more partial sum, and nobody needs to remember what has been sent.
"""

import numpy as np

from greycast.compiling.jit import Record, Records, inline, kernel, wide
from greycast.totals.table import Table, held, record_of, room_in, table_of

PARTIAL_FIELDS = [
    ("high", "<f8"),  # the load that was reported is high + low
    ("low", "<f8"),
    ("stand_in", "<f8"),  # the load that is estimated for the missing
    ("owner", "<i4"),  # the total
    ("slot", "<i4"),
    ("reported", "<i4"),  # members
    ("missing", "<i4"),
    ("measured", "<i4"),  # those reported, and missing totals of which a part was reported
    ("joined", "<i4"),  # members from this slot on, less those that have left
]
PARTIAL = np.dtype(PARTIAL_FIELDS)
_EMPTY = table_of(np.zeros(0, PARTIAL))  # it has no room, so it never changes


@inline
def add(target: Record, change: Record) -> None:
    """`low` keeps what rounding takes from `high`, so the sum does not depend on the order."""
    for term in (change.high, change.low):
        high = target.high + term
        taken = high - target.high
        target.low += (target.high - (high - taken)) + (term - taken)
        target.high = high
    target.stand_in += change.stand_in
    target.reported += change.reported
    target.missing += change.missing
    target.measured += change.measured
    target.joined += change.joined


class Merger:
    """Adds up partial sums until they are taken."""

    def __init__(self) -> None:
        self._table = _EMPTY

    def __len__(self) -> int:
        return int(self._table.used[0])

    @property
    def sums(self) -> Records:
        return held(self._table)

    def add(self, partials: Records) -> None:
        if len(partials) > room_in(self._table):
            self._table = table_of(self.sums, len(partials) + len(self))
        _merge(partials, self._table)

    def take(self) -> Records:
        """One for each total and slot, oldest first: a member must join before it reports."""
        sums, self._table = self.sums, _EMPTY
        return picked(sums, np.argsort(sums["slot"], kind="stable"))


def merged(partials: Records) -> Records:
    merger = Merger()
    merger.add(partials)
    return merger.take()


def picked(partials: Records, index: Records) -> Records:
    """`partials[index]`, as bytes: numpy copies structured rows one field at a time."""
    return partials.view(f"V{PARTIAL.itemsize}")[index].view(PARTIAL)


@kernel
def _merge(partials: Records, table: Table) -> None:
    for partial in partials:
        add(record_of(table, wide(partial.owner), wide(partial.slot)), partial)
