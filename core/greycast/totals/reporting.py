"""The kernels that turn members' closed slots into partial sums.

A member accounts for every slot from its first on, exactly once: with its load, or else with a
stand-in. A stand-in is remembered, so that a late reading can take its place.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greycast.compiling.jit import (
    Floats,
    Ints,
    Record,
    Records,
    Singles,
    inline,
    inner,
    kernel,
    wide,
)
from greycast.compiling.prefetch import prefetch
from greycast.compiling.references import by_reference
from greycast.outcomes import ESTIMATED
from greycast.slots.meter import RESTART
from greycast.totals.table import Table, find, record_of, room_in

MEMBER = np.dtype(
    [
        ("load", "<f8"),  # of the slot `newest`, unrounded, for an exact correction
        ("newest", "<i4"),  # the newest slot that it has closed
        ("accounted", "<i4"),  # it has accounted for all slots to this one; 0 until it joins
    ]
)
REPLACED, ABSENT, IN_PART = range(3)
STAND_IN = np.dtype([("load", "<f8"), ("owner", "<i4"), ("slot", "<i4"), ("state", "u1")])

LONGEST_ABSENCE = 62  # days; after a longer one a member leaves, and joins anew if it returns


class Roll(NamedTuple):
    """The series of one pool, by row, as members."""

    per_day: int
    members: Records
    first_link: NDArray[np.int32]  # the links of row r are those from [r] to [r + 1]
    link_total: NDArray[np.int32]
    link_weight: Floats  # empty if all are 1
    stand_ins: Table
    meters: Records  # from here on, the pool's own arrays
    metered: Singles
    track: Records
    history: Floats
    forecasts: Records
    draft: Records  # one partial sum, before weights; all zero between slots
    out: Records
    tally: Ints  # how much of `out` is used, and the room that the kernel stopped for


@kernel
def report(roll: Roll, closed: Records, begin: int) -> int:
    """Returns where it stopped: for room, or for the forecasts to catch up with `closed`."""
    roll = by_reference(roll)
    corrected = False
    for i in range(begin, len(closed)):
        _fetch_ahead(roll, closed, i)
        news = closed[i]
        row, slot = wide(news.row), wide(news.slot)
        if roll.first_link[row] == roll.first_link[row + 1]:
            continue
        member = roll.members[row]
        gap = slot - member.accounted - 1 if member.accounted else 0
        if gap > 0 and i > begin and (corrected or roll.track[row].last != member.newest):
            return i
        corrected |= slot <= member.newest
        if not _has_room(roll, row, gap):
            return i
        if news.flags & RESTART:
            _leave(roll, row)
            continue
        if gap > 0:
            _stand_in_to(roll, row, slot - 1)
        _report(roll, row, slot, news.value, wide(news.quality), float(news.before))
    return len(closed)


@kernel
def stand_in(roll: Roll, through: Ints, count: int, begin: int) -> int:
    """Have each total's silent members account for the slots up to `through[total]`."""
    roll = by_reference(roll)
    for row in range(begin, count):
        slot, accounted = 0, roll.members[row].accounted
        for link in range(roll.first_link[row], roll.first_link[row + 1]):
            slot = max(slot, through[roll.link_total[link]])
        if 0 < accounted < slot:
            if not _has_room(roll, row, slot - accounted):
                return row
            _stand_in_to(roll, row, slot)
    return count


@kernel
def inherit(roll: Roll, span: int, count: int, begin: int) -> int:
    """Make members of series that already have a history, standing in for its recent holes."""
    roll = by_reference(roll)
    for row in range(begin, count):
        last = wide(roll.track[row].last)
        if last == 0 or roll.first_link[row] == roll.first_link[row + 1]:
            continue
        if not _has_room(roll, row, span):
            return row
        member = roll.members[row]
        member.accounted, member.newest, member.load = last, last, roll.track[row].load
        for slot in range(max(last - span + 1, roll.meters[row].born), last + 1):
            if math.isnan(_metered(roll, row, slot)):
                _keep(roll, row, slot, _estimate(roll, row, slot), ABSENT)
        if roll.track[row].quality == ESTIMATED:
            _keep(roll, row, last, member.load, IN_PART)
    return count


@kernel
def recount(roll: Roll, wanted: NDArray[np.bool_], span: int, count: int, begin: int) -> int:
    """Report the last `span` slots afresh, for the rows that are `wanted`."""
    roll = by_reference(roll)
    for row in range(begin, count):
        member = roll.members[row]
        if member.accounted == 0 or not wanted[row]:
            continue
        if not _has_room(roll, row, span):
            return row
        first = member.accounted - span + 1
        for slot in range(first, member.accounted + 1):
            at, change = _standing_in(roll, row, slot), _draft(roll)
            change.joined = slot == first
            load = member.load if slot == member.newest else _metered(roll, row, slot)
            if at >= 0:
                kept = roll.stand_ins.records[at]
                change.stand_in, change.missing = kept.load, 1
                change.measured = kept.state == IN_PART
            elif math.isnan(load):  # before its first reading
                change.missing = 1
            else:
                change.high, change.reported, change.measured = load, 1, 1
            _emit(roll, row, slot)
    return count


