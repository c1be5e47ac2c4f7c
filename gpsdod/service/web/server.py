"""Serves /metrics."""

from aiohttp import web

from gpsdod.service.metrics import Metrics
from gpsdod.service.snapshot import Snapshot
from gpsdod.service.web.settings import WebSettings


class WebServer:
    def __init__(self, settings: WebSettings) -> None:
        self.port = settings.port  # the one really taken, once started
        self._settings = settings
        self._metrics = Metrics()
        application = web.Application()
        application.router.add_get("/metrics", self._serve_metrics)
        self._runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.2)

    async def start(self) -> None:
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, self._settings.address, self._settings.port).start()
        except OSError:
            await self._runner.cleanup()
            raise
        self.port = self._runner.addresses[0][1]

    def publish(self, snapshot: Snapshot) -> None:
        self._metrics.snapshot = snapshot

    async def close(self) -> None:
        await self._runner.cleanup()

    async def _serve_metrics(self, request: web.Request) -> web.Response:
        kind = "text/plain; version=0.0.4; charset=utf-8"
        return web.Response(body=self._metrics.render(), headers={"Content-Type": kind})
