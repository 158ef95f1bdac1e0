"""Input that is too large or damaged is refused, and work grows in step with the input."""

import bz2
import contextlib
import gzip
import io
import lzma
import random
import sys
import tracemalloc
import zipfile

import openpyxl
import pyarrow.parquet
import pytest

from greycast_stream.errors import UserError
from greycast_stream.tools.files import limits
from tests.stream.files.meter_samples import green_button, json_lines, nem12, nem12_channel
from tests.stream.files.samples import rows_from, text_of
from tests.stream.files.test_formats import zipped


def stacked(rows):
    days = (rows[at : at + 24] for at in range(0, len(rows), 24))
    line = "{s:%F %R},{v},kWh"
    return "".join(text_of(f"Day\ntime,{n},unit", line, day) for day in days for n in ("a", "b"))


def registers(rows):
    return text_of("time,register,x,unit", "{s:%F %R},in,{v},kWh\n{s:%F %R},out,{n},Wh", rows)


WRITERS = {
    "NEM12": (lambda rows: nem12(nem12_channel(rows), "400,1,24,A,,\n"), {}),
    "Green Button": (green_button, {}),
    "JSON lines": (json_lines, {}),
    "stacked": (stacked, {"block": 2}),
    "sums": (registers, {"where": "register=*", "subtract": "out", "value": "x"}),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
def test_unpacking_stops_at_the_limit(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "MOST_BYTES", 2**20)
    piece = pack(bytes(2**21))
    content = piece if pack in (bytes, zipped) else piece * 500  # opens to a gigabyte
    tracemalloc.start()
    try:
        with pytest.raises(UserError, match="more than 1 MiB"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: "\n" * (limits.MOST_ROWS + 1), "rows"),
        (lambda: "1" * (limits.LONGEST_LINE + 1), "characters in a line"),
        (lambda: "2024-01-30,1\n" * 9 + "," * limits.MOST_COLUMNS, "columns"),
        (lambda: "2024-01-30,1\n" * 10_000 + "," * 15_000, "cells"),
        (lambda: gzip.compress(gzip.compress(gzip.compress(b"1"))), "more than twice"),
    ],
)
def test_too_much_is_refused(read, content, cause):
    with pytest.raises(UserError, match=f"{cause}, which is not supported"):
        read(content())


def test_one_far_cell_does_not_fill_the_memory(read):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(buffer)
    with pytest.raises(UserError, match="cells"):
        read(buffer.getvalue())


def packed(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def ods(*sheets):
    tables = (f'<table:table table:name="s{n}">{s}</table:table>' for n, s in enumerate(sheets))
    return packed(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:spreadsheet>{''.join(tables)}</office:spreadsheet>",
        }
    )


def ods_row(*texts, rows=1, columns=1):
    cell = f'<table:table-cell table:number-columns-repeated="{columns}"'
    cells = (
        f'{cell} office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
        if text
        else f"{cell}/>"
        for text in texts
    )
    return (
        f'<table:table-row table:number-rows-repeated="{rows}">{"".join(cells)}</table:table-row>'
    )


