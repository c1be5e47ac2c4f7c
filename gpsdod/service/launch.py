"""Puts a whole daemon together, and runs it as this process's one job."""

import asyncio
import gc
import os
import signal
import threading
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from gpsdod.devices.contracts import Host
from gpsdod.errors import GpsdodError
from gpsdod.service.config.sections import Settings
from gpsdod.service.daemon import Daemon, OutputMaker
from gpsdod.service.outputs.configured import configured_outputs
from gpsdod.service.outputs.notify import Notifier
from gpsdod.service.snapshot import Output

_EXIT_S = 1.8


def build_daemon(settings: Settings, host: Host, *more_outputs: OutputMaker) -> Daemon:
    makers = (configured_outputs, *more_outputs)
    if settings.daemon.recording is None:
        return Daemon(settings, host, *makers)
    from gpsdod.service.storage.recording import Recorder, RecordingHost

    recorder = Recorder(settings, settings.daemon.recording)
    taped = RecordingHost(host, recorder.tape)
    daemon = Daemon(settings, taped, *makers, lambda _: {"recording": recorder})
    daemon.record, recorder.events = recorder.tape.note, daemon.events
    return daemon


def systemd_outputs(daemon: Daemon) -> dict[str, Output]:
    address = os.environ.get("NOTIFY_SOCKET")
    return {"systemd": Notifier(address)} if address else {}


async def reload_on_signal(daemon: Daemon) -> None:
    """A signal does not tell who sent it, and a refusal can only be logged."""
    with suppress(GpsdodError):
        await daemon.reload_file("SIGHUP")


async def serve(
    daemon: Daemon, on_hangup: Callable[[Daemon], Coroutine[Any, Any, None]] = reload_on_signal
) -> None:
    """Runs until SIGTERM or SIGINT."""
    loop = asyncio.get_running_loop()
    reloads: set[asyncio.Task[None]] = set()
    # Only a disk that hangs keeps the daemon this long, and the last good state is still on it.
    deadline = threading.Timer(_EXIT_S, os._exit, [0])
    deadline.daemon = True

    def stop() -> None:
        daemon.stop()
        if deadline.ident is None:
            deadline.start()

    def hang_up() -> None:
        reloads.add(task := loop.create_task(on_hangup(daemon)))
        task.add_done_callback(reloads.discard)

    loop.add_signal_handler(signal.SIGTERM, stop)
    loop.add_signal_handler(signal.SIGINT, stop)
    loop.add_signal_handler(signal.SIGHUP, hang_up)
    gc.freeze()  # or every full collection walks all the imported modules, in mid-epoch
    try:
        await daemon.run()
        await loop.shutdown_default_executor()
    finally:
        deadline.cancel()
