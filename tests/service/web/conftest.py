import asyncio
import http.client
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from gpsdod.model.status import Mode
from gpsdod.service.outputs.web.server import WebServer
from gpsdod.service.outputs.web.settings import WebSettings
from tests.support.history import recorded, snapshot


def finish(coroutine):
    """In another thread, since Playwright keeps an event loop running in this one."""
    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, coroutine).result()


def ten_minutes():
    """Ten seconds of them are in holdover."""
    modes = (Mode.HOLDOVER if 300 <= n < 310 else Mode.LOCKED for n in range(600))
    return (snapshot(n, mode, "It began." * (n == 0)) for n, mode in enumerate(modes))


class Site:
    """A server on a free port, with a history."""

    def __init__(self, directory, snapshots):
        self.history = recorded(directory, snapshots)
        self.server = WebServer(WebSettings(port=0), self.history)
        finish(self.server.start())
        self.address = ("127.0.0.1", self.server.port)
        self.url = f"http://127.0.0.1:{self.server.port}/"

    def show(self, *arguments, second=600, host=None, **changes):
        now = replace(snapshot(second, *arguments, **changes), **host or {})
        self.history.publish(now)
        self.server.publish(now)

    def ask(self, path, method="GET"):
        connection = http.client.HTTPConnection(*self.address, timeout=60)
        connection.request(method, path)
        with connection.getresponse() as response:
            body = response.read()
            is_json = "json" in response.headers["Content-Type"]
        connection.close()
        return response.status, json.loads(body, parse_constant=pytest.fail) if is_json else body

    def close(self):
        finish(self.server.close())


@pytest.fixture
def past():
    """What makes the site's history. A test may give its own."""
    return ten_minutes


@pytest.fixture
def site(tmp_path, past):
    yield (site := Site(tmp_path, past()))
    site.close()
