"""Reading records to the Engine's columns."""

import fnmatch
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import orjson

from greycast import Readings
from greycast.inner import REPEATED, Bytes, Ints, Names
from greycast_stream.records import fields, scanner
from greycast_stream.records.batches.columns import Fetched, Packed
from greycast_stream.records.rejects import Incoming, Unusable
from greycast_stream.settings import Settings

# A partial sum of a total begins with this byte, which begins no UTF-8 text.
PARTIAL = 0xC1

_NOWHERE = np.empty(0, np.int64)


class Decoded(NamedTuple):
    readings: Readings
    origin: Ints  # for each reading, the position of its record
    faults: dict[int, Unusable]  # by position, the records that gave no reading
    size: int  # bytes in all the records but the partial sums
    partials: Ints  # the positions of partial sums, which give neither a reading nor a fault
    misplaced: int  # records whose key is not their series
    unkeyed: int  # those of them that have no key


class Parsed(NamedTuple):
    series: str
    time: int
    length: int
    kind: int
    values: list[float | None]  # consecutive intervals; None is a gap


class ReadingDecoder:
    def __init__(self, settings: Settings) -> None:
        self._fields, self._limits, self._engine = settings.fields, settings.limits, settings.engine
        self._dialect = scanner.dialect_for(settings.fields, settings.limits)

    def decode(self, records: Sequence[Incoming]) -> Decoded:
        fetched = Fetched.of(records)
        everything = np.arange(len(fetched))
        if self._dialect is None:
            return self._decode_each(fetched, everything)
        scanned, marks, found, size = _scan(self._dialect, fetched)
        misplaced = unkeyed = 0
        if found & (scanner.NO_KEY | scanner.OTHER_KEY):
            unkeyed = int(np.count_nonzero(marks & scanner.NO_KEY))
            misplaced = unkeyed + int(np.count_nonzero(marks & scanner.OTHER_KEY))
        if not found & scanner.UNUSUAL:
            return Decoded(scanned, everything, {}, size, _NOWHERE, misplaced, unkeyed)
        unusual = marks == scanner.UNUSUAL
        others = self._decode_each(fetched, everything[unusual])
        readings, origin = scanned.take(~unusual), everything[~unusual]
        if others.readings.size:
            origin = np.concatenate([origin, others.origin])
            order = np.argsort(origin, kind="stable")
            readings, origin = Readings.join([readings, others.readings]).take(order), origin[order]
        misplaced, unkeyed = misplaced + others.misplaced, unkeyed + others.unkeyed
        return others._replace(
            readings=readings, origin=origin, misplaced=misplaced, unkeyed=unkeyed
        )

    def parse(self, key: bytes | None, value: bytes | None) -> Parsed:
        """The general decoder, which defines what a reading is."""
        record, names = fields.json_object(value, self._limits), self._fields
        series = _at(record, names.series)
        if series is None:
            series = _key_text(key, names.series)
        series = fields.name(series, self._limits, names.series, "series")
        kind = _at(record, names.kind)
        kind = names.default_kind if kind is None else str(kind).strip().lower()
        if kind not in scanner.KIND_CODES:
            raise Unusable("kind", f"{names.kind} must be one of {', '.join(scanner.KIND_CODES)}")
        seconds = _at(record, names.seconds)
        seconds = fields.number(
            names.default_seconds if seconds is None else seconds, names.seconds, "seconds"
        )
        if not 0 <= seconds <= 1e9:
            raise Unusable("seconds", f"{names.seconds} must be from 0 to 86400, not {seconds:g}")
        values = self._values(record, seconds)
        time, repeated = fields.instant(_at(record, names.time), names.time, "time"), False
        if isinstance(time, datetime):
            time, repeated = fields.in_zone(time, self._zone_of(series), "time")
        flag = REPEATED if repeated and len(values) == 1 else 0
        return Parsed(series, time, round(seconds * 1000), scanner.KIND_CODES[kind] | flag, values)

    def _values(self, record: dict[str, Any], seconds: float) -> list[float | None]:
        names = self._fields
        value, values = _at(record, names.value), _at(record, names.values)
        if values is None:
            return [fields.number(value, names.value, "value")]
        if value is not None:
            raise Unusable("value", f"the record has both {names.value} and {names.values}")
        if not isinstance(values, list) or values.count(None) == len(values):
            raise Unusable("value", f"{names.values} must be a list with at least one number")
        if len(values) > self._limits.values:
            raise Unusable(
                "too_large", f"{len(values)} values; limits.values is {self._limits.values}"
            )
        if seconds == 0:
            raise Unusable("seconds", f"{names.values} needs {names.seconds}, the length of each")
        return [
            v if v is None or type(v) is float else fields.number(v, names.values, "value")
            for v in values
        ]

    def _zone_of(self, series: str) -> ZoneInfo:
        groups = self._engine.groups
        fitting = (group.config for group in groups if fnmatch.fnmatchcase(series, group.match))
        return ZoneInfo(next(fitting, self._engine).timezone)

    def _decode_each(self, fetched: Fetched, positions: Ints) -> Decoded:
        """Decodes the records at `positions`, among which all partial sums are."""
        values = fetched.values
        sizes = values.sizes
        partial = (sizes[positions] > 0) & (values.text[values.start[positions]] == PARTIAL)
        partials, positions = positions[partial], positions[~partial]
        parsed, origins, faults = [], [], dict(fetched.faults)
        misplaced = unkeyed = 0
        records = fetched.keys.take(positions), values.take(positions)
        for at, key, value in zip(positions.tolist(), *records, strict=True):
            try:
                one = self.parse(key, value)
            except Unusable as fault:
                faults.setdefault(at, fault.with_traceback(None))
                continue
            parsed.append(one)
            origins.append(at)
            misplaced += key != one.series.encode()
            unkeyed += not key
        readings, owner = _columns(parsed)
        origin, size = np.array(origins, np.int64)[owner], int(sizes.sum() - sizes[partials].sum())
        return Decoded(readings, origin, faults, size, partials, misplaced, unkeyed)


