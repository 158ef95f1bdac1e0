"""The outlook, sun and wind, learned holidays and the last minutes, on made-up load."""

from datetime import date

import numpy as np
import pytest
from dateutil.easter import easter as known_easter

from greycast import Config, Engine, Signal, Span, backtest
from greycast.models.auto import day_ahead, next_slot
from greycast.models.auto.curve.time_off import easter
from greycast.models.auto.days import kind_of
from greycast.series.calendar import calendar_for
from tests.core.driving import DAY, HOUR, MONDAY, daily_load, intervals

HOURS = np.arange(90 * 24)


@pytest.fixture(params=["next", "day", "outlook"])
def horizon(request):
    return request.param


def run(load, horizon, signals=(), lead=24 * HOUR, every=HOUR, model="auto", **settings):
    """`every` is the length of a reading."""
    chosen = {"next": {"model": model}, "day": {"day_model": model}}
    settings |= chosen.get(horizon, {"outlook": lead, "outlook_model": model})
    leads = {"leads": [lead]} if horizon == "outlook" else {}
    readings = intervals(load, step=every)
    return backtest(readings, Config(**settings), horizon=horizon, signals=signals, **leads)[0]


def mae(result, first, end=10_000):
    days = (np.datetime64(MONDAY + DAY * day, "s") for day in (first, end))
    return result.between(*days).scores().mae


def weather(kind, values):
    spans = (Span(kind, MONDAY + HOUR * hour, HOUR, value) for hour, value in enumerate(values))
    return [Signal(kind, tuple(spans))]


def drifting(low, high, hours):
    """A random value every few `hours`, and straight lines between."""
    knots = HOURS[::hours]
    return np.interp(HOURS, knots, np.random.default_rng(0).uniform(low, high, len(knots)))


SUN = np.maximum(-np.cos(2 * np.pi * (HOURS + 0.5) / 24), 0) * drifting(100, 900, 3)
WIND = drifting(0, 14, 3)
NET_OF_SOLAR = daily_load(len(HOURS)) - 1.5 * SUN


@pytest.mark.parametrize(
    ("kind", "values", "load"),
    [
        ("irradiance", SUN, NET_OF_SOLAR),
        ("irradiance", SUN, -0.1 * SUN),
        ("wind", WIND, -100 / (1 + np.exp(7 - WIND))),
    ],
    ids=["net of solar", "a solar farm", "a wind farm"],
)
def test_learns_sun_and_wind(horizon, kind, values, load):
    informed = run(load, horizon, weather(kind, values))
    assert mae(informed, 60) < (0.7 if horizon == "next" else 0.4) * mae(run(load, horizon), 60)
    assert informed.forecast.max() <= 0 or load.max() > 0


def test_weather_that_stops_coming_does_little_harm(horizon):
    stopped = run(NET_OF_SOLAR, horizon, weather("irradiance", SUN[: 50 * 24]))
    assert mae(stopped, 50) < 1.15 * mae(run(NET_OF_SOLAR, horizon), 50)


def test_a_solar_farm_that_is_shut_down_is_soon_forecast_to_stay_so():
    load = np.where(HOURS < 60 * 24, NET_OF_SOLAR, daily_load(len(HOURS)))
    assert mae(run(load, "outlook", weather("irradiance", SUN)), 80) < 0.15 * 1.5 * SUN.mean()


