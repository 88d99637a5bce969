"""Who is calling, and whether they may. Every path needs a key unless it is listed here."""

import base64
import hashlib
import ipaddress
import logging
import re
from collections.abc import Iterable

from starlette.datastructures import Headers

from app.http.problems import Refusal
from worker.settings import Settings

ANONYMOUS = "anonymous"
"""The owner of every job and file while no keys are set."""

DOCS_FILES = "/static-offline-docs"
_PUBLIC_PATHS = frozenset({"/healthz", "/readyz", "/readyz/api", "/docs", "/openapi.json"})
_SHORT_KEY_CHARACTERS = 20

log = logging.getLogger(__name__)


def is_public(path: str) -> bool:
    """Whether the path answers without a key. None of these says anything of a caller."""
    return path in _PUBLIC_PATHS or path.startswith(f"{DOCS_FILES}/")


class Authenticator:
    """Each key stands for one owner. With no keys, every caller is `ANONYMOUS`."""

    def __init__(self, settings: Settings) -> None:
        self._owners = _owners(settings.keys)
        self._allows_any_host = bool(self._owners) or settings.allow_anonymous
        if any(len(key) < _SHORT_KEY_CHARACTERS for key in settings.keys):
            log.warning("an API key is short enough to guess; make one with `openssl rand -hex 24`")

    def admit(self, method: str, path: str, headers: Headers) -> str | None:
        """The caller's name in the job store, or None on a public path. Raises `Refusal`."""
        if is_public(path):
            return None
        if not (self._allows_any_host or _is_local(headers.get("host", "localhost"))):
            detail = "Without keys the service answers only to localhost or an IP address. To use another name, set "
            raise Refusal(403, "foreign_host", f"{detail}WITHPROFIT_API_KEYS, or start it with --allow-anonymous.")
        if method not in ("GET", "HEAD") and _is_cross_site(headers):
            raise Refusal(403, "cross_site", "A page of another site cannot make this call. Make it from a server.")
        if not self._owners:
            return ANONYMOUS
        # Looked up by its hash, so the time taken says nothing of how much of a key is right.
        if owner := self._owners.get(hashlib.sha256(_presented_key(headers)).digest()):
            return owner
        # Only a browser that is opening a page should ask its user; /docs has a dialog for the key.
        scheme = "Basic" if "text/html" in headers.get("accept", "") else "Bearer"
        raise Refusal(
            401,
            "unauthorized",
            "Send a valid key as `Authorization: Bearer KEY`. In a browser, give it as the password, with any name.",
            headers={"WWW-Authenticate": f'{scheme} realm="withprofit"'},
        )


def _owners(keys: Iterable[str]) -> dict[bytes, str]:
    """Each owner's name, by the SHA-256 of their key.

    The name is stored with every job, so its derivation can never change. It is slow, to protect weak keys.
    """
    return {
        hashlib.sha256(key).digest(): hashlib.pbkdf2_hmac(
            "sha256", key, salt=b"withprofit owner", iterations=50_000, dklen=16
        ).hex()
        for key in map(str.encode, keys)
    }


def _presented_key(headers: Headers) -> bytes:
    """A bearer token, or the password of Basic authentication. Empty if there is neither."""
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    given = credentials.strip().encode("latin-1")
    if scheme.lower() == "bearer":
        return given
    if scheme.lower() != "basic":
        return b""
    try:
        _name, _, password = base64.b64decode(given, validate=True).partition(b":")
    except ValueError:
        return b""
    return password


def _is_local(host: str) -> bool:
    """Any other name could be one that a web page's author has pointed at this machine."""
    name = re.sub(r":[0-9]*$", "", host.lower())
    try:
        ipaddress.ip_address(name.removeprefix("[").removesuffix("]"))
    except ValueError:
        return name == "localhost" or name.endswith(".localhost")
    return True


def _is_cross_site(headers: Headers) -> bool:
    """Browsers set these two headers and pages cannot. Other clients send neither."""
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    if origin is None:
        return False
    _scheme, _, origin_host = origin.lower().partition("://")
    return origin_host != headers.get("host", "").lower()
