"""The forecasters that `auto` is compared with. None of them is a dependency of the product.

Each takes hourly load and gives a forecast for the hours from `start` on, NaN where it made none.
"""

import hashlib
import inspect
import math
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

WEEK = 168
MSTL_ORIGINS = 40
OPENSTEF_MODELS = ("xgboost", "gblinear")
_TREES = {"n_estimators": 300, "learning_rate": 0.07, "n_jobs": 1, "verbose": -1}


class Task(NamedTuple):
    load: np.ndarray  # every hour, NaN for a gap
    local: np.ndarray  # the same hours on the wall clock, counted from 1970
    temperature: np.ndarray | None  # as observed, standing in for a perfect forecast
    horizon: str
    start: int  # the first hour that is scored

    def origins(self) -> np.ndarray:
        """For each hour, the last one that is known when it is forecast."""
        hours = np.arange(len(self.load))
        if self.horizon == "next":
            return hours - 1
        return np.searchsorted(self.local // 24, self.local // 24) - 1

    def issues(self) -> dict[int, np.ndarray]:
        """The hours that are forecast from each origin."""
        origins, firsts = np.unique(self.origins(), return_index=True)
        hours = np.split(np.arange(len(self.load)), firsts[1:])
        return {o: h for o, h in zip(origins.tolist(), hours, strict=True) if h[-1] >= self.start}

    def filled(self) -> np.ndarray:
        """The load with its last value carried across gaps."""
        known = np.where(np.isnan(self.load), 0, np.arange(len(self.load)))
        return self.load[np.maximum.accumulate(known)]


def naive(task: Task) -> np.ndarray:
    return _at(task.load, np.arange(len(task.load)) - (1 if task.horizon == "next" else 24))


def lightgbm(task: Task) -> np.ndarray:
    """400 trees at rate 0.05 on the change from the last value, refitted every 30 days."""
    from lightgbm import LGBMRegressor

    hours, origins = np.arange(len(task.load)), task.origins()
    last = _at(task.load, origins)
    if task.horizon == "next":
        pairs = [(hours - k, hours - k - 1) for k in (1, 2, 3, 23, 24, 25, 48, 167, 168, 169, 336)]
        pairs += [(origins, origins - 24), (origins, origins - WEEK)]
    else:
        lags = [origins - k for k in (1, 2, 3, 24, WEEK)]
        lags += [hours - k for k in (23, 24, 25, 48, 72, 167, 168, 336)]
        pairs = [(np.minimum(lag, origins), origins) for lag in lags]
    columns = [_at(task.load, one) - _at(task.load, other) for one, other in pairs]
    columns += [last, *_calendar(task.local)]
    if task.temperature is not None:
        now = task.temperature
        columns += [now, now - _at(now, hours - 24), now - _at(now, origins)]
    inputs, change = np.column_stack(columns), task.load - last

    forecast = np.full(len(hours), np.nan)
    for first in range(task.start, len(hours), 30 * 24):
        known = (hours <= origins[first]) & ~np.isnan(change)
        model = LGBMRegressor(n_estimators=400, learning_rate=0.05, n_jobs=1, verbose=-1)
        model.fit(inputs[known], change[known])
        month = slice(first, first + 30 * 24)
        forecast[month] = last[month] + model.booster_.predict(inputs[month])
    return forecast


def mstl(task: Task) -> np.ndarray:
    """Daily and weekly seasons with an ETS trend, fitted anew to eight weeks for each forecast.

    That is too slow for every origin, so it takes an even sample of them, with a stride that
    visits all hours and weekdays. Its smoothers skip points as those of R's `stl` do by default.
    """
    from statsforecast.models import MSTL

    load, forecast = task.filled(), np.full(len(task.load), np.nan)
    issues = list(task.issues().items())
    stride = max(len(issues) // MSTL_ORIGINS, 1)
    while math.gcd(stride, WEEK if task.horizon == "next" else 7) > 1:
        stride += 1
    for origin, hours in issues[::stride]:
        model = MSTL(season_length=[24, WEEK], stl_kwargs={"trend_jump": 4, "low_pass_jump": 3})
        with warnings.catch_warnings(action="ignore"):
            window = load[max(origin + 1 - 8 * WEEK, 0) : origin + 1]
            forecast[hours] = model.forecast(window, h=len(hours))["mean"]
    return forecast


def new_snarimax(**orders: int):
    """By default, the orders of the example in River's documentation, for a period of 24.

    It diverges on load at River's default learning rate, so it gets a tenth of that.
    """
    from river import linear_model, optim, preprocessing, time_series

    linear = linear_model.LinearRegression(optim.SGD(0.001), intercept_lr=0.001)
    orders = {"p": 24, "d": 1, "q": 24, "m": 24, "sd": 1} | orders
    return time_series.SNARIMAX(**orders, regressor=preprocessing.StandardScaler() | linear)


def snarimax(task: Task) -> np.ndarray:
    model, issues = new_snarimax(), task.issues()
    forecast = np.full(len(task.load), np.nan)
    for hour, load in enumerate(task.filled().tolist()):
        model.learn_one(load)
        if hour in issues:
            forecast[issues[hour]] = model.forecast(horizon=len(issues[hour]))
    return forecast


def _at(values: np.ndarray, hours: np.ndarray) -> np.ndarray:
    return np.where(hours >= 0, values[np.maximum(hours, 0)], np.nan)


def _calendar(local: np.ndarray) -> list[np.ndarray]:
    """The hour, the weekday and the day of the year."""
    dates = (local // 24).astype("datetime64[D]")
    return [local % 24, (local // 24 + 3) % 7, (dates - dates.astype("datetime64[Y]")).astype(int)]


PEERS = {"naive": naive, "lightgbm": lightgbm, "mstl": mstl, "snarimax": snarimax}


def stronger_lightgbm(load: np.ndarray, local: np.ndarray, lead: int, start: int) -> np.ndarray:
    """The load at a lead in hours, built as the outlook's yardsticks describe their LightGBM.

    It is the mean of two models with the L1 objective, 300 trees each at rate 0.07, refitted every
    30 days. One learns the distance from the last value, and one that from the week's usual value.
    """
    from lightgbm import LGBMRegressor

    hours, days_back = np.arange(len(load)), -(-lead // 24) * 24
    origins, last = hours - lead, _at(load, hours - lead)

    def mean_of(lags: Iterable[np.ndarray]) -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):  # the first hours have no lags at all
            return np.nanmean([_at(load, lag) for lag in lags], axis=0)

    usual = mean_of(hours - days_back - k for k in range(0, WEEK, 24))
    usual_last = mean_of(origins - days_back - k for k in range(0, WEEK, 24))
    day, week = (mean_of(origins - k for k in range(length)) for length in (24, WEEK))
    earlier = (days_back, days_back + 24, WEEK, 2 * WEEK)
    columns = [last, usual, day, usual - last, last - usual_last, day - week]
    columns += [last - _at(load, origins - k) for k in (1, 2, 3, 24, WEEK)]
    columns += [_at(load, hours - k) - _at(load, origins - k) for k in earlier]
    columns += [_at(load, hours - k) - usual for k in earlier]
    inputs = np.column_stack([*columns, *_calendar(local)])

    forecast = np.where(hours < start, np.nan, 0.0)
    for first in range(start, len(load), 30 * 24):
        for base in (last, usual):
            known = (hours <= origins[first]) & ~np.isnan(load - base)
            model = LGBMRegressor(objective="l1", **_TREES).fit(inputs[known], (load - base)[known])
            month = slice(first, first + 30 * 24)
            forecast[month] += (base[month] + model.booster_.predict(inputs[month])) / 2
    return forecast


def lightgbm_band(load: np.ndarray, local: np.ndarray, lead: int, start: int) -> np.ndarray:
    """p10 and p90 at a lead in hours: 300 trees each at rate 0.07, refitted every 30 days.

    The target is the distance from the same hour of the latest day, moved by how far the last
    hour was from its own.
    """
    from lightgbm import LGBMRegressor

    hours, days_back = np.arange(len(load)), -(-lead // 24) * 24
    origins, last = hours - lead, _at(load, hours - lead)
    base = last + _at(load, hours - days_back) - _at(load, origins - days_back)
    base = base if lead < 12 else _at(load, hours - days_back)
    lags = [origins - k for k in (0, 1, 2, 3, 6, 12, 24, WEEK)]
    lags += [hours - k for k in (days_back, days_back + 24, WEEK, 2 * WEEK)]
    columns = [_at(load, lag) - base for lag in lags]
    columns += [last - _at(load, origins - k) for k in (1, 24, WEEK)]
    columns += [last + _at(load, hours - WEEK) - _at(load, origins - WEEK) - base]
    inputs = np.column_stack([*columns, last, *_calendar(local)])

    band = np.full((2, len(load)), np.nan)
    for first in range(start, len(load), 30 * 24):
        known, month = (hours <= origins[first]) & ~np.isnan(load - base), slice(first, first + 720)
        for edge, alpha in zip(band, (0.1, 0.9), strict=True):
            model = LGBMRegressor(objective="quantile", alpha=alpha, **_TREES)
            model.fit(inputs[known], (load - base)[known])
            edge[month] = base[month] + model.booster_.predict(inputs[month])
    return np.sort(band, axis=0)


def openstef(name: str, time: np.ndarray, start: int, *columns: np.ndarray) -> np.ndarray:
    """The day ahead by each of `OPENSTEF_MODELS`, from load, temperature, irradiance and wind.

    OpenSTEF needs Python 3.12, so it runs in the interpreter that `OPENSTEF_PYTHON` names.
    """
    python, script = os.environ.get("OPENSTEF_PYTHON", sys.executable), "openstef_peer.py"
    with tempfile.TemporaryDirectory() as folder:
        task, result = Path(folder, "task.npz"), Path(folder, "result.npy")
        np.savez(task, name=name, time=time, start=start, columns=columns, models=OPENSTEF_MODELS)
        subprocess.run([python, "-I", Path(__file__).with_name(script), task, result], check=True)
        return np.load(result)


def cached(cache: Path | None, peer: Callable[..., np.ndarray], *arguments: object) -> np.ndarray:
    """With `cache`, a peer runs again only when its code or its arguments have changed."""
    if cache is None:
        return peer(*arguments)
    digest = hashlib.sha256(inspect.getsource(peer).encode())
    for argument in arguments:
        for part in argument if isinstance(argument, Task) else [argument]:
            is_array = isinstance(part, np.ndarray)
            digest.update(np.nan_to_num(part).tobytes() if is_array else repr(part).encode())
    file = cache / f"{peer.__name__}-{digest.hexdigest()[:16]}.npy"
    if not file.exists():
        cache.mkdir(parents=True, exist_ok=True)
        np.save(file, peer(*arguments))
    return np.load(file)
