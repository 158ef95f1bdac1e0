"""Which partition each series belongs in, and the Engines that hold them there."""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from greycast import Config, Engine
from greycast.inner import Ints, NameIndex, Pool, lost_alerts, move_series, uncleared, withdraw
from greycast_stream.errors import UserError
from greycast_stream.records.batches import Packed, partitions_of
from greycast_stream.tools.text import printable

Partitioner = Callable[[Packed, int], Ints]


def _crc32(keys: Packed, count: int) -> Ints:
    return np.fromiter((zlib.crc32(key or b"") for key in keys), np.int64, len(keys)) % count


# Java's client and aiokafka hash a key with murmur2; those built on librdkafka, with CRC-32.
PARTITIONERS: dict[str, Partitioner] = {"murmur2": partitions_of, "crc32": _crc32}


class Moved(NamedTuple):
    engines: list[Engine]
    series: int  # that changed partition
    copies: int  # that were dropped, of series that several partitions held


def partitioner_of(engines: dict[int, Engine], old: int, new: int) -> str:
    """The one that put the series where they are. `old` and `new` are partition counts."""
    lost = {name: _first_stray(engines, place, old) for name, place in PARTITIONERS.items()}
    fitting = [name for name, stray in lost.items() if stray is None]
    if not fitting:
        examples = " nor ".join(f"{name} ({printable(s or '')!r})" for name, s in lost.items())
        raise UserError(
            f"the series are placed neither by {examples}. Are all readings keyed by their series?"
            " Give the partitioner that all producers will use from now on, with --partitioner"
        )
    pools = [pool for engine in engines.values() for pool in engine.pools]
    for other in fitting[1:]:
        first, second = PARTITIONERS[fitting[0]], PARTITIONERS[other]
        if any((_homes(pool, first, new) != _homes(pool, second, new)).any() for pool in pools):
            raise UserError(
                "the state does not show how producers choose a partition. Give --partitioner:"
                " murmur2 for Java, aiokafka and [[source]], or crc32 for librdkafka"
            )
    return fitting[0]


def moved(
    engines: dict[int, Engine], config: Config, partitioner: Partitioner, old: int, new: int
) -> Moved:
    """It empties `engines` as it goes, to free them. All must have had the same signals."""
    fresh = [Engine(config) for _ in range(new)]
    for signal, received in next(iter(engines.values())).pools.book:
        for engine in fresh:
            engine.pools.book.put(signal, received)
    held, series, copies = _at_home(engines, partitioner, old), 0, 0
    alerts = uncleared(engines.values())
    for number in list(engines):
        for pool in engines.pop(number).pools:
            # Of a series that several partitions hold, the copy in its own partition stays.
            kept = _homes(pool, partitioner, old) == number
            before, strays = held.count, pool.index.names.take(~kept)
            kept[~kept] = held.add(strays, pool.index.count) >= before
            homes = _homes(pool, partitioner, new)
            for home in np.unique(homes[kept]).tolist():
                try:
                    move_series(pool, np.flatnonzero(kept & (homes == home)), fresh[home])
                except ValueError as error:
                    raise UserError(f"the state does not fit the settings: {error}") from None
            series += int(np.count_nonzero(kept & (homes != number)))
            copies += int(np.count_nonzero(~kept))
    for alert in lost_alerts(alerts, fresh, "reconfigured"):
        withdraw(fresh[partitioner(Packed.of([alert.series.encode()]), new)[0]], [alert])
    return Moved(fresh, series, copies)


def _homes(pool: Pool, partitioner: Partitioner, count: int) -> Ints:
    """The partition of each of the pool's series. Totals have no producer, and go by murmur2."""
    names = pool.index.names
    homes = partitioner(Packed(*names), count)
    if pool.members is not None:
        totals = pool.members.are_totals(names, np.arange(pool.index.count))
        homes[totals] = partitions_of(Packed(*names.take(totals)), count)
    return homes


def _at_home(engines: dict[int, Engine], partitioner: Partitioner, count: int) -> NameIndex:
    """The series that are held by the partition in which they belong."""
    found = NameIndex()
    for number, engine in engines.items():
        for pool in engine.pools:
            own = pool.index.names.take(_homes(pool, partitioner, count) == number)
            found.add(own, pool.index.count)
    return found


def _first_stray(engines: dict[int, Engine], partitioner: Partitioner, count: int) -> str | None:
    at_home = _at_home(engines, partitioner, count)
    for pool in (pool for engine in engines.values() for pool in engine.pools):
        if len(strays := np.flatnonzero(at_home.find(pool.index.names) < 0)):
            return pool.index.name(int(strays[0]))
    return None
