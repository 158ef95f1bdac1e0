"""Outlooks and alerts, on Apache Kafka."""

import time

import numpy as np
import pytest

from greycast import Config, Signal, Span, backtest
from tests.core.driving import HOUR, MONDAY, at, daily_load, intervals
from tests.stream.service.running import delete_topic, running

FEEDER = """
outlook = "12h"
outlook_model = "naive"
capacity = 1150
[response]
reference_price = 100
elasticity = -0.2
"""


def readings(load, start, first=0, last=None):
    return [
        {"series": "a", "time": start + hour * HOUR, "seconds": HOUR, "value": value}
        for hour, value in list(enumerate(load.tolist()))[first:last]
    ]


async def test_the_outlook_equals_the_backtests_across_a_restart(cluster):
    cluster.configure('outlook = "48h"\nquantiles = [0.95]\ncapacity = 1150')
    hours = 30 * 24
    sun = np.random.default_rng(1).uniform(0, 800, hours + 48).round()
    load = daily_load(hours) - sun[:hours] / 4
    weather = {"type": "irradiance", "start": MONDAY, "seconds": HOUR, "values": sun.tolist()}
    await cluster.send("signals", [weather])
    await cluster.send("readings", readings(load, MONDAY, last=500))
    worker = cluster.start_worker()
    await worker.has_read(500)
    worker.kill()
    await cluster.send("readings", readings(load, MONDAY, first=500))
    worker = cluster.start_worker()
    await worker.has_read(hours - 500)

    outlooks = [one for one in await cluster.read("forecasts") if one["horizon"] == "outlook"]
    assert [at(one["start"]) for one in outlooks] == [MONDAY + (n + 1) * HOUR for n in range(hours)]
    assert outlooks[-1]["model"] == "auto"
    spans = [Span("irradiance", MONDAY + n * HOUR, HOUR, value) for n, value in enumerate(sun)]
    known = {"signals": [Signal("sun", tuple(spans))], "horizon": "outlook"}
    results = backtest(intervals(load), cluster.settings.engine, **known)
    for result in results:
        lead = result.lead // HOUR
        expected = {"value": result.forecast, "p10": result.p10, "risk": result.risk}
        for field, numbers in (expected | result.quantiles).items():
            published = [one[field][lead - 1] if field in one else np.nan for one in outlooks]
            np.testing.assert_array_equal(published[:-lead], numbers)
    errors = np.abs(results[-1].actual - results[-1].forecast)[500 - hours :]
    assert worker.metric("outlook_scored_slots_total", lead="48h") == len(errors)
    assert worker.metric("outlook_absolute_error_total", lead="48h") == pytest.approx(errors.sum())
    assert await cluster.read("alerts") == []  # those overloads were long ago


async def test_from_overload_to_alert_to_incentive_to_cleared_to_delivery(cluster):
    cluster.configure(FEEDER)
    known = 20 * 24 + 8  # so the daily peak is six hours from now
    start = int(time.time()) // HOUR * HOUR - known * HOUR
    load = daily_load(known + 12)
    await cluster.send("readings", readings(load, start, last=known))
    worker = cluster.start_worker()
    await worker.has_read(known)
    before = await cluster.read("alerts")
    alert = before[-1]
    assert [one["state"] for one in before] == ["raised"] + ["updated"] * (len(before) - 1)
    assert at(alert["start"]) > time.time()
    assert alert["peak"] > alert["capacity"] == 1150

    worker.kill()
    worker = await cluster.start_worker().ready()
    span = {"start": alert["start"], "seconds": alert["seconds"], "target": alert["series"]}
    incentive = {"id": "shed", "type": "incentive", "value": alert["incentive"]} | span
    await cluster.send("signals", [incentive])
    await worker.until(lambda: worker.metric("alerts_total", state="cleared"), "it was cleared")

    first = (at(alert["start"]) - start) // HOUR
    event = slice(first, first + alert["seconds"] // HOUR)
    usual = load[event].mean()
    load[event] *= 1 - 0.2 * alert["incentive"] / 100
    await cluster.send("readings", readings(load, start, first=known))
    await worker.has_read(12)
    *earlier, cleared = await cluster.read("alerts")
    assert (earlier, cleared["id"], cleared["state"]) == (before, alert["id"], "cleared")
    (delivery,) = await cluster.read("deliveries")
    assert (delivery["event"], delivery["start"]) == ("shed", alert["start"])
    assert delivery["actual"] == pytest.approx(load[event].mean())
    assert delivery["actual"] < min(usual, delivery["baseline"])


async def test_alerts_are_cleared_once_when_the_settings_go_or_the_series_expires(cluster, caplog):
    cluster.configure('model = "naive"\nsilent_after = "3h"\nexpire_after = "2d"', partitions="1")
    start, ahead = int(time.time()) // HOUR * HOUR - 9 * HOUR, 0
    timed, plain = {"clock": lambda: time.time() + ahead}, {"engine": Config(model="naive")}

    async def tell(state, **changes):
        """Run a worker until it has published an alert."""
        async with running(cluster, **timed | changes) as worker:
            await worker.until(lambda: worker.count("alerts", "silent", state), 30)

    await cluster.send("readings", readings(daily_load(4), start))
    async with running(cluster, **timed) as worker:
        await worker.has_read(4)
    ahead = 60
    await tell("raised")
    await tell("cleared", **plain)
    await tell("raised")
    ahead = 3 * 24 * HOUR
    await tell("cleared")
    async with running(cluster, **timed) as worker:  # it replays the expiry
        await cluster.send("readings", readings(daily_load(4), start + ahead))
        await worker.has_read(4)
        ahead += 60
        await worker.until(lambda: worker.count("alerts", "silent", "raised"), 30)
    told = [(one["state"], one.get("reason")) for one in await cluster.read("alerts")]
    raised = "raised", None
    assert told == [raised, ("cleared", "reconfigured"), raised, ("cleared", "expired"), raised]

    await delete_topic(cluster.settings, cluster.settings.topics.alerts)
    async with running(cluster, **timed | plain) as worker:
        await cluster.send("readings", readings(daily_load(5), start + ahead - 60, first=4))
        await worker.has_read(1)
    assert "1 alerts are not cleared" in caplog.text
