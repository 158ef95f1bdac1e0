"""Flags, then `GREYCAST_*` variables, then a TOML file, then the defaults."""

import contextlib
import dataclasses
import difflib
import logging
import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from greycast import Config, Group, Response, TariffPeriod
from greycast.inner import calendar_for, chain_for, check_size, require_equal_slots
from greycast_stream.errors import UserError
from greycast_stream.settings.api import api_token_from
from greycast_stream.settings.files import reading
from greycast_stream.settings.keys import FORECASTING, KEYS
from greycast_stream.settings.sections import Fields, Limits, Settings, Topics
from greycast_stream.settings.security import security_from
from greycast_stream.settings.sources import sources_from
from greycast_stream.settings.totals import topology_from
from greycast_stream.settings.weather import Weather

log = logging.getLogger(__name__)

Table = dict[str, Any]

_HOLIDAY_YEARS = range(2000, 2061)
_TOKENS = {"api_token", "api_token_file"}
_PASSWORDS = {"password", "password_file"}


def load_settings(
    file: Path | None = None,
    flags: Mapping[str, Any] | None = None,
    environment: Mapping[str, str] = os.environ,
) -> Settings:
    """Flags are top-level keys; None means that one was not given."""
    if file is None and environment.get("GREYCAST_CONFIG"):
        file = Path(environment["GREYCAST_CONFIG"])
    table = _read(_parse(file), KEYS, f"{file}: ") if file else {}
    variables = _from_variables(environment)
    if _TOKENS & set(variables):  # two ways to give one setting
        table = {key: value for key, value in table.items() if key not in _TOKENS}
    if _PASSWORDS & set(variables.get("security", ())):
        table["security"] = {
            k: v for k, v in table.get("security", {}).items() if k not in _PASSWORDS
        }
    given = {key: value for key, value in (flags or {}).items() if value is not None}
    table = _merged(_merged(table, variables), _read(given, KEYS, "--"))
    return _build(table, file.parent if file else None)


def _parse(file: Path) -> Table:
    try:
        with reading("the settings in", file):
            return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{file} is not valid TOML: {error}") from None
    except ValueError as error:
        raise UserError(str(error)) from None


def _read(table: Any, keys: Table, where: str) -> Table:
    if not isinstance(table, dict):
        raise UserError(f"{where.rstrip('.')} must be a table")
    found: Table = {}
    for key, value in table.items():
        reader = keys.get(key)
        if reader is None:
            close = difflib.get_close_matches(key, keys, 1)
            hint = f"did you mean {close[0]}?" if close else f"known here: {', '.join(keys)}"
            raise UserError(f"{where}{key} is not a setting; {hint}")
        if isinstance(reader, dict):
            found[key] = _read(value, reader, f"{where}{key}.")
        elif isinstance(reader, list):
            if not isinstance(value, list):
                raise UserError(f"{where}{key} must be an array of tables, in double brackets")
            found[key] = [
                _read(v, reader[0], f"{where}{key}[{n}].") for n, v in enumerate(value, 1)
            ]
        else:
            with _named(where + (key.replace("_", "-") if where == "--" else key)):
                found[key] = reader(value)
    return found


def _from_variables(environment: Mapping[str, str]) -> Table:
    paths = [(key,) for key, reader in KEYS.items() if callable(reader)] + [
        (section, key)
        for section, keys in KEYS.items()
        if isinstance(keys, dict)
        for key, reader in keys.items()
        if callable(reader)
    ]
    known = {"_".join(path).upper(): path for path in paths}
    found: Table = {}
    for variable, value in environment.items():
        name = variable.removeprefix("GREYCAST_")
        if name == variable or name in ("CONFIG", "DATA"):
            continue
        if name not in known:
            # Others set such variables too: Kubernetes does for a Service named greycast.
            if close := difflib.get_close_matches(name, known, 1, 0.75):
                raise UserError(f"{variable} is not a setting; did you mean GREYCAST_{close[0]}?")
            log.warning("%s is not a setting, and is ignored", variable)
            continue
        *section, key = known[name]
        table, keys = (
            (found.setdefault(section[0], {}), KEYS[section[0]]) if section else (found, KEYS)
        )
        with _named(variable):
            table[key] = keys[key](value)
    return found


