"""Next-slot forecasts and deliveries as JSON records.

The forecasts are the hot path. orjson writes all their numbers in one call, and a compiled
loop sets those into the records' text.
"""

import numpy as np
import orjson

from greycast import Delivery
from greycast.inner import (
    MODEL_NAMES,
    QUALITIES,
    Bytes,
    Floats,
    Ints,
    Names,
    NextForecasts,
    Records,
    direct,
    inline,
    kernel,
)
from greycast_stream.records.appending import with_numbers
from greycast_stream.records.batches.columns import Packed
from greycast_stream.records.buffers import SLACK, copy, lowest_bit, within
from greycast_stream.records.tokens import byte

_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z
_PADDING = bytes(SLACK)

_PIECES = (
    '{"v":1,"series":"',
    '","horizon":"next","start":"',
    'Z","seconds":',
    ',"value":',
    ',"last":',
    ',"p10":',
    ',"p90":',
    "\\u00",
    "0123456789abcdef",
)
_HEAD, _START, _SECONDS, _VALUE, _LAST, _P10, _P90, _ESCAPE, _HEX, _MODELS = range(10)
_QUALITIES = _MODELS + len(MODEL_NAMES)
_LONGEST = 340  # a record, without its name
_STRIDE = 48  # a piece of text is copied with what follows it, as one fixed size is quickest
_QUOTE, _BACKSLASH, _COMMA, _BRACKET, _BRACE, _ZERO, _DASH, _COLON, _UPPER_T = b'"\\,]}0-:T'

_WORDS = Names.of(
    [
        *_PIECES,
        *(f',"model":"{name}","baseline":' for name in MODEL_NAMES),
        *(f',"quality":"{name}","revision":' for name in QUALITIES),
        " " * _STRIDE,
    ]
)


def encode_next(forecasts: NextForecasts) -> tuple[Packed, Packed]:
    """Keys and values."""
    names, start, seconds, records = forecasts.columns()
    numbers = np.empty(5 * len(records))
    count, name_bytes = _gather(records, names.start, names.end, numbers)
    digits = np.frombuffer(orjson.dumps(numbers[:count], option=_OPTIONS) + _PADDING, np.uint8)
    text = np.empty(6 * name_bytes + _LONGEST * len(records) + _STRIDE, np.uint8)
    ends = np.zeros(len(records) + 1, np.int64)
    _write(_WORDS, _QUALITIES, names, start, seconds, records, digits, text, ends[1:])
    keys, values = Packed(*names), Packed(text, ends[:-1], ends[1:])
    return keys, with_numbers(values, forecasts.quantiles) if forecasts.quantiles else values


def encode_delivery(delivery: Delivery) -> tuple[bytes, bytes]:
    like_days = delivery.like_days_baseline
    record = {"v": 1} | delivery._asdict()
    record["delivered"] = delivery.baseline - delivery.actual
    record["like_days_delivered"] = None if like_days is None else like_days - delivery.actual
    return delivery.series.encode(), orjson.dumps(record, option=_OPTIONS)


@kernel
def _gather(records: Records, name_start: Ints, name_end: Ints, numbers: Floats) -> tuple[int, int]:
    """The numbers that `_write` needs, in its order. A value equal to its baseline is left out.

    Returns how many they are, and the bytes in all the names.
    """
    count = name_bytes = 0
    for i, record in enumerate(records):
        name_bytes += name_end[i] - name_start[i]
        numbers[count], numbers[count + 1] = record.baseline, record.value
        count += 1 + (record.value != record.baseline)
        numbers[count], numbers[count + 1], numbers[count + 2] = record.last, record.p10, record.p90
        count += 3 if record.banded else 1
    return count, name_bytes


@direct
@kernel
def _write(
    words: Names,
    qualities: int,
    names: Names,
    start: Ints,
    seconds: Ints,
    records: Records,
    digits: Bytes,
    out: Bytes,
    ends: Ints,
) -> None:
    at = stamp_at = 0
    digit_at = 1
    for i in range(len(records)):
        record = records[i]
        at = _name(words, out, _word(words, out, at, _HEAD), names, i)
        at = _word(words, out, at, _START)
        if i > 0 and start[i] == start[i - 1]:
            at = copy(out, at, out, stamp_at, 19)
        else:
            stamp_at, at = at, _stamp(out, at, start[i])
        at = _integer(out, _word(words, out, at, _SECONDS), seconds[i])
        at, after = _number(out, _word(words, out, at, _MODELS + record.model), digits, digit_at)
        digit_at = after if record.value != record.baseline else digit_at
        at, digit_at = _number(out, _word(words, out, at, _VALUE), digits, digit_at)
        for field in range(_LAST, _P90 + 1 if record.banded else _P10):
            at, digit_at = _number(out, _word(words, out, at, field), digits, digit_at)
        at = _integer(out, _word(words, out, at, qualities + record.quality), record.revision)
        out[at] = _BRACE
        at += 1
        ends[i] = at


@inline
def _word(words: Names, out: Bytes, at: int, which: int) -> int:
    start = words.start[which]
    size: int = words.end[which] - start
    if size > _STRIDE:
        return copy(out, at, words.text, start, size)
    copy(out, at, words.text, start, _STRIDE)
    return at + size


@inline
def _name(words: Names, out: Bytes, at: int, names: Names, i: int) -> int:
    for k in range(names.start[i], names.end[i]):
        letter = byte(names.text, k)
        if letter < 32 or letter in (_QUOTE, _BACKSLASH):
            at = _word(words, out, at, _ESCAPE)
            out[at] = words.text[words.start[_HEX] + letter // 16]
            letter = words.text[words.start[_HEX] + letter % 16]
            at += 1
        out[np.uint64(at)] = letter
        at += 1
    return at


@inline
def _number(out: Bytes, at: int, digits: Bytes, source: int) -> tuple[int, int]:
    """orjson's numbers are shorter than 32 bytes."""
    size = lowest_bit(_delimiters(digits, source) | _delimiters(digits, source + 16) << 16)
    copy(out, at, digits, source, 32)
    return at + size, source + size + 1


@inline
def _delimiters(digits: Bytes, at: int) -> int:
    return within(digits, at, _COMMA, _COMMA) | within(digits, at, _BRACKET, _BRACKET)


@inline
def _integer(out: Bytes, at: int, value: int) -> int:
    width, rest = 1, value // 10
    while rest > 0:
        width, rest = width + 1, rest // 10
    return _padded(out, at, value, width)


@inline
def _padded(out: Bytes, at: int, value: int, width: int) -> int:
    for i in range(width):
        out[at + width - 1 - i] = _ZERO + value % 10
        value //= 10
    return at + width


@inline
def _stamp(out: Bytes, at: int, time: int) -> int:
    """`2013-01-20T05:00:00`. Years are counted from March 1968, so that leap days come last."""
    days = time // 86400 + 671
    year = (4 * days + 3) // 1461
    day = days - year * 1461 // 4
    month = (5 * day + 2) // 153
    date = 1968 + year + month // 10, (month + 2) % 12 + 1, day - (153 * month + 2) // 5 + 1
    parts = (*date, time // 3600 % 24, time // 60 % 60, time % 60)
    marks = _DASH, _DASH, _UPPER_T, _COLON, _COLON
    at = _padded(out, at, parts[0], 4)
    for i in range(5):
        out[at] = marks[i]
        at = _padded(out, at + 1, parts[i + 1], 2)
    return at
