"""Reading the files that the settings name. Whatever goes wrong is a ValueError."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def reading(what: str, file: Path | str) -> Iterator[None]:
    """Words the faults of reading a text file. `what` stands before the file's name."""
    try:
        yield
    except OSError as error:
        raise ValueError(f"cannot read {what} {file}: {error.strerror}") from None
    except UnicodeError:
        raise ValueError(f"{file} is not UTF-8 text; save it as UTF-8") from None


def read_secret(key: str, file: str) -> str:
    """What the file of the setting `key` holds, less a byte-order mark and the line's end."""
    with reading(key, file):
        return Path(file).read_text(encoding="utf-8-sig").rstrip("\r\n")


def take_secret(table: dict[str, Any], key: str) -> str | None:
    """Take `key` and `<key>_file` out of `table`, and return the secret that one of them gives."""
    secret: str | None = table.pop(key, None)
    if not (file := table.pop(f"{key}_file", None)):
        return secret
    if secret is not None:
        raise ValueError(f"give either {key} or {key}_file")
    return read_secret(f"{key}_file", file)
