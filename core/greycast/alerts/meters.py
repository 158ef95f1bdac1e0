"""Alerts for meters that have fallen silent, or that repeat one value.

They go by the wall clock, and only for live series, so a replay of old data raises none. When
many meters fail within an hour, one alert for the series `*` stands for all of them.
"""

import zlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from greycast.compiling.jit import Ints, Records
from greycast.config import HOUR, Config
from greycast.forecasting.overdue import Arrivals
from greycast.outcomes import FROZEN
from greycast.output import Alert, alert_id, instant
from greycast.series.names import NameIndex

_WELL, _ALONE, _IN_FLEET = range(3)
_KINDS = ("silent", "frozen")  # in the order of a row of health
_EXAMPLES = 10


class MeterAlerts:
    def __init__(self, config: Config, index: NameIndex) -> None:
        self._config, self._index = config, index

    def review(self, health: Records, track: Records, seen: Arrivals, alerts: list[Alert]) -> int:
        """Append the alerts that are due. Returns how many series' records have changed."""
        config, (silent, frozen) = self._config, health.T
        new = np.flatnonzero((silent["known"] == 0) & (seen.heard > 0))
        silent["known"][new] = seen.heard[new]
        # A meter that has sent only its history has yet to show that it sends late as a rule.
        once = seen.heard - silent["known"] < config.step
        since = np.where(once, np.minimum(seen.closed, seen.heard), seen.heard)
        is_silent = seen.live & seen.quiet & (seen.now - since >= (config.silent_after or 0))
        is_silent |= (silent["state"] != _WELL) & once & (silent["since"] == since)
        changed = self._follow("silent", silent, is_silent, since, seen.now, alerts)

        caught_up = seen.quiet | (seen.now - seen.closed < 2 * config.step + config.grace)
        is_frozen = (track["quality"] == FROZEN) & (
            (seen.live & caught_up) | (frozen["state"] != _WELL)
        )
        since = seen.closed - track["repeats"].astype(np.int64) * config.step
        return (
            len(new) + changed + self._follow("frozen", frozen, is_frozen, since, seen.now, alerts)
        )

    def clearing(self, health: Records) -> Iterator[Alert]:
        """The record that would clear each standing alert. Its `seconds` are yet to be set."""
        for kind, own in zip(_KINDS, health.T, strict=False):
            for row in np.flatnonzero(own["state"] == _ALONE).tolist():
                yield self._alert(kind, "cleared", own[row], row, int(own["since"][row]))
            for row in np.flatnonzero(own["state"] == _IN_FLEET)[:1]:
                start, tag = own[["fleet_since", "fleet_tag"]][row].item()
                head = _shared_id(kind, start, tag), "*", kind, "cleared", instant(start)
                yield Alert(*head, 0, meters=0, examples=())

    def _follow(
        self,
        kind: str,
        health: Records,
        failing: NDArray[np.bool_],
        since: Ints,
        now: int,
        alerts: list[Alert],
    ) -> int:
        changed = np.flatnonzero(failing != (health["state"] != _WELL))
        fleet = np.flatnonzero(health["state"] == _IN_FLEET)
        # Meters also leave the fleet's alert by expiring, or by moving to another pool.
        has_halved = len(fleet) > 0 and 2 * len(fleet) <= health["fleet_size"][fleet[0]]
        if len(changed) == 0 and not has_halved:
            return 0
        failed, mended = changed[failing[changed]], changed[~failing[changed]]
        most = max(10, len(health) // 1000)  # alerts for single meters, in an hour
        alone = mended[health["state"][mended] == _ALONE]
        alerts += (self._alert(kind, "cleared", health[row], row, now) for row in alone.tolist())
        standing = health[fleet[:1]].copy()
        health["state"][mended] = _WELL
        fleet = fleet[failing[fleet]]

        crowded = np.count_nonzero(health["raised"] > now - HOUR) + len(failed) > most
        health["since"][failed], health["raised"][failed] = since[failed], now
        if crowded and len(failed):
            fleet, failed = np.union1d(fleet, failed), failed[:0]
        elif len(fleet) <= most:  # the few that are left each get an alert of their own
            fleet, failed = fleet[:0], np.union1d(fleet, failed)
        alerts += self._fleet_alerts(kind, health, standing, fleet, now)
        health["state"][failed] = _ALONE
        alerts += (self._alert(kind, "raised", health[row], row, now) for row in failed.tolist())
        return max(len(changed), 1)

    def _fleet_alerts(
        self, kind: str, health: Records, standing: Records, fleet: Ints, now: int
    ) -> list[Alert]:
        """Each meter in the fleet's alert holds that alert's facts, so it needs no other state."""
        if len(standing):
            start, tag, told = standing[["fleet_since", "fleet_tag", "fleet_size"]][0].item()
            state = "updated" if len(fleet) else "cleared"
        elif len(fleet):
            # The tag keeps apart the alerts that several partitions raise for one outage.
            start, told, state = int(health["since"][fleet].min()), 0, "raised"
            tag = zlib.crc32(f"{self._index.name(int(fleet[0]))} {now}".encode())
        else:
            return []
        is_news = not told / 2 < len(fleet) < 2 * told
        health["state"][fleet], health["fleet_size"][fleet] = (
            _IN_FLEET,
            len(fleet) if is_news else told,
        )
        health["fleet_since"][fleet], health["fleet_tag"][fleet] = start, tag
        if not is_news:
            return []
        names = tuple(self._index.names.take(fleet[:_EXAMPLES]).tolist())
        head = _shared_id(kind, start, tag), "*", kind, state, instant(start)
        return [Alert(*head, now - start, meters=len(fleet), examples=names)]

    def _alert(self, kind: str, state: str, health: Records, row: int, now: int) -> Alert:
        series, start = self._index.name(row), int(health["since"])
        return Alert(
            alert_id(series, kind, start), series, kind, state, instant(start), now - start
        )


def keep_one_shared(health: Records, taken: set[str]) -> None:
    """Leave a pool one alert for `*` of each kind, whose id is not yet `taken` by another pool.

    Meters that have moved may have split such an alert, or brought several together. Those that
    lose theirs here are found to fail again at the next review.
    """
    for kind, own in zip(_KINDS, health.T, strict=False):
        rows = np.flatnonzero(own["state"] == _IN_FLEET)
        keys = own["fleet_since"][rows].astype(np.int64) << 32 | own["fleet_tag"][rows]
        for key in np.unique(keys).tolist():
            if (name := _shared_id(kind, *divmod(key, 2**32))) not in taken:
                taken.add(name)
                rows = rows[keys != key]
                break
        own["state"][rows] = _WELL


def _shared_id(kind: str, start: int, tag: int) -> str:
    return f"{alert_id('*', kind, start)}/{tag:08x}"
