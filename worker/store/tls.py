"""What the ssl_ options of a rediss:// URL mean."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager

from worker.store.address import Address


def context(address: Address) -> ssl.SSLContext:
    """The same context as redis-py's blocking client makes. Raises ValueError, naming the options that are no use."""
    options = address.options
    tls = ssl.create_default_context()
    tls.check_hostname = options["ssl_check_hostname"]
    tls.verify_mode = options["ssl_cert_reqs"]
    if "ssl_certfile" in options or "ssl_keyfile" in options:
        with _using("ssl_certfile, ssl_keyfile or ssl_password"):
            # With no password at all, OpenSSL would ask for one on the terminal.
            password = options.get("ssl_password", "")
            tls.load_cert_chain(options.get("ssl_certfile", ""), options.get("ssl_keyfile"), password)
    authorities = [options.get(name) for name in ("ssl_ca_certs", "ssl_ca_path", "ssl_ca_data")]
    if any(authorities):
        with _using("ssl_ca_certs, ssl_ca_path or ssl_ca_data"):
            tls.load_verify_locations(*authorities)
    if "ssl_min_version" in options:
        with _using("ssl_min_version"):
            tls.minimum_version = options["ssl_min_version"]
    if "ssl_ciphers" in options:
        with _using("ssl_ciphers"):
            tls.set_ciphers(options["ssl_ciphers"])
    return tls


@contextmanager
def _using(names: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, TypeError) as error:
        raise ValueError(f"has an {names} that cannot be used: {error}") from None
