"""The `[security]` table: TLS, and the login at the brokers."""

import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from greycast_stream.settings.files import take_secret
from greycast_stream.settings.readers import list_of, one_of, switch, text

_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")


def is_loopback(url: str) -> bool:
    return urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")


def _token_url(value: Any) -> str:
    url = text(value)
    parts = urlsplit(url)
    if "@" in parts.netloc:
        raise ValueError("give the client's id and secret as username and password, not in the URL")
    if not (re.fullmatch(r"[!-~]+", url) and parts.hostname and parts.port != 0):
        raise ValueError(f"{url!r} is not a URL")
    if parts.scheme != "https" and not (parts.scheme == "http" and is_loopback(url)):
        raise ValueError("it must begin with https://, since the secret is sent there")
    return url


def _function(value: Any) -> str:
    if not re.fullmatch(r"[\w.]+:[\w.]+", name := text(value)):
        raise ValueError(f"expected module:function, not {name!r}")
    return name


def _extension(value: Any) -> tuple[str, str]:
    found = re.fullmatch(r"([A-Za-z]+)=([ -~]+)", text(value))
    if not found or found[1] == "auth":
        raise ValueError(f"expected a name of letters, = and a value, not {value!r}")
    return found[1], found[2]


SECURITY: dict[str, Any] = {
    "tls": switch,
    "mechanism": lambda value: one_of(*_MECHANISMS)(str(value).upper()),
    **dict.fromkeys(("ca_file", "cert_file", "key_file"), text),
    **dict.fromkeys(("username", "password", "password_file", "scope"), text),
    "token_url": _token_url,
    "token_provider": _function,
    "extensions": list_of(_extension, 20),
}


@dataclass(frozen=True, kw_only=True)
class Security:
    tls: bool = False
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    mechanism: str | None = None
    username: str | None = None  # with a `token_url`, the client's id
    password: str | None = field(default=None, repr=False)  # and its secret
    token_url: str | None = None
    scope: str | None = None
    token_provider: str | None = None  # module:function
    extensions: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        if self.mechanism != "OAUTHBEARER":
            for key in ("token_url", "scope", "token_provider", "extensions"):
                if getattr(self, key):
                    raise ValueError(f'{key} needs mechanism = "OAUTHBEARER"')
        elif bool(self.token_url) == bool(self.token_provider):
            raise ValueError("OAUTHBEARER needs either a token_url or a token_provider")
        given = [self.mechanism, self.username, self.password]
        if any(given) and not all(given) and not self.token_provider:
            raise ValueError("SASL needs a mechanism, a username and a password or password_file")


def security_from(table: dict[str, Any]) -> Security:
    table["password"] = take_secret(table, "password")
    table.setdefault("tls", "ca_file" in table or "cert_file" in table)
    return Security(**table)
