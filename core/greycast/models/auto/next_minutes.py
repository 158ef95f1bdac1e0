"""A correction of the next slot from the last minutes of the last, where readings are that fine.

A slot's *ends* are the means of its last 5 and 15 minutes, less its own mean. They say much, but
only beside the ends of earlier days, so four weeks of them are kept in a ring.

Its *jump* is the largest change between its five-minute readings. An end that was reached in one
jump, as when a large plant trips or a cloud passes, lasts less well than one reached by a ramp.
"""

import math

import numpy as np

from greycast.compiling.jit import Floats, Record, Singles, allocating, inline
from greycast.config import Config
from greycast.models.auto.cells import cell_size, predict, refit, teach
from greycast.models.auto.days import DAYS, MONDAY, SATURDAY, kind_of, likeness
from greycast.models.auto.inputs import count, named, normalise, position
from greycast.models.auto.next_inputs import NEXT_NAMES
from greycast.models.auto.ridge import LARGEST, MEMORY_DAYS
from greycast.series.calendar import days_before, local_day, slot_of_day, wrapped
from greycast.series.history import Past, load_at

_NAMES = named(
    # On earlier days: the change to come, the one after it, the two ends before it, and the change
    # before those.
    ("usual", 5),  # days of the same type
    ("similar", 4),  # the first four, on days whose last slot ran like this one
    "latest_end15",
    "above_similar",
    "odd_end5",  # beyond the usual, as is the next
    "odd_end15",
    "odd_end5_size",
    "small_end5",  # `odd_end5`, levelling off
    "small_last_step",  # the same for the step between the two ends
    "jump_size",
    "odd_jump",  # the part of it beyond the usual size
    "jumpy_end5",  # `odd_end5`, times how unusual that size is
    "jumpy_end15",
    "blended",  # the first stage's forecast of the change; its inputs follow
    "latest",
    "steady",
    "change",
    "constant",
    "monday",
    "day_off",
)
_INPUTS, _LOADS = count(_NAMES), position(_NAMES, "blended")
_PARTS = 12
_PENALTY = 10.0
_NEIGHBOURS = 0.3
_WHOLE_DAY = 0.25  # the share of the regression for all hours, which has learned from more
_JUMP_DAYS = 20

# The ring follows in the state.
NEXT_MINUTES = np.dtype(
    [
        ("jump", "f8"),  # of the last slot; 0 if it is not known
        ("usual_jump", "f8"),  # the mean size of one
        ("jumps", "f8"),  # that it is the mean of
        ("cells", "f4", (_PARTS + 1, cell_size(_INPUTS))),  # each part of the day, and the whole
    ]
)


def ring_size(config: Config) -> int:
    """In doubles, each of which holds both ends of a slot. A slot of five minutes has none."""
    return 1 if config.step <= 300 else DAYS * config.per_day


@inline
def latest_ends(ring: Singles, past: Past) -> tuple[float, float]:
    """Zero if readings are missing from the last minutes: one end alone would then mislead."""
    if past.end5 == 0 and ends_of(ring, past.last - 1)[0] != 0:
        return 0.0, 0.0
    return past.end5, past.end15


