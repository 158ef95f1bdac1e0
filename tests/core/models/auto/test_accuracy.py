"""`auto` on public load, with its one set of defaults."""

import functools
import statistics

import pytest

from greycast import Config, backtest
from harness.cases import TUNING, homes_errors, ratios_to_yardsticks, read_case, yardsticks
from harness.series import read_series
from harness.studies import holiday_errors, ontario_weeks

pytestmark = pytest.mark.usefixtures("data")


@functools.cache
def scores(name, horizon, temperature=False):
    return read_case(name).run_auto(horizon, temperature).scores()


@pytest.mark.parametrize(("horizon", "bar"), [("next", 0.92), ("day", 0.87)])
def test_beats_a_retrained_lightgbm(horizon, bar):
    ratios = [
        scores(row["series"], horizon, row["temperature"] == "1").mae / float(row["lightgbm_mae"])
        for row in yardsticks()
        if row["horizon"] == horizon
    ]
    assert len(ratios) >= len(TUNING)
    assert statistics.geometric_mean(ratios) <= bar
    assert max(ratios) <= 1.02


def test_the_outlook_beats_a_stronger_lightgbm_and_its_bands_hold():
    ratios, scored = zip(*ratios_to_yardsticks("3h", "12h", "24h", "48h").values(), strict=True)
    assert len(ratios) == 24
    assert statistics.geometric_mean(ratios) <= 0.92
    assert max(ratios) <= 1.05
    assert all(75 <= one.coverage <= 85 for one in scored)


def test_with_sun_and_wind_the_day_ahead_beats_it_too():
    ratios = [ratio for ratio, _ in ratios_to_yardsticks("day").values()]
    assert len(ratios) == 5
    assert statistics.geometric_mean(ratios) <= 0.98
    assert max(ratios) <= 1.05


def test_with_five_minute_readings_the_next_hour_beats_it_too():
    ratios = [ratio for ratio, _ in ratios_to_yardsticks("1h").values()]
    assert len(ratios) == 2
    assert max(ratios) <= 0.97


def test_light_is_well_ahead_of_the_last_value_on_homes():
    assert homes_errors("light").sum() <= 0.86 * homes_errors("naive").sum()


def test_beats_the_day_ahead_paper_on_its_four_weeks():
    assert statistics.mean(ontario_weeks()) <= 2.2


@pytest.mark.parametrize("horizon", ["next", "day"])
@pytest.mark.parametrize("name", TUNING)
def test_the_band_holds_four_actuals_in_five(name, horizon):
    assert 76 <= scores(name, horizon, False).coverage <= 84


@pytest.mark.parametrize("name", ["ontario", "pjm-east", "south-australia"])
def test_a_calendar_helps_on_holidays_and_does_no_harm_on_other_days(name):
    count, on_holidays, on_other_days = holiday_errors(name)
    assert count >= 8
    assert on_holidays < 0.8
    assert on_other_days < 1.01


def test_temperature_helps_where_the_load_follows_it():
    assert scores("gefcom2014", "day", True).mae < 0.8 * scores("gefcom2014", "day", False).mae


@pytest.mark.parametrize("horizon", ["next", "day"])
def test_is_far_ahead_of_naive_at_half_hours_with_the_day_issued_at_eleven(horizon):
    series = read_series("south-australia")

    def mae(model):
        config = Config(
            model=model, day_model=model, timezone=series.zone, step=1800, day_issue=11 * 3600
        )
        return backtest(series.readings(), config, horizon=horizon)[0].between("2009").scores().mae

    assert mae("auto") < 0.7 * mae("naive")
