"""Generations in the state topic: the memory that their restore takes, and their formats."""

import dataclasses
import tracemalloc

import numpy as np
import pytest

from greycast import Config, Engine, Readings
from greycast.inner import reconfigured, snapshot_size
from greycast.series import growth
from greycast_stream.kafka.state_log import StateLog
from greycast_stream.kafka.transport import connected
from greycast_stream.settings import Limits, Settings
from greycast_stream.state.frames import Frame
from greycast_stream.state.journal import Journal
from greycast_stream.state.snapshots import Position
from tests.core.driving import HOUR, MONDAY


@pytest.mark.parametrize(
    ("model", "meters", "in_snapshot"),
    [("gmd12", 90_000, 90_000), ("gmd12", 90_000, 10_000), ("auto", 1500, 1500)],
    ids=["a snapshot", "mostly a journal", "a model's state in two arrays"],
)
async def test_a_restore_does_not_hold_the_state_twice(
    cluster, monkeypatch, model, meters, in_snapshot
):
    monkeypatch.setattr(growth, "MAPPED_FROM", 2**40)  # tracemalloc does not see mapped memory
    cluster.configure("", partitions="1")
    readings = Readings.of([f"meter-{n}" for n in range(meters)], MONDAY, np.arange(meters), HOUR)
    log, journal = (
        StateLog(cluster.settings, 0, 1),
        Journal(Engine(Config(model=model)), Position(1)),
    )
    journal.ingest(readings.take(slice(in_snapshot)), MONDAY, Limits())
    records = list(log.snapshot_records(journal, 0, 400_000))
    for first in range(in_snapshot, meters, 10_000):
        journal.ingest(readings.take(slice(first, first + 10_000)), MONDAY, Limits())
        records += log.entry_records(journal, 400_000)
    await cluster.send("state", records)

    async with connected(cluster.settings) as client:
        await client.refresh(cluster.settings.topics.state)
        await log.restore(client, lambda: None)  # the first one loads kernels
        tracemalloc.start()
        try:
            restored = await log.restore(client, lambda: None)
            settled, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert len(restored.engine) == meters
    assert peak - settled < 0.3 * snapshot_size(restored.engine)


def test_later_settings_bring_format_2_and_taking_them_out_brings_format_1_back():
    log, journal = StateLog(Settings(), 0, 1), Journal(Engine(), Position(1))

    def formats(**settings):
        journal.engine = reconfigured(journal.engine, dataclasses.replace(Config(), **settings))
        records = [*log.snapshot_records(journal, 0, 10**6), *log.entry_records(journal, 10**6)]
        return [Frame.decode(value).version for _, value in records]

    assert formats() == [1, 1]
    assert formats(quantiles=(0.05,)) == [2, 2]
    assert formats() == [1] * 6  # the first release begins by reading the last four offsets