def xlsx(text, rows):
    """With a table of shared texts, as Excel writes it."""
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.save(buffer)
    with zipfile.ZipFile(buffer) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    cells = "".join(f'<row><c r="A{n + 1}" t="s"><v>1</v></c></row>' for n in range(rows))
    members["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
    members["xl/sharedStrings.xml"] = f"<sst><si><t>a</t></si><si><t>{text}</t></si></sst>"
    return packed(members)


def parquet(column, **options):
    table = pyarrow.table({"a": column})
    pyarrow.parquet.write_table(table, buffer := io.BytesIO(), store_schema=False, **options)
    return buffer.getvalue()


LONG = "x" * 10_000
CHAINED = {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}
GROWING = {
    "repeated rows": (lambda: ods(ods_row("1", rows=200_000)), "cells"),
    "repeated columns": (lambda: ods(ods_row("1", columns=30_000)), "columns"),
    "a far cell": (
        lambda: ods(ods_row("1", columns=9) + ods_row("", rows=10**5) + ods_row("1")),
        "cells",
    ),
    "many sheets": (lambda: ods(*[ods_row("1", rows=40_000)] * 3), "cells"),
    "repeated text": (lambda: ods(ods_row(LONG, rows=20, columns=20)), "1 MiB"),
    "repeated spaces": (lambda: ods(ods_row('<text:s text:c="4000000"/>')), "1 MiB"),
    "shared text": (lambda: xlsx(LONG, 400), "1 MiB"),
    "a dictionary": (lambda: parquet([LONG] * 400), "1 MiB"),
    "a dictionary in lists": (lambda: parquet([[{"b": LONG}] * 400]), "1 MiB"),
    "a dictionary of one width": (
        lambda: parquet(pyarrow.array([LONG] * 400, pyarrow.binary(len(LONG)))),
        "1 MiB",
    ),
    "shared beginnings": (lambda: parquet([LONG] * 400, **CHAINED), "1 MiB"),
    "a long list": (lambda: parquet([[1] * 200_000]), "cells"),
}


@pytest.mark.parametrize("case", GROWING)
def test_what_would_grow_in_memory_is_refused_before_it_is_loaded(read, monkeypatch, case):
    monkeypatch.setattr(limits, "MOST_BYTES", 2**20)
    monkeypatch.setattr(limits, "MOST_CELLS", 100_000)
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)
    monkeypatch.setattr("pyarrow.parquet.ParquetFile.read", None)
    content, cause = GROWING[case]
    with pytest.raises(UserError, match=f"more than .*{cause}.*, which is not supported"):
        read(content())


def test_the_empty_cells_that_libreoffice_adds_do_not_count(read):
    hours = (ods_row(f"2024-01-30 {hour:02}:00", f"{hour + 1}.5") for hour in range(24))
    sheet = ods_row("time", "load") + "".join(hours) + ods_row("", rows=2**20, columns=2**14)
    assert read(ods(sheet)).readings.size == 24


@pytest.mark.parametrize("options", [{}, {"use_dictionary": False}, {"version": "1.0"}])
def test_parquet_of_all_types_is_measured_and_read(read, options):
    times = [f"2024-01-30 {hour:02}:00" for hour in range(24)]
    extras = {
        "map": pyarrow.array([[("k", "v")]] * 24, pyarrow.map_("string", "string")),
        "category": pyarrow.array(["a"] * 24).dictionary_encode(),
        "large": pyarrow.array(["a"] * 24, pyarrow.large_string()),
        "view": pyarrow.array(["a"] * 24, pyarrow.string_view()),
        "none": pyarrow.nulls(24),
    }
    table = pyarrow.table({"time": times, "load": range(24)} | extras)
    pyarrow.parquet.write_table(table, buffer := io.BytesIO(), row_group_size=10, **options)
    assert read(buffer.getvalue(), value="load").readings.size == 24


PIECES = [
    *',;\n"<>/{}[]:-.09eNV ',
    *("", "300,", "400,", "200,", "1e999", "nan", "9" * 30, "\\ud800", "²", "kW", "null", "0"),
    *("<ReadingType>", "<IntervalReading/>", "</entry>", "<start>-5</start>", "time,a\n"),
]


@pytest.mark.parametrize("name", WRITERS)
def test_damage_never_gives_a_traceback(read, name, rounds=150):
    write, options = WRITERS[name]
    whole, chance = write(rows_from(days=1)), random.Random(name)
    assert read(whole, **options).readings.size
    for _ in range(rounds):
        text = whole
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(text) + 1)
            piece = chance.choice([*PIECES, whole[at // 2 : at // 2 + 60]])
            text = text[:at] + piece + text[at + chance.choice([0, 1, 2, 9, 200]) :]
        with contextlib.suppress(UserError):
            assert read(text, **options).readings.size


@pytest.mark.parametrize("name", WRITERS)
def test_ten_times_the_input_is_ten_times_the_work(read, name):
    """Calls are counted, since time would depend on the machine's load."""
    write, options = WRITERS[name]

    def calls(days):
        text, count = write(rows_from(days=days)), 0

        def tally(*_):
            nonlocal count
            count += 1

        sys.setprofile(tally)
        try:
            read(text, **options)
        finally:
            sys.setprofile(None)
        return count

    assert calls(200) < 11 * calls(20)
