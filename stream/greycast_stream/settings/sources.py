"""The `[[source]]` tables: other systems' topics, and where their records keep a reading."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import unquote, urlsplit

from greycast.inner import KINDS
from greycast_stream.errors import UserError
from greycast_stream.settings.files import read_secret
from greycast_stream.settings.readers import (
    duration_up_to,
    interval,
    number,
    one_of,
    switch,
    text,
    whole,
)

Wanted: TypeAlias = str | float | bool

_MOST_SOURCES = 1000
_MOST_TERMS = 100  # in a sum, in a filter, and in a filter's list
# Sources that share a topic share the reading of it, so they must agree on these.
_OF_THE_TOPIC = ("format", "schema", "message", "registry", "start", "order_wait")
_EITHER_OR = (
    ("schema", "registry"),
    ("series", "name"),
    ("time", "record_time"),
    ("registry_password", "registry_password_file"),
)


@dataclass(frozen=True, kw_only=True)
class Registry:
    urls: tuple[str, ...]
    username: str | None = None
    password: str | None = field(default=None, repr=False)  # with no username, a bearer token
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None


@dataclass(frozen=True, kw_only=True)
class Source:
    topic: str
    format: str = "json"
    schema: Path | None = None
    message: str | None = None
    registry: Registry | None = None
    start: str = "earliest"
    order_wait: float = 0.25
    each: str | None = None
    where: tuple[tuple[str, tuple[Wanted, ...]], ...] = ()
    series: str | None = None  # None: the field `series`, or else the record's key
    name: str | None = None
    time: str = "time"
    record_time: bool = False
    local_time: bool = False
    stamp: str = "start"
    seconds: str = "seconds"
    value: tuple[str, ...] = ("value",)
    values: str = "values"
    subtract: tuple[str, ...] = ()
    scale: float = 1.0
    decimals: int | None = None
    kind: str = "kind"
    default_seconds: int = 0
    default_kind: str = "power"


def topic_name(value: Any) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", text(value)):
        raise ValueError(f"must be one topic, in letters, digits, '.', '_' and '-', not {value!r}")
    return str(value)


def _listed(value: Any) -> list[Any]:
    items = value if isinstance(value, list) else [value]
    if not 0 < len(items) <= _MOST_TERMS:
        raise ValueError(f"a list must have from 1 to {_MOST_TERMS} items")
    return items


def _paths(value: Any) -> tuple[str, ...]:
    return tuple(map(text, _listed(value)))


def _filter(table: Any, above: str = "") -> tuple[tuple[str, tuple[Wanted, ...]], ...]:
    """TOML makes nested tables of a dotted key, which are joined into a path again."""
    if not isinstance(table, dict) or len(table) > _MOST_TERMS:
        raise ValueError(f'must be a table such as {{ name = "power" }}, of {_MOST_TERMS} at most')
    terms: list[tuple[str, tuple[Wanted, ...]]] = []
    for key, value in table.items():
        if isinstance(value, dict):
            terms += _filter(value, f"{above}{key}.")
        elif all(isinstance(one, str | int | float) for one in _listed(value)):
            terms.append((above + key, tuple(_listed(value))))
        else:
            raise ValueError(f"{above}{key} must be text, a number, true or false, or a list")
    return tuple(terms)


def _scale(value: Any) -> float:
    if not 1e-15 <= abs(number(value)) <= 1e15:
        raise ValueError(f"must be from 1e-15 to 1e15, of either sign, not {value!r}")
    return number(value)


def _template(value: Any) -> str:
    if not re.fullmatch(r"(?:[^{}]|\{[^{}]+\})+", text(value)):
        raise ValueError(f'must be text with paths in braces, as "site-{{id}}", not {value!r}')
    return str(value)


SOURCE: dict[str, Any] = {
    "topic": topic_name,
    "format": one_of("json", "avro", "protobuf"),
    **dict.fromkeys(("schema", "message", "registry"), text),
    **dict.fromkeys(("registry_username", "registry_password", "registry_password_file"), text),
    **dict.fromkeys(("registry_ca_file", "registry_cert_file", "registry_key_file"), text),
    "start": one_of("earliest", "latest"),
    "order_wait": interval(0, 60),
    "where": _filter,
    **dict.fromkeys(("each", "series", "time", "seconds", "values", "kind"), text),
    "name": _template,
    "record_time": switch,
    "local_time": switch,
    "stamp": one_of("start", "end"),
    "value": _paths,
    "subtract": _paths,
    "scale": _scale,
    "decimals": whole(0, 38),
    "default_seconds": duration_up_to(1),
    "default_kind": one_of(*KINDS),
}


def sources_from(
    tables: list[dict[str, Any]], own_topics: Collection[str] = (), folder: Path | None = None
) -> tuple[Source, ...]:
    """A file that a table names is looked for in `folder` first, where the settings are."""
    if len(tables) > _MOST_SOURCES:
        raise UserError(f"there are {len(tables)} sources, and the most is {_MOST_SOURCES}")
    sources: list[Source] = []
    first_of: dict[str, Source] = {}
    for place, table in enumerate(tables, 1):
        try:
            source = _source(dict(table), folder)
            if source.topic in own_topics:
                raise ValueError(f"{source.topic} is one of Greycast's own topics; see [topics]")
            first = first_of.setdefault(source.topic, source)
            for key in _OF_THE_TOPIC:
                if getattr(first, key) != getattr(source, key):
                    raise ValueError(f"{key} must be the same in all sources of {source.topic}")
        except ValueError as error:
            raise UserError(f"source[{place}]: {error}") from None
        sources.append(source)
    return tuple(sources)


def _source(table: dict[str, Any], folder: Path | None) -> Source:
    if "topic" not in table:
        raise ValueError("topic is missing")
    for one, other in _EITHER_OR:
        if table.get(one) and table.get(other):
            raise ValueError(f"give either {one} or {other}")
    for key, value in table.items():
        if key == "schema" or key.endswith("_file"):
            table[key] = str(folder / value) if folder and (folder / value).exists() else value
    login = {
        key.removeprefix("registry_"): table.pop(key)
        for key in list(table)
        if key.startswith("registry_")
    }
    if "registry" in table:
        table["registry"] = _registry(table["registry"], login)
    elif login:
        raise ValueError(f"registry_{next(iter(login))} needs a registry")
    if "schema" in table:
        table["schema"] = Path(table["schema"])
    source = Source(**table)
    if source.format == "json" and source.schema:
        raise ValueError('schema needs format = "avro" or "protobuf"')
    if source.format != "json" and not (source.schema or source.registry):
        raise ValueError(f"{source.format} needs a schema file or a registry")
    if source.message and source.format != "protobuf":
        raise ValueError('message needs format = "protobuf"')
    return source


def _registry(listed: str, login: dict[str, str]) -> Registry:
    urls = []
    for url in listed.split(","):
        try:
            parts = urlsplit(url.strip())
            sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound or parts.query or parts.fragment:  # not echoed, since it may hold a password
            raise ValueError("registry must be a URL such as https://registry:8081")
        if parts.username and parts.password:
            login = {
                "username": unquote(parts.username),
                "password": unquote(parts.password),
            } | login
        urls.append(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}".rstrip("/"))
    if path := login.pop("password_file", None):
        login["password"] = read_secret("registry_password_file", path)
    if "username" in login and "password" not in login:
        raise ValueError("registry_username needs registry_password or registry_password_file")
    if not all(login.get(key, "").isprintable() for key in ("username", "password")):
        raise ValueError("the registry's username and password must each be one line of text")
    if "key_file" in login and "cert_file" not in login:
        raise ValueError("registry_key_file needs registry_cert_file")
    return Registry(urls=tuple(urls), **login)
