"""Dividing what was fetched into slices of work, between which the loop can commit or stop."""

import time
from collections.abc import Iterable, Iterator

from greycast_stream.records.batches import Fetched

SLICE_SECONDS = 0.5
_FIRST_BYTES, _MOST_BYTES = 2**14, 2**21
_SHARED_BYTES = 2**16  # fetches share a slice up to this size; larger ones gain nothing by it


class Slicer:
    """It learns from the caller's pace how many bytes take about `SLICE_SECONDS`."""

    def __init__(self) -> None:
        self._bytes = _FIRST_BYTES

    def slices(self, fetches: Iterable[Fetched]) -> Iterator[list[Fetched]]:
        """Small fetches together, and a large one in parts. Finish a slice before the next."""
        held: list[Fetched] = []
        size = 0
        for records in fetches:
            if held and size + len(records.text) > min(self._bytes, _SHARED_BYTES):
                yield from self._timed(held, size, is_full=False)
                held, size = [], 0
            if len(records.text) > self._bytes:
                yield from self._parts(records)
            else:
                held.append(records)
                size += len(records.text)
        if held:
            yield from self._timed(held, size, is_full=False)

    def _parts(self, records: Fetched) -> Iterator[list[Fetched]]:
        each, done = len(records.text) // len(records) + 1, 0
        while done < len(records):
            count = max(self._bytes // each, 1)
            part, done = records[done : done + count], done + count
            if done < len(records):
                part.next_offset = int(records.offsets[done])
            yield from self._timed([part], len(part) * each, is_full=len(part) == count)

    def _timed(self, fetches: list[Fetched], size: int, is_full: bool) -> Iterator[list[Fetched]]:
        """A slice that is neither full nor slow says nothing about the pace."""
        began = time.monotonic()
        yield fetches
        if (took := time.monotonic() - began) > SLICE_SECONDS or is_full:
            self._bytes = min(int(size / max(took, 1e-6) * SLICE_SECONDS), _MOST_BYTES)
