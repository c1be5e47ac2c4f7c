"""Runs one of our own modules in a process of its own, which takes its memory with it."""

import asyncio
import os
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress


@asynccontextmanager
async def worker_process(*arguments: str, stdin: int) -> AsyncIterator[asyncio.subprocess.Process]:
    """The arguments follow `python -m`. It has ended once the block is left, even if cancelled."""
    worker = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", *arguments),
        stdin=stdin,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"},
    )
    try:
        yield worker
    finally:
        with suppress(ProcessLookupError):
            worker.kill()
        await worker.wait()
