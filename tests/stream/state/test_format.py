"""The state's bytes: they give back what went in, and no damage to them can crash a worker."""

import contextlib
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from greycast import Config, Engine, Readings, Response, Signal, Span, Topology
from greycast.totals.messages import Placement
from greycast_stream.settings import Limits
from greycast_stream.state.frames import LAST, DamagedState, Frame, cut
from greycast_stream.state.journal import Journal
from greycast_stream.state.packing import pack, unpack
from greycast_stream.state.snapshots import Position, decode_snapshot, encode_snapshot
from tests.core.driving import DAY, HOUR, MONDAY, daily_load, intervals, published

NOW = MONDAY + 100 * DAY
CONFIG = Config(day_model="naive", response=Response(reference_price=50, elasticity="learn"))
EVENT = Signal("peak", (Span("price", MONDAY + 29 * HOUR, 4 * HOUR, 90.0),), ("*", "a?"))


def mixed(first, last):
    """Whole slots, quarter hours, samples and a register, from one hour up to another."""
    start, hours = MONDAY + first * HOUR, last - first
    times = start + 1200 * np.arange(3 * hours)
    return Readings.join(
        [
            intervals(daily_load(last)[first:], start, series="aa"),
            intervals(daily_load(4 * last)[4 * first :].round(1), start, 900, "quarters"),
            Readings.of("samples", times, daily_load(3 * last)[3 * first :]),
            Readings.of("größe", times, (times - MONDAY) / 100, kind="register"),
        ]
    )


@pytest.fixture(scope="module")
def stored():
    """A snapshot, the journal entry that follows it, and the journal that wrote them."""
    journal = Journal(Engine(CONFIG), Position(1))
    journal.announce([EVENT], NOW, Limits())
    journal.ingest(mixed(0, 30), NOW, Limits())
    journal.seal()
    snapshot = b"".join(encode_snapshot(journal.engine, journal.position))
    journal.ingest(mixed(30, 32), NOW, Limits())
    journal.ingest(intervals([1.0], series="one too many"), NOW, Limits(series=4))
    journal.position.signals[0], journal.position.readings = 7, 99
    journal.announce([Signal("other", EVENT.spans, ("quarters",))], NOW, Limits())
    journal.tick(NOW + HOUR)
    journal.ingest(intervals([5.0], MONDAY + 32 * HOUR, series="new"), NOW + 2 * DAY, Limits())
    journal.prune(NOW + 2 * DAY, 10 * DAY)
    return snapshot, journal.seal(), journal


def test_a_snapshot_and_its_journal_give_the_same_engine(stored):
    snapshot, entry, original = stored
    restored = Journal(*decode_snapshot(snapshot))
    assert restored.follows(entry)
    list(restored.replay(entry))
    assert not restored.follows(entry)
    assert (restored.position, len(restored.engine)) == (Position(1, 99, {0: 7}), 5)
    expected = published(original.engine.ingest(mixed(32, 60)))
    assert published(restored.engine.ingest(mixed(32, 60))) == expected
    assert {record[0] for record in expected} == {"next", "day", "delivery"}


def test_a_replay_holds_back_only_the_partial_sums_that_were_not_sent():
    config = Config(topology=Topology({"feeder": ["aa"]}))
    journal = Journal(Engine(config), Position(1))
    journal.place_totals(Placement(0, 1, 1000, np.zeros(1, np.uint16)))
    journal.hold_totals_back(True)
    journal.ingest(mixed(0, 5), NOW, Limits())
    journal.hold_totals_back(False)
    journal.hold_totals_back(True)
    journal.ingest(mixed(5, 8), NOW, Limits())
    restored = Journal(Engine(config), Position(1))
    list(restored.replay(journal.seal()))
    restored.hold_totals_back(False)
    ((_, message),) = restored.totals.peers.outgoing
    assert (message.sequence, message.rows["high"].tolist()) == (2, daily_load(8)[5:].tolist())


ROWS = st.tuples(
    st.sampled_from(["a", "b", "ü" * 100, ""]),
    st.integers(-(2**50), 2**50) | st.sampled_from([0, 900_000, 1_800_000]),
    st.sampled_from([0, 900_000, 10**12]),
    st.floats() | st.decimals(-1e6, 1e6, places=3).map(float),
    st.integers(0, 6),
)


@pytest.mark.fuzz
@given(st.lists(ROWS, max_size=20))
def test_packed_readings_come_back_bit_for_bit(rows):
    names, time, length, value, kind = zip(*rows, strict=True) if rows else [()] * 5
    readings = Readings.of(list(names), np.zeros(len(rows)), value)._replace(
        time=np.array(time, np.int64), length=np.array(length, np.int64), kind=np.array(kind, "u1")
    )
    back = unpack(pack(readings))
    assert back.series.tolist() == list(names)
    assert [column.tobytes() for column in back[1:]] == [c.tobytes() for c in readings[1:]]


def test_frames_join_up_and_any_flipped_bit_is_noticed():
    frames = list(cut(Frame(0, 4, 17, 3), [b"0", b"", b"1234567", b"89", b""], 4))
    assert [(f.key, f.flags) for f in frames] == [(b"a3", 0), (b"a4", 0), (b"a5", LAST)]
    assert b"".join(Frame.decode(frame.encode()).payload for frame in frames) == b"0123456789"
    value = frames[0].encode()
    for bit in range(8 * len(value)):
        with pytest.raises(DamagedState):
            Frame.decode((int.from_bytes(value) ^ 1 << bit).to_bytes(len(value)))
    for size in range(len(value)):
        with pytest.raises(DamagedState):
            Frame.decode(value[:size])


def spoiled(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 3, 20])):
        at = rng.randrange(len(data))
        data[at] = rng.choice([0, 1, 127, 128, 255, rng.randrange(256), rng.choice(b"0123456789")])
    return data[: rng.randrange(len(data))] if rng.random() < 0.05 else data


@pytest.mark.fuzz
@pytest.mark.parametrize("part", ["snapshot", "entry"])
def test_damage_that_got_past_the_checksum_is_refused_or_harmless(stored, part):
    rng, opened, later = random.Random(part), 0, mixed(28, 50)
    for _ in range(600):
        snapshot, entry, _ = stored
        with contextlib.suppress(DamagedState):
            journal = Journal(
                *decode_snapshot(spoiled(snapshot, rng) if part == "snapshot" else snapshot)
            )
            list(journal.replay(spoiled(entry, rng) if part == "entry" else entry))
            opened += 1
            published(journal.engine.ingest(later, NOW), journal.engine.flush())
            encode_snapshot(journal.engine, journal.position)
    assert 50 < opened < 550
