"""`auto` for the next slot: a regression for each hour of the day, on the change in load.

That is the first stage. The last minutes, and then sun and wind, correct it where they are known.
"""

import math

import numpy as np

from greycast.compiling.jit import Floats, Record, allocating, inline
from greycast.models.auto import hourly
from greycast.models.auto.blend import blended, note_errors
from greycast.models.auto.days import DAYS
from greycast.models.auto.hourly import fit, observe
from greycast.models.auto.next_inputs import INPUTS, LATEST, SIMILAR, write_inputs
from greycast.models.auto.next_minutes import (
    NEXT_MINUTES,
    ends_of,
    latest_ends,
    learn_minutes,
    minutes_correction,
    minutes_inputs,
    note_ends,
    note_jump,
    ring_size,
)
from greycast.models.auto.next_weather import (
    NEXT_WEATHER,
    has_sun_or_wind,
    learn_next_weather,
    weather_correction,
)
from greycast.models.auto.ridge import LARGEST, bounded, dot
from greycast.models.contract import NO_HISTORY, SERVED, Model, Options
from greycast.series.calendar import slot_of_day
from greycast.series.history import Past, load_ago, load_at

_SCALE_DAYS = 4
_BLEND_DAYS = 3.0

_STATE = np.dtype(
    [
        ("scale", "f8"),  # the usual size of a change from slot to slot
        ("slots", "f8"),  # that the scale is the mean of
        ("weights", "f8", (INPUTS,)),  # for the slot after the last
        ("inputs", "f8", (INPUTS,)),  # as last forecast from, so that learning need not redo them
        ("changes", "f8", (3,)),  # that were then blended: learned, as on the latest days, none
        ("slot", "i8"),  # that was forecast
        ("start", "f8"),  # the load before it
        ("errors", "f4", (3,)),
        ("exports", "i4"),  # whether the load has ever been negative
        ("fits", hourly.layout(24, INPUTS)),
    ],
    align=True,
)
# After that state, whose layout the stored format fixes, come the corrections' and a ring of ends.
_CORRECTIONS = np.dtype([("minutes", NEXT_MINUTES), ("weather", NEXT_WEATHER)])
_FIRST_STAGE = _STATE.itemsize // 8
_RING = _FIRST_STAGE + _CORRECTIONS.itemsize // 8


def _learn(past: Past, options: Options, state: Floats, trusted: bool) -> None:
    own, per_day = state[:_FIRST_STAGE].view(_STATE)[0], past.calendar.per_day
    ring = state[_RING:].view(np.float32)
    change = load_ago(past, 0) - load_ago(past, 1)
    if trusted and not math.isnan(change):
        if own.scale > 0:
            if own.slot != past.last or own.start != load_ago(past, 1):
                _prepare(past, own, past.last)
            actual = bounded(change / own.scale)
            ends = ends_of(ring, past.last - 1)
            if _can_correct(past, past.last, ends):
                _corrected(past, state, past.last, ends, actual)
            note_errors(own.errors, own.changes, actual, 2 * LARGEST, _BLEND_DAYS * per_day)
            target, error = actual - own.inputs[SIMILAR], abs(actual - own.changes[0])
            observe(own.fits, _hour(past, past.last), per_day, own.inputs, target, error)
        if change != 0:  # a series that is off keeps its scale for when it comes back
            size = own.scale * abs(bounded(change / own.scale)) if own.scale > 0 else abs(change)
            own.slots = min(own.slots + 1, _SCALE_DAYS * per_day)
            own.scale += (size - own.scale) / own.slots
    note_ends(ring, past, trusted)
    note_jump(state[_FIRST_STAGE:_RING].view(_CORRECTIONS)[0].minutes, past, trusted)
    own.exports |= load_ago(past, 0) < 0
    hour = _hour(past, past.last + 1)
    if hour != _hour(past, past.last) or math.isnan(change):
        fit(own.fits, hour, own.weights)


def _forecast(past: Past, options: Options, state: Floats, first: int, out: Floats) -> int:
    own = state[:_FIRST_STAGE].view(_STATE)[0]
    out[0] = load_at(past, first - 1)
    if own.scale > 0:
        _prepare(past, own, first)
        ends = latest_ends(state[_RING:].view(np.float32), past)
        if _can_correct(past, first, ends):
            out[0] += own.scale * _corrected(past, state, first, ends, math.nan)
        else:
            out[0] += own.scale * blended(own.errors, own.changes)
    if (out[0] < 0 and not own.exports) or (out[0] > 0 and own.exports and _only_generates(past)):
        out[0] = 0.0
    return NO_HISTORY if math.isnan(out[0]) else SERVED


@inline
def _only_generates(past: Past) -> bool:
    """Whether no load in the history is positive."""
    ago = 0
    while ago < len(past.load) and not load_ago(past, ago) > 0:
        ago += 1
    return ago == len(past.load)


@inline
def _can_correct(past: Past, slot: int, ends: tuple[float, float]) -> bool:
    return ends[0] != 0 or ends[1] != 0 or has_sun_or_wind(past, slot)


@allocating
def _corrected(
    past: Past, state: Floats, slot: int, ends: tuple[float, float], actual: float
) -> float:
    """The change into `slot`, in units of the scale. The corrections learn if `actual` is known."""
    own, stages = (
        state[:_FIRST_STAGE].view(_STATE)[0],
        state[_FIRST_STAGE:_RING].view(_CORRECTIONS)[0],
    )
    first_stage, change = own.inputs[:], blended(own.errors, own.changes)
    if ends[0] != 0 or ends[1] != 0:
        ring = state[_RING:].view(np.float32)
        inputs = minutes_inputs(
            stages.minutes, ring, past, slot, ends, first_stage, change, own.scale
        )
        correction = bounded(minutes_correction(stages.minutes, past, slot, inputs))
        if not math.isnan(actual):
            learn_minutes(stages.minutes, past, inputs, actual - change)
        change += correction
    if has_sun_or_wind(past, slot):
        correction = bounded(weather_correction(stages.weather, past, slot, first_stage, change))
        if not math.isnan(actual):
            learn_next_weather(stages.weather, past, first_stage, change, actual)
        change += correction
    return change


@allocating
def _prepare(past: Past, own: Record, slot: int) -> None:
    write_inputs(own.inputs, past, slot, own.scale)
    own.slot, own.start = slot, load_at(past, slot - 1)
    own.changes[0] = own.inputs[SIMILAR] + dot(own.weights, own.inputs)
    own.changes[1] = own.inputs[LATEST]


@inline
def _hour(past: Past, slot: int) -> int:
    return slot_of_day(past.calendar, slot) * 24 // past.calendar.per_day


MODEL = Model(
    name="auto",
    horizon="next",
    learn=_learn,
    forecast=_forecast,
    history=lambda config: (DAYS + 1) * config.per_day,
    state=lambda config: _RING + ring_size(config),
    signals=True,
    allocates=True,
)
