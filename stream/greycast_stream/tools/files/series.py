"""One series' values on the timeline, and turning them into readings."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greycast import Readings
from greycast.inner import KINDS, Floats, Ints, Kind, Names
from greycast_stream.errors import UserError
from greycast_stream.tools.files.clocks import DAY, HOUR
from greycast_stream.tools.files.kinds import restarts_daily
from greycast_stream.tools.files.notes import Notes, counted, lasting, quoted
from greycast_stream.tools.files.table import Table
from greycast_stream.tools.files.timeline import Timeline
from greycast_stream.tools.files.units import Unit

_SPARSE = 2 * HOUR  # the Engine may take a counter that is read less often than this for an outage
_MOST_MISSED = 3  # steps over which a counter's rise is spread


class Series(NamedTuple):
    """In time order, with one value a time. Times and lengths are in milliseconds."""

    time: Ints
    length: Ints  # a sample has one too: how long it holds
    values: Floats
    sampled: bool
    kind: Kind = "power"
    unit: Unit | None = None
    duplicates: int = 0


def rows_by_owner(owner: Ints, wanted: NDArray[np.bool_]) -> Iterator[tuple[int, Ints]]:
    rows = np.flatnonzero(wanted)
    rows = rows[np.argsort(owner[rows], kind="stable")]
    for own in np.split(rows, np.flatnonzero(np.diff(owner[rows])) + 1) if len(rows) else ():
        yield int(owner[own[0]]), own


def placed(rows: Ints, values: Floats, timeline: Timeline, table: Table, notes: Notes) -> Series:
    """`values` has one for each of `rows`. Of rows with one time, the last in the file stands."""
    order = np.flatnonzero(timeline.exists[rows])
    order = order[np.argsort(timeline.start[rows[order]], kind="stable")]
    rows, values = rows[order], values[order]
    same = np.diff(timeline.start[rows]) == 0
    clashes = np.flatnonzero(same & (np.diff(values) != 0))
    if len(clashes) and not any(doubt.startswith("A time has two") for doubt in notes.doubts):
        one, other = (table.lines[row] for row in rows[clashes[0] : clashes[0] + 2])
        notes.doubt(
            f"A time has two different values in {counted(len(clashes), 'place')}, such as lines "
            f"{one} and {other}; the later row stands. If the clock goes back there, check "
            "--timezone and --stamp."
        )
    stands = np.append(~same, True)[: len(rows)]
    time, length = timeline.start[rows[stands]], timeline.length[rows[stands]]
    sampled = timeline.stamp == "sample"
    return Series(time, length, values[stands], sampled, duplicates=int(same.sum()))


def in_unit_of(load: Series | None, series: Series) -> Series:
    """`series` with the prefix of the load's unit, such as MW for kW, if both units are known."""
    if load is None or load.unit is None or series.unit is None:
        return series
    values = series.values * (series.unit.size / load.unit.size)
    return series._replace(values=values, unit=series.unit._replace(prefix=load.unit.prefix))


def needs_differences(series: Series) -> bool:
    """Whether this is a counter that the Engine could not follow by itself."""
    if series.kind != "register" or len(series.time) < 2:
        return False
    sparse = np.median(np.diff(series.time)) > _SPARSE
    return bool(sparse) or restarts_daily(series.time, series.values)


def differences(name: str, series: Series, notes: Notes) -> Series:
    """A counter as the energy between each two of its readings."""
    time = series.time if series.sampled else series.time + series.length
    length, energy = np.diff(time), np.diff(series.values)
    if not len(length):
        raise UserError(f"the counter {quoted(name)} has one reading, and a load takes two")
    step = int(np.median(length))
    if step > 1.5 * DAY:
        raise UserError(f"its rows are {lasting(step)} apart; more than a day is not supported")
    known = (length > 0) & (length <= max(_MOST_MISSED * step + HOUR, _SPARSE))
    if restarts_daily(series.time, series.values):
        notes.fact("The counter starts again from zero each day.")
        energy = np.where(energy < 0, series.values[1:], energy)
    elif (wild := _wild_changes(energy)).any():
        known &= ~wild
        notes.doubt(f"The counter {quoted(name)} jumps back in places, which are gaps.")
    if not known.any():
        raise UserError(f"no two readings of the counter {quoted(name)} give a load; see --kind")
    notes.fact("The counter's rise between two readings was spread evenly over that time.")
    return series._replace(
        time=time[:-1][known],
        length=length[known],
        values=energy[known],
        sampled=False,
        kind="energy",
    )


def _wild_changes(energy: Floats) -> NDArray[np.bool_]:
    """A small fall is export. A large one is a new meter, or a failed read that is then undone."""
    sizes = np.abs(energy)
    large = sizes > 30 * np.median(sizes[sizes > 0]) if sizes.any() else sizes > 0
    falls = large & (energy < 0)
    return np.asarray(large & np.convolve(falls, np.ones(3))[1:-1].astype(np.bool_))


def readings_of(found: Mapping[str, Series]) -> Readings:
    """Of all series, in time order."""
    columns = [_columns(series) for series in found.values()]
    time, length, values = (np.concatenate(column) for column in zip(*columns, strict=True))
    index = np.repeat(np.arange(len(found)), [len(own[0]) for own in columns])
    kinds = np.array([KINDS.index(series.kind) for series in found.values()], np.uint8)
    readings = Readings(Names.of(list(found)).take(index), time, length, values, kinds[index])
    return readings.take(np.argsort(time, kind="stable"))


def _columns(series: Series) -> tuple[Ints, Ints, Floats]:
    time, length, values = series[:3]
    if series.sampled:
        return time, np.zeros_like(length), values
    if series.kind == "register":
        return time + length, np.zeros_like(length), values  # it is read when its period ends
    if not (length > DAY).any():
        return time, length, values
    # A reading lasts 24 hours at most, so a day of 25 is cut in two.
    counts = -(-length // DAY)
    row = np.repeat(np.arange(len(time)), counts)
    since = (np.arange(len(row)) - (np.cumsum(counts) - counts)[row]) * DAY
    part = np.minimum(length[row] - since, DAY)
    share = part / length[row] if series.kind == "energy" else 1.0
    return time[row] + since, part, values[row] * share
