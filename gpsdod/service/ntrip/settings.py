"""The `ntrip` section, and the password that it names."""

import re
import stat
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import model_validator

from gpsdod.errors import InputError
from gpsdod.formats.text import read_text
from gpsdod.settings import Section

_SCHEMES = {
    "https": (True, 443),
    "ntrips": (True, 443),
    "http": (False, 2101),
    "ntrip": (False, 2101),
}
_HOST = re.compile(r"[A-Za-z0-9_.:-]{1,253}")
_MOUNTPOINT = re.compile(r"/[A-Za-z0-9_.+~-]{1,100}")
_LONGEST_FILE = 1024


class Address(NamedTuple):
    host: str
    port: int
    mountpoint: str
    tls: bool


class NtripSettings(Section):
    """Live SSR corrections from an NTRIP caster. A change takes effect at the next start."""

    url: str
    """The caster and its mountpoint, as `https://host/MOUNT`. `http://` has no TLS, and its
    port is 2101 unless given."""

    user: str | None = None
    """The account's name, if the caster asks for one."""

    password_file: Path | None = None
    """A file that holds only the password, not readable by all. It is read at each connection."""

    ca_file: Path | None = None
    """The certificates to trust, in PEM, instead of the system's."""

    # The section is checked as a whole, since a mistake in one key is shown with its value.
    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.ca_file is not None and not self.address.tls:
            raise ValueError("`ca_file` is for a `url` that starts with https://")
        if self.address and self.password_file is not None and not self.user:
            raise ValueError("`password_file` needs `user`")
        if ":" in (self.user or ""):
            raise ValueError("`user` cannot hold a colon; the password goes in `password_file`")
        return self

    @property
    def address(self) -> Address:
        if "@" in self.url:
            raise ValueError("`url` must hold no account: give `user` and `password_file`")
        try:
            parts = urlsplit(self.url.strip())
            tls, usual_port = _SCHEMES[parts.scheme]
            host, port = parts.hostname or "", parts.port or usual_port
            host.encode("idna")
            if _HOST.fullmatch(host) and _MOUNTPOINT.fullmatch(parts.path) and not parts.query:
                return Address(host, port, parts.path[1:], tls)
        except (ValueError, KeyError):
            pass
        raise ValueError("`url` should be like https://host/MOUNT or http://host:2101/MOUNT")


def read_password(path: Path) -> str:
    """An editor's byte-order mark and line end are no part of it."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot read the NTRIP password: {error.strerror}") from None
    if not stat.S_ISREG(status.st_mode) or status.st_size > _LONGEST_FILE:
        raise InputError(f"{path}: the NTRIP password must be in a small, ordinary file")
    if status.st_mode & (stat.S_IROTH | stat.S_IWOTH):
        raise InputError(f"{path}: the NTRIP password is open to every user; `chmod o-rw` it")
    lines = [line for line in read_text(path, _LONGEST_FILE).splitlines() if line.strip()]
    if len(lines) != 1:
        raise InputError(f"{path}: expected one line, with the NTRIP password alone")
    return lines[0].strip()
