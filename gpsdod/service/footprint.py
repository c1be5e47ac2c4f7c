"""Keeps what libraries load, and the daemon never uses, out of its memory."""

import gc
import linecache
import os
from importlib import import_module

_CERTIFICATES = "SSL_CERT_FILE"


def drop_what_parsing_left() -> None:
    """pydantic reads the source of every section, for the docstrings of its keys."""
    linecache.clearcache()
    gc.collect()


def import_aiohttp_as_a_server() -> None:
    """On import it reads every trusted certificate, 2.5 MiB, for a client that nothing here uses.

    That client then trusts nobody. NTRIP has a TLS context of its own, made later.
    """
    before = os.environ.get(_CERTIFICATES)
    os.environ[_CERTIFICATES] = os.devnull
    try:
        import_module("aiohttp")
    finally:
        del os.environ[_CERTIFICATES]
        if before is not None:
            os.environ[_CERTIFICATES] = before
