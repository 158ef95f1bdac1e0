"""Scores `auto` beside its peers on the same series and splits, and prints the docs' tables.

A ratio is `auto`'s MAE over the peer's, on the hours that both forecast. Below 1, `auto` is ahead.
"""

import argparse
import statistics
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from benchmarks.peers import (
    OPENSTEF_MODELS,
    PEERS,
    Task,
    cached,
    lightgbm_band,
    openstef,
    stronger_lightgbm,
)
from greycast import Config, Scores, backtest
from harness import studies
from harness.cases import (
    HELD_OUT,
    HOUR,
    TUNING,
    WEATHER,
    YOUNG,
    Case,
    homes_errors,
    outlook_yardsticks,
    ratios_to_yardsticks,
    read_case,
)
from harness.series import DATA, read_series

_USE_TEMPERATURE = ("lightgbm",)
_DIVERGED = 0.05  # a ratio this low would flatter the mean, so it is left out
_GROUPS = {"held-out": HELD_OUT, "young": YOUNG, "tuning": TUNING}
_LEADS = ("3h", "12h", "24h", "48h")
_BANDS = (("ercot", 3), ("finland", 24))  # a series and a lead in hours
_CHECKED = "pjm-east"  # where our build of the stronger LightGBM is set beside the yardstick


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    others = {
        "outlook": lambda cache: print_outlook(),
        "held-out-outlook": print_held_out_outlook,
        "weather": print_weather,
        "bands": print_bands,
        "operators": lambda cache: print_operators(),
        "homes": lambda cache: print_homes(),
        "studies": lambda cache: print_studies(),
    }
    tables, names = [*_GROUPS, *others], [name for group in _GROUPS.values() for name in group]
    parser.add_argument("--tables", nargs="+", choices=tables)
    parser.add_argument("--series", nargs="+", choices=names, metavar="NAME", help=", ".join(names))
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    parser.add_argument("--cache", type=Path, metavar="DIR", help="keep the peers' forecasts here")
    options = parser.parse_args()
    if not DATA.is_dir():
        parser.error(f"there is no public data in {DATA}; set GREYCAST_DATA")

    try:
        for table in options.tables or (_GROUPS if options.series else tables):
            if table in others:
                others[table](options.cache)
            elif chosen := [name for name in _GROUPS[table] if name in (options.series or names)]:
                for horizon in ("next", "day"):
                    print_comparison(table, chosen, horizon, options.peers, options.cache)
    except ModuleNotFoundError as error:
        sys.exit(f"{error}: install benchmarks/requirements.txt, or choose others with --peers")


def print_comparison(
    title: str, names: list[str], horizon: str, peers: list[str], cache: Path | None
) -> None:
    _head(f"{title}, {horizon}", ["series", "MAE", "MAPE %", "p10–p90 %", *peers])
    ratios: dict[str, list[float]] = {peer: [] for peer in peers}
    for case in map(read_case, names):
        for temperature in (False, True)[: 1 + (horizon == "day" and bool(case.weather))]:
            result = case.run_auto(horizon, temperature)
            errors = np.abs(result.forecast - result.actual)
            scores, cells = result.scores(), []
            for peer in peers:
                if temperature and peer not in _USE_TEMPERATURE:
                    cells.append("")
                    continue
                forecast = cached(cache, PEERS[peer], _task(case, horizon, temperature))
                theirs = np.abs(forecast[case.positions(result)] - result.actual)
                both = ~np.isnan(theirs)
                ratio = errors[both].mean() / theirs[both].mean()
                ratios[peer] += [ratio] if ratio > _DIVERGED else []
                cells.append(f"{ratio:.2f}" if ratio > _DIVERGED else "diverged")
            mape = "" if np.isnan(scores.mape) else f"{scores.mape:.2f}"
            name = case.name + ", with temperature" * temperature
            _row([name, f"{scores.mae:.4g}", mape, f"{scores.coverage:.1f}", *cells])
    means = (f"**{statistics.geometric_mean(r):.3f}**" if r else "" for r in ratios.values())
    _row(["geometric mean", "", "", "", *means])


def print_outlook() -> None:
    found = ratios_to_yardsticks(*_LEADS)
    _head("Outlook, over the stronger LightGBM", ["series", *_LEADS, "p10–p90 %"])
    for name in dict.fromkeys(name for name, _ in found):
        ratios, scores = zip(*(found[name, lead] for lead in _LEADS), strict=True)
        _row([name, *(f"{r:.2f}" for r in ratios), _coverage(scores)])
    print(f"\ngeometric mean {statistics.geometric_mean(r for r, _ in found.values()):.3f}")

    _head("Next hour from five-minute readings", ["series", "MAE", "lightgbm"])
    for (name, _), (ratio, own) in ratios_to_yardsticks("1h").items():
        _row([name, f"{own.mae:.4g}", f"{ratio:.3f}"])