@inline
def _fetch_ahead(roll: Roll, closed: Records, i: int) -> None:
    far, near = closed[min(i + 16, len(closed) - 1)].row, closed[min(i + 8, len(closed) - 1)].row
    prefetch(roll.members, far, 0)
    prefetch(roll.first_link, far, 0)
    prefetch(roll.link_total, roll.first_link[near], 0)


@inline
def _report(roll: Roll, row: int, slot: int, load: float, quality: int, before: float) -> None:
    member, change = roll.members[row], _draft(roll)
    change.joined = member.accounted == 0
    if slot <= member.accounted:
        _take_back(roll, row, slot, member.load if slot == member.newest else before)
    change.measured += 1
    if quality == ESTIMATED:  # a total, with members of its own missing
        _keep(roll, row, slot, load, IN_PART)
        change.stand_in += load
        change.missing += 1
    else:
        change.high = load
        change.reported += 1
    _emit(roll, row, slot)
    member.accounted = max(member.accounted, slot)
    if slot >= member.newest:
        member.newest, member.load = slot, load


@inner
def _take_back(roll: Roll, row: int, slot: int, before: float) -> None:
    """Begin the draft with the reverse of what the member gave for this slot."""
    at, change = _standing_in(roll, row, slot), _draft(roll)
    if at >= 0:
        kept = roll.stand_ins.records[at]
        change.stand_in, change.missing = -kept.load, -1
        change.measured = -1 if kept.state == IN_PART else 0
        kept.state = REPLACED
    elif not math.isnan(before):
        change.low, change.reported, change.measured = -before, -1, -1
    else:  # the slot lies before its first, so it joins for this one alone
        change.joined = -1
        _emit(roll, row, slot + 1)
        change.joined = 1


@inner
def _stand_in_to(roll: Roll, row: int, last: int) -> None:
    member = roll.members[row]
    if last - member.accounted > LONGEST_ABSENCE * roll.per_day:
        _leave(roll, row)
        return
    for slot in range(member.accounted + 1, last + 1):
        change = _draft(roll)
        change.stand_in, change.missing = _estimate(roll, row, slot), 1
        _keep(roll, row, slot, change.stand_in, ABSENT)
        _emit(roll, row, slot)
    member.accounted = last


@inner
def _leave(roll: Roll, row: int) -> None:
    member = roll.members[row]
    if member.accounted:
        _draft(roll).joined = -1
        _emit(roll, row, member.accounted + 1)
    member.accounted = member.newest = 0


@inner
def _estimate(roll: Roll, row: int, slot: int) -> float:
    """The member's forecast of the slot, or beyond that its load at this time on its last day."""
    forecast = roll.forecasts[row, slot % roll.forecasts.shape[1]]
    if forecast.slot == slot:
        return float(forecast.value)
    track, history = roll.track[row], roll.history[row]
    earlier = track.last - (track.last - slot) % roll.per_day
    for load in (history[earlier % len(history)], history[track.last % len(history)]):
        if not math.isnan(load):
            return float(load)
    return 0.0


@inline
def _metered(roll: Roll, row: int, slot: int) -> float:
    ring, unclosed = roll.metered[row], roll.meters[row].open
    return float(ring[slot % len(ring)]) if unclosed - len(ring) <= slot < unclosed else math.nan


@inline
def _has_room(roll: Roll, row: int, slots: int) -> bool:
    slots = min(max(slots, 0), LONGEST_ABSENCE * roll.per_day) + 3
    partials = slots * (roll.first_link[row + 1] - roll.first_link[row])
    if roll.tally[0] + partials <= len(roll.out) and slots <= room_in(roll.stand_ins):
        return True
    roll.tally[1] = partials
    return False


@inline
def _standing_in(roll: Roll, row: int, slot: int) -> int:
    """The position of the stand-in that counts for this slot, or −1."""
    at = find(roll.stand_ins, row, slot)
    return at if at >= 0 and roll.stand_ins.records[at].state != REPLACED else -1


@inline
def _keep(roll: Roll, row: int, slot: int, load: float, state: int) -> None:
    kept = record_of(roll.stand_ins, row, slot)
    kept.load, kept.state = load, state


@inline
def _draft(roll: Roll) -> Record:
    return roll.draft[0]


@inline
def _emit(roll: Roll, row: int, slot: int) -> None:
    """Give the draft to each of the member's totals, and clear it."""
    change = _draft(roll)
    for link in range(roll.first_link[row], roll.first_link[row + 1]):
        roll.out[roll.tally[0]] = change
        partial = roll.out[roll.tally[0]]
        partial.owner, partial.slot = roll.link_total[link], slot
        if len(roll.link_weight):
            partial.high *= roll.link_weight[link]
            partial.low *= roll.link_weight[link]
            partial.stand_in *= roll.link_weight[link]
        roll.tally[0] += 1
    change.high = change.low = change.stand_in = 0.0
    change.reported = change.missing = change.measured = change.joined = 0
