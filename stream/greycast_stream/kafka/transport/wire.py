"""Kafka's binary encoding of messages, driven by a short description of their fields.

A description lists fields as `name:type`. `name@5:type` exists from version 5 on, `name@0-12:type`
in those versions only, and `=-1` after the type gives the value to send if none is given.
`name:[ ... ]` is a list of structures. A structure is a dict on both sides.

The "flexible" versions of a message write lengths as varints and end each structure with tagged
fields, which are all optional and are skipped here.

A description becomes the source of two plain functions, as a dataclass's fields become its
`__init__`. A fetch lists every partition, and those functions take under half the time of one that
walks the description. Only descriptions go into that source, never data.
"""

import itertools
import re
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

Message = dict[str, Any]

_TOKEN = re.compile(r"(\w+)(?:@(\d+)(?:-(\d+))?)?:(\w+|\[)(?:=(-?\d+))?|]")
_FIXED = {"bool": "?", "i8": "b", "i16": "h", "i32": "i", "i64": "q", "uuid": "16s"}
_LISTS = {"i32s": "i32", "strs": "str"}
_LENGTHS = {"str": "h"}  # in versions that are not flexible; all others are "i"


class _Field(NamedTuple):
    name: str
    kind: str
    default: Any
    inner: list["_Field"]


class Layout:
    """One version of one message."""

    def __init__(self, description: str, version: int = 0, flexible: bool = False) -> None:
        fields = _parse(_TOKEN.finditer(description), version)
        self._write = _define(
            "def write(m0):",
            ["parts = []", "add = parts.append", *_write_structure(fields, flexible, 0)],
            "parts",
        )
        self._read = _define("def read(data, at):", _read_structure(fields, flexible, 0), "m0")

    def encode(self, message: Message) -> bytes:
        return b"".join(self._write(message))

    def decode(self, data: bytes | memoryview, at: int = 0) -> Message:
        """Fields of type `bytes` are views of `data`, not copies."""
        message: Message = self._read(memoryview(data), at)
        return message


def skip_tags(data: memoryview, at: int) -> int:
    count, at = _varint(data, at)
    for _ in range(count):
        size, at = _varint(data, _varint(data, at)[1])
        at += size
    return at


def _parse(tokens: Iterator[re.Match[str]], version: int) -> list[_Field]:
    fields = []
    for token in tokens:
        name, first, last, kind, default = token.groups()
        if name is None:
            break
        inner = _parse(tokens, version) if kind == "[" else []
        if int(first or 0) <= version <= int(last or version):
            fields.append(_Field(name, kind, b"" if kind == "uuid" else int(default or 0), inner))
    return fields


def _define(head: str, body: Iterable[str], result: str) -> Callable[..., Any]:
    helpers = {"pack": struct.pack, "unpack": struct.unpack_from, "skip_tags": skip_tags}
    helpers |= {"write_compact": _write_compact, "varint": _varint}
    defined: dict[str, Callable[..., Any]] = {}
    source = "\n".join([head, *_indented([*body, f"return {result}"])])
    exec(compile(source, __file__ + ":generated", "exec"), helpers, defined)
    return defined.popitem()[1]


def _indented(lines: Iterable[str]) -> Iterator[str]:
    return ("    " + line for line in lines)


def _runs(fields: list[_Field]) -> Iterator[tuple[str, list[_Field]]]:
    """Neighbours of fixed width, with their `struct` format. Each other field is alone, with ""."""
    for fixed, grouped in itertools.groupby(fields, lambda field: field.kind in _FIXED):
        run = list(grouped)
        if fixed:
            yield ">" + "".join(_FIXED[field.kind] for field in run), run
        else:
            yield from (("", [field]) for field in run)


def _write_structure(fields: list[_Field], flexible: bool, depth: int) -> Iterator[str]:
    """In the source, `m0` is the message, `m1` an item of one of its lists, and so on."""
    for packing, run in _runs(fields):
        if packing:
            values = ", ".join(f"m{depth}.get({one.name!r}, {one.default!r})" for one in run)
            yield f"add(pack({packing!r}, {values}))"
        else:
            yield f"value = m{depth}.get({run[0].name!r})"
            yield from _write_value(run[0], flexible, depth)
    if flexible:
        yield "add(bytes(1))"


def _write_value(field: _Field, flexible: bool, depth: int) -> Iterator[str]:
    def length(size: str) -> str:
        packing = ">" + _LENGTHS.get(field.kind, "i")
        return f"add(write_compact({size}))" if flexible else f"add(pack({packing!r}, {size}))"

    if field.kind in _FIXED:
        yield f"add(pack('>{_FIXED[field.kind]}', value))"
    elif field.kind in ("str", "bytes"):
        if field.kind == "str":
            yield "value = value and value.encode()"
        yield length("-1 if value is None else len(value)")
        yield "add(value or b'')"
    else:
        yield length("len(value or ())")
        if item := _item_of(field):
            yield "for value in value or ():"
            yield from _indented(_write_value(item, flexible, depth))
        else:
            yield f"for m{depth + 1} in value or ():"
            yield from _indented(_write_structure(field.inner, flexible, depth + 1))


def _read_structure(fields: list[_Field], flexible: bool, depth: int) -> Iterator[str]:
    """Leaves it in `m0`, or `m1` and so on, by its depth."""
    yield f"m{depth} = {{}}"
    for packing, run in _runs(fields):
        targets = [f"m{depth}[{field.name!r}]" for field in run]
        if packing:
            yield from _read_numbers(packing, targets)
        else:
            yield from _read_value(run[0], flexible, depth, targets[0])
    if flexible:
        yield "at = skip_tags(data, at) if data[at] else at + 1"


def _read_numbers(packing: str, targets: list[str]) -> Iterator[str]:
    yield f"[{', '.join(targets)}] = unpack({packing!r}, data, at)"
    yield f"at += {struct.calcsize(packing)}"


def _read_value(field: _Field, flexible: bool, depth: int, target: str) -> Iterator[str]:
    """Null reads as empty."""
    if field.kind in _FIXED:
        yield from _read_numbers(">" + _FIXED[field.kind], [target])
        return
    if flexible:
        yield "size, at = (data[at], at + 1) if data[at] < 128 else varint(data, at)"
        yield "size -= 1"
    else:
        yield from _read_numbers(">" + _LENGTHS.get(field.kind, "i"), ["size"])
    if field.kind in ("str", "bytes"):
        yield "start, at = at, at + size if size > 0 else at"
        text = "data[start:at]"
        yield f"{target} = " + (f"str({text}, 'utf-8', 'replace')" if field.kind == "str" else text)
    else:
        inner = f"m{depth + 1}"
        yield f"{target} = []"
        yield "for _ in range(size):"
        if item := _item_of(field):
            yield from _indented(_read_value(item, flexible, depth + 1, inner))
        else:
            yield from _indented(_read_structure(field.inner, flexible, depth + 1))
        yield f"    {target}.append({inner})"


def _item_of(field: _Field) -> _Field | None:
    """Of a list of plain values. None for a list of structures."""
    return _Field("", _LISTS[field.kind], 0, []) if field.kind in _LISTS else None


def _write_compact(length: int) -> bytes:
    value, digits = length + 1, bytearray()
    while value > 127:
        digits.append(value & 127 | 128)
        value >>= 7
    digits.append(value)
    return bytes(digits)


def _varint(data: memoryview, at: int) -> tuple[int, int]:
    value = shift = 0
    while (digit := data[at]) > 127:
        value, shift, at = value | (digit & 127) << shift, shift + 7, at + 1
    return value | digit << shift, at + 1
