"""The token that guards `GET /forecasts/<series>`."""

import ipaddress
import re
from typing import Any

from greycast_stream.settings.files import take_secret

_TOKEN = re.compile(r"[!-~]{1,1024}")


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def api_token_from(table: dict[str, Any]) -> str | None:
    """Takes its keys out of `table`. The errors never show the token."""
    token = take_secret(table, "api_token")
    token = token and token.strip()
    if token is not None and not _TOKEN.fullmatch(token):
        raise ValueError("api_token must be 1 to 1,024 ASCII characters, with no spaces")
    return token
