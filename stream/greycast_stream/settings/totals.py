"""The `[[total]]` tables and the topology file, as one Topology."""

import codecs
import csv
import difflib
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from greycast import Topology
from greycast.inner import MOST_GLOBS, MOST_MEMBERSHIPS, Names, is_glob
from greycast_stream.settings.files import reading
from greycast_stream.settings.readers import list_of, number, text

Row = tuple[str, str, float]  # member, total, weight

TOTAL = {"name": text, "members": list_of(text, MOST_GLOBS), "weights": list_of(number, MOST_GLOBS)}

MOST_FILE_BYTES = 2**30
_LONGEST_LINE = 10_000
_ROWS_AT_ONCE = 50_000
_DECIMAL_COMMA = re.compile(r"-?(0,\d+|\d+,(\d{1,2}|\d{4,}))")  # 1,000 could be a thousand


def topology_from(listed: list[dict[str, Any]], file: Path | None, name_bytes: int) -> Topology:
    """A total may have members in both. Raises ValueError."""
    rows = itertools.chain(_listed(listed), _read(file) if file else ())
    members: list[Names] = []
    totals, weights, globbed = [], [], []
    # In columns, a piece at a time: a million rows as Python objects would never be given back.
    while piece := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        if len(members) * _ROWS_AT_ONCE >= MOST_MEMBERSHIPS:
            raise ValueError(f"a topology may have at most {MOST_MEMBERSHIPS:,} memberships")
        names, owners, shares = zip(*piece, strict=True)
        members.append(Names.of(names))
        totals.append(Names.of(owners))
        if len(long := np.flatnonzero(totals[-1].end - totals[-1].start > name_bytes)):
            raise ValueError(f"the name {owners[long[0]][:40]!r}… is longer than limits.name_bytes")
        weights.append(np.array(shares))
        any_glob = is_glob("".join(names))
        globbed.append(
            np.array(list(map(is_glob, names))) if any_glob else np.zeros(len(names), bool)
        )
    if not members:
        raise ValueError(f"{file} lists no members")
    columns = np.concatenate(weights), np.concatenate(globbed)
    return Topology.of_rows(Names.join(members), Names.join(totals), *columns)


def _listed(totals: list[dict[str, Any]]) -> Iterator[Row]:
    for position, total in enumerate(totals, 1):
        if "name" not in total or not total.get("members"):
            raise ValueError(f"total[{position}] needs a name and members")
        weights = total.get("weights", [1.0] * len(total["members"]))
        if len(weights) != len(total["members"]):
            raise ValueError(f"total {total['name']!r} needs as many weights as members")
        yield from zip(total["members"], itertools.repeat(total["name"]), weights, strict=False)


def _read(file: Path) -> Iterator[Row]:
    try:
        with reading("the topology in", file):
            if file.stat().st_size > MOST_FILE_BYTES:
                raise ValueError(f"{file} is larger than {MOST_FILE_BYTES // 2**20:,} MiB")
            with file.open("rb") as raw:
                is_wide = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            with file.open(encoding="utf-16" if is_wide else "utf-8-sig", newline="") as opened:
                yield from _rows(file, iter(lambda: opened.readline(_LONGEST_LINE + 1), ""))
    except csv.Error as error:
        raise ValueError(f"{file} is not valid CSV: {error}") from None


def _rows(file: Path, lines: Iterator[str]) -> Iterator[Row]:
    def short(line: str) -> str:
        if len(line) > _LONGEST_LINE:
            raise ValueError(f"{file} has a line of more than {_LONGEST_LINE:,} characters")
        return line

    first = short(next(lines, ""))
    delimiter = max(",;\t", key=first.count)
    reader = csv.reader(
        itertools.chain([first], map(short, lines)), delimiter=delimiter, strict=True
    )
    header = [cell.strip().lower() for cell in next(reader, [])]
    if header.count("member") != 1 or header.count("total") != 1:
        raise ValueError(f"{file} must begin with the header member,total or member,total,weight")
    member, total = header.index("member"), header.index("total")
    if "weight" not in header and (close := difflib.get_close_matches("weight", header, 1, 0.8)):
        raise ValueError(f"{file} has the column {close[0]!r}; did you mean weight?")
    weight = header.index("weight") if "weight" in header else None
    for cells in reader:
        if len(cells) < len(header):
            cells += [""] * (len(header) - len(cells))
        name, owner = cells[member].strip(), cells[total].strip()
        if not (name and owner) or any(cells[len(header) :]):
            if not "".join(cells).strip():
                continue
            raise ValueError(
                f"{file}, line {reader.line_num}: it needs a member and a total, and no more"
                " cells than the header has"
            )
        share = "" if weight is None else cells[weight].strip()
        if delimiter != "," and _DECIMAL_COMMA.fullmatch(share):
            share = share.replace(",", ".")
        try:
            yield name, owner, number(share) if share else 1.0
        except ValueError:
            raise ValueError(
                f"{file}, line {reader.line_num}: the weight must be a number such as 0.5,"
                f" not {share!r}"
            ) from None
