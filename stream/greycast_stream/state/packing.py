"""Readings in a fraction of the bytes of their JSON, for the journal.

    count, then for each reading:  flags [name size, name] [time] [length] value

Flags hold the kind (3 bits), whether the name is new, whether the time and length follow from
the reading before, and the value's decimal places (3 bits; 7 means eight raw bytes). Integers
are zigzag varints, and a time is the difference from the one before.
"""

import numpy as np

from greycast import Readings
from greycast.inner import Bytes, Floats, Ints, Names, inline, kernel, wide
from greycast_stream.records.batches import Packed
from greycast_stream.records.tokens import byte, equals
from greycast_stream.state.frames import DamagedState

KIND_BITS, _NEW_NAME, _FOLLOWS, _PLACES_SHIFT, _RAW = 7, 8, 16, 5, 7
_SCALES = np.array([float(10**places) for places in range(_RAW)])
_LONGEST = 41  # a reading, without its name
_PADDING = bytes(64)  # lets the reader check for the end once per reading


def pack(readings: Readings) -> bytes:
    names, times, lengths, values, kinds = readings
    out = np.empty(Packed(*names).total_size + _LONGEST * len(times) + 10, np.uint8)
    size = _pack(*names, times, lengths, values, kinds, values.view(np.int64), out)
    return out[:size].tobytes()


def unpack(data: bytes | memoryview) -> Readings:
    text = np.frombuffer(bytearray().join((data, _PADDING)), np.uint8)
    count = _count(text)
    if not 0 <= count <= len(data):
        raise DamagedState("the journal has an impossible number of readings")
    start, end, time, length = np.empty((4, count), np.int64)
    value, kind = np.empty(count), np.empty(count, np.uint8)
    readings = Readings(Names(text, start, end), time, length, value, kind)
    if _unpack(readings, value.view(np.int64), len(data)) != len(data):
        raise DamagedState("the journal's readings do not fill their entry")
    return readings


@kernel
def _pack(
    text: Bytes,
    starts: Ints,
    ends: Ints,
    times: Ints,
    lengths: Ints,
    values: Floats,
    kinds: Bytes,
    bits: Ints,
    out: Bytes,
) -> int:
    at = _put(out, 0, len(bits))
    time = length = places = 0
    for i in range(len(bits)):
        flags_at, flags = at, wide(kinds[i])
        at += 1
        if i == 0 or not equals(text, starts[i], ends[i], text[starts[i - 1] : ends[i - 1]]):
            flags |= _NEW_NAME
            at = _put(out, at, ends[i] - starts[i])
            for k in range(starts[i], ends[i]):
                out[np.uint64(at)] = byte(text, k)
                at += 1
        # The next series is usually at the same time, and the same series one interval on.
        time += 0 if flags & _NEW_NAME else length
        if (times[i], lengths[i]) == (time, length):
            flags |= _FOLLOWS
        else:
            at = _put(out, _put(out, at, times[i] - time), lengths[i])
        time, length, value = times[i], lengths[i], values[i]
        if places == _RAW or not _is_exact(value, places):
            places = 0
            while places < _RAW and not _is_exact(value, places):
                places += 1
        if places < _RAW:
            at = _put(out, at, wide(np.rint(value * _SCALES[places])))
        else:
            for k in range(8):
                out[at + k] = bits[i] >> 8 * k
            at += 8
        out[flags_at] = flags | places << _PLACES_SHIFT
    return at


@inline
def _is_exact(value: float, places: int) -> bool:
    scaled = np.rint(value * _SCALES[places])
    negative_zero = value == 0 and 1 / value < 0
    return bool(abs(scaled) < 2.0**48 and scaled / _SCALES[places] == value and not negative_zero)


@kernel
def _count(text: Bytes) -> int:
    return _get(text, 0)[0]


@kernel
def _unpack(into: Readings, bits: Ints, size: int) -> int:
    text = into.series.text
    at = _get(text, 0)[1]
    time = length = start = end = 0
    for i in range(len(bits)):
        if at >= size:
            return -1
        flags = byte(text, at)
        at += 1
        if flags & _NEW_NAME:
            name_size, start = _get(text, at)
            if not 0 <= name_size <= size - start:
                return -1
            at = end = start + name_size
        else:
            time += length
        if not flags & _FOLLOWS:
            change, at = _get(text, at)
            length, at = _get(text, at)
            time += change
        into.series.start[i], into.series.end[i] = start, end
        into.time[i], into.length[i], into.kind[i] = time, length, flags & KIND_BITS
        if flags >> _PLACES_SHIFT == _RAW:
            bits[i] = 0
            for k in range(8):
                bits[i] |= byte(text, at + k) << 8 * k
            at += 8
        else:
            scaled, at = _get(text, at)
            into.value[i] = scaled / _SCALES[flags >> _PLACES_SHIFT]
    return at


@inline
def _put(out: Bytes, at: int, value: int) -> int:
    rest = np.uint64(value << 1 ^ value >> 63)
    while rest > 127:
        out[np.uint64(at)] = rest | np.uint64(128)
        rest >>= np.uint64(7)
        at += 1
    out[np.uint64(at)] = rest
    return at + 1


@inline
def _get(text: Bytes, at: int) -> tuple[int, int]:
    total = 0
    for shift in range(0, 70, 7):
        total |= (byte(text, at) & 127) << shift
        at += 1
        if byte(text, at - 1) < 128:
            break
    return (total >> 1 & 2**63 - 1) ^ -(total & 1), at
