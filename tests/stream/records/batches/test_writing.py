"""aiokafka finds in written batches what was put there."""

import random

import pytest
from aiokafka.partitioner import murmur2

from greycast_stream.records.batches import Packed, by_partition, write_batches
from greycast_stream.records.batches.layout import CODECS
from tests.stream.records.batches.logs import by_aiokafka, random_bytes

pytestmark = pytest.mark.fuzz


@pytest.mark.parametrize("compression", CODECS)
def test_any_keys_and_values_within_the_limit(compression):
    choose, used = random.Random(0), set()
    for _ in range(30):
        count, limit = choose.choice([0, 1, 5, 150]), choose.choice([200, 16_384, 10**6])
        sent = [(random_bytes(choose), random_bytes(choose)) for _ in range(count)]
        keys = Packed.join([Packed.of(key for key, _ in part) for part in (sent[:2], sent[2:])])
        found = []
        for batch in write_batches(keys, [value for _, value in sent], 1234, limit, compression):
            batch.stamped(1, 1, 1)
            data = bytes(batch.stamped(2**40, 7, 99, transactional=True))
            ((read, records),) = by_aiokafka(data)
            assert len(batch) == len(data)
            assert len(data) <= limit or batch.count == 1
            assert (read.producer_id, read.producer_epoch, read.base_sequence) == (2**40, 7, 99)
            assert (read.is_transactional, read.next_offset) == (True, batch.count)
            assert [(r[0], r[3]) for r in records] == [(n, 1234) for n in range(batch.count)]
            found += [record[1:3] for record in records]
            used.add(CODECS[read.compression_type])
        assert found == sent
    assert compression in used


def test_batches_are_filled_to_the_byte():
    (whole,) = write_batches([None] * 9000, [b"v"] * 9000, 0, 10**6)
    for limit, counts in (len(whole), [9000]), (len(whole) - 1, [8999, 1]):
        assert [b.count for b in write_batches([None] * 9000, [b"v"] * 9000, 0, limit)] == counts


@pytest.mark.parametrize("count", [1, 7, 300])
def test_keys_go_to_the_partitions_of_the_java_client(count):
    choose = random.Random(count)
    keys, expected = [choose.randbytes(choose.randrange(20)) for _ in range(500)], {}
    for key in keys:
        expected.setdefault((murmur2(key) & 0x7FFFFFFF) % count, []).append((key, key[::-1]))
    parts = by_partition(Packed.of(keys), Packed.of(key[::-1] for key in keys), count)
    assert {n: list(zip(*columns, strict=True)) for n, *columns in parts} == expected
