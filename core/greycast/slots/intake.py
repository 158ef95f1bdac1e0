"""The kernels that take readings and give closed slots.

Slots close in order: when intervals cover them, or when the series' clock has passed their end
by the grace period. A slot with no reading is skipped. A reading for a closed slot gives that
slot again.
"""

import math

import numpy as np

from greycast.compiling.jit import Bytes, Ints, Record, inline, inner, kernel, wide
from greycast.compiling.references import by_reference
from greycast.outcomes import CLOCK, LATE, PARTIAL, TOO_DENSE, USED
from greycast.readings import ENERGY, REGISTER, REPEATED, Readings
from greycast.screening.samples import fade_range, screen
from greycast.series.calendar import LATEST
from greycast.slots.closed import emit, is_full, skip_to
from greycast.slots.measure import Measure, ending, first_from, largest_jump, measure, span
from greycast.slots.meter import (
    COUNTER,
    ESTIMATE,
    FOLD_AT,
    INTERVAL,
    LAST_5,
    LAST_15,
    QUIET,
    SAMPLE,
    STANDING,
    TWO_WAY,
    Slots,
    slot_at,
    start_of,
)
from greycast.slots.parts import MOST_PARTS, drop_old, fold, insert, make_room, parts_of, write
from greycast.slots.wholes import admit, fetch_ahead, is_whole, take_whole

_HOUR = 3_600_000


@kernel
def take_in(
    slots: Slots, readings: Readings, rows: Ints, outcomes: Bytes, now: int, begin: int
) -> int:
    """Returns where it stopped: before the end if `closed` or `parts` needs more room."""
    slots = by_reference(slots)
    timing, tally = slots.timing, slots.tally[0]
    for i in range(begin, len(rows)):
        row = rows[i]
        fetch_ahead(slots, rows[min(i + 8, len(rows) - 1)])
        if row < 0:
            continue
        meter, kind = slots.meters[row], readings.kind[i]
        if is_full(slots) or tally.parts + 4 * meter.room + 8 > len(slots.parts):
            return i
        time, length, value = readings.time[i], readings.length[i], readings.value[i]
        form = INTERVAL if length > 0 else SAMPLE
        if kind & ENERGY:
            value *= _HOUR / length
        elif kind & REGISTER:
            form, length = COUNTER, 0
        if kind & REPEATED and _is_second_pass(slots, row, time, value):
            time += _HOUR
        if not admit(slots, row, time, now):
            outcomes[i] = CLOCK
            continue

        if form == SAMPLE and _is_routine(slots, meter, time):
            write(slots.parts[meter.first + meter.count], time, 0, value, SAMPLE)
            meter.count += 1
            meter.clock = max(meter.clock, time)
        elif is_whole(timing, meter, slot_at(timing, time), time, length, kind):
            outcomes[i] = take_whole(slots, row, slot_at(timing, time), value, kind & ESTIMATE != 0)
        else:
            outcomes[i] = _take_part(slots, row, time, length, value, form, kind & TWO_WAY != 0)
        if outcomes[i] == USED:
            meter.seen, meter.suspect = now, 0
    return len(rows)


@kernel
def close_silent(slots: Slots, count: int, now: int, begin: int) -> int:
    """Let each series' clock run on at wall-clock speed since its last reading."""
    slots = by_reference(slots)
    for row in range(begin, count):
        meter = slots.meters[row]
        if meter.count == 0:
            continue
        if is_full(slots):
            return row
        newest = slots.parts[meter.first + meter.count - 1]
        presumed = newest.time + newest.length + now - meter.seen
        if presumed >= start_of(slots.timing, meter.open + 1) + slots.timing.grace:
            # A register's last span may be judged although no slot closes. That is a change too.
            previous = slots.parts[meter.first + max(meter.count - 2, 0)]
            before = meter.open, previous.verdict
            _close_due(slots, row, presumed)
            slots.tally[0].silent += (meter.open, previous.verdict) != before
    return count


@inner
def _is_second_pass(slots: Slots, row: int, time: int, value: float) -> bool:
    """Whether a time in the repeated hour is well behind the series, and no duplicate."""
    meter, ring = slots.meters[row], slots.metered[row]
    if meter.clock - time < _HOUR // 2:
        return False
    parts = parts_of(slots, meter)
    if len(parts) == 0:
        return bool(ring[slot_at(slots.timing, time) % len(ring)] != np.float32(value))
    at = first_from(parts, time)
    return at == len(parts) or (parts[at].time, parts[at].value) != (time, value)


@inline
def _is_routine(slots: Slots, meter: Record, time: int) -> bool:
    """Whether a sample only needs appending: the newest, with room, and with no slot due."""
    if not 0 < meter.count < meter.fold_at or meter.first + meter.count >= meter.base + meter.room:
        return False
    newest = slots.parts[meter.first + meter.count - 1]
    start = start_of(slots.timing, meter.open)
    due = start + slots.timing.step + slots.timing.grace
    return bool(start <= newest.time and newest.time + newest.length < time < due)


