"""Alerts of series that move to another Engine, by expiry, new settings or a new partition count.

An alert that stood before and does not stand after is *withdrawn*: the new Engine publishes it as
cleared, with a `reason`, before any other alert of its pool. Until then it is part of the state.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from greycast.alerts.meters import MeterAlerts, keep_one_shared
from greycast.alerts.overloads import CLEARED
from greycast.alerts.standing import are_standing
from greycast.config import Config
from greycast.engine import Engine
from greycast.output import Alert, instant
from greycast.pools.pool import Pool
from greycast.readings import Names


def uncleared(engines: Iterable[Engine]) -> dict[str, Alert]:
    """By id, the record that would clear each alert that subscribers take to stand."""
    found: list[Alert] = []
    for pool in (pool for engine in engines for pool in engine.pools):
        forecaster, count = pool.forecaster, pool.index.count
        found += forecaster.withdrawn
        found += forecaster.clearing(*np.nonzero(are_standing(forecaster.columns, slice(count))))
        found += MeterAlerts(pool.config, pool.index).clearing(forecaster.columns.health[:count])
    return {alert.id: alert for alert in found}


def drop_unfounded(pool: Pool, first: int, old: Config) -> None:
    """End the overloads that only the `old` settings called for, in the rows from `first` on."""
    new, columns, rows = pool.config, pool.forecaster.columns, slice(first, pool.index.count)
    if not (old.outlook and new.outlook):
        return
    alerts = columns.overloads[rows]
    unfounded = np.zeros(alerts.shape, bool)
    for kind, key in enumerate(("capacity", "export_capacity")):
        if getattr(old, key) is not None and getattr(new, key) is None:
            unfounded[:, kind] = alerts["capacity"][:, kind] == getattr(old, key)
    if new.outlook < old.outlook:
        horizon = columns.track["last"][rows] + new.outlook // new.step
        unfounded |= alerts["slot"] > horizon[:, None, None]
    unfounded &= are_standing(columns, rows)
    alerts["state"][unfounded], alerts["calm"][unfounded] = CLEARED, 0


def lost_alerts(before: dict[str, Alert], engines: Sequence[Engine], reason: str) -> list[Alert]:
    """Those of `before` that do not stand in these Engines, once all series have moved there."""
    if not before:
        return []
    taken: set[str] = set()
    for pool in (pool for engine in engines for pool in engine.pools):
        keep_one_shared(pool.forecaster.columns.health[: pool.index.count], taken)
    after = uncleared(engines)
    lost = (alert for alert in before.values() if alert.id not in after)
    return [replace(alert, reason=alert.reason or reason) for alert in lost]


def withdraw(engine: Engine, alerts: Sequence[Alert]) -> None:
    for pool, chosen in engine.pools.route(Names.of([a.series for a in alerts])) if alerts else ():
        pool.forecaster.withdrawn += (alerts[at] for at in chosen.tolist())


def withdrawn_facts(engine: Engine) -> list[dict[str, Any]]:
    alerts = (alert for pool in engine.pools for alert in pool.forecaster.withdrawn)
    return [vars(alert) | {"start": int(alert.start.timestamp())} for alert in alerts]


def withdrawn_from(facts: list[dict[str, Any]]) -> list[Alert]:
    alerts = [replace(Alert(**one), start=instant(one["start"])) for one in facts]
    return [alert if alert.examples is None else replace(alert, examples=()) for alert in alerts]
