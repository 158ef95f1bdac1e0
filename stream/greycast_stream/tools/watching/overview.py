"""All that a watcher remembers. Every part of it has a limit, however many series there are."""

import bisect
from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson

from greycast_stream.records.alerts import AlertOrder
from greycast_stream.records.rejects import Incoming, Unusable
from greycast_stream.records.signals import decode_signal
from greycast_stream.settings import Settings
from greycast_stream.tools.groups import config_of
from greycast_stream.tools.watching import wording
from greycast_stream.tools.watching.following import Following, Rank
from greycast_stream.tools.watching.published import MALFORMED, Alert, Delivery
from greycast_stream.tools.watching.signals import Signals
from greycast_stream.tools.watching.tree import MOST_MEMBERS, Tree
from greycast_stream.tools.watching.workers import Workers

MOST_ALERTS = 20_000
MOST_NEWS = 50


class News(NamedTuple):
    sent: int  # the record's timestamp
    what: str  # raised, updated, cleared, incentive or delivered
    series: str
    text: str


class Overview:
    """Of the series that fit `pattern`, it follows those with alerts and outlooks first."""

    def __init__(self, settings: Settings, source: str, pattern: str = "*") -> None:
        self.settings = settings
        self.source = source  # says where the data comes from
        self._following = Following(settings.engine, pattern)
        self.tracks = self._following.tracks
        self.tree = Tree(settings.engine.topology)
        self.events, self.sun = Signals("price", "incentive"), Signals("irradiance")
        self.workers = Workers(settings.metrics_interval)
        self.alerts: dict[str, Alert] = {}  # those that stand, by id
        self._order = AlertOrder()
        self.news: list[News] = []  # oldest first
        self.forecasts = 0
        self.unreadable = 0
        topics = settings.topics
        self._readers = {
            topics.forecasts: self._forecast,
            topics.signals: self._signal,
            topics.deliveries: self._delivery,
            topics.alerts: self._alert,
            topics.metrics: self._report,
        }

    def take(self, topic: str, records: Sequence[Incoming]) -> None:
        if read := self._readers.get(topic):
            for record in records:
                try:
                    read(record)
                except (*MALFORMED, Unusable):
                    self.unreadable += 1

    def pick(self, series: str) -> list[str]:
        """Follow this series from now on, and its members if it is a total. Returns those."""
        following, members = self._following, self.tree.members_of(series, list(self.tracks))
        for name in (*members.names, series):
            following.follow(name, Rank.PICKED)
        following.wanted = members.globs
        following.room_for_wanted = MOST_MEMBERS - len(members.names) if members.globs else 0
        return members.names

    def standing(self) -> list[Alert]:
        """The alerts about capacity first, and of those the surest and then the soonest."""

        def urgency(alert: Alert) -> tuple[bool, float, int]:
            return not alert.is_about_capacity, -round(alert.risk or 0, 1), alert.start

        return sorted(self.alerts.values(), key=urgency)

    def zone(self, series: str) -> str:
        return config_of(self.settings.engine, series).timezone

    def _forecast(self, record: Incoming) -> None:
        self.forecasts += 1
        self._following.take((record.key or b"").decode(), record.value or b"")

    def _alert(self, record: Incoming) -> None:
        alert = Alert.of(_body(record))
        if alert.series != "*" and not self._following.fits(alert.series):
            return
        if self._order.is_outdated(alert.id, record):
            return
        zone = self.zone(alert.series)
        self.alerts.pop(alert.id, None)
        if alert.state == "cleared":
            self._note(record, alert.state, alert.series, wording.ending(alert, zone))
            return
        self.alerts[alert.id] = alert
        if len(self.alerts) > MOST_ALERTS:
            del self.alerts[next(iter(self.alerts))]
        if alert.is_about_capacity:
            self._following.follow(alert.series, Rank.ALERT)
        text = f"{wording.trouble(alert, zone)}. {wording.remedy(alert)}".rstrip(". ")
        self._note(record, alert.state, alert.series, text)

    def _delivery(self, record: Incoming) -> None:
        series = (record.key or b"").decode()
        if track := self.tracks.get(series):
            track.deliveries.append(delivery := Delivery.of(_body(record)))
            self._note(record, "delivered", series, wording.outcome(delivery, self.zone(series)))

    def _signal(self, record: Incoming) -> None:
        signal = decode_signal(record, self.settings)
        self.events.take(signal)
        self.sun.take(signal)
        span = next(
            (span for span in signal.spans if span.type == "incentive" and span.value), None
        )
        if span and signal.targets:
            target = signal.targets[0]
            self._note(record, "incentive", target, wording.offer(span, self.zone(target)))

    def _report(self, record: Incoming) -> None:
        self.workers.take(_body(record), record.timestamp / 1000)

    def _note(self, record: Incoming, what: str, series: str, text: str) -> None:
        """Topics are read in no particular order, so the news is sorted by when it was sent."""
        bisect.insort(self.news, News(record.timestamp, what, series, text), key=lambda n: n.sent)
        del self.news[:-MOST_NEWS]


def _body(record: Incoming) -> Any:
    return orjson.loads(record.value or b"")
