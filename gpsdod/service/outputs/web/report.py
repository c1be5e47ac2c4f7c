"""The traceability report, made by `gpsdod report` in a process of its own.

That process has the lowest priority, and takes its memory with it when it ends.
"""

import asyncio
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gpsdod.service.worker import worker_process

_LONGEST_S = 300.0
# An outcome, good or bad, stands for this many times as long as it took, within these limits.
_REUSE = 20
_LEAST_REUSE_S, _MOST_REUSE_S = 60.0, 3600.0


class Outcome(NamedTuple):
    html: bytes | None
    problem: str = ""


class ReportMaker:
    """However many clients ask, there is one report, and at most one process."""

    def __init__(self, history: Path) -> None:
        self._history = str(history.absolute())
        self._making: asyncio.Task[Outcome] | None = None
        self._expires_s = 0.0

    async def outcome(self, patience_s: float) -> Outcome | None:
        """None if it is still being made after that long."""
        if self._making is None or (self._making.done() and time.monotonic() > self._expires_s):
            self._making = asyncio.create_task(self._make())
        making = self._making
        await asyncio.wait([making], timeout=patience_s)
        return making.result() if making.done() else None

    async def _make(self) -> Outcome:
        start_s = time.monotonic()
        try:
            async with asyncio.timeout(_LONGEST_S):
                return await _run(self._history)
        except TimeoutError:
            return Outcome(None, "it took too long; run `gpsdod report` on the host")
        except OSError as error:
            return Outcome(None, f"its process could not be started: {error.strerror}")
        finally:
            reuse_s = _REUSE * (time.monotonic() - start_s)
            self._expires_s = time.monotonic() + min(max(reuse_s, _LEAST_REUSE_S), _MOST_REUSE_S)


def _demote(process: int) -> None:
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, process, 19)
    with suppress(OSError):  # if memory runs out, the kernel takes it rather than the daemon
        Path(f"/proc/{process}/oom_score_adj").write_text("1000")


async def _run(path: str) -> Outcome:
    """Cancelling it kills the process."""
    command = "gpsdod", "report", path, "--public"
    async with worker_process(*command, stdin=asyncio.subprocess.DEVNULL) as worker:
        _demote(worker.pid)
        html, complaint = await worker.communicate()
    if (status := await worker.wait()) == 0:
        return Outcome(html)
    last_words = complaint.decode(errors="replace").strip().rpartition("\n")[2]
    problem = last_words.rpartition(f"{path}: ")[2]
    return Outcome(None, problem or f"its process ended with status {status}")
