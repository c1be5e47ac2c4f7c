"""The routes: the page, its data, the report, health and metrics. All of them only read."""

import asyncio
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.resources import files

from aiohttp import web

from gpsdod.errors import GpsdodError
from gpsdod.model.status import Mode
from gpsdod.service.outputs.describe import plain
from gpsdod.service.outputs.metrics import Metrics
from gpsdod.service.outputs.web import views
from gpsdod.service.outputs.web.listener import Listener
from gpsdod.service.outputs.web.report import ReportMaker
from gpsdod.service.outputs.web.settings import WebSettings
from gpsdod.service.snapshot import Snapshot
from gpsdod.service.storage.history.recorder import History

_STALLED_S = 10.0
# A view of the history is kept for this many times as long as it took to make.
_REUSE = 50
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Server": "gpsdod",
}
_POLICY = "Content-Security-Policy"
_PAGE_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'"
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'"
_REPORT_PATIENCE_S = 8.0  # within a connection's lifetime


class WebServer:
    def __init__(self, settings: WebSettings, history: History) -> None:
        self.port = settings.port  # the one really taken, once started
        self._settings, self._history = settings, history
        self._metrics = Metrics()
        self._published_s = time.monotonic()
        self._listener: Listener | None = None
        # The disk may be slow, and /metrics must not wait for it.
        self._reader = ThreadPoolExecutor(1, "web-history")
        self._views: dict[str, asyncio.Future[tuple[bytes, float]]] = {}
        self._report = ReportMaker(history.path) if history.path else None

    async def start(self) -> None:
        self._listener = Listener(self._application(), self._settings.address, self._settings.port)
        self.port = self._listener.port

    def publish(self, snapshot: Snapshot) -> None:
        self._metrics.snapshot = snapshot
        self._published_s = time.monotonic()
        if self._listener and not self._listener.alive:
            raise GpsdodError("the web server has stopped")

    async def close(self) -> None:
        if self._listener:
            await asyncio.to_thread(self._listener.close)
        self._reader.shutdown(wait=False, cancel_futures=True)

    def _application(self) -> web.Application:
        application = web.Application(client_max_size=1)
        routes = {
            "/metrics": self._serve_metrics,
            "/health": partial(self._serve_health, self._unhealthy),
            "/ready": partial(self._serve_health, self._unready),
            "/api/status": self._serve_status,
            "/api/history": self._serve_history,
            "/api/stability": self._serve_stability,
            "/api/events": self._serve_events,
            "/report": self._serve_report,
        }
        for path, handler in routes.items():
            application.router.add_get(path, handler)  # type: ignore[arg-type]
        for file in (files(__package__) / "static").iterdir():
            if kind := _TYPES.get(file.name.rpartition(".")[2]):
                path = "/" if file.name == "index.html" else f"/static/{file.name}"
                application.router.add_get(path, partial(_serve_file, file.read_bytes(), kind))
        application.on_response_prepare.append(_add_headers)
        return application

    async def _serve_metrics(self, request: web.Request) -> web.Response:
        return _response(self._metrics.render(), "text/plain; version=0.0.4")

    async def _serve_status(self, request: web.Request) -> web.Response:
        snapshot = self._metrics.snapshot
        if snapshot is None:
            return _response(_json({"error": self._unhealthy()}), status=503)
        age = {"age_s": time.monotonic() - self._published_s}
        return _response(_json(views.status(snapshot) | age))

    async def _serve_health(
        self, find_problem: Callable[[], str | None], request: web.Request
    ) -> web.Response:
        snapshot, problem = self._metrics.snapshot, find_problem()
        state = snapshot.status.mode.value if snapshot else None
        body = _json({"ok": problem is None, "state": state, "problem": problem})
        return _response(body, status=503 if problem else 200)

    def _unhealthy(self) -> str | None:
        snapshot = self._metrics.snapshot
        if snapshot is None:
            return "the control loop has not yet started"
        if time.monotonic() - self._published_s > _STALLED_S:
            return "the control loop has stalled"
        return "steering has stopped on a fault" if snapshot.status.mode is Mode.FAULT else None

    def _unready(self) -> str | None:
        snapshot = self._metrics.snapshot
        if (problem := self._unhealthy()) or snapshot is None:
            return problem
        return snapshot.status.verdict.problem

    async def _serve_history(self, request: web.Request) -> web.Response:
        name = request.query.get("range", "1h")
        if name not in views.RANGES:
            error = f"range must be one of {', '.join(views.RANGES)}"
            return _response(_json({"error": error}), status=400)
        return await self._shared(name, lambda: views.plots(self._history, name))

    async def _serve_stability(self, request: web.Request) -> web.Response:
        return await self._shared("stability", lambda: views.stability(self._history))

    async def _serve_events(self, request: web.Request) -> web.Response:
        return await self._shared("events", lambda: views.events(self._history))

    async def _serve_report(self, request: web.Request) -> web.Response:
        if self._report is None:
            return _response(b"There is no report: history.enabled is false.", "text/plain", 404)
        outcome = await self._report.outcome(_REPORT_PATIENCE_S)
        if outcome is None:
            response = _response(b"The report is being made. Please wait.", "text/plain", 503)
            response.headers.update({"Refresh": "2", "Retry-After": "2"})
        elif outcome.html is None:
            text = f"There is no report: {outcome.problem}."
            response = _response(text.encode(), "text/plain", 503)
        else:
            response = _response(outcome.html, "text/html")
            response.headers[_POLICY] = _REPORT_POLICY
        return response

    async def _shared(self, key: str, view: Callable[[], object]) -> web.Response:
        """However many clients ask, each view is made once and then reused for a while."""
        made = self._views.get(key)
        if made is None or (
            made.done() and (made.exception() or made.result()[1] < time.monotonic())
        ):
            made = asyncio.get_running_loop().run_in_executor(self._reader, _make, view)
            self._views[key] = made
        body, _ = await asyncio.shield(made)
        return _response(body)


def _make(view: Callable[[], object]) -> tuple[bytes, float]:
    """The body, and when it expires."""
    start_s = time.thread_time()
    body = _json(plain(view()))
    return body, time.monotonic() + max(0.5, _REUSE * (time.thread_time() - start_s))


def _json(data: object) -> bytes:
    return json.dumps(data, separators=(",", ":"), allow_nan=False).encode()


def _response(body: bytes, kind: str = "application/json", status: int = 200) -> web.Response:
    response = web.Response(
        body=body, status=status, headers={"Content-Type": f"{kind}; charset=utf-8"}
    )
    # One request a connection, so that the listener's limits on its age and size are fair.
    response.force_close()
    return response


async def _serve_file(body: bytes, kind: str, request: web.Request) -> web.Response:
    return _response(body, kind)


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    response.headers.setdefault(_POLICY, _PAGE_POLICY)
