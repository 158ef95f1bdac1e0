"""What a workbook will take once it is loaded, which can be far more than its own size.

Each sheet becomes a full rectangle, and each cell gets its own copy of its text.
"""

import re
import zipfile
from xml.parsers import expat

from greycast_stream.errors import UserError
from greycast_stream.tools.files import limits
from greycast_stream.tools.files.limits import check_bytes, check_shape, check_size

_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si[\s/>]")
_SHARED_CELL = re.compile(rb"""\st=["']s["'][^<>]{0,200}>\s*<(?:\w+:)?v>\s*(\d{1,10})""")
_CELLS = ("table-cell", "covered-table-cell")


def check_workbook(archive: zipfile.ZipFile) -> None:
    names = archive.namelist()
    shared = [name for name in names if name.lower().endswith("sharedstrings.xml")]
    lengths = _text_lengths(limits.read_within_limit(archive.open(shared[0]))) if shared else []
    cells = text = 0
    for member in archive.infolist():
        # Reading fails on a member that is larger than the archive says.
        content = limits.read_within_limit(archive.open(member))
        if member.filename == "content.xml":
            _OpenDocument().measure(content)
        elif "worksheets/" in member.filename:
            cells += _rectangle(content)
            check_size(cells, limits.MOST_CELLS, "cells")
            used = (int(found[1]) for found in _SHARED_CELL.finditer(content))
            text += sum(lengths[number] for number in used if number < len(lengths))
            check_bytes(text)


def _text_lengths(content: bytes) -> list[int]:
    """Of an Excel workbook's shared texts, which its cells refer to by number."""
    return [len(re.sub(rb"<[^<>]*>", b"", text)) for text in _SHARED_TEXT.split(content)[1:]]


def _rectangle(sheet: bytes) -> int:
    """The cells of an Excel sheet, up to its farthest row and column."""
    letters = set(re.findall(rb""" r=["']([A-Z]{1,7})\d""", sheet))
    rows = max(map(int, set(re.findall(rb""" r=["'][A-Z]{1,7}(\d{1,10})""", sheet))), default=0)
    last = max(letters, key=lambda name: (len(name), name), default=b"")
    columns: int = sum((letter - 64) * 26**place for place, letter in enumerate(last[::-1]))
    check_shape(rows, columns)
    return rows * columns


class _OpenDocument:
    """Its rows, cells and spaces may each say how often they repeat.

    Empty cells after the last filled one cost nothing, and LibreOffice writes a billion of them.
    """

    def __init__(self) -> None:
        self._cells = self._text = 0  # the first only of the sheets before this one
        self._rows = self._columns = 0  # up to the sheet's last filled cell
        self._row = self._column = 0  # up to the end of the present row and cell
        self._row_copies = self._copies = 1
        self._depth = 0  # of cells, since one may hold a table of its own

    def measure(self, content: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = lambda text: self._add_text(len(text))
        try:
            parser.Parse(content, True)
        except (expat.ExpatError, LookupError) as error:
            raise UserError(f"cannot be read as a workbook ({error}); save it again") from None

    def _start(self, tag: str, given: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        attributes = {key.rpartition(":")[2]: value for key, value in given.items()}
        if self._depth:
            self._depth += name in _CELLS
            self._add_text(_count(attributes, "c") if name == "s" else 1)
        elif name == "table":
            self._cells += self._rows * self._columns
            self._rows = self._columns = self._row = 0
        elif name == "table-row":
            self._row_copies, self._column = _count(attributes, "number-rows-repeated"), 0
            self._row += self._row_copies
        elif name in _CELLS:
            self._depth, self._copies = 1, _count(attributes, "number-columns-repeated")
            self._column += self._copies
            if any("value" in key or key == "formula" for key in attributes):
                self._rows, self._columns = self._row, max(self._columns, self._column)
                check_shape(self._rows, self._columns)
                check_size(self._cells + self._rows * self._columns, limits.MOST_CELLS, "cells")
                self._add_text(sum(len(attributes.get(k, "")) for k in ("string-value", "formula")))

    def _end(self, tag: str) -> None:
        self._depth -= tag.rpartition(":")[2] in _CELLS

    def _add_text(self, length: int) -> None:
        if self._depth:
            self._text += length * self._copies * self._row_copies
            check_bytes(self._text)


def _count(attributes: dict[str, str], key: str) -> int:
    """The workbook's reader refuses one that is no number."""
    digits = attributes.get(key, "").strip().lstrip("+0")
    return int(digits[:30]) if digits.isdecimal() else 1