def _merged(base: Table, over: Table) -> Table:
    merged = base | over
    for key, value in over.items():
        if isinstance(value, dict):
            merged[key] = base.get(key, {}) | value
    return merged


@contextlib.contextmanager
def _named(setting: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise UserError(f"{setting}: {error}") from None


def _build(table: Table, folder: Path | None) -> Settings:
    """Files that the settings name are looked for in `folder`."""
    shared = {key: table.pop(key) for key in FORECASTING if key in table}
    groups = []
    for number, own in enumerate(table.pop("group", []), 1):
        with _named(f"group[{number}]"):
            if "match" not in own:
                raise ValueError("match is missing")
            match = own.pop("match")
            groups.append(Group(match, _config(_merged(shared, own))))
    with _named("settings"):
        engine = _config(shared | {"groups": tuple(groups)})
    limits = Limits(**table.pop("limits", {}))
    with _named("totals"):
        listed, file = table.pop("total", []), table.pop("topology", None)
        if listed or file:
            if table.get("delivery") == "at-least-once":
                raise ValueError('they need delivery = "exactly-once": a repeat would count twice')
            path = Path(folder or "", file) if file else None
            topology = topology_from(listed, path, limits.name_bytes)
            engine = dataclasses.replace(engine, topology=topology)
            require_equal_slots(engine)
    prefix = table.pop("prefix", "greycast.")
    with _named("topics"):
        topics = Topics.under(prefix, **table.pop("topics", {}))
    with _named("security"):
        security = security_from(table.pop("security", {}))
    with _named("api"):
        api_token = api_token_from(table)
    return Settings(
        api_token=api_token,
        engine=engine,
        topics=topics,
        security=security,
        sources=sources_from(table.pop("source", []), vars(topics).values(), folder),
        group_id=table.pop("group_id", f"{prefix}forecaster"),
        fields=Fields(**table.pop("fields", {})),
        weather=Weather(**table.pop("weather", {})),
        limits=limits,
        **table,
    )


def _config(table: Table) -> Config:
    response = dict(table.pop("response", {}))
    periods = []
    for period in response.pop("tariff", []):
        if missing := {"from", "to", "price"} - set(period):
            raise ValueError(f"a response.tariff lacks {' and '.join(sorted(missing))}")
        days = {"weekdays": period["days"]} if "days" in period else {}
        periods.append(
            TariffPeriod(start=period["from"], end=period["to"], price=period["price"], **days)
        )
    days_off = _days_off(table.pop("country", None), table.pop("region", None))
    config = Config(response=Response(tariff=tuple(periods), **response), **(days_off | table))
    chain_for(config, "next")
    chain_for(config, "day")
    chain_for(config, "outlook")
    check_size(config)
    calendar_for(config.timezone, config.step, config.holidays)
    return config


def _days_off(country: str | None, region: str | None) -> Table:
    """The `holidays` and the `weekend` of a country."""
    if country is None:
        if region is not None:
            raise ValueError("region needs a country")
        return {}
    import holidays  # slow to import, and rarely needed

    try:
        days = holidays.country_holidays(country.upper(), region, _HOLIDAY_YEARS)
    except NotImplementedError:
        regions = holidays.list_supported_countries().get(country.upper())
        if regions is None:
            raise ValueError(f"country {country!r} is not known; use a code such as US") from None
        raise ValueError(f"region {region!r} is not one of {', '.join(regions)}") from None
    return {"holidays": tuple(sorted(days)), "weekend": tuple(sorted(days.weekend))}
