"""From a file's bytes to rows. The format is told by the content, never by the name."""

import io
from datetime import datetime, timedelta
from pathlib import Path

import python_calamine

from greycast_stream.errors import UserError
from greycast_stream.tools.files.archives import DAMAGE, ZIP, read_content
from greycast_stream.tools.files.dates import form_of
from greycast_stream.tools.files.green_button import is_markup, read_green_button
from greycast_stream.tools.files.json_rows import is_json, json_rows
from greycast_stream.tools.files.limits import check_shape
from greycast_stream.tools.files.meter_data import MeterData
from greycast_stream.tools.files.nem12 import is_nem, read_nem12
from greycast_stream.tools.files.notes import Notes, listed, quoted
from greycast_stream.tools.files.options import ReadOptions
from greycast_stream.tools.files.table import Rows, plain, spread
from greycast_stream.tools.files.text import decoded, text_rows

_OLD_EXCEL, _PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"


def read_rows(path: Path, options: ReadOptions, notes: Notes) -> Rows | MeterData:
    packings, content = read_content(path)
    rows: Rows | MeterData
    if content.startswith((ZIP, _OLD_EXCEL)):
        rows = _sheet_rows(content, options.sheet)
    elif options.sheet is not None:
        raise UserError("is not a workbook, so it has no sheets; leave out --sheet")
    elif content.startswith(_PARQUET):
        rows = _parquet_rows(content)
    else:
        text, encoding = decoded(content, options, notes)
        if is_markup(text):
            rows = read_green_button(text, notes)
        else:
            rows = json_rows(text) if is_json(text) else text_rows(text, encoding)
    if isinstance(rows, Rows) and is_nem(rows):
        rows = read_nem12(rows, notes)
    return rows._replace(form=", ".join([*packings, rows.form]))


def _sheet_rows(content: bytes, wanted: str | None) -> Rows:
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [n for n in book.sheet_names if wanted is None or plain(n) == plain(wanted)]
        if not names:
            raise UserError(f"--sheet {quoted(wanted or '')} is none of {listed(book.sheet_names)}")
        sheets = {}
        for name in names:
            sheet = book.get_sheet_by_name(name)
            check_shape(*(last + 1 for last in sheet.end or (0, 0)))
            cells = sheet.to_python(skip_empty_area=False)
            sheets[name] = [[_sheet_text(cell) for cell in row] for row in cells]
    except (python_calamine.CalamineError, *DAMAGE) as error:
        raise UserError(f"cannot be read as a workbook ({error}); save it again") from None
    dated = [name for name in names if _has_times(sheets[name])] or names[:1]
    if len(dated) > 1:
        raise UserError(f"the sheets {listed(dated)} all hold times; choose one with --sheet")
    rows = sheets[dated[0]]
    return Rows(rows, range(1, len(rows) + 1), f"workbook, sheet {quoted(dated[0])}")


def _has_times(rows: list[list[str]]) -> bool:
    return len(rows) > 2 and any(form_of(cells) for cells in zip(*spread(rows), strict=True))


def _parquet_rows(content: bytes) -> Rows:
    try:
        import pyarrow
        import pyarrow.parquet

        from greycast_stream.tools.files.parquet_size import check_parquet
    except ImportError:
        raise UserError("is Parquet, which needs pyarrow: pip install pyarrow") from None
    try:
        check_parquet(content)
        table = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content)).read(use_threads=False)
        columns = []
        for column in table.columns:
            if pyarrow.types.is_timestamp(column.type):
                # With a zone, the numbers are UTC already.
                zone = "UTC" if column.type.tz else None
                column = column.cast(pyarrow.timestamp("ms", zone), safe=False).cast("string")
            columns.append([_typed_text(cell) for cell in column.to_pylist()])
    except (pyarrow.ArrowException, OverflowError, *DAMAGE) as error:
        raise UserError(f"cannot be read as Parquet ({error}); it may be damaged") from None
    rows = [table.column_names, *map(list, zip(*columns, strict=True))]
    return Rows(rows, range(len(rows)), "Parquet")


def _sheet_text(cell: object) -> str:
    if isinstance(cell, datetime):
        # Times filled down a sheet drift by a few milliseconds.
        cell += timedelta(milliseconds=500)
        return cell.isoformat(" ", "seconds")
    return _typed_text(cell)


def _typed_text(cell: object) -> str:
    if isinstance(cell, timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    text = "" if cell is None else str(cell).strip()
    if isinstance(cell, str):
        return text
    # A fourth decimal keeps a true number such as 1.234 from looking like thousands.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text.removesuffix(".0")
