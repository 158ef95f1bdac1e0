"""Writing closed slots to the output."""

import math

from greycast.compiling.jit import inline
from greycast.slots.meter import Slots, Timing


@inline
def headroom(timing: Timing) -> int:
    """The most slots that one reading can close or repair: four days' and those that are held."""
    return 4 * 288 + (2 * timing.hold // timing.step if timing.hold else 0)


@inline
def is_full(slots: Slots) -> bool:
    return bool(slots.tally[0].closed + headroom(slots.timing) > len(slots.closed))


@inline
def skip_to(slots: Slots, row: int, slot: int) -> None:
    ring = slots.metered[row]
    for empty in range(max(slots.meters[row].open, slot - len(ring)), slot):
        ring[empty % len(ring)] = math.nan


@inline
def emit(
    slots: Slots, row: int, slot: int, value: float, before: float, quality: int, flags: int
) -> None:
    closed = slots.closed[slots.tally[0].closed]
    closed.row, closed.slot, closed.value = row, slot, value
    closed.quality, closed.flags = quality, flags
    closed.before = before
    closed.end5 = closed.end15 = closed.jump = 0.0
    slots.tally[0].closed += 1
