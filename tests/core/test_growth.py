"""What grows with the number of series takes no more memory than it must."""

import numpy as np
import psutil

from greycast.readings import Names
from greycast.series.growth import with_room
from greycast.series.names import NameIndex


def test_spare_rows_take_no_memory_even_where_some_was_freed():
    for _ in range(2):  # glibc now serves this size from its heap, and keeps it there
        np.ones(3_000_000)
    process = psutil.Process()
    before = process.memory_info().rss
    grown = [with_room(np.arange(3.0), 400_000) for _ in range(20)]
    assert all(array[:4].tolist() == [0, 1, 2, 0] for array in grown)
    assert process.memory_info().rss - before < 0.1 * sum(array.nbytes for array in grown)


def test_names_keep_their_rows_as_the_index_grows():
    rng, index, expected = np.random.default_rng(0), NameIndex(), {}
    for size in (0, 10, 7, 5000, 1, 300, 5000):
        names = [f"m{n}" for n in rng.integers(0, len(expected) + 20 + size // 9, size)]
        rows = [expected.setdefault(name, len(expected)) for name in names]
        assert index.add(Names.of(names), size).tolist() == rows
    assert index.names.tolist() == list(expected)


def test_an_index_takes_only_as_many_new_names_as_there_is_room_for():
    index, names = NameIndex(), Names.of([f"m{n}" for n in range(100)])
    assert index.add(names, 40).tolist() == [*range(40), *[-1] * 60]
    assert index.add(names, 0).tolist() == [*range(40), *[-1] * 60]
