"""An Engine that writes down what it is told, so that telling it again restores it.

The Engine is deterministic, so its input is all that a journal needs: a few bytes a reading,
however much a model holds. An entry is

    readings offset before it, i64 | offset after it, i64 | steps

and a step is its kind (u8), the wall clock in seconds (u32), a length (u32) and that many bytes.

The first release refuses a step of a kind that it does not know, but a tick at time 0 does
nothing there, whatever its bytes. Such a tick is a *note*: a JSON object of what that release can
do without.
"""

import base64
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from greycast import Engine, Output, Readings, Signal
from greycast.inner import (
    TOO_MANY_SERIES,
    USED,
    Exchange,
    Message,
    Placement,
    pruned,
    receive,
    signals_facts,
    signals_from,
)
from greycast_stream.settings import Limits
from greycast_stream.state.frames import DamagedState
from greycast_stream.state.packing import KIND_BITS, pack, unpack
from greycast_stream.state.snapshots import Position

_READINGS, _SIGNALS, _TICK, _PRUNE = range(4)
_PLACE_TOTALS, _TOTALS, _HOLD_BACK = range(4, 7)  # in format 2 only
_OFFSETS = struct.Struct("<qq")
_STEP = struct.Struct("<BII")
_PACKED_KINDS = bytes(range(KIND_BITS + 1))  # those that packing has room for
_MANY_SERIES = 10_000
_SERIES_NOTE = re.compile(rb'\{"series":\[((?:\d{1,9},)*\d{1,9})\]\}\Z')


class Journal:
    def __init__(self, engine: Engine, position: Position) -> None:
        self.engine = engine
        self.position = position
        self._steps: list[bytes] = []
        self._sealed_at = position.readings
        self._noted: dict[str, Any] = {}  # during a replay, what a note says of the next step

    @property
    def has_news(self) -> bool:
        return bool(self._steps) or self.position.readings != self._sealed_at

    def ingest(self, readings: Readings, now: int, limits: Limits) -> Output:
        output = self.engine.ingest(readings, now, max_series=limits.series)
        # Searching bytes is much quicker than searching a small array.
        if TOO_MANY_SERIES in output.codes.tobytes():  # a replay has no limit to keep these out
            readings = readings.take(output.codes != TOO_MANY_SERIES)
        if (kinds := readings.kind.tobytes()).lstrip(_PACKED_KINDS):
            self._note(kinds=base64.b64encode(zlib.compress(kinds, 1)).decode())
            readings = readings._replace(kind=readings.kind & np.uint8(KIND_BITS))
        self._write(_READINGS, now, pack(readings))
        return output

    def announce(self, signals: list[Signal], now: int, limits: Limits) -> Output:
        """Call this after moving `position.signals`, which it saves too."""
        output = self.engine.announce(signals, now, max_spans=limits.signals)
        used = [s for s, code in zip(signals, output.codes, strict=True) if code == USED]
        known, whole = signals_facts(used)
        if whole:
            self._note(whole_signals=whole)
        self._write(_SIGNALS, now, orjson.dumps([list(self.position.signals.items()), known]))
        return output

    def tick(self, now: int) -> Output:
        output = self.engine.tick(now)
        if len(output.codes):
            self._write(_TICK, now, b"")
        return output

    def prune(self, now: int, idle: int) -> None:
        if (engine := pruned(self.engine, now, idle)) is not None:
            self.engine = engine
            self._write(_PRUNE, now, orjson.dumps(idle))

    def place_totals(self, placement: Placement) -> None:
        self.totals.place(placement)
        self._write(_PLACE_TOTALS, 0, placement.encode())

    def hold_totals_back(self, holds: bool) -> None:
        self.totals.hold_back(holds)
        self._write(_HOLD_BACK, 0, bytes([holds]))

    def receive_totals(self, message: Message, now: int) -> Iterator[Output]:
        self._write(_TOTALS, now, message.encode())
        return receive(self.engine, message, now)

    def seal(self) -> bytes:
        """The entry for all that has happened since the last one."""
        if len(self.engine) >= _MANY_SERIES:  # for `series_after`
            self._note(series=[pool.index.count for pool in self.engine.pools])
        entry = b"".join((_OFFSETS.pack(self._sealed_at, self.position.readings), *self._steps))
        self._steps, self._sealed_at = [], self.position.readings
        return entry

    def follows(self, entry: bytes | bytearray) -> bool:
        """Whether `entry` begins where this state ends."""
        return len(entry) >= _OFFSETS.size and _OFFSETS.unpack_from(entry)[0] == self._sealed_at

    def replay(self, entry: bytes | bytearray) -> Iterator[None]:
        """Yields after each step, so that a caller can let other work run."""
        try:
            after, at = _OFFSETS.unpack_from(entry)[1], _OFFSETS.size
            while at < len(entry):
                kind, now, size = _STEP.unpack_from(entry, at)
                at += _STEP.size + size
                self._replay_step(kind, now, memoryview(entry)[at - size : at])
                yield
        except (
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            struct.error,
            zlib.error,
        ) as error:
            raise DamagedState(f"the journal cannot be read: {error}") from error
        self.position.readings = self._sealed_at = after

    def _replay_step(self, kind: int, now: int, data: memoryview) -> None:
        note, self._noted = self._noted, {}
        if kind == _READINGS:
            readings = unpack(data)
            if "kinds" in note:
                kinds = zlib.decompress(base64.b64decode(note["kinds"]))
                readings.kind[:] = memoryview(kinds)
            self.engine.ingest(readings, now)
        elif kind == _SIGNALS:
            offsets, signals = orjson.loads(data)
            self.position.signals = {int(partition): int(at) for partition, at in offsets}
            self.engine.announce(signals_from(signals, note.get("whole_signals", [])), now)
        elif kind == _TICK and len(data):
            self._noted = orjson.loads(data)
        elif kind == _TICK:
            self.engine.tick(now)
        elif kind == _PRUNE:
            engine = pruned(self.engine, now, int(orjson.loads(data)))
            self.engine = self.engine if engine is None else engine
        elif kind == _PLACE_TOTALS:
            self.totals.place(Placement.decode(bytes(data)))
        elif kind == _HOLD_BACK:
            self.totals.hold_back(bool(data[0]))
        elif kind == _TOTALS:
            for _ in receive(self.engine, Message.decode(data), now):
                pass
        else:
            raise ValueError(f"it has a step of kind {kind}")
        if totals := self.engine.pools.totals:
            totals.peers.outgoing.clear()  # they were sent with this entry

    @property
    def totals(self) -> Exchange:
        if self.engine.pools.totals is None:
            raise ValueError("there are no totals")
        return self.engine.pools.totals

    def _note(self, **note: Any) -> None:
        self._write(_TICK, 0, orjson.dumps(note))

    def _write(self, kind: int, now: int, data: bytes) -> None:
        self._steps += (_STEP.pack(kind, now, len(data)), data)


def series_after(entry_end: bytes | memoryview) -> list[int]:
    """How many series each pool holds after the entry that ends so, if they are many.

    A restore makes room for them at once, since columns that grow are for a moment held twice.
    """
    found = _SERIES_NOTE.search(bytes(entry_end[-10_000:]))
    return [int(count) for count in found[1].split(b",")] if found else []
