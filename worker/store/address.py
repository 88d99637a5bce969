"""Reads a store's URL. Every client is given the parts, because each library would read the URL in its own way.

No message here quotes any of the URL: in a mistyped one, any part may be a piece of the password.
"""

import re
import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit

_MALFORMED = "is not a valid URL; percent-encode any / ? # @ [ ] % in its password, and any & + in ?password="


@dataclass(frozen=True)
class Address:
    scheme: str
    """redis, rediss or unix."""
    options: dict[str, Any] = field(repr=False)
    """Keywords of redis-py's connection for that scheme."""
    passwords: list[str] = field(repr=False)
    """Each one in the URL, both as it is written and decoded."""
    ignored: list[str]
    """The URL's options that have no effect."""


def _count(text: str) -> int:
    if int(text) < 0:
        raise ValueError
    return int(text)


def _seconds(text: str) -> float:
    if not 0 < float(text) < 1e9:
        raise ValueError
    return float(text)


def _flag(text: str) -> bool:
    return text.lower() not in ("0", "f", "false", "n", "no")  # as redis-py has it


def _name(text: str) -> str:
    if not re.fullmatch("[!-~]+", text):
        raise ValueError
    return text


def _verify_mode(text: str) -> ssl.VerifyMode:
    return ssl.VerifyMode["CERT_" + text.upper().removeprefix("CERT_")]


def _tls_version(text: str) -> ssl.TLSVersion:
    return ssl.TLSVersion(int(text)) if text.isdigit() else ssl.TLSVersion[text.replace(".", "_")]


@dataclass(frozen=True)
class _Option:
    read: Callable[[str], object] = str
    expected: str = "text"


_OPTIONS = {
    "db": _Option(_count, "a database's number, such as 0"),
    "username": _Option(),
    "password": _Option(),
    "client_name": _Option(_name, "visible ASCII characters, with no space"),
    "socket_timeout": _Option(_seconds, "a number of seconds above 0"),
    "socket_connect_timeout": _Option(_seconds, "a number of seconds above 0"),
    "socket_keepalive": _Option(_flag),
    "health_check_interval": _Option(_count, "a whole number of seconds"),
    "ssl_cert_reqs": _Option(_verify_mode, "required, optional or none"),
    "ssl_check_hostname": _Option(_flag),
    "ssl_ca_certs": _Option(),
    "ssl_ca_path": _Option(),
    "ssl_ca_data": _Option(),
    "ssl_certfile": _Option(),
    "ssl_keyfile": _Option(),
    "ssl_password": _Option(),
    "ssl_ciphers": _Option(),
    "ssl_min_version": _Option(_tls_version, "TLSv1_2 or TLSv1_3"),
}

_IGNORED = (
    "decode_responses",
    "encoding",
    "encoding_errors",
    "lib_name",
    "lib_version",
    "max_connections",
    "protocol",
    "retry_on_error",
    "retry_on_timeout",
    "socket_read_size",
    "timeout",
)
"""redis-py's options for what the service must decide itself: the form of replies, retries and the size of pools."""


def parse_address(url: str) -> Address:
    """Raises ValueError, with a message that follows the setting's name.

    Where a URL says a thing twice, redis-py's order holds: `?db=` before the path, `USER:PASSWORD@` before the query.
    """
    if not url.startswith(("redis://", "rediss://", "unix://")):
        raise ValueError("must start with redis://, rediss:// or unix://")
    try:
        parts = urlsplit(url)
        query = dict(reversed(parse_qsl(parts.query, errors="strict")))  # the first of a repeated option counts
        login = {"username": parts.username, "password": parts.password}
        login = {name: unquote(text, errors="strict") for name, text in login.items() if text}
        is_well_formed = _is_well_formed(parts, has_password_in_query="password" in query)
    except ValueError:
        is_well_formed = False
    if not is_well_formed:
        raise ValueError(_MALFORMED)

    ignored = [name for name in _IGNORED if name in query]
    options = _read({name: text for name, text in query.items() if name not in ignored}) | login
    if parts.scheme == "unix":
        options = {"db": 0, **options, "path": unquote(parts.path)}
        options.pop("socket_keepalive", None)  # only TCP has it
    else:
        options |= {"host": unquote(parts.hostname or "localhost"), "port": parts.port or 6379}
        if "db" not in options:
            options["db"] = _database(parts.path)
    if parts.scheme == "rediss":
        is_verified = options.setdefault("ssl_cert_reqs", ssl.CERT_REQUIRED) != ssl.CERT_NONE
        options["ssl_check_hostname"] = is_verified and options.get("ssl_check_hostname", True)
    elif any(name.startswith("ssl_") for name in options):
        raise ValueError("has ssl_ options, which need a URL that starts with rediss://")

    written = [parts.password, *re.findall("(?:^|&)(?:ssl_)?password=([^&]*)", parts.query)]
    decoded = [login.get("password"), query.get("password"), query.get("ssl_password")]
    passwords = [word for word in (*written, *decoded) if word]
    return Address(scheme=parts.scheme, options=options, passwords=passwords, ignored=ignored)


def _is_well_formed(parts: SplitResult, has_password_in_query: bool) -> bool:
    """If it is not, some of the password would be lost, or be taken for the host or path and quoted in errors."""
    if has_password_in_query and (parts.fragment or any(item and "=" not in item for item in parts.query.split("&"))):
        return False
    if parts.scheme != "unix":
        return parts.port != 0 and "@" not in parts.path + parts.query + parts.fragment
    if parts.netloc and "@" not in parts.netloc and "@" in parts.path + parts.query:
        return False
    return parts.port is None and parts.path.startswith("/") and not (parts.hostname or parts.fragment)


def _read(query: dict[str, str]) -> dict[str, Any]:
    options = {}
    for name, text in query.items():
        if name not in _OPTIONS:
            raise ValueError(f"has an unknown option after its ?; the options are {', '.join(_OPTIONS)}")
        try:
            options[name] = _OPTIONS[name].read(text)
        except (ValueError, KeyError):
            raise ValueError(f"has an invalid {name}, which must be {_OPTIONS[name].expected}") from None
    return options


def _database(path: str) -> int:
    try:
        return _count(unquote(path).strip("/") or "0")
    except ValueError:
        raise ValueError("may have only a database's number after its host, as in redis://HOST:6379/0") from None
