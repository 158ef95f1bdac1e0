"""What a model may know of one series: its closed slots, and signals announced ahead."""

import math
from typing import NamedTuple

from greycast.compiling.jit import Floats, Singles, inline
from greycast.config import DAY
from greycast.series.calendar import Calendar, wrapped


class Past(NamedTuple):
    """A view of one series. Read it with the functions below, which give NaN for the unknown."""

    calendar: Calendar
    last: int  # the newest closed slot
    head: int  # where `last` is in the ring: last % len(load)
    load: Floats  # ring by slot, without demand response
    temperature: Singles  # rings by slot that end `reach` slots after `last`;
    price: Singles  # they are empty unless the model asks for signals
    irradiance: Singles
    wind: Singles
    reach: int
    # The mean load of the last 5 and the last 15 minutes of slot `last`, less that slot's mean.
    # They are 0 unless the readings are finer than the slot.
    end5: float
    end15: float
    # The largest change between five-minute readings within slot `last`. It is not stored, so only
    # `learn` of a next-slot model sees it. Elsewhere, and if it is not known, it is 0.
    jump: float


def signal_reach(per_day: int, outlook: int | None = None) -> int:
    """Slots after the last closed one whose signals a model sees.

    They hold today and all of tomorrow, and an outlook from readings that are two days late.
    `outlook` is its length in seconds.
    """
    return 2 * per_day + per_day // 12 + (outlook or 0) * per_day // DAY


@inline
def load_ago(past: Past, slots: int) -> float:
    """The load `slots` before the newest closed slot; 0 is that slot itself."""
    if slots < 0 or slots >= len(past.load):
        return math.nan
    index = past.head - slots
    return float(past.load[index + len(past.load) if index < 0 else index])


@inline
def load_at(past: Past, slot: int) -> float:
    return load_ago(past, past.last - slot)


@inline
def temperature_at(past: Past, slot: int) -> float:
    return _signal_at(past, past.temperature, slot)


@inline
def irradiance_at(past: Past, slot: int) -> float:
    """In W/m²."""
    return _signal_at(past, past.irradiance, slot)


@inline
def wind_at(past: Past, slot: int) -> float:
    """In m/s."""
    return _signal_at(past, past.wind, slot)


@inline
def price_at(past: Past, slot: int) -> float:
    """The announced price, or else the forecast of the spot price."""
    return _signal_at(past, past.price, slot)


@inline
def _signal_at(past: Past, ring: Singles, slot: int) -> float:
    newest = past.last + past.reach
    if slot > newest or slot <= newest - len(ring):
        return math.nan
    return float(ring[wrapped(slot, len(ring))])
