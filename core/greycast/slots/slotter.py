"""Owns the arrays of the slot kernels, and grows them."""

from collections.abc import Callable

import numpy as np

from greycast.compiling.jit import Bytes, Floats, Ints, Records, kernel
from greycast.config import DAY, Config
from greycast.outcomes import BAD_LENGTH, BAD_VALUE, CLOCK, USED
from greycast.readings import ENERGY, REGISTER, REPEATED, Readings
from greycast.series.calendar import EARLIEST, LATEST, Calendar
from greycast.series.growth import with_room
from greycast.slots.closed import headroom
from greycast.slots.intake import close_silent, take_in
from greycast.slots.meter import (
    CLOSED,
    ESTIMATE,
    METER,
    PART,
    SUMMED,
    TALLY,
    TWO_WAY,
    Slots,
    Timing,
)
from greycast.slots.parts import MOST_PARTS
from greycast.slots.wholes import take_wholes


def screened(readings: Readings) -> Bytes:
    """Each reading's outcome, as far as it can be told without knowing its series."""
    outcomes = np.empty(readings.size, np.uint8)
    _screen(readings.time, readings.length, readings.value, readings.kind, outcomes)
    return outcomes


@kernel
def _screen(times: Ints, lengths: Ints, values: Floats, kinds: Bytes, outcomes: Bytes) -> None:
    for i in range(len(outcomes)):
        kind = kinds[i] & ~(REPEATED | ESTIMATE | SUMMED | TWO_WAY)
        if not abs(values[i]) <= 1e15 or kind > REGISTER:
            outcomes[i] = BAD_VALUE
        elif not (kind == ENERGY) <= lengths[i] <= DAY * 1000:
            outcomes[i] = BAD_LENGTH
        elif not EARLIEST * 1000 <= times[i] < LATEST * 1000:
            outcomes[i] = CLOCK
        else:
            outcomes[i] = USED


class Slotter:
    def __init__(self, config: Config, calendar: Calendar, ring: int) -> None:
        seconds = config.step, calendar.phase, config.grace, config.max_gap, config.hold or 0
        step, phase, grace, max_gap, hold = (int(1000 * value) for value in seconds)
        timing = Timing(step, phase, grace, max_gap, hold, float(config.spike_ratio))
        self.slots = Slots(
            timing=timing,
            meters=np.zeros(0, METER),
            metered=np.zeros((0, ring), np.float32),
            parts=np.zeros(64, PART),
            closed=np.zeros(2 * headroom(timing), CLOSED),
            tally=np.zeros(1, TALLY),
        )

    def grow(self, count: int) -> None:
        meters, metered = self.slots.meters, self.slots.metered
        self.slots = self.slots._replace(
            meters=with_room(meters, count), metered=with_room(metered, count)
        )

    def shrink(self) -> None:
        """Give up the room that one large call took."""
        least = 2 * headroom(self.slots.timing)
        if len(self.slots.closed) > least:
            self.slots = self.slots._replace(closed=np.zeros(least, CLOSED))

    def take_in(self, readings: Readings, rows: Ints, outcomes: Bytes, now: int) -> Records:
        """The slots that close, valid until the next call. Readings with row −1 are passed over."""

        def resume(begin: int) -> int:
            # The kernel for parts is large, and whole slots never have to wait for it to compile.
            done, needs_part = take_wholes(self.slots, readings, rows, outcomes, now, begin)
            return take_in(self.slots, readings, rows, outcomes, now, done) if needs_part else done

        return self._run(resume, len(rows))

    def close_silent(self, count: int, now: int) -> Records:
        """As `take_in`. Afterwards the tally's `silent` is the number of series that moved on."""
        self.slots.tally["silent"] = 0
        if self.slots.tally["parts"][0] == 0:
            return self.slots.closed[:0]
        return self._run(lambda begin: close_silent(self.slots, count, now, begin), count)

    def _run(self, resume: Callable[[int], int], end: int) -> Records:
        tally = self.slots.tally
        tally["closed"] = done = 0
        while (done := resume(done)) < end:
            closed, parts, _ = tally[0].item()
            self.slots = self.slots._replace(
                closed=with_room(self.slots.closed, closed + 2 * headroom(self.slots.timing)),
                parts=with_room(self.slots.parts, parts + 16 * MOST_PARTS if parts else 0),
            )
        return self.slots.closed[: tally["closed"][0]]
