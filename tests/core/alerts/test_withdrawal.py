"""Every alert is cleared once, even if its series expires or its settings change."""

from dataclasses import replace

import numpy as np
import pytest

from greycast import Config, Engine, Group, Readings, Signal, Span
from greycast.saving.snapshot import pruned, reconfigured
from tests.core.alerts.test_meters import CONFIG
from tests.core.alerts.test_overloads import END, LOAD, settings
from tests.core.driving import DAY, HOUR, MONDAY, intervals, restarted

LIMITED = settings(capacity=1150)


def overloaded(config=LIMITED):
    engine = Engine(config)
    return engine, engine.ingest(intervals(LOAD[: 30 * 24]), END).alerts[-1]


def once(engine, now):
    """The alerts of a tick after a restart. The tick counts as a change, and is not repeated."""
    engine = restarted(engine)
    output = engine.tick(now)
    assert len(output.codes) or not output.alerts
    assert restarted(engine).tick(now + 1).alerts == engine.tick(now + 1).alerts == []
    return output.alerts


def told(alerts):
    return [(alert.id, alert.state, alert.reason) for alert in alerts]


@pytest.mark.parametrize(
    "config",
    [
        Config(model="naive"),
        settings(),
        replace(LIMITED, outlook=6 * HOUR),
        replace(LIMITED, groups=(Group("a", Config(model="naive")),)),
    ],
    ids=["no outlook", "no capacity", "a shorter outlook", "a group without them"],
)
def test_an_overload_is_cleared_when_its_settings_go(config):
    engine, alert = overloaded()
    engine = reconfigured(reconfigured(engine, config), config)
    assert told(once(engine, END + 1)) == [(alert.id, "cleared", "reconfigured")]


def test_an_overload_outlasts_other_changes_and_a_capacity_that_it_did_not_go_by():
    engine, _ = overloaded()
    assert once(reconfigured(engine, replace(LIMITED, alert_risk=0.4)), END + 1) == []
    engine.announce([Signal("works", (Span("capacity", END, DAY, 1100),))], END)
    assert once(reconfigured(engine, settings()), END + 1) == []


def test_an_expired_overload_is_cleared_before_the_series_raises_it_again():
    engine, alert = overloaded()
    engine = pruned(engine, END + 61, 60)
    first, second, *_ = engine.ingest(intervals(LOAD[: 30 * 24]), END + 62).alerts
    assert told([first]) == [(alert.id, "cleared", "expired")]
    assert second.state == "raised"


def test_an_overload_passes_though_the_series_has_stopped_being_live():
    engine, alert = overloaded(replace(LIMITED, outlook=18 * HOUR))
    engine.ingest(intervals([1000.0], END - 30 * HOUR), END + 4 * DAY)
    assert told(once(engine, END + 4 * DAY + 60)) == [(alert.id, "cleared", None)]


def failing(names, config=CONFIG):
    """Meters that repeat one value and then fall silent, each a second after the one before."""
    engine = Engine(config)
    for hour in range(10):
        for late, some in enumerate(names):
            time = np.full(len(some), MONDAY + hour * HOUR)
            engine.ingest(Readings.of(some, time, 5.0, HOUR), MONDAY + (hour + 1) * HOUR + late)
    return engine, engine.tick(LATER).alerts


LATER = MONDAY + 14 * HOUR
A, B = ([f"{letter}{n}" for n in range(count)] for letter, count in (("a", 40), ("b", 20)))
SPLIT = replace(CONFIG, groups=(Group("a*", CONFIG),))


@pytest.mark.parametrize("names", [["m"], A], ids=["one", "many"])
@pytest.mark.parametrize("reason", ["expired", "reconfigured"])
def test_silent_and_frozen_meters_are_cleared(names, reason):
    engine, raised = failing([names])
    assert [alert.kind for alert in raised] == ["silent", "frozen"]
    gone = reason == "expired"
    engine = pruned(engine, LATER, HOUR) if gone else reconfigured(engine, Config(model="naive"))
    cleared = once(engine, LATER + 5)
    assert told(cleared) == [(alert.id, "cleared", reason) for alert in raised]
    assert [alert.seconds for alert in cleared] == [alert.seconds + 5 for alert in raised]


def test_an_alert_for_many_counts_only_those_that_have_not_expired():
    engine, raised = failing([A, B])
    updated = once(pruned(engine, LATER, 4 * HOUR - 1), LATER + 1)
    assert [(a.id, a.state, a.meters) for a in updated] == [(a.id, "updated", 20) for a in raised]


@pytest.mark.parametrize(("old", "new"), [(CONFIG, SPLIT), (SPLIT, CONFIG)], ids=["split", "join"])
def test_alerts_for_many_are_each_cleared_once_when_groups_change(old, new):
    engine, alerts = failing([A, B], old)
    engine = reconfigured(engine, new)
    alerts += engine.tick(LATER + 1).alerts
    engine.ingest(Readings.of(A + B, np.full(60, LATER), 9.0, HOUR), LATER + HOUR)
    alerts += engine.tick(LATER + HOUR + 60).alerts
    raised, cleared = (sorted(a.id for a in alerts if a.state == s) for s in ("raised", "cleared"))
    assert raised == cleared == sorted(set(raised))
    assert len(raised) == 4