def _scan(dialect: scanner.Dialect, fetched: Fetched) -> tuple[Readings, Bytes, int, int]:
    """A row and a mark for each record; all the marks or-ed together; the values' size."""
    count, text, table = len(fetched), fetched.text, np.ascontiguousarray(fetched.table)
    rows = np.zeros((4, count), np.int64)
    names = Names(text, rows[0], rows[1])
    readings = Readings(names, rows[2], rows[3], np.empty(count), np.empty(count, np.uint8))
    spans, marks = np.empty((count, 2), np.int64), np.empty(count, np.uint8)
    found, size = scanner.scan(dialect, table, readings, spans, marks)
    if found & scanner.LONG_NUMBER:
        long = np.flatnonzero(marks & scanner.LONG_NUMBER)
        readings.value[long] = _long_numbers(Packed(text, *spans.T).take(long))
    return readings, marks, found, size


def _long_numbers(numbers: Packed) -> list[float]:
    """Numbers of 16 digits or more. orjson rounds them correctly, and takes them in one call."""
    # Each is taken with the byte that follows it, which becomes a comma.
    listed = Packed(numbers.text, numbers.start, numbers.end + 1).compact()
    listed.text[listed.end - 1] = ord(",")
    values: list[float] = orjson.loads(b"[%b]" % listed.text[: listed.end[-1] - 1].tobytes())
    return values


def _columns(parsed: list[Parsed]) -> tuple[Readings, Ints]:
    """The readings, and for each the position of what it came from."""
    counts = np.array([len(one.values) for one in parsed], np.int64)
    owner = np.repeat(np.arange(len(parsed)), counts)
    place = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    heads = np.array([one[1:4] for one in parsed], np.int64).reshape(-1, 3)
    time, length, kind = heads[owner].T
    value = np.array([v for one in parsed for v in one.values], np.float64)
    names = Names.of([one.series for one in parsed]).take(owner)
    readings = Readings(names, time + place * length, length, value, kind.astype(np.uint8))
    known = ~np.isnan(value)
    return readings.take(known), owner[known]


def _at(record: dict[str, Any], path: str) -> Any:
    """The field of that name, or else the one that a dotted path leads to; None if absent."""
    if path in record or "." not in path:
        return record.get(path)
    found: Any = record
    for step in path.split("."):
        if isinstance(found, list) and step.isdecimal() and int(step) < len(found):
            found = found[int(step)]
        else:
            found = found.get(step) if isinstance(found, dict) else None
    return found


def _key_text(key: bytes | None, field: str) -> str:
    if not key:
        raise Unusable("series", f"{field} is missing, and the record has no key")
    try:
        return key.decode()
    except UnicodeDecodeError:
        raise Unusable("series", f"{field} is missing, and the key is not UTF-8 text") from None