def test_reaches_seven_days():
    load = daily_load(len(HOURS)) * np.where(HOURS // 24 % 7 >= 5, 0.7, 1)
    assert mae(run(load, "outlook", lead=7 * DAY), 60) < 0.02 * load.mean()


@pytest.mark.parametrize("lead", [900, 5 * HOUR + 900])
def test_knows_a_timer_within_the_hour(lead):
    load = daily_load(30 * 96, step=900) + 300 * (np.arange(30 * 96) % 8 == 1)
    assert mae(run(load, "outlook", lead=lead, every=900, step=900), 20) < 15


@pytest.mark.parametrize("factor", [1e-3, 0.5, 1e3])
def test_the_outlook_recovers_from_a_level_shift(factor):
    load = daily_load(len(HOURS)) * np.where(HOURS < 60 * 24, 1, factor)
    result = run(load, "outlook")
    assert mae(result, 67) < 2 * factor * mae(result, 40, 60)


@pytest.mark.parametrize("horizon", ["next", "outlook"])
def test_uses_the_last_minutes_of_the_hour(horizon):
    walk = np.cumsum(np.random.default_rng(0).normal(0, 5, 60 * 288))
    load = daily_load(len(walk), step=300, noise=0) + 1000 + walk
    fine = run(load, horizon, lead=HOUR, every=300)
    assert mae(fine, 30) < 0.85 * mae(run(load.reshape(-1, 12).mean(1), horizon, lead=HOUR), 30)


def test_learns_that_sudden_dips_pass_and_ramps_last():
    """Readings for each minute give the same ends, but no jump."""
    random, count = np.random.default_rng(0), 90 * 288
    ramps = np.cumsum(np.convolve(random.normal(0, 1.5, count), np.ones(12) / 3, "same"))
    dips = np.convolve(random.random(count) < 0.03, np.full(5, 60), "same")
    load = 5000 + ramps - dips
    by_minute = run(load.repeat(5), "next", every=60)
    assert mae(run(load, "next", every=300), 45) < 0.97 * mae(by_minute, 45)


def test_expects_last_years_holidays_without_a_calendar():
    hours = np.arange(620 * 24)
    # A fixed date, Good Friday, and the first Monday in September.
    dates = [(2024, 5, 1), (2024, 3, 29), (2024, 9, 2), (2025, 5, 1), (2025, 4, 18), (2025, 9, 1)]
    holidays = [(date(*day) - date(2024, 1, 1)).days for day in dates]
    working = (hours // 24 % 7 < 5) & ~np.isin(hours // 24, holidays)
    load = daily_load(len(hours)) + 400 * (working & (hours % 24 >= 7) & (hours % 24 < 18))
    result = run(load, "outlook", lead=48 * HOUR)
    for first, second in zip(holidays[:3], holidays[3:], strict=True):
        assert mae(result, second, second + 1) < 0.6 * mae(result, first, first + 1)


def test_easter_is_right_in_every_year():
    def day(moment):
        return (moment - date(1970, 1, 1)).days

    for year in range(1981, 2090):
        assert easter(year, day(date(year, 3, 1))) == day(known_easter(year))


@pytest.mark.parametrize(
    ("weekend", "kinds"),
    [((5, 6), "0123456"), ((4, 5), "1234560"), ((4,), "2334601"), ((6,), "0123346")],
)
def test_the_kinds_of_day_follow_the_weekend(weekend, kinds):
    calendar = calendar_for("UTC", HOUR, (), weekend)
    assert "".join(str(kind_of(calendar, MONDAY // DAY + day)) for day in range(7)) == kinds


@pytest.mark.parametrize("model", ["auto", "light"])
def test_a_weekend_on_friday_and_saturday_is_forecast_as_well_as_any(model):
    def error(weekend):
        load = daily_load(len(HOURS)) * np.where(np.isin(HOURS // 24 % 7, weekend), 0.7, 1)
        return mae(run(load, "day", model=model, weekend=weekend), 62)

    assert error((4, 5)) < 1.15 * error((5, 6))


def test_a_series_of_the_first_stored_format_keeps_its_accuracy():
    """That format has the state of the first stages alone. The rest then starts at zero."""
    released = {"next_state": 3366, "day_state": 2378}
    assert tuple(released.values()) == (next_slot._FIRST_STAGE, day_ahead._FIRST_STAGES)
    load = daily_load(len(HOURS)) + drifting(-100, 100, 30)

    def errors(upgraded_on):
        """Over the last 30 days, of a series that has the first stages alone until that day."""
        engine, slots, days = Engine(Config(model="auto", day_model="auto")), [], []
        (pool,) = engine.pools
        for day, values in enumerate(load.reshape(-1, 24)):
            for name, size in released.items() if day <= upgraded_on else ():
                getattr(pool.forecaster.columns, name)[:, size:] = 0
            output = engine.ingest(intervals(values, MONDAY + day * DAY))
            slots += [forecast.value for forecast in output.next]
            days += [value for forecast in output.days for value in forecast.value]
        return np.abs([slots[-721:-1], days[-744:-24]] - load[-720:]).mean(axis=1)

    assert np.all(errors(upgraded_on=60) < 1.02 * errors(upgraded_on=90))
