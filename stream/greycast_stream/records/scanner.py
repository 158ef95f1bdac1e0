"""The fast way to decode readings: a compiled scan straight from bytes to columns.

It takes flat objects with plain ASCII strings, and leaves all else, every fault included, to the
general decoder. Where it gives a reading, it gives the same one as that decoder would.
"""

import math
from typing import NamedTuple

import numpy as np

from greycast import Readings
from greycast.inner import KINDS, TWO_WAY, Bytes, Ints, Names, direct, inline, kernel
from greycast_stream.records.batches.columns import KEY_END, KEY_START, VALUE_END, VALUE_START
from greycast_stream.records.buffers import SLACK
from greycast_stream.records.fields import (
    EPOCH_END,
    MICROSECONDS_FROM,
    MILLISECONDS_FROM,
    NANOSECONDS_FROM,
)
from greycast_stream.records.tokens import (
    GIVE_UP,
    QUOTE,
    byte,
    read_number,
    read_time,
    read_whole,
    same,
    skip_space,
    string_end,
)
from greycast_stream.settings import Fields, Limits

DONE, LONG_NUMBER, UNUSUAL = 0, 1, 2
OWN_KEY, OTHER_KEY, NO_KEY = 0, 4, 8  # added to a mark: how the record's key compares to its series

KIND_CODES: dict[str, int] = {kind: code for code, kind in enumerate(KINDS)}
KIND_CODES["net_register"] = KIND_CODES["register"] | TWO_WAY

_SERIES, _TIME, _SECONDS, _VALUE, _KIND, _VALUES, _OTHER = range(7)
# The words are the six keys, the kinds, and then null, true and false.
_LITERALS = _OTHER + len(KIND_CODES)
_KIND_CODES = tuple(KIND_CODES.values())
_OPEN, _CLOSE, _COMMA, _COLON, _LOWER_A, _LOWER_Z = b"{},:az"


class Dialect(NamedTuple):
    words: Names
    default_length: int
    default_kind: int
    name_bytes: int
    record_bytes: int


def dialect_for(fields: Fields, limits: Limits) -> Dialect | None:
    """None if the fields are mapped in a way that only the general decoder follows."""
    keys = [fields.series, fields.time, fields.seconds, fields.value, fields.kind, fields.values]
    if len(set(keys)) < len(keys):
        return None
    return Dialect(
        words=Names.of([*keys, *KIND_CODES, "null", "true", "false", " " * SLACK]),
        default_length=fields.default_seconds * 1000,
        default_kind=KIND_CODES[fields.default_kind],
        name_bytes=limits.name_bytes,
        record_bytes=limits.record_bytes,
    )


@direct
@kernel
def scan(
    dialect: Dialect, table: Ints, into: Readings, value_spans: Ints, marks: Bytes
) -> tuple[int, int]:
    """Fill a row of `into` for each record of a `Fetched`'s table.

    Returns all the marks, or-ed together, and the bytes in all the values.

    Keys, values and series share one text. While a value is read, the byte after it is zero. No
    token contains that byte, so no reader can run past it.
    """
    text, found, size = into.series.text, 0, 0
    for i in range(len(marks)):
        start, end = table[VALUE_START, i], table[VALUE_END, i]
        size += end - start
        mark = UNUSUAL
        if 0 < end - start <= dialect.record_bytes:
            following, text[end] = text[end], 0
            mark = _scan_record(dialect, start, end, into, value_spans, i)
            text[end] = following
        if mark != UNUSUAL:
            mark |= _match_key(dialect, table[KEY_START, i], table[KEY_END, i], into.series, i)
        marks[i] = UNUSUAL if mark & UNUSUAL else mark
        found |= marks[i]
    return found, size


@inline
def _match_key(dialect: Dialect, start: int, end: int, series: Names, i: int) -> int:
    """A record that names no series belongs to its key."""
    text = series.text
    if series.end[i] > series.start[i]:
        if start == end:
            return NO_KEY
        size = end - start
        own = size == series.end[i] - series.start[i] and same(
            text, start, text, series.start[i], size
        )
        return OWN_KEY if own else OTHER_KEY
    series.start[i], series.end[i] = start, end
    for at in range(start, end):
        if byte(text, at) > 127:
            return UNUSUAL
    return OWN_KEY if 0 < end - start <= dialect.name_bytes else UNUSUAL


