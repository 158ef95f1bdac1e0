"""Readings whose arrays a user has made."""

import numpy as np

from greycast import Engine, Readings
from tests.core.driving import daily_load, intervals, published


def test_columns_may_be_strided_or_narrow():
    plain = intervals(daily_load(40).round())
    wide = [np.repeat(column, 2)[::2] for column in plain[1:]]
    narrow = plain._replace(
        length=plain.length.astype(np.int32), value=plain.value.astype(np.float32)
    )
    expected = published(Engine().ingest(plain))
    assert len(expected) == 40
    for readings in (Readings(plain.series, *wide), narrow):
        assert published(Engine().ingest(readings)) == expected
