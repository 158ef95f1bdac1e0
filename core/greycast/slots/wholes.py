"""Readings that are exactly one slot. They need no part, and are most of what a fleet sends."""

import math

import numpy as np

from greycast.compiling.direct import direct
from greycast.compiling.jit import Bytes, Floats, Ints, Record, inline, inner, kernel
from greycast.compiling.prefetch import prefetch
from greycast.compiling.references import by_reference
from greycast.outcomes import CLOCK, DUPLICATE, ESTIMATED, LATE, OK, USED
from greycast.readings import ENERGY, REGISTER, REPEATED, Readings
from greycast.slots import clock
from greycast.slots.closed import emit, is_full, skip_to
from greycast.slots.meter import (
    ESTIMATE,
    FOLD_AT,
    RESTART,
    SUMMED,
    Slots,
    Timing,
    slot_at,
    start_of,
)

_HOUR = 3_600_000


def take_wholes(
    slots: Slots, readings: Readings, rows: Ints, outcomes: Bytes, now: int, begin: int
) -> tuple[int, bool]:
    """Returns where it stopped, and whether that is for a reading which only `take_in` can take."""
    # A user may have made the readings, and a direct call takes one type of array only.
    times = np.ascontiguousarray(readings.time, np.int64)
    lengths = np.ascontiguousarray(readings.length, np.int64)
    values = np.ascontiguousarray(readings.value, np.float64)
    kinds = np.ascontiguousarray(readings.kind, np.uint8)
    return _take_wholes(slots, times, lengths, values, kinds, rows, outcomes, now, begin)


@direct
@kernel
def _take_wholes(
    slots: Slots,
    times: Ints,
    lengths: Ints,
    values: Floats,
    kinds: Bytes,
    rows: Ints,
    outcomes: Bytes,
    now: int,
    begin: int,
) -> tuple[int, bool]:
    slots = by_reference(slots)
    timing = slots.timing
    for i in range(begin, len(rows)):
        row = rows[i]
        fetch_ahead(slots, rows[min(i + 8, len(rows) - 1)])
        if row < 0:
            continue
        if is_full(slots):
            return i, False
        meter = slots.meters[row]
        time, length, value, kind = times[i], lengths[i], values[i], kinds[i]
        slot = meter.open if time == start_of(timing, meter.open) else slot_at(timing, time)
        if kind & (REGISTER | REPEATED) or not is_whole(timing, meter, slot, time, length, kind):
            return i, True
        if not admit(slots, row, time, now):
            outcomes[i] = CLOCK
            continue
        value *= _HOUR / length if kind & ENERGY else 1.0
        outcomes[i] = take_whole(slots, row, slot, value, kind & ESTIMATE != 0)
        if outcomes[i] == USED:
            meter.seen, meter.suspect = now, 0
    return len(rows), False


@inline
def fetch_ahead(slots: Slots, row: int) -> None:
    for offset in (0, 71):
        prefetch(slots.meters, row, offset)
    for offset in (0, 64, 127):  # all of the default ring
        prefetch(slots.metered, row, offset)


@inline
def is_whole(timing: Timing, meter: Record, slot: int, time: int, length: int, kind: int) -> bool:
    """With a long grace period, a slot that has overtaken another must wait as a part."""
    if length != timing.step or time != start_of(timing, slot) or meter.count:
        return False
    waits = 0 < meter.open < slot and timing.grace > timing.step
    return not waits or kind & (ESTIMATE | SUMMED) != 0


@inline
def admit(slots: Slots, row: int, time: int, now: int) -> bool:
    """Whether a reading's time is believed. It may start the series, or start it over."""
    meter = slots.meters[row]
    verdict = clock.judge(slots.timing, meter, time, now) if meter.open else clock.BELIEVE
    if verdict == clock.START_OVER or meter.open == 0:
        _begin(slots, row, time)
    return verdict != clock.REFUSE


@inner
def _begin(slots: Slots, row: int, time: int) -> None:
    meter = slots.meters[row]
    if meter.open:
        emit(slots, row, 0, 0.0, math.nan, OK, RESTART)
    meter.open = meter.born = slot_at(slots.timing, time)
    meter.clock = time
    meter.count = meter.cut = 0
    meter.crest = meter.trough = 0.0
    meter.fold_at = FOLD_AT
    slots.metered[row, :] = math.nan


@inline
def take_whole(slots: Slots, row: int, slot: int, value: float, estimate: bool) -> int:
    meter, ring = slots.meters[row], slots.metered[row]
    before = ring[slot % len(ring)] if slot < meter.open else math.nan
    if slot >= meter.open:
        skip_to(slots, row, slot)
        meter.open = slot + 1
        meter.clock = start_of(slots.timing, slot + 1)
    elif slot < meter.open - len(ring):
        return LATE
    elif ring[slot % len(ring)] == np.float32(value) and not estimate:
        return DUPLICATE
    # An estimate is not remembered, so that a reading of the same value still replaces it.
    ring[slot % len(ring)] = math.nan if estimate else value
    emit(slots, row, slot, value, before, ESTIMATED if estimate else OK, 0)
    return USED