@inline
def note_ends(ring: Singles, past: Past, trusted: bool) -> None:
    """A slot in doubt may be mended in the history, where its wild ends would stay for weeks."""
    at = 2 * wrapped(past.last, len(ring) // 2)
    ring[at], ring[at + 1] = latest_ends(ring, past) if trusted else (0.0, 0.0)


@inline
def note_jump(own: Record, past: Past, trusted: bool) -> None:
    own.jump = past.jump if trusted else 0.0
    if own.jump != 0:
        size = min(abs(own.jump), LARGEST * own.usual_jump) if own.jumps else abs(own.jump)
        own.jumps = min(own.jumps + 1, _JUMP_DAYS * past.calendar.per_day)
        own.usual_jump += (size - own.usual_jump) / own.jumps


@inline
def ends_of(ring: Singles, slot: int) -> tuple[float, float]:
    at = 2 * wrapped(slot, len(ring) // 2)
    return np.float64(ring[at]), np.float64(ring[at + 1])


@allocating
def minutes_inputs(
    own: Record,
    ring: Singles,
    past: Past,
    slot: int,
    ends: tuple[float, float],
    first_stage: Floats,
    blended: float,
    scale: float,
) -> Floats:
    """For the forecast of `slot`, given the `ends` of the slot before it."""
    inputs = np.zeros(_INPUTS)
    x, known = inputs.view(_NAMES)[0], first_stage.view(NEXT_NAMES)[0]
    calendar, day = past.calendar, local_day(past.calendar, slot)
    kind, last = kind_of(calendar, day), load_at(past, slot - 1)
    change = known.change * scale
    by_type = by_nearness = by_age = 0.0
    fast = slow = 1.0
    for ago in range(1, DAYS):
        earlier = days_before(calendar, slot, ago)
        load, (end5, end15) = load_at(past, earlier - 1), ends_of(ring, earlier - 1)
        coming, before = load_at(past, earlier) - load, load - load_at(past, earlier - 2)
        following = load_at(past, earlier + 1) - load_at(past, earlier)
        if math.isnan(before + following) or (end5 == 0 and end15 == 0):
            continue
        other = kind_of(calendar, day - ago)
        distance = 2 * abs(ends[0] - end5) + abs(ends[1] - end15)
        distance += 0.5 * abs(change - before) + 0.2 * abs(last - load)
        near = (likeness(kind, other, 1.0, 0.6) / ((distance / scale + 0.1) * (1 + ago / 30))) ** 3
        like = slow * likeness(kind, other, 1.0, 0.05)
        then = coming, following, end5, end15, before
        for j in range(len(x.usual)):
            x.usual[j] += like * then[j]
        for j in range(len(x.similar)):
            x.similar[j] += near * then[j]
        x.above_similar += near * (last - load)
        x.latest_end15 += fast * end15
        by_type, by_nearness, by_age = by_type + like, by_nearness + near, by_age + fast
        fast, slow = 0.7 * fast, 0.93 * slow
    for j in range(len(x.usual)):
        x.usual[j] /= by_type
    for j in range(len(x.similar)):
        x.similar[j] /= by_nearness
    x.above_similar /= by_nearness
    x.latest_end15 /= by_age
    x.odd_end5, x.odd_end15 = 3 * (ends[0] - x.usual[2]), 3 * (ends[1] - x.usual[3])
    x.odd_end5_size, step = abs(x.odd_end5), x.odd_end5 - x.odd_end15
    x.small_end5 = x.odd_end5 / (1 + abs(x.odd_end5) / scale)
    x.small_last_step = step / (1 + abs(step) / scale)
    if own.jump != 0:
        size, usual = abs(own.jump), own.usual_jump
        x.jump_size, x.odd_jump = 3 * size, 3 * math.copysign(max(size - usual, 0.0), own.jump)
        unusual = 2 * (size - usual) / (size + usual)
        x.jumpy_end5, x.jumpy_end15 = unusual * x.odd_end5, unusual * x.odd_end15
    x.blended, x.latest, x.steady, x.change = blended, known.latest, known.steady, known.change
    x.constant, x.monday, x.day_off = 1.0, kind == MONDAY, kind >= SATURDAY
    normalise(inputs, _LOADS, scale)
    return inputs


@allocating
def minutes_correction(own: Record, past: Past, slot: int, inputs: Floats) -> float:
    """In units of the scale."""
    part, whole = predict(own.cells[_part(past, slot)], inputs), predict(own.cells[_PARTS], inputs)
    return part + _WHOLE_DAY * (whole - part)


@allocating
def learn_minutes(own: Record, past: Past, inputs: Floats, miss: float) -> None:
    """The first stage missed the last slot by `miss`."""
    part, samples = _part(past, past.last), MEMORY_DAYS * past.calendar.per_day
    cell, whole = own.cells[part], own.cells[_PARTS]
    teach(cell, inputs, miss, 1.0, 1.2, samples / _PARTS)
    teach(whole, inputs, miss, 1.0, 1.2, samples)
    if _part(past, past.last + 1) != part:
        before, after = own.cells[(part + _PARTS - 1) % _PARTS], own.cells[(part + 1) % _PARTS]
        refit(cell, len(inputs), before, after, _NEIGHBOURS, _PENALTY)
        refit(whole, len(inputs), whole, whole, 0.0, _PENALTY)


@inline
def _part(past: Past, slot: int) -> int:
    return slot_of_day(past.calendar, slot) * _PARTS // past.calendar.per_day