@inline
def _word(dialect: Dialect, text: Bytes, start: int, end: int, first: int, last: int) -> int:
    """Which of the words from `first` up to `last` the span is; `last` if none."""
    words = dialect.words
    for i in range(first, last):
        size = words.end[i] - words.start[i]
        if size == end - start and same(text, start, words.text, words.start[i], size):
            return i
    return last


@inline
def _scan_record(
    dialect: Dialect, at: int, end: int, into: Readings, value_spans: Ints, i: int
) -> int:
    text = into.series.text
    into.length[i], into.kind[i] = dialect.default_length, dialect.default_kind
    at = skip_space(text, at)
    if byte(text, at) != _OPEN:
        return UNUSUAL
    seen = given = 0
    while True:
        at = skip_space(text, at + 1)
        close = string_end(text, at + 1) if byte(text, at) == QUOTE else GIVE_UP
        if close == GIVE_UP:
            return UNUSUAL
        field = _word(dialect, text, at + 1, close, _SERIES, _OTHER)
        at = skip_space(text, close + 1)
        if byte(text, at) != _COLON or (field != _OTHER and seen & 1 << field):
            return UNUSUAL
        seen |= 1 << field
        start = skip_space(text, at + 1)
        if byte(text, start) >= _LOWER_A:  # a letter: null, true or false
            at = start
            while _LOWER_A <= byte(text, at) <= _LOWER_Z:
                at += 1
            literal = _word(dialect, text, start, at, _LITERALS, _LITERALS + 3) - _LITERALS
            if literal == 3 or (literal > 0 and field != _OTHER):
                return UNUSUAL
        else:
            if byte(text, start) == QUOTE:
                at = _take_string(dialect, field, start + 1, into, i)
            else:
                at = _take_number(field, start, into, value_spans, i)
            if at == GIVE_UP:
                return UNUSUAL
            given |= 1 << field
        at = skip_space(text, at)
        if byte(text, at) != _COMMA:
            break
    complete = given & 1 << _TIME and given & 1 << _VALUE
    if not complete or byte(text, at) != _CLOSE or skip_space(text, at + 1) != end:
        return UNUSUAL
    return LONG_NUMBER if math.isnan(into.value[i]) else DONE


@inline
def _take_string(dialect: Dialect, field: int, start: int, into: Readings, i: int) -> int:
    text = into.series.text
    end = string_end(text, start)
    usable = field == _OTHER
    if end == GIVE_UP:
        return GIVE_UP
    if field == _SERIES:
        into.series.start[i], into.series.end[i] = start, end
        usable = 0 < end - start <= dialect.name_bytes
    elif field == _TIME:
        into.time[i] = read_time(text, start, end)
        usable = into.time[i] != GIVE_UP
    elif field == _KIND:
        kind = _word(dialect, text, start, end, _OTHER, _LITERALS)
        usable = kind != _LITERALS
        into.kind[i] = _KIND_CODES[kind - _OTHER] if usable else 0
    return end + 1 if usable else GIVE_UP


@inline
def _take_number(field: int, start: int, into: Readings, value_spans: Ints, i: int) -> int:
    value, end = read_number(into.series.text, start)
    usable = field == _OTHER
    if field == _VALUE:
        into.value[i], usable = value, True
        if math.isnan(value):
            value_spans[i, 0], value_spans[i, 1] = start, end
    elif field == _TIME and end != GIVE_UP:
        epoch = read_whole(into.series.text, start, end) if math.isnan(value) else value
        if 0 <= epoch < EPOCH_END:
            into.time[i], usable = np.rint(_milliseconds(epoch)), True
    elif field == _SECONDS and 0 <= value <= 1e9:
        into.length[i], usable = np.rint(value * 1000), True
    return end if usable else GIVE_UP


@inline
def _milliseconds(epoch: float) -> float:
    if epoch < MICROSECONDS_FROM:
        return epoch * 1000 if epoch < MILLISECONDS_FROM else epoch
    return epoch / (1e3 if epoch < NANOSECONDS_FROM else 1e6)
