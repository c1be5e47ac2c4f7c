import asyncio
import http.client
import json

import pytest

from gpsdod.model.status import Mode
from gpsdod.service.outputs.web.server import WebServer
from gpsdod.service.outputs.web.settings import WebSettings
from tests.support.history import recorded, snapshot


class Site:
    """A server on a free port, with ten minutes of history, ten seconds of them in holdover."""

    def __init__(self, directory):
        modes = (Mode.HOLDOVER if 300 <= n < 310 else Mode.LOCKED for n in range(600))
        snapshots = (snapshot(n, mode, "It began." * (n == 0)) for n, mode in enumerate(modes))
        self.history = recorded(directory, snapshots)
        self.server = WebServer(WebSettings(port=0), self.history)
        asyncio.run(self.server.start())
        self.address = ("127.0.0.1", self.server.port)
        self.url = f"http://127.0.0.1:{self.server.port}/"

    def show(self, *arguments, **changes):
        now = snapshot(600, *arguments, **changes)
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
        asyncio.run(self.server.close())


@pytest.fixture
def site(tmp_path):
    yield (site := Site(tmp_path))
    site.close()
