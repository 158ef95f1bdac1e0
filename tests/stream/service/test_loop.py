"""How a worker paces its work, on Apache Kafka."""

import time

import pytest

from greycast_stream.kafka.transport import channel
from greycast_stream.service import loop, slicing
from greycast_stream.service.pipeline import Pipeline
from greycast_stream.settings import Settings
from tests.stream.service.running import running
from tests.stream.service.traffic import NOW, by_series, hourly, pipeline_for, records, undisturbed


async def test_32_partitions_commit_in_one_transaction(cluster, monkeypatch):
    cluster.configure("", partitions="32")
    readings, requests, ask = hourly(0, 1, meters=600), [], channel.Channel.ask

    def counted(self, broker, api, request):
        requests.append((api.name, request))
        return ask(self, broker, api, request)

    async with running(cluster, commit_interval=1) as worker:
        monkeypatch.setattr(channel.Channel, "ask", counted)
        await cluster.send("readings", readings, linger_ms=500)
        await worker.has_read(600)
    commits = [request for name, request in requests if name == "TxnOffsetCommit"]
    assert max(len(request["topics"][0]["partitions"]) for request in commits) >= 16
    assert sum(name == "EndTxn" and request["commit"] for name, request in requests) <= 4
    assert by_series(await cluster.read("forecasts")) == undisturbed(cluster.settings, readings)


async def test_a_slow_fetch_is_committed_in_parts_and_a_stop_leaves_the_rest(cluster, monkeypatch):
    cluster.configure("", partitions="1")
    readings, quick = hourly(0, 100, meters=40), Pipeline.stages
    expected = undisturbed(cluster.settings, readings)

    def slow(pipeline, records, *more):
        time.sleep(0.001 * len(records))
        return quick(pipeline, records, *more)

    await cluster.send("readings", readings, linger_ms=500)
    with monkeypatch.context() as patched:
        patched.setattr(Pipeline, "stages", slow)
        patched.setattr(loop, "SLICE_SECONDS", 0.02)
        patched.setattr(slicing, "SLICE_SECONDS", 0.02)
        async with running(cluster) as first:
            await first.has_read(1)
    assert first.count("readings") < len(readings)
    async with running(cluster) as second:
        await second.has_read(len(readings) - first.count("readings"))
    assert by_series(await cluster.read("forecasts")) == expected


async def test_a_restore_counts_no_score_twice(cluster):
    cluster.configure("", partitions="1")
    scored = []
    for first, last in ((0, 40), (40, 42), (42, 43)):
        async with running(cluster) as worker:
            await cluster.send("readings", hourly(first, last))
            await worker.has_read(4 * (last - first))
        scored.append(worker.count("scored_slots", "next"))
    assert scored[1:] == [8, 4]


def test_scores_are_counted_though_pruning_replaces_the_engine():
    pipeline = pipeline_for(Settings(expire_after=3600))
    list(pipeline.readings(records(hourly(0, 40)), NOW))
    pipeline.take_tally()
    list(pipeline.readings(records(hourly(40, 42)), NOW))
    pipeline.tick(NOW + 7200)
    assert len(pipeline.journal.engine) == 0
    assert pipeline.take_tally().counts["scored_slots", "next"] == 8


@pytest.mark.parametrize(
    ("now", "following"),
    [(10.02, 10.1), (10.07, 10.17), (60, 60.1), (9.95, 10.05)],
    ids=["a little late", "very late", "after a quiet time", "early, for a snapshot"],
)
def test_commits_keep_to_a_timetable_and_never_crowd(monkeypatch, now, following):
    monkeypatch.setattr(loop.time, "monotonic", lambda: now)
    assert loop._next_commit(10, 0.1) == pytest.approx(following)
