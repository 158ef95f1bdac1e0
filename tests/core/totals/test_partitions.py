"""Totals whose members lie on several partitions."""

import numpy as np
import pytest

from greycast import Config, Engine, Topology
from greycast.totals.messages import Message
from tests.core.totals.grid import Partitions, by_hour, forecasts_of, loads

METERS = [f"m{feeder}-{n}" for feeder in "12" for n in range(4)]
GLOBS = Topology({"f1": ["m1-*"], "f2": ["m2-*"], "sub": ["f?"]})
NAMES = Topology({"f1": METERS[:4], "f2": METERS[4:], "sub": ["f1", "f2"]})


def sums(values, names):
    return np.sum([values[name] for name in names], axis=0)


@pytest.mark.parametrize("topology", [GLOBS, NAMES])
@pytest.mark.parametrize("behind", range(3))
def test_a_partition_that_is_far_behind_is_waited_for(topology, behind):
    values, config = loads(METERS, 400), Config(topology=topology)
    grid, others = Partitions(config, 3).send(by_hour(values)), {0, 1, 2} - {behind}
    grid.run(*others).wait(600, *others)
    for number in range(3):
        grid.restart(number)
    grid.run().wait(30)
    alone = Engine(config).ingest(by_hour(values))
    for total in ("f1", "f2", "sub"):
        assert forecasts_of(total, grid.outputs) == forecasts_of(total, [alone])
    assert set(grid.counts.values()) == {(4, 4), (2, 2)}


@pytest.mark.parametrize("ended_by", ["the caller", "a tick"])
def test_partial_sums_that_are_held_back_are_merged_and_survive_a_restart(ended_by):
    values, config = loads(METERS, 60), Config(topology=NAMES)
    grid = Partitions(config, 2)
    for engine in grid.engines:
        engine.pools.totals.hold_back(True)
    for name in METERS:
        grid.send(by_hour({name: values[name]})).run()
    assert not forecasts_of("f1", grid.outputs)
    for number in range(2):
        grid.restart(number)
        totals = grid.engines[number].pools.totals
        assert len(totals.peers.unsent) == 2 * 60  # one for each feeder and hour
        if ended_by == "the caller":
            totals.hold_back(False)
            assert totals.peers.outgoing
    grid.wait(9)
    for total, members in {"f1": METERS[:4], "sub": METERS}.items():
        got = forecasts_of(total, grid.outputs)
        assert [got[hour][0].last for hour in range(60)] == pytest.approx(sums(values, members))


def test_a_roll_call_is_answered_with_what_was_held_back():
    values = loads(METERS, 50)
    grid = Partitions(Config(topology=NAMES), 2).send(by_hour(values, range(49))).run()
    slow = 1 - grid.owner("f1")
    grid.engines[slow].pools.totals.hold_back(True)
    grid.send(by_hour(values, [49])).run()
    for _ in range(50):  # only the holder's clock moves on
        grid.wait(3, 1 - slow).run()
    (forecast,) = forecasts_of("f1", grid.outputs)[49]
    assert (forecast.quality, forecast.last) == ("ok", pytest.approx(sums(values, METERS[:4])[49]))


def test_records_count_the_members_that_reported():
    values = loads(METERS, 50)
    values["m1-0"][48:] = values["m1-1"][49:] = np.nan
    grid = Partitions(Config(topology=NAMES), 3).send(by_hour(values)).run()
    assert max(forecasts_of("f1", grid.outputs)) == 47
    grid.wait(150)
    for total, counts in {"f1": [(4, 4), (4, 3), (4, 2)], "sub": [(2, 2), (2, 1), (2, 1)]}.items():
        got = forecasts_of(total, grid.outputs)
        assert [grid.counts[forecast] for hour in (47, 48, 49) for forecast in got[hour]] == counts
        assert [got[hour][0].quality for hour in (47, 48, 49)] == ["ok", "estimated", "estimated"]
    whole = sums(loads(METERS, 50), METERS)
    assert got[49][0].last == pytest.approx(whole[49], rel=0.01)


@pytest.mark.parametrize("model", ["gmd12", "auto"])
def test_a_changed_topology_is_no_step_in_the_load(model):
    values, hours = loads(METERS, 24 * 31), 24 * 30
    moved = Topology({"f1": METERS[:7], "f2": METERS[7:], "sub": ["f1"]})
    grid = Partitions(Config(topology=NAMES, model=model, day_model="auto"), 3)
    grid.send(by_hour(values, range(hours - 6))).run()
    for number in range(3):  # a rolling restart, while readings go on
        grid.restart(number, Config(topology=moved, model=model, day_model="auto"))
        grid.send(by_hour(values, [hours - 6 + number])).run().wait(10)
    grid.send(by_hour(values, range(hours - 3, hours + 24))).run()
    for total, members in {"f1": METERS[:7], "f2": METERS[7:], "sub": METERS[:7]}.items():
        got, load = forecasts_of(total, grid.outputs), sums(values, members)
        for hour in range(hours - 4, hours + 23):
            assert (got[hour][-1].last, got[hour][-1].quality) == (pytest.approx(load[hour]), "ok")
            assert got[hour][-1].value == pytest.approx(load[hour + 1], rel=0.06)
        *_, day, _ = (d for output in grid.outputs for d in output.days if d.series == total)
        assert np.abs(day.value / load[hours:] - 1).mean() < 0.03


def test_totals_that_are_new_begin_with_their_members_last_day():
    values, plain = loads(METERS, 100), Config(topology=Topology({"other": ["x"]}))
    grid = Partitions(plain, 2).send(by_hour(values)).run()
    for number in range(2):
        grid.restart(number, Config(topology=GLOBS))
    (latest,) = forecasts_of("sub", grid.wait(20).outputs)[99]
    assert (latest.model, latest.last) == ("gmd12", pytest.approx(sums(values, METERS)[99]))


def test_a_lost_message_is_made_up_for():
    values = loads(METERS, 60)
    grid = Partitions(Config(topology=NAMES), 2).send(by_hour(values, range(50))).run()
    grid.send(by_hour(values, [50])).run(0)
    grid.queues[1].pop()
    grid.run().send(by_hour(values, range(51, 60))).run().wait(10)
    got = forecasts_of("sub", grid.outputs)
    assert [got[hour][-1].last for hour in range(50, 60)] == pytest.approx(
        sums(values, METERS)[50:]
    )


@pytest.mark.fuzz
def test_a_garbled_message_is_refused_or_harmless():
    grid, rng = Partitions(Config(topology=NAMES), 2), np.random.default_rng(0)
    grid.send(by_hour(loads(METERS, 5))).run(0)
    sound, refused = grid.queues[1].pop(), 0
    for _ in range(200):
        garbled = bytearray(sound)
        garbled[rng.integers(len(sound))] = rng.integers(256)
        try:
            grid.engines[1].pools.totals.agrees_with(Message.decode(garbled))
        except ValueError:
            refused += 1
        else:
            grid.queues[1].append(bytes(garbled))
            grid.run().wait(3)
    assert 0 < refused < 200
