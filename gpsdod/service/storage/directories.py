"""Where the daemon keeps its files, and the locks that make it the only one there."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from gpsdod.errors import GpsdodError

SYSTEM_STATE = Path("/var/lib/gpsdod")
SYSTEM_RUNTIME = Path("/run/gpsdod")
SOCKET_NAME = "control"


class Directories(NamedTuple):
    state: Path
    runtime: Path

    @property
    def socket(self) -> Path:
        return self.runtime / SOCKET_NAME


def user_directories() -> Directories:
    home = Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"))  # noqa: PTH111
    return Directories(home / "gpsdod", Path(os.environ.get("XDG_RUNTIME_DIR") or home) / "gpsdod")


def choose_directories(state: Path | None, runtime: Path | None) -> Directories:
    """What is not configured is the system's directory if we may write there, else the user's."""
    user = user_directories()
    return Directories(
        state or (SYSTEM_STATE if _writable(SYSTEM_STATE) else user.state),
        runtime or (SYSTEM_RUNTIME if _writable(SYSTEM_RUNTIME) else user.runtime),
    )


def _writable(path: Path) -> bool:
    return os.access(path if path.exists() else path.parent, os.W_OK)


@contextmanager
def occupy(directories: Directories) -> Iterator[None]:
    """Makes and locks them. The kernel drops the locks with the process, however that ends."""
    with ExitStack() as stack:
        for directory in sorted({path.resolve() for path in directories}):
            try:
                directory.mkdir(0o750, parents=True, exist_ok=True)
                descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise GpsdodError(
                    f"another gpsdod is already running: it has locked {directory}. A second "
                    "bench needs its own daemon.state_directory and daemon.runtime_directory."
                ) from None
            except OSError as error:
                raise GpsdodError(
                    f"cannot use {directory}: {error.strerror}. Set daemon.state_directory and "
                    "daemon.runtime_directory to places that this user may write."
                ) from None
        yield
