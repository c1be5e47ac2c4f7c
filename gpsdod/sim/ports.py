"""The lines between the daemon and virtual serial devices: ptys and TCP."""

import asyncio
import os
import socket
import termios
import tty
from collections import deque
from contextlib import suppress
from pathlib import Path

from gpsdod.sim.contracts import Second, SerialDevice

_ANY_OTHER_SPEED = 0o10000  # Linux's BOTHER


class Port:
    """A scenario may set `muted`, `deaf` and `extra_delay_s`, or swap `device`, at any time."""

    path: str

    def __init__(self, device: SerialDevice) -> None:
        self.device = device
        self.muted = False  # what the device sends is lost
        self.deaf = False  # what it is sent is lost
        self.extra_delay_s = 0.0
        self.reference = 0  # which of the bench's the device is wired to
        self.heard: deque[bytes] = deque(maxlen=1000)
        self._loop = asyncio.get_running_loop()
        self._descriptor: int | None = None
        self._queued: dict[float, bytes] = {}

    def tick(self, second: Second) -> None:
        self.device.tick(second.seen_by(self.reference), self)

    def send(self, data: bytes, delay_s: float = 0.0) -> None:
        if self.muted:
            return
        if not delay_s + self.extra_delay_s:
            self._write(data)
            return
        # Timers that fall due together run in any order, and a wire keeps its bytes in order.
        due_s = self._loop.time() + delay_s + self.extra_delay_s
        if due_s not in self._queued:
            self._loop.call_at(due_s, self._deliver, due_s)
        self._queued[due_s] = self._queued.get(due_s, b"") + data

    def opened(self) -> None:
        """Tells a device that cares, as one that restarts when its port is opened does."""
        if (hook := getattr(self.device, "opened", None)) is not None:
            hook(self)

    def unplug(self) -> None:
        self._hang_up()

    def replug(self) -> None:
        raise NotImplementedError

    def _deliver(self, due_s: float) -> None:
        for queued_s in sorted(queued_s for queued_s in self._queued if queued_s <= due_s):
            self._write(self._queued.pop(queued_s))

    def _understood(self) -> bool:
        return True

    def _connect(self, descriptor: int) -> None:
        os.set_blocking(descriptor, False)
        self._descriptor = descriptor
        self._loop.add_reader(descriptor, self._read, descriptor)

    def _hang_up(self) -> None:
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)
            os.close(self._descriptor)
            self._descriptor = None

    def _write(self, data: bytes) -> None:
        if self._descriptor is not None:
            with suppress(OSError):  # nobody is reading
                os.write(self._descriptor, data if self._understood() else b"\xf8" * len(data))

    def _read(self, descriptor: int) -> None:
        try:
            data = os.read(descriptor, 4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._hang_up()
        elif not self.deaf and self._understood():
            self.heard.append(data)
            self.device.receive(data, self)


class PtyPort(Port):
    """`path` is a link that comes and goes with the plug, as one in /dev/serial/by-id does.

    A device with a `baud` attribute is garbled at any other speed.
    """

    def __init__(self, device: SerialDevice, link: Path) -> None:
        super().__init__(device)
        self.path = str(link)
        self._slave: int | None = None
        self.replug()

    def unplug(self) -> None:
        super().unplug()
        Path(self.path).unlink(missing_ok=True)
        if self._slave is not None:
            os.close(self._slave)
            self._slave = None

    def replug(self) -> None:
        self.unplug()
        master, self._slave = os.openpty()
        tty.setraw(self._slave)
        modes = termios.tcgetattr(self._slave)
        modes[2] |= termios.HUPCL  # as on a real port
        termios.tcsetattr(self._slave, termios.TCSANOW, modes)
        Path(self.path).symlink_to(os.ttyname(self._slave))
        self._connect(master)

    def opened(self) -> None:
        """Only if DTR fell when the port was last closed."""
        if self._slave is not None and termios.tcgetattr(self._slave)[2] & termios.HUPCL:
            super().opened()

    def _understood(self) -> bool:
        baud = getattr(self.device, "baud", None)
        if baud is None or self._slave is None:
            return True
        speed = termios.tcgetattr(self._slave)[4]
        return bool(speed == getattr(termios, f"B{baud}", _ANY_OTHER_SPEED))


class TcpPort(Port):
    """A serial device behind ser2net on the loopback address. A new client displaces the last."""

    def __init__(self, device: SerialDevice) -> None:
        super().__init__(device)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self._plugged = True
        self.path = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._loop.add_reader(self._listener, self._accept)

    def unplug(self) -> None:
        super().unplug()
        self._plugged = False

    def replug(self) -> None:
        self._plugged = True

    def close(self) -> None:
        self._loop.remove_reader(self._listener)
        self._listener.close()

    def _accept(self) -> None:
        with suppress(OSError), self._listener.accept()[0] as connection:
            if self._plugged:
                self._hang_up()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._connect(connection.detach())
                self.opened()
