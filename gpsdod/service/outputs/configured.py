"""Every output and background service of the daemon, by the role under which it is reported."""

from gpsdod.service.commands import Commands
from gpsdod.service.common_view.server import CommonViewServer
from gpsdod.service.common_view.settings import CommonViewSettings
from gpsdod.service.daemon import Daemon
from gpsdod.service.outputs.control_socket import ControlSocket
from gpsdod.service.outputs.publisher import Background
from gpsdod.service.outputs.pulse_gate import PulseOutput
from gpsdod.service.outputs.time_service import time_outputs
from gpsdod.service.snapshot import Output, Snapshot
from gpsdod.service.storage.history.recorder import History
from gpsdod.service.utc_forecast import UtcForecastReader


class _CommonViewOutput(CommonViewServer):
    """A snapshot leaves out the raw measurements, which the server needs."""

    def __init__(self, settings: CommonViewSettings, daemon: Daemon) -> None:
        super().__init__(settings)
        self._daemon = daemon

    def publish(self, snapshot: Snapshot) -> None:
        super().publish(snapshot)
        if self._daemon.assembled is not None:
            self.offer(self._daemon.assembled.epoch, snapshot.status)


def configured_outputs(daemon: Daemon) -> dict[str, Output]:
    settings = daemon.settings
    history = History(settings.history, daemon.directories.state)
    control = ControlSocket(daemon.directories.socket, Commands(daemon))
    outputs: dict[str, Output] = {"control_socket": control, "history": history}
    outputs["utc_forecast"] = UtcForecastReader(daemon)
    if settings.pulse_output.switch is not None:
        context = daemon.rig.context("pulse_output")
        outputs["pulse_output"] = PulseOutput(
            lambda: daemon.settings.pulse_output, context, daemon.rig.receiver
        )
    sees_output = settings.meter is not None and settings.meter.sees_output
    outputs |= time_outputs(
        lambda: daemon.settings.time_service,
        daemon.host,
        lambda: daemon.settings.target,
        sees_output,
    )
    if settings.common_view is not None and settings.common_view.serve is not None:
        outputs["common_view_server"] = _CommonViewOutput(settings.common_view, daemon)
    if settings.gnss.method == "carrier":
        from gpsdod.service.training import train_forever

        outputs["training"] = Background(lambda: train_forever(daemon))
    if settings.web.enabled:
        from gpsdod.service.outputs.web.server import WebServer

        outputs["web"] = web = WebServer(settings.web, history, settings.holdover.limit)
        daemon.on_reload.append(lambda new: setattr(web, "holdover_limit_s", new.holdover.limit))
    return outputs
