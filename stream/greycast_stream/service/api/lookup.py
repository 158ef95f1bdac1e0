"""Following what the workers publish, and finding one series in it."""

import asyncio
import contextlib
import logging
import time
from datetime import datetime, timedelta
from typing import Any

import orjson
from aiokafka import TopicPartition

from greycast_stream.kafka.connection import PASSING_FAULTS, describe
from greycast_stream.kafka.scanning import read_between
from greycast_stream.kafka.transport import Client, Fetcher, Gap, Place, connected
from greycast_stream.records.alerts import AlertOrder
from greycast_stream.records.batches import Fetched
from greycast_stream.records.rejects import LocalRecord
from greycast_stream.service.api.standing import Standing
from greycast_stream.settings import Settings

log = logging.getLogger(__name__)

Body = dict[str, Any]

_LOOK_BACK = 49 * 3600  # a day forecast stands for up to two days
_AT_ONCE = 4  # lookups that read from Kafka; the others wait


class Lookup:
    def __init__(self, settings: Settings) -> None:
        self.trouble: str | None = "starting"  # why there can be no answer now
        self._settings = settings
        self._client: Client | None = None
        self._turns = asyncio.Semaphore(_AT_ONCE)
        self._forget()

    def warm_up(self) -> None:
        Standing(1, 0, 0).note(Fetched.of([LocalRecord(0, b"a", b"{}")]))

    async def run(self) -> None:
        while True:
            try:
                async with connected(self._settings) as self._client:
                    await self._follow(self._client)
            except PASSING_FAULTS as error:
                cause = f"cannot read the forecasts: {describe(error)}"
                if cause != self.trouble and self.trouble != "starting":
                    log.warning("the API %s", cause)
                self.trouble = cause
                await asyncio.sleep(1)

    async def find(self, series: str) -> Body | None:
        """None if nothing stands for the series. Call it only while there is no `trouble`."""
        alerts, forecasts = list(self._alerts.get(series, {}).values()), []
        async with self._turns:
            for number, offset in self._standing.places(series):
                source = TopicPartition(self._settings.topics.forecasts, number)
                async for records in read_between(self._client, source, offset, offset + 1):
                    forecasts += [orjson.loads(record.value) for record in records]
        # Slots before the next one have closed, so a day that ended before it no longer stands.
        now = min((_start(f) for f in forecasts if f["horizon"] == "next"), default=None)
        forecasts = [f for f in forecasts if f["horizon"] != "day" or not now or _end(f) > now]
        return (
            {"series": series, "forecasts": forecasts, "alerts": alerts}
            if forecasts or alerts
            else None
        )

    async def _follow(self, client: Client) -> None:
        """Returns when a topic has changed, and must be read anew."""
        topics = self._settings.topics
        names = [topics.forecasts, *[topics.alerts] * self._settings.engine.raises_alerts]
        await client.refresh(*names)
        if missing := [name for name in names if not client.partitions(name)]:
            raise ConnectionError(f"there is no topic {missing[0]}")
        self.trouble = "reading the forecasts that stand; try again shortly"
        self._forget()
        sources = [source for name in names for source in client.partitions(name)]
        starts = await client.starts(sources)
        forecasts, since = client.partitions(topics.forecasts), int(time.time() - _LOOK_BACK)
        ends = await client.ends(forecasts, stable=True)
        recent = await client.persist(lambda: client.offsets(forecasts, True, 1000 * since))
        starts |= {source: at if at >= 0 else ends[source] for source, at in recent.items()}
        async with contextlib.aclosing(Fetcher(client)) as fetcher:
            fetcher.places |= {s: Place(at, client.topic(s.topic).id) for s, at in starts.items()}
            async for news in fetcher.catch_up(sources):
                self._take(news)
            self.trouble, checked_at = None, time.monotonic()
            while sum(len(client.partitions(name)) for name in names) == len(sources):
                for news in await fetcher.poll():
                    self._take(news)
                if time.monotonic() > checked_at + 5:
                    await client.persist(client.refresh)
                    checked_at = time.monotonic()

    def _take(self, news: Fetched | Gap) -> None:
        if isinstance(news, Gap):
            raise ConnectionError(f"{news.source.topic} has lost records")
        if news.topic == self._settings.topics.forecasts:
            self._standing.note(news)
            return
        for record in news:
            with contextlib.suppress(ValueError, LookupError, TypeError):  # somebody else's
                alert = orjson.loads(record.value or b"")
                if self._order.is_outdated(alert["id"], record):
                    continue
                standing = self._alerts.pop(alert["series"], {}) | {alert["id"]: alert}
                if alert["state"] == "cleared":
                    del standing[alert["id"]]
                if standing:
                    self._alerts[alert["series"]] = standing

    def _forget(self) -> None:
        engine = self._settings.engine
        configs = [engine, *(group.config for group in engine.groups)]
        self._standing = Standing(
            slots=max(config.ahead for config in configs),
            days=2 * any(config.day_model for config in configs),
            outlooks=any(config.outlook for config in configs),
        )
        self._alerts: dict[str, dict[str, Body]] = {}
        self._order = AlertOrder()


def _start(forecast: Body) -> datetime:
    return datetime.fromisoformat(forecast["start"])


def _end(day: Body) -> datetime:
    return _start(day) + timedelta(seconds=day["seconds"] * len(day["value"]))