def print_held_out_outlook(cache: Path | None) -> None:
    """These series have no yardsticks, so the stronger LightGBM is built here, and checked."""
    hours = [int(lead[:-1]) for lead in _LEADS]

    def their_errors(case: Case, lead: int) -> np.ndarray:
        forecast = cached(cache, stronger_lightgbm, case.load, case.local, lead, case.start)
        return np.abs(forecast - case.load)

    _head("Held-out outlook, over the stronger LightGBM", ["series", *_LEADS, "p10–p90 %"])
    table = []
    for case in map(read_case, HELD_OUT):
        results, ratios = case.run_outlook(hours), []
        for lead, result in zip(hours, results, strict=True):
            theirs = their_errors(case, lead)[case.positions(result)]
            both = ~np.isnan(theirs)
            ratios.append(np.abs(result.forecast - result.actual)[both].sum() / theirs[both].sum())
        table += ratios
        _row([case.name, *(f"{r:.2f}" for r in ratios), _coverage(r.scores() for r in results)])
    print(f"\ngeometric mean {statistics.geometric_mean(table):.3f}")

    _head("That LightGBM's MAE over the yardstick's", ["series", *_LEADS])
    rows = {row["lead"]: row for row in outlook_yardsticks() if row["series"] == _CHECKED}
    ours = np.array([np.nanmean(their_errors(read_case(_CHECKED), lead)) for lead in hours])
    given = [float(rows[lead]["lightgbm_mae"]) for lead in _LEADS]
    _row([_CHECKED, *(f"{ratio:.3f}" for ratio in ours / given)])


def print_weather(cache: Path | None) -> None:
    peers = ["lightgbm", *(f"OpenSTEF {model}" for model in OPENSTEF_MODELS)]
    _head("Day ahead with weather", ["series", "MAE", "p10–p90 %", *peers])
    table = []
    for (name, _), (ratio, own) in ratios_to_yardsticks("day").items():
        case = read_case(name)
        weather = (case.weather.get(kind, case.load * np.nan) for kind in WEATHER)
        theirs = cached(cache, openstef, name, case.time, case.start, case.load, *weather)
        table.append([ratio, *(own.mae / np.nanmean(np.abs(theirs - case.load), axis=1))])
        _row([name, f"{own.mae:.4g}", f"{own.coverage:.1f}", *(f"{r:.2f}" for r in table[-1])])
    _row(["geometric mean", "", "", *(f"**{r:.3f}**" for r in np.exp(np.log(table).mean(axis=0)))])


def print_bands(cache: Path | None) -> None:
    columns = ["series", "lead", "pinball", "p10–p90 %", "lightgbm's", "its p10–p90 %"]
    _head("Pinball loss, the mean of p10's and p90's", columns)
    for name, lead in _BANDS:
        case = read_case(name)
        (result,) = case.run_outlook([lead])
        theirs = cached(cache, lightgbm_band, case.load, case.local, lead, case.start)
        bands = np.array([(result.p10, result.p90), theirs[:, case.positions(result)]])
        both, cells = ~np.isnan(bands).any(axis=(0, 1)), []
        for over in (result.actual - bands)[:, :, both]:
            loss = np.mean(over * (np.array([[0.1], [0.9]]) - (over < 0)))
            cells += [f"{loss:.4g}", f"{100 * np.mean((over[0] >= 0) & (over[1] <= 0)):.1f}"]
        _row([name, f"{lead}h", *cells])


def print_operators() -> None:
    """The first year is history. The operators have weather forecasts; `auto` has only the load."""
    _head("Day-ahead MAPE %, issued at 07:00", ["series", "auto", "operator"])
    for series in map(read_series, ("ercot", "finland", "spain")):
        config = Config(timezone=series.zone, day_model="auto", day_issue=7 * HOUR)
        (result,) = backtest(series.readings(), config, horizon="day")
        result = result.between(series.time[365 * 24].astype("datetime64[s]"))
        at = np.searchsorted(series.time, result.time.astype(np.int64))
        errors = np.abs(
            np.array([result.forecast, series.columns["operator"][at]]) / result.actual - 1
        )
        mapes = 100 * errors[:, np.isfinite(errors).all(axis=0)].mean(axis=1)
        _row([series.name, *(f"{mape:.2f}" for mape in mapes)])


def print_homes() -> None:
    _head("17 homes, the sum of their MAEs over naive's", ["series", "light", "auto"])
    for horizon in ("next", "day"):
        naive, *others = (
            homes_errors(model, horizon).sum() for model in ("naive", "light", "auto")
        )
        _row([f"homes, {horizon}", *(f"{error / naive:.3f}" for error in others)])


def print_studies() -> None:
    weeks = studies.ontario_weeks()
    _head("Ontario weeks, day-ahead MAPE %", ["January", "April", "July", "October", "mean"])
    _row(f"{mape:.2f}" for mape in (*weeks, statistics.mean(weeks)))

    _head("Day-ahead MAE with a calendar", ["series", "holidays", "on them", "on other days"])
    for name in studies.CALENDARS:
        count, *ratios = studies.holiday_errors(name)
        _row([name, str(count), *(f"{100 * (ratio - 1):+.1f} %" for ratio in ratios)])

    _head("Day-ahead MAPE % in event hours", ["series", "no events", "ignored", "learned"])
    for name in ("gefcom2014", "ontario", "pjm-east", "south-australia"):
        runs = (0.0, 0.0), (0.12, 0.0), (0.12, "learn")
        _row([name, *(f"{studies.event_mape(name, 'auto', *run):.2f}" for run in runs)])

    _head("London trial, day-ahead MAE in event hours", ["ignored", "learned", "E = −0.1"])
    _row(f"{studies.london_event_mae('auto', e):.4f}" for e in (0.0, "learn", -0.1))


def _task(case: Case, horizon: str, temperature: bool) -> Task:
    weather = case.weather["temperature"] if temperature else None
    return Task(case.load, case.local, weather, horizon, case.start)


def _coverage(scores: Iterable[Scores]) -> str:
    covered = [one.coverage for one in scores]
    return f"{min(covered):.1f}–{max(covered):.1f}"


def _head(title: str, columns: Sequence[str]) -> None:
    print(f"\n{title}\n")
    _row(columns)
    _row("---" if column == "series" else "--:" for column in columns)


def _row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
