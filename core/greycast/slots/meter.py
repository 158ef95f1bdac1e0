"""The state that turns one series' readings into slots. Times are in milliseconds."""

from typing import NamedTuple

import numpy as np

from greycast.compiling.jit import Records, Singles, inline

METER = np.dtype(
    [
        ("clock", "i8"),  # how far the series has come
        ("seen", "i8"),  # wall-clock time of its last usable reading
        ("suspect", "i8"),  # time of the last reading that was refused for a jump
        ("open", "i4"),  # the next slot to close; 0 before the first reading
        ("born", "i4"),  # the first slot on this clock
        ("first", "i4"),  # its parts are parts[first : first + count] …
        ("count", "i4"),
        ("base", "i4"),  # … inside its block, parts[base : base + room]
        ("room", "i4"),
        ("fold_at", "i4"),
        ("strikes", "i4"),  # refused readings in a row that agree with each other
        ("cut", "i4"),  # the newest slot whose parts were dropped, all but the last
        ("spare", "i4"),  # keeps the times of the next meter aligned
        ("crest", "f4"),  # the largest recent magnitude of a part; 0 until one is judged
        ("trough", "f4"),  # the smallest, with the sign of the load
    ]
)

FOLD_AT = 124  # the count of parts at which dense ones are first merged

# A reading that is not one whole slot is kept as a part, so that a slot's mean depends on which
# readings came and not on their order.
INTERVAL, SAMPLE, COUNTER, FOLDED = range(4)
PART = np.dtype(
    [
        ("time", "i8"),
        ("value", "f8"),
        ("length", "i4"),
        ("measured", "i4"),
        ("form", "u1"),
        ("verdict", "u1"),  # for a counter, on the span up to the next reading
        ("two_way", "u1"),
    ]
)
# A BURST is far above the usual, but believed. Across a BROKEN span a counter's energy is unknown.
# DROPPED and WILD parts are not believed: the first are near zero, the others too large.
UNJUDGED, SOUND, BURST, BROKEN, DROPPED, WILD = range(6)

# Added to the kind of a whole-slot reading: it is a total, some of whose members were stood in for.
ESTIMATE = 8
# Added to the kind REGISTER: it is import less export, which falls as freely as it rises.
TWO_WAY = 16
# Added to the kind of a whole-slot reading: it is a total, so no earlier slot is waited for.
SUMMED = 32

RESTART = 1  # the series' clock was wrong until now: forget what it held
QUIET = 2  # the same reading covers the next slot too, so there is nothing to forecast
STANDING = 4  # the slot has no reading of its own, but an earlier sample holds
CLOSED = np.dtype(
    [
        ("value", "f8"),
        ("row", "i4"),
        ("slot", "i4"),
        ("end5", "f4"),  # the mean of its last 5 minutes less `value`; 0 if that is not known
        ("end15", "f4"),
        ("jump", "f4"),  # the largest change between its five-minute readings; 0 if it has none
        ("before", "f4"),  # the mean that this one replaces; NaN if the slot had none
        ("quality", "u1"),
        ("flags", "u1"),
    ],
    align=True,
)
LAST_5, LAST_15 = 300_000, 900_000

TALLY = np.dtype([("closed", "i8"), ("parts", "i8"), ("silent", "i8")])


class Timing(NamedTuple):
    step: int
    phase: int
    grace: int
    max_gap: int
    hold: int  # 0 if it is not set: a sample then holds for a step, but makes no slot of its own
    spike_ratio: float


class Slots(NamedTuple):
    timing: Timing
    meters: Records
    metered: Singles  # a ring of slot means per series, to tell a duplicate from a correction
    parts: Records
    closed: Records  # the output
    tally: Records  # one element: how much of `closed` and `parts` is in use


@inline
def slot_at(timing: Timing, time: int) -> int:
    return (time + timing.phase) // timing.step


@inline
def start_of(timing: Timing, slot: int) -> int:
    return slot * timing.step - timing.phase
