"""An Engine's whole state as JSON-ready facts and named arrays.

The names of facts, arrays and record fields are part of the stored format. They are matched by
name, so a later release may add some; one that is missing from a snapshot starts at zero.
"""

from typing import Any, NamedTuple

import numpy as np

from greycast.compiling.jit import Ints, Records
from greycast.config import Config
from greycast.engine import Engine
from greycast.models.table import MODEL_NAMES
from greycast.pools.pool import Pool
from greycast.saving import released
from greycast.saving.alerts import drop_unfounded, lost_alerts, uncleared, withdraw, withdrawn_facts
from greycast.saving.columns import Rows, columns_of, model_of, reserve
from greycast.saving.facts import config_facts, signals_facts
from greycast.saving.facts import signal_facts as signal_facts
from greycast.saving.facts import signal_from as signal_from
from greycast.saving.restoring import QUALITY, REST, Form, Restoration
from greycast.saving.rows import adopt, rows_of
from greycast.totals.saving import totals_saved, totals_size

_SIGNALS_KEPT = 3 * 86400  # after they end, for readings that come late
_BYTES_AT_ONCE = 2**23  # of the series that are on their way from one pool to another


class Snapshot(NamedTuple):
    facts: dict[str, Any]
    arrays: dict[str, Records]  # may be views of the live Engine: copy them before it runs again


def snapshot(engine: Engine) -> Snapshot:
    entries = list(engine.pools.book)
    known, whole = signals_facts([entry.signal for entry in entries])
    facts = config_facts(engine.config) | {
        "models": [name if name in released.MODELS else "naive" for name in MODEL_NAMES],
        "all_models": list(MODEL_NAMES),
        "signals": [[entry.received, one] for entry, one in zip(entries, known, strict=True)],
        "whole_signals": whole,
    }
    arrays = {
        f"{number}/{name}": array
        for number, pool in enumerate(engine.pools)
        for name, array in _as_released(rows_of(pool), pool.config).items()
    }
    if withdrawn := withdrawn_facts(engine):
        facts["withdrawn"] = withdrawn
    if totals := engine.pools.totals:
        facts["totals"], more = totals_saved(totals)
        arrays |= more
    return Snapshot(facts, arrays)


def snapshot_size(engine: Engine) -> int:
    """Roughly its bytes, without taking one."""
    size = 60 * engine.pools.book.size
    size += totals_size(engine.pools.totals) if engine.pools.totals else 0
    for pool in engine.pools:
        slots = pool.slotter.slots
        size += pool.index.count * _row_size(pool)
        size += int(slots.tally["parts"][0]) * slots.parts.itemsize // 2
    return size


def restore(saved: Snapshot) -> Engine:
    """The Engine as it was, with the settings that it had. ValueError if `saved` is not sound."""
    forms = {name: Form(array.shape, array.dtype) for name, array in saved.arrays.items()}
    restoration = Restoration(saved.facts, forms)
    for name, array in saved.arrays.items():
        restoration.arrays[name][...] = array
    return restoration.finish()


def reconfigured(engine: Engine, config: Config, idle_since: float = -1) -> Engine:
    """A new Engine with other settings, and without the series last heard before `idle_since`.

    History always carries over. What a model has learned does if the model stays the same.
    Alerts that do not carry over are cleared by its first tick.
    """
    fresh = Engine(config)
    for signal, received in engine.pools.book:
        fresh.pools.book.put(signal, received)
    for old in engine.pools:
        active = old.slotter.slots.meters["seen"][: old.index.count] >= idle_since * 1000
        move_series(old, np.flatnonzero(active), fresh)
    reason = "expired" if idle_since >= 0 else "reconfigured"
    withdraw(fresh, lost_alerts(uncleared([engine]), [fresh], reason))
    # Of the totals only their place carries over. They notice the series, and recount.
    was, now = engine.pools.totals, fresh.pools.totals
    if was and now and was.placement and was.topology == now.topology:
        now.place(was.placement)
    return fresh


def move_series(old: Pool, chosen: Ints, engine: Engine) -> None:
    """Copy some of a pool's series into the pools of another Engine."""
    for new, places in engine.pools.route(old.index.names.take(chosen)):
        rows = chosen[places]
        _require_same_clock(old.config, new.config, old.index.name(int(rows[0])))
        reserve(new, new.index.count + len(rows))
        first, stride = new.index.count, _BYTES_AT_ONCE // _row_size(old) + 1
        for start in range(0, len(rows), stride):
            adopt(new, rows_of(old, rows[start : start + stride]), old.config)
        drop_unfounded(new, first, old.config)


def pruned(engine: Engine, now: int, idle: int) -> Engine | None:
    """Drop old signals, and series not heard for `idle` seconds. None if there are none."""
    dropped = engine.pools.book.drop_ended(now - _SIGNALS_KEPT)
    idle_since = now - idle if idle else -1
    heard = (pool.slotter.slots.meters["seen"][: pool.index.count] for pool in engine.pools)
    if any((seen < idle_since * 1000).any() for seen in heard):
        return reconfigured(engine, engine.config, idle_since)
    if dropped and engine.pools.book.is_cluttered():
        return reconfigured(engine, engine.config)
    return engine if dropped else None


def _as_released(rows: Rows, config: Config) -> Rows:
    """Move what the first release would refuse into arrays that it does not look at."""
    for (name, model), width in released.STATE_WIDTHS.items():
        if model_of(name, config) == model and rows[name].shape[1] > width:
            rows[name], rows[name + REST] = rows[name][:, :width], rows[name][:, width:]
    for name in released.LABELLED:
        quality = rows[name]["quality"]
        if (unknown := quality > released.LAST_QUALITY).any():
            rows[name], rows[name + QUALITY] = rows[name].copy(), quality
            rows[name]["quality"][unknown] = released.NEAREST_QUALITY
    return rows


def _row_size(pool: Pool) -> int:
    return 24 + sum(column.nbytes for column in columns_of(pool, slice(1)).values())


def _require_same_clock(old: Config, new: Config, series: str) -> None:
    for key in ("step", "timezone"):
        if getattr(old, key) != getattr(new, key):
            raise ValueError(
                f"{key} is {getattr(new, key)}, but series {series!r} has its history"
                f" with {key} {getattr(old, key)}"
            )
