"""A slot's mean power from a series' parts, which are sorted by time and never overlap."""

import math
from typing import NamedTuple

from greycast.compiling.jit import Records, inline, inner
from greycast.outcomes import FILLED, OK, PARTIAL, SPIKE
from greycast.slots.meter import (
    BROKEN,
    COUNTER,
    DROPPED,
    FOLDED,
    INTERVAL,
    LAST_5,
    SAMPLE,
    Timing,
    start_of,
)
from greycast.slots.register import energy_between, is_wild

_HOUR = 3_600_000


class Measure(NamedTuple):
    mean: float  # NaN if the slot has no reading of its own
    quality: int
    complete: bool  # nothing that may still come could add to it
    reach: int  # the end of the last span that it uses
    standing: bool  # it rests on a sample from an earlier slot alone


@inline
def first_from(parts: Records, time: int) -> int:
    """The position of the first part that starts at or after `time`."""
    low, high = 0, len(parts)
    while low < high:
        middle = (low + high) // 2
        if parts[middle].time < time:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def span(timing: Timing, parts: Records, i: int) -> tuple[int, int, float]:
    """For how long part `i` holds, how much of that counts as measured, and its power."""
    part = parts[i]
    if part.form in (INTERVAL, FOLDED):
        return int(part.length), int(part.measured), part.value
    following = i + 1 < len(parts)
    length = parts[i + 1].time - part.time if following else timing.step
    spacing = part.time - parts[i - 1].time if i > 0 else timing.step
    if part.form == SAMPLE and timing.hold:
        length = min(length, timing.hold) if following else timing.hold
        return length, length, part.value
    if part.form == SAMPLE:
        # A sample holds until the next. Far beyond the usual spacing, that is a guess.
        length = min(length, timing.step)
        usual = 0 if i > 0 and parts[i - 1].form == FOLDED else spacing
        return length, min(length, max(3 * usual, timing.step // 4)), part.value
    if not following or parts[i + 1].form != COUNTER or length > timing.max_gap + timing.step:
        return 0, 0, 0.0
    if part.verdict == BROKEN:
        return 0, 0, 0.0
    if part.two_way:
        return length, length, (parts[i + 1].value - part.value) * (_HOUR / length)
    if _is_wild_count(parts, i) or _is_wild_count(parts, i + 1):
        return 0, 0, 0.0
    rate = 0.0
    if i > 0 and parts[i - 1].form == COUNTER:
        rate = max(part.value - parts[i - 1].value, 0.0) / spacing
    elif i > 0:
        rate = parts[i - 1].value / _HOUR
    energy = energy_between(part.value, parts[i + 1].value, rate * length)
    return (0, 0, 0.0) if math.isnan(energy) else (length, length, energy * (_HOUR / length))


@inline
def _is_wild_count(parts: Records, i: int) -> bool:
    if not 0 < i < len(parts) - 1 or not parts[i - 1].form == parts[i + 1].form == COUNTER:
        return False
    return is_wild(parts[i - 1].value, parts[i].value, parts[i + 1].value)


@inner
def ending(timing: Timing, parts: Records, slot: int, window: int, mean: float) -> float:
    """How far the slot's last `window` lies above its `mean`; 0 if the readings are too coarse."""
    end = start_of(timing, slot + 1)
    total, covered = 0.0, 0
    for i in range(max(first_from(parts, end - window) - 1, 0), first_from(parts, end)):
        length, _, power = span(timing, parts, i)
        overlap = min(parts[i].time + length, end) - max(parts[i].time, end - window)
        # The margin allows for jitter. A sample that is held says that nothing has changed.
        fine = 2 * length <= 3 * window or (timing.hold > 0 and parts[i].form == SAMPLE)
        if overlap > 0 and fine and parts[i].verdict < DROPPED:
            total += (power - mean) * overlap
            covered += overlap
    return total / covered if window < timing.step and 2 * covered > window else 0.0


@inner
def largest_jump(timing: Timing, parts: Records, slot: int) -> float:
    """The largest change from one of the slot's readings to the next, with its sign.

    Only readings that last about five minutes count, since denser ones may have been folded.
    """
    first = first_from(parts, start_of(timing, slot))
    end = first_from(parts, start_of(timing, slot + 1))
    if (end - first) * LAST_5 > 2 * timing.step:  # saves a pass over dense readings
        return 0.0
    jump, before = 0.0, math.nan
    for i in range(first, end):
        length, _, power = span(timing, parts, i)
        fits = LAST_5 // 2 <= length < 2 * LAST_5 and parts[i].form != FOLDED
        if not fits or parts[i].verdict >= DROPPED:
            power = math.nan
        if abs(power - before) > abs(jump):
            jump = power - before
        before = power
    return jump


@inner
def measure(timing: Timing, parts: Records, slot: int) -> Measure:
    """Wild samples are left out. Wild energy was metered, so it stays, and makes the slot a spike.

    If every part is wild, all count: the slot as a whole is then judged against the history.
    """
    start = start_of(timing, slot)
    end = start + timing.step
    first, last = max(first_from(parts, start) - 1, 0), first_from(parts, end)
    screens = False
    for i in range(first, last):
        if parts[i].verdict < DROPPED:
            length = span(timing, parts, i)[0]
            screens = length > 0 and parts[i].time + length > start
            if screens:
                break
    mean = 0.0
    covered = measured = certain = reach = 0
    own = sampled = spread = spiked = False
    for i in range(first, last):
        part = parts[i]
        length, known, power = span(timing, parts, i)
        overlap = min(part.time + length, end) - max(part.time, start)
        if overlap <= 0:
            continue
        own |= part.form != SAMPLE or part.time >= start
        sampled |= part.form in (SAMPLE, FOLDED)
        if part.form != SAMPLE:
            spread |= length >= 2 * timing.step
            reach = part.time + length
            certain += overlap if part.form != COUNTER or reach <= end else 0
        if screens and part.verdict >= DROPPED:
            if part.form in (SAMPLE, FOLDED):
                continue
            spiked = True
        covered += overlap
        # A running mean, so that equal readings give exactly their value.
        mean += (power - mean) * (overlap / covered)
        measured += max(min(part.time + known, end) - max(part.time, start), 0)
    enough = measured >= (timing.step * 9 // 10 if sampled else timing.step)
    quality = SPIKE if spiked else PARTIAL if not enough else FILLED if spread else OK
    standing = not own and covered > 0 and timing.hold > 0
    mean = mean if own or standing else math.nan
    return Measure(mean, quality, certain == timing.step, reach, standing)
