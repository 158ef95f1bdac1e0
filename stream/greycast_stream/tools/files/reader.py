"""Reading a file from end to end."""

import contextlib
import gc
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from greycast_stream.errors import UserError
from greycast_stream.tools.files import side_columns, value_columns
from greycast_stream.tools.files.containers import read_rows
from greycast_stream.tools.files.day_rows import unfold_days
from greycast_stream.tools.files.layout import find_table
from greycast_stream.tools.files.load_file import LoadFile, summarise
from greycast_stream.tools.files.loads import LoadReader, Part
from greycast_stream.tools.files.meter_data import MeterData
from greycast_stream.tools.files.notes import Notes, listed, quoted
from greycast_stream.tools.files.options import ReadOptions, several
from greycast_stream.tools.files.progress import stages
from greycast_stream.tools.files.selection import chosen_rows, fits
from greycast_stream.tools.files.series import (
    Series,
    differences,
    in_unit_of,
    needs_differences,
    readings_of,
)
from greycast_stream.tools.files.stamps import Stamps
from greycast_stream.tools.files.sums import summed
from greycast_stream.tools.files.table import Table
from greycast_stream.tools.files.time_columns import find_stamps
from greycast_stream.tools.files.units import UnitFinder

log = logging.getLogger(__name__)
_SUFFIXES = re.compile(
    r"(?<=.)(\.(csv|tsv|txt|dat|xls[xmb]?|ods|parquet|xml|(nd)?jsonl?|gz|bz2|xz|zip))+$", re.I
)


def read_file(path: Path, options: ReadOptions | None = None) -> LoadFile:
    """Raises `UserError` rather than misread. Guesses worth checking are logged as warnings."""
    try:
        with stages() as stage, _without_collection():
            loaded = _read(path, options or ReadOptions(), stage)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    except MemoryError:
        raise UserError(f"{path}: is too large for this machine's memory; split it") from None
    for warning in loaded.warnings:
        log.warning("%s: %s", path, warning)
    return loaded


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Rows hold no cycles, and the collector would walk millions of them again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _read(path: Path, options: ReadOptions, stage: Callable[[str], None]) -> LoadFile:
    notes = Notes()
    stage("Reading the file")
    table, stamps, form = _table(path, options, notes)

    stage(f"Reading {len(table.lines):,} times")
    roles = side_columns.named_columns(table, options)
    naming = value_columns.find_series(table, options)
    taken = {*roles.values(), *naming, *value_columns.named_values(table, options)}
    free = [at for at in range(len(table.names)) if at not in taken]
    stamps = stamps or find_stamps(table, free, options, notes)
    free = [at for at in free if at not in stamps.columns]
    loads = value_columns.find_values(table, free, options)
    free = sorted(set(free) - set(loads))

    stage(f"Reading {len(table.lines) * len(loads):,} values")
    owners, owner = value_columns.read_series(table, naming)
    units = UnitFinder(table, [*naming, *free], options)
    reader = LoadReader(table, stamps, owner, loads, free, units, options, notes)
    parts = reader.loads()
    if not parts:
        raise UserError(f"{listed([table.names[at] for at in loads])} holds no value; see --value")
    headings = {at: table.names[at] for at in loads if len(loads) > 1}
    names = [
        "/".join(filter(None, (owners[part.owner], headings.get(part.column)))) or _stem(path)
        for part in parts
    ]

    stage("Putting the readings in order")
    found = _joined(names, parts, _subtracted(table, names, parts, options), path, options, notes)
    compared = None
    if "compare" in roles:
        if len(loads) > 1 and not options.adds:
            raise UserError("--compare needs one column of load; give one --value, or --sum")
        others = reader.beside(roles["compare"], parts)
        if not others:
            raise UserError(f"the column {quoted(table.names[roles['compare']])} holds no numbers")
        own_names = [owners[part.owner] or _stem(path) for part in others]
        theirs = _joined(own_names, others, [], path, options, Notes())
        compared = readings_of({n: in_unit_of(found.get(n), own) for n, own in theirs.items()})
    timeline = reader.timeline(parts[0].series.kind)
    targets: dict[int, list[str]] = {}
    for name, part in zip(names, parts, strict=True) if len(found) > 1 else ():
        targets.setdefault(part.owner, []).append(name)
    side = side_columns.SideColumns(table, roles, timeline, options, notes)
    used = {"time": stamps.columns, "value": loads, "series": naming if any(owners) else []}
    used |= {role: [at] for role, at in roles.items()}
    first = next(iter(found.values()))
    return LoadFile(
        readings=readings_of(found),
        signals=side.signals(owner, targets),
        spot_price=side.spot_price(),
        timezone=timeline.timezone,
        form=form,
        rows=len(table.lines),
        columns={role: [table.names[at] for at in own] for role, own in used.items() if own},
        stamp="start" if timeline.stamp == "sample" and not first.sampled else timeline.stamp,
        kind=first.kind,
        series=[summarise(name, series) for name, series in found.items()],
        notes=notes.facts,
        warnings=notes.doubts,
        compared=compared,
    )


def _table(path: Path, options: ReadOptions, notes: Notes) -> tuple[Table, Stamps | None, str]:
    """The chosen rows, their times if the format fixes them, and the format's name."""
    rows = read_rows(path, options, notes)
    if not isinstance(rows, MeterData):
        table = find_table(rows, options.block, notes)
        if options.where:
            table = table.take(chosen_rows(table, options, notes))
        return unfold_days(table, notes), None, rows.form
    table, stamps, form = rows
    if options.time or options.block or options.stamp == "end":
        raise UserError(f"is {form}, which fixes its times; leave out --time, --stamp and --block")
    if options.timezone is None:
        notes.doubt("The format has no local clock; --timezone gives local days.")
    if options.where:
        kept = chosen_rows(table, options, notes)
        table, stamps = table.take(kept), stamps.take(kept)
    return table, stamps, form


def _subtracted(
    table: Table, names: Sequence[str], parts: Sequence[Part], options: ReadOptions
) -> list[str]:
    """The series that `--subtract` names, outright or by their column."""
    negative: list[str] = []
    for pattern in several(options.subtract):
        columns = table.matching(pattern)
        fitting = [
            name
            for name, part in zip(names, parts, strict=True)
            if part.column in columns or fits(name, pattern) or fits(name, f"*/{pattern}")
        ]
        if not fitting:
            raise UserError(f"--subtract {quoted(pattern)} fits none of {listed(names)}")
        negative += fitting
    if set(negative) == set(names):
        raise UserError("--subtract leaves nothing to subtract from; add the rest with --value")
    return list(dict.fromkeys(negative))


def _joined(
    names: Sequence[str],
    parts: Sequence[Part],
    negative: list[str],
    path: Path,
    options: ReadOptions,
    notes: Notes,
) -> dict[str, Series]:
    found: dict[str, Series] = {}
    for name, part in zip(names, parts, strict=True):
        if found.setdefault(name, part.series) is not part.series:
            raise UserError(f"two series are named {quoted(name)}; rename one")
    if options.adds:
        return {_stem(path): summed(found, negative, notes)}
    return {
        name: differences(name, series, notes) if needs_differences(series) else series
        for name, series in found.items()
    }


def _stem(path: Path) -> str:
    return _SUFFIXES.sub("", path.name).encode(errors="replace").decode()
