"""The means of a slot's last 5 and 15 minutes, and its largest jump, which models read."""

import numpy as np
import pytest

from greycast import Config, Readings
from greycast.series.calendar import calendar_for
from greycast.slots.meter import ESTIMATE
from greycast.slots.slotter import Slotter, screened
from tests.core.driving import MONDAY
from tests.core.slots.meters import closings, hours, meter, naive


def ramp(spacing, form):
    """A load that rises by one a minute, from 100, so that the first hour's mean is 130."""
    seconds = np.arange(0, 2 * 3600, spacing)
    power = 100 + (seconds + spacing / 2) / 60
    if form == "register":
        count = np.append(0, np.cumsum(power * spacing / 3600))[:-1]
        return Readings.of("a", MONDAY + seconds, count, kind="register")
    return Readings.of("a", MONDAY + seconds, power, spacing * (form == "interval"))


def first_slot(readings):
    slotter = Slotter(Config(), calendar_for("UTC", 3600), 32)
    slotter.grow(1)
    return slotter.take_in(readings, np.zeros(readings.size, int), screened(readings), 0)[0]


@pytest.mark.parametrize("form", ["interval", "sample", "register"])
@pytest.mark.parametrize(
    ("spacing", "ends"),
    [(1, (27.5, 22.5)), (20, (27.5, 22.5)), (300, (27.5, 22.5)), (900, (0, 22.5)), (1800, (0, 0))],
)
def test_a_slot_gives_the_endings_that_its_readings_resolve(form, spacing, ends):
    first = first_slot(ramp(spacing, form))
    assert (first["value"], first["end5"], first["end15"]) == pytest.approx((130, *ends))


@pytest.mark.parametrize("form", ["interval", "sample", "register"])
@pytest.mark.parametrize(("spacing", "jump"), [(1, 0), (60, 0), (300, 5), (900, 0)])
def test_only_five_minute_readings_give_a_jump(form, spacing, jump):
    assert first_slot(ramp(spacing, form))["jump"] == pytest.approx(jump)


@pytest.mark.parametrize(
    ("values", "jump"),
    [
        pytest.param([100, 101, 108, 109, 90, 92, 94, 96, 98, 99, 100, 101], -19, id="signed"),
        pytest.param([100, 101, 102, 103, 104, 105, 106, 107, 108, 109, 110, 117], 7, id="last"),
        pytest.param([100, 103, 104, 105, 106, 107, 108, 109, 110, 111, 112, 113], 3, id="first"),
    ],
)
def test_the_jump_is_the_largest_change_within_the_slot(values, jump):
    readings = meter([(5 * i, value) for i, value in enumerate([*values, 150, 150])], 5)
    assert first_slot(readings)["jump"] == jump


def test_an_estimated_slot_says_so_until_the_same_value_is_reported():
    engine, whole = naive(), hours([(0, 7)])
    estimate = whole._replace(kind=whole.kind | ESTIMATE)
    assert closings(engine.ingest(estimate)) == [(0, 7, "estimated")]
    assert closings(engine.ingest(whole)) == [(0, 7, "ok")]
    assert engine.ingest(whole).outcomes == ["duplicate"]
