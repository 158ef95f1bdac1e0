"""How fetches become slices of work, and that partitions can share one."""

import itertools

import pytest

from greycast_stream.records.batches import Fetched
from greycast_stream.service import slicing
from greycast_stream.settings import Settings
from tests.stream.service.traffic import NOW, hourly, pipeline_for, records


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(slicing.time, "monotonic", lambda: now[0])
    return now


def fetch(partition, count, size=100):
    found = Fetched.of(records([b"x" * size] * count))
    found.partition, found.next_offset = partition, count + 1  # a marker follows
    return found


def test_small_fetches_share_a_slice():
    fetches = [fetch(number, 2) for number in range(32)]
    assert list(slicing.Slicer().slices(fetches)) == [fetches]


def test_every_record_comes_once_and_each_part_says_where_the_next_begins(clock):
    counts = [3, 5000, 1, 120, 120, 1]
    slices = []
    for some in slicing.Slicer().slices(map(fetch, itertools.count(), counts)):
        slices.append(some)
        clock[0] += slicing.SLICE_SECONDS
    assert all(sum(map(len, some)) * 100 <= 2**14 for some in slices)
    for number, count in enumerate(counts):
        parts = [part for some in slices for part in some if part.partition == number]
        assert [one.offset for part in parts for one in part] == list(range(count))
        following = [part.offsets[0] for part in parts[1:]]
        assert [part.next_offset for part in parts] == [*following, count + 1]


def test_slices_grow_with_a_quick_pace_and_shrink_with_a_slow_one(clock):
    slicer = slicing.Slicer()

    def sizes(seconds_each):
        for (part,) in slicer.slices([fetch(0, 30_000)]):
            clock[0] += seconds_each * len(part)
            yield len(part)

    assert list(sizes(1e-4))[1:3] == pytest.approx([5000, 5000], rel=0.01)
    assert list(sizes(1e-2))[1:3] == pytest.approx([50, 50], abs=1)


def test_slow_small_fetches_stop_sharing(clock):
    slicer, fetches = slicing.Slicer(), [fetch(number, 2) for number in range(32)]
    for _ in slicer.slices(fetches):
        clock[0] += 8 * slicing.SLICE_SECONDS
    assert [len(some) for some in slicer.slices(fetches)] == [4] * 8


def test_a_record_larger_than_a_slice_has_one_to_itself():
    assert [len(part) for (part,) in slicing.Slicer().slices([fetch(0, 1, 2**22)])] == [1]


def test_pipelines_that_take_turns_publish_what_each_would_alone():
    inputs = [Fetched.of(records([*hourly(0, 30, meters), b"{"])) for meters in (1, 2, 3)]

    def published(stages):
        return [(out.topic, *out.values) for stage in stages for out in stage]

    def start():
        return [pipeline_for(Settings()).stages(fetched, NOW, False) for fetched in inputs]

    alone = [published(stages) for stages in start()]
    in_turns = list(itertools.zip_longest(*start(), fillvalue=[]))
    assert [published(own) for own in zip(*in_turns, strict=True)] == alone
    assert [len(own) for own in alone] == [2, 2, 2]  # the forecasts, and the reject