@inner
def _take_part(
    slots: Slots, row: int, time: int, length: int, value: float, form: int, two_way: bool
) -> int:
    timing, meter = slots.timing, slots.meters[row]
    slot = slot_at(timing, time)
    if slot < meter.open and not _can_repair(slots, row, slot, length):
        return LATE
    if meter.count >= meter.fold_at:
        fold(slots, row)
        if meter.count >= MOST_PARTS:
            if slot <= slot_at(timing, parts_of(slots, meter)[-1].time):
                return TOO_DENSE
            # Only a reading can move the clock on, so one for a later slot must get through.
            _close_due(slots, row, start_of(timing, slot) + timing.grace)
            meter.count, meter.fold_at = 0, FOLD_AT
    if meter.first + meter.count + 2 > meter.base + meter.room:
        make_room(slots, meter)
    parts = parts_of(slots, meter)
    is_newest = len(parts) > 0 and time >= parts[-1].time + max(parts[-1].length, 1)
    outcome = insert(slots, meter, time, length, value, form)
    if outcome != USED:
        return outcome
    if two_way:
        parts = parts_of(slots, meter)
        parts[first_from(parts, time)].two_way = 1
    end = time + length
    if is_newest and slot == meter.open - 1:
        # The timer closed this slot, but its readings were only held up: close it once more.
        meter.open = slot
        slots.metered[row, slot % slots.metered.shape[1]] = math.nan
    else:
        _repair(slots, row, time, end, form)
    fills_slot = length > 0 and end == start_of(timing, slot_at(timing, end))
    meter.clock = max(meter.clock, end if fills_slot else time)
    _close_due(slots, row, meter.clock)
    return USED


@inline
def _can_repair(slots: Slots, row: int, slot: int, length: int) -> bool:
    """A slot whose parts are forgotten can only be replaced whole."""
    meter, ring = slots.meters[row], slots.metered[row]
    if slot < meter.open - len(ring):
        return False
    parts, start = parts_of(slots, meter), start_of(slots.timing, slot)
    at = first_from(parts, start)
    has_parts = at < first_from(parts, start + slots.timing.step)
    if at > 0 and not has_parts and (parts[at - 1].form != SAMPLE or slots.timing.hold):
        has_parts = parts[at - 1].time + span(slots.timing, parts, at - 1)[0] > start
    if has_parts and slot != meter.cut:
        return True
    return length >= slots.timing.step or math.isnan(ring[slot % len(ring)])


@inline
def _repair(slots: Slots, row: int, time: int, end: int, form: int) -> None:
    """Give again the closed slots that a new part has changed."""
    timing, meter, ring = slots.timing, slots.meters[row], slots.metered[row]
    parts, own = parts_of(slots, meter), slot_at(timing, time)
    if form != INTERVAL:
        # A sample holds forward; a counter changes the spans on both sides of it.
        at = first_from(parts, time)
        longest = timing.step + timing.max_gap if form == COUNTER else timing.hold or timing.step
        end = time + max(timing.hold if form == SAMPLE else 0, 1)
        if at + 1 < len(parts):
            end = min(parts[at + 1].time, time + longest)
        if form == COUNTER and at > 0:
            time = max(parts[at - 1].time, time - longest)
    first = max(slot_at(timing, time), meter.open - len(ring))
    for slot in range(first, min(slot_at(timing, end - 1) + 1, meter.open)):
        found = _measure(slots, row, slot)
        forgotten = slot != own and slot <= meter.cut and not math.isnan(ring[slot % len(ring)])
        if not (math.isnan(found.mean) or (forgotten and found.quality == PARTIAL)):
            _record(slots, row, slot, found)


@inner
def _close_due(slots: Slots, row: int, now: int) -> None:
    """Close what is covered or overdue at `now`, a time on the series' clock."""
    timing, meter = slots.timing, slots.meters[row]
    parts = parts_of(slots, meter)
    newest = parts[-1].time + parts[-1].length
    # At the end of a file, which is the end of time, the last sample makes no more slots.
    holds = timing.hold > 0 and parts[-1].form == SAMPLE and now < LATEST * 1000
    opened, reach = meter.open, newest + timing.hold - 1 if holds else newest
    while start_of(timing, meter.open) <= reach and slots.tally[0].closed < len(slots.closed):
        end = start_of(timing, meter.open + 1)
        overdue = now >= end + timing.grace
        if not overdue and (newest < end or parts[-1].form == SAMPLE):
            break
        found = _measure(slots, row, wide(meter.open))
        if not (overdue or found.complete):
            break
        following = first_from(parts, end)
        if not math.isnan(found.mean):
            _record(slots, row, wide(meter.open), found)
            fade_range(timing, meter)
            meter.open += 1
        elif following < len(parts):
            ahead = slot_at(timing, min(parts[following].time, now - timing.grace))
            skip_to(slots, row, ahead)
            meter.open = ahead
        else:
            break
    if meter.open != opened:
        drop_old(slots, meter)


@inner
def _measure(slots: Slots, row: int, slot: int) -> Measure:
    timing, meter = slots.timing, slots.meters[row]
    parts = parts_of(slots, meter)
    screen(timing, meter, slots.metered[row], parts, start_of(timing, slot + 1))
    return measure(timing, parts, slot)


@inner
def _record(slots: Slots, row: int, slot: int, found: Measure) -> None:
    ring = slots.metered[row]
    before = ring[slot % len(ring)] if slot < slots.meters[row].open else math.nan
    ring[slot % len(ring)] = found.mean
    quiet = found.reach >= start_of(slots.timing, slot + 2)
    emit(
        slots,
        row,
        slot,
        found.mean,
        before,
        found.quality,
        QUIET * quiet + STANDING * found.standing,
    )
    closed, parts = slots.closed[slots.tally[0].closed - 1], parts_of(slots, slots.meters[row])
    closed.end5 = ending(slots.timing, parts, slot, wide(LAST_5), found.mean)
    closed.end15 = ending(slots.timing, parts, slot, wide(LAST_15), found.mean)
    if closed.end5 != 0:
        closed.jump = largest_jump(slots.timing, parts, slot)
