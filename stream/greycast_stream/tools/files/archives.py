"""A file's bytes, unpacked if they are packed, within the limits on size."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from greycast_stream.errors import UserError
from greycast_stream.tools.files.limits import check_bytes, read_within_limit
from greycast_stream.tools.files.notes import listed
from greycast_stream.tools.files.workbook_size import check_workbook

ZIP = b"PK\x03\x04"
DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)

_PACKINGS: dict[bytes, tuple[str, Callable[[io.BytesIO], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_MOST_PACKINGS = 2  # a workbook or a zip, inside one more


def read_content(path: Path) -> tuple[list[str], bytes]:
    """The names of the packings that were taken off, and what was in them."""
    try:
        with path.open("rb") as file:
            check_bytes(path.stat().st_size)
            content = read_within_limit(file)
    except OSError as error:
        raise UserError(f"cannot be read: {error.strerror}") from None
    packings: list[str] = []
    try:
        while found := _unpacked(content):
            packings.append(found[0])
            content = found[1]
            if len(packings) > _MOST_PACKINGS:
                raise UserError("is packed more than twice, which is not supported; unpack it")
    except (*DAMAGE, zipfile.BadZipFile) as error:
        raise UserError(f"cannot be unpacked ({error}); it may be damaged or cut short") from None
    return packings, content


def _unpacked(content: bytes) -> tuple[str, bytes] | None:
    for mark, (name, opened) in _PACKINGS.items():
        if content.startswith(mark):
            return name, read_within_limit(opened(io.BytesIO(content)))
    if not content.startswith(ZIP):
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        if "[Content_Types].xml" in names or "content.xml" in names:
            check_workbook(archive)
            return None
        names = [n for n in names if not n.endswith("/") and not n.startswith("__MACOSX/")]
        if len(names) != 1:
            raise UserError(f"is an archive of {listed(names)}; unpack it and give one file")
        return "zip", read_within_limit(archive.open(names[0]))
