"""The `common_view` section, and the key that it names."""

import stat
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gpsdod.errors import InputError
from gpsdod.settings import Section

DEFAULT_PORT = 9124
_SHORTEST_KEY, _LONGEST_KEY = 32, 1024

_Address = Annotated[str, Field(pattern=r"^[\w.:%-]+$", max_length=253)]
_Port = Annotated[int, Field(ge=1, le=65_535)]


class ServeSettings(Section):
    """Offer this station's observations and clock to others."""

    address: _Address = "127.0.0.1"
    """The address to listen on. `0.0.0.0` or `::` opens it to the network."""

    port: _Port = DEFAULT_PORT
    """The TCP port to listen on."""

    states: tuple[Literal["locked", "manual"], ...] = ("locked",)
    """When the clock is fit to follow. Add `manual` for a standard that is not steered."""


class FollowSettings(Section):
    """Receive another station's observations."""

    address: _Address
    """The host station's name or address."""

    port: _Port = DEFAULT_PORT
    """Its TCP port."""


class CommonViewSettings(Section):
    """A link between two stations that see the same satellites. It is off unless this is given."""

    key_file: Path
    """A file with the secret that both ends share: 32 characters or more, not readable by all."""

    serve: ServeSettings | None = None
    """Be a host."""

    follow: FollowSettings | None = None
    """Be a follower. This needs the carrier method."""

    @model_validator(mode="after")
    def _has_a_role(self) -> Self:
        if self.serve is None and self.follow is None:
            raise ValueError("give `serve` (`serve: {}` for the defaults), `follow`, or both")
        return self


def read_key(path: Path) -> bytes:
    """An editor's byte-order mark and line end are no part of the key."""
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            raise InputError(f"{path}: the common-view key must be in an ordinary file")
        with path.open("rb") as file:
            content = file.read(_LONGEST_KEY + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the common-view key: {error.strerror}") from None
    if mode & (stat.S_IROTH | stat.S_IWOTH):
        raise InputError(f"{path}: the common-view key is open to every user; `chmod o-rw` it")
    key = content.removeprefix(b"\xef\xbb\xbf").strip()
    if len(key) < _SHORTEST_KEY or len(content) > _LONGEST_KEY:
        raise InputError(
            f"{path}: a common-view key has {_SHORTEST_KEY} to {_LONGEST_KEY} characters; "
            "`openssl rand -hex 32` makes one"
        )
    return key
