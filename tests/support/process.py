"""gpsdod as a process of its own, with a socket that stands in for systemd."""

import asyncio
import os
import socket
import sys
import urllib.request
from contextlib import asynccontextmanager, suppress
from itertools import count
from pathlib import Path

PATIENCE_S = 120  # only a failure takes this long

_numbers = count()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as trial:
        return trial.getsockname()[1]


class Process:
    def __init__(self, process, systemd):
        self.process = process
        self.notifications = []
        self.output = ""
        self._systemd = systemd

    async def says(self, text):
        while text not in self.output:
            line = await self.process.stdout.readline()
            assert line, f"it ended without saying {text!r}:\n{self.output}"
            self.output += line.decode()

    async def notifies(self, text):
        while not any(text in line for line in self.notifications):
            datagram = await asyncio.get_running_loop().sock_recv(self._systemd, 4096)
            self.notifications += datagram.decode().splitlines()

    async def ends(self):
        self.output += (await self.process.stdout.read()).decode()
        return await self.process.wait()


@asynccontextmanager
async def gpsdod(directory, *words):
    address = Path(directory, f"notify-{next(_numbers)}")
    environment = {"NOTIFY_SOCKET": str(address), "WATCHDOG_USEC": "2000000", "TMPDIR": directory}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(address))
        systemd.setblocking(False)
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "gpsdod", *map(str, words)),
            cwd=directory,
            env=os.environ | environment,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
        )
        try:
            async with asyncio.timeout(PATIENCE_S):
                yield Process(process, systemd)
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()


async def fetch(port, route):
    def get():
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{port}{route}") as response:
            return response.read().decode()

    return await asyncio.to_thread(get)
