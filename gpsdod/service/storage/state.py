"""The files that carry the daemon across a restart. Nothing here knows what the engine saves.

`state.json` is everything learned. It is written seldom, to spare flash memory, and the one before
is kept. The breadcrumb is the actuator's code, written every second to a file in memory, so that
even a killed daemon comes back to where the actuator is.
"""

import json
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpsdod.service.storage.migrations import from_version_1

VERSION = 2
_BREADCRUMB_VERSION = 1  # its own, so that going back to an older release moves nothing
BOOT_ID = "/proc/sys/kernel/random/boot_id"

_MAX_BYTES = 16 << 20
_BREADCRUMB_BYTES = 512  # within one page, so a write is never seen half done


class NewerVersion(Exception):
    pass


def encode(content: dict[str, Any], version: int = VERSION) -> bytes:
    """JSON, in which the checksum covers the content's own line."""
    body = json.dumps(content, separators=(",", ":")).encode()
    return b'{"version":%d,"crc32":%d,"content":\n%s\n}\n' % (version, zlib.crc32(body), body)


def decode(data: bytes) -> tuple[int, dict[str, Any]]:
    """The version and the content. Raises ValueError if it is damaged."""
    try:
        whole = json.loads(data)
        if whole["version"] > VERSION:
            raise NewerVersion(whole["version"])
        if whole["crc32"] != zlib.crc32(data.splitlines()[1]):
            raise ValueError("its checksum is wrong")
        return whole["version"], dict(whole["content"])
    except (LookupError, TypeError, RecursionError, json.JSONDecodeError, UnicodeError):
        raise ValueError("it is cut short, or is not saved state") from None


def _read(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        version, content = decode(file.read(_MAX_BYTES))
    return from_version_1(content) if version == 1 else content


class StateFile:
    def __init__(self, directory: Path, warn: Callable[[str, str], None]) -> None:
        """`warn` takes an event's name and its message."""
        self.path = self._loaded = directory / "state.json"
        self._warn = warn

    def load(self) -> Iterator[dict[str, Any]]:
        """The good states, newest first. Asking for the next one sets the last aside as damaged."""
        for suffix in (".json", ".previous"):
            path = self.path.with_suffix(suffix)
            try:
                content = _read(path)
            except FileNotFoundError:
                continue
            except NewerVersion as version:
                self.path = path.with_name(f"{path.stem}-v{VERSION}.json")
                self._warn(
                    "state_newer",
                    f"{path} is of version {version}, from a newer gpsdod. "
                    f"It is left alone, and {self.path.name} is used instead.",
                )
                yield from self.load()
                return
            except (OSError, ValueError) as error:
                self._set_aside(path, str(error))
            else:
                self._loaded = path
                yield content
                self._set_aside(path, "its content makes no sense")

    def before(self) -> dict[str, Any]:
        """The save before the latest, or nothing."""
        try:
            return _read(self.path.with_suffix(".previous"))
        except (OSError, ValueError, NewerVersion):
            return {}

    def partly_damaged(self, outcome: str) -> None:
        """The state last loaded stays in use, and a copy keeps what could not be restored."""
        aside = self._loaded.with_name(f"{self._loaded.name}.damaged")
        with suppress(OSError):
            aside.write_bytes(self._loaded.read_bytes())
        message = f"{self._loaded} is partly damaged: {outcome}. A copy is kept as {aside.name}."
        self._warn("state_damaged", message)

    def _set_aside(self, path: Path, cause: str) -> None:
        aside = path.with_name(f"{path.name}.damaged")
        with suppress(OSError):
            path.replace(aside)
        self._warn("state_damaged", f"{path} is damaged: {cause}. It is kept as {aside.name}.")

    def save(self, data: bytes) -> None:
        """Blocks. At every moment, the newest complete file is the state or the previous one."""
        fresh = self.path.with_suffix(".new")
        try:
            with fresh.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            with suppress(OSError):
                fresh.unlink()
            raise
        with suppress(FileNotFoundError):
            self.path.replace(self.path.with_suffix(".previous"))
        fresh.replace(self.path)
        directory = os.open(self.path.parent, os.O_RDONLY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)


class Breadcrumb:
    def __init__(self, directory: Path) -> None:
        self._path = directory / "actuator.json"
        self._descriptor: int | None = None

    def load(self) -> dict[str, Any] | None:
        try:
            with self._path.open("rb") as file:
                return decode(file.read(_BREADCRUMB_BYTES))[1]
        except (OSError, ValueError, NewerVersion):
            return None

    def save(self, content: dict[str, Any]) -> None:
        if self._descriptor is None:
            self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o640)
        os.pwrite(
            self._descriptor, encode(content, _BREADCRUMB_VERSION).ljust(_BREADCRUMB_BYTES), 0
        )

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
