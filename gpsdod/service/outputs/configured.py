"""Every output and background service of the daemon, by the role under which it is reported."""

from gpsdod.service.commands import Commands
from gpsdod.service.daemon import Daemon
from gpsdod.service.outputs.control_socket import ControlSocket
from gpsdod.service.outputs.publisher import Background
from gpsdod.service.outputs.time_service import time_outputs
from gpsdod.service.snapshot import Output
from gpsdod.service.storage.history.recorder import History
from gpsdod.service.utc_forecast import UtcForecastReader


def make_commands(daemon: Daemon) -> Commands:
    return Commands(
        daemon.runner,
        daemon.rig,
        daemon.feed,
        daemon.events,
        daemon.keeper,
        daemon.reload_file,
        daemon.record,
    )


def make_utc_reader(daemon: Daemon) -> UtcForecastReader:
    return UtcForecastReader(
        lambda: daemon.settings.target, daemon.host, daemon.engine.handle, daemon.events
    )


def configured_outputs(daemon: Daemon) -> dict[str, Output]:
    settings = daemon.settings
    dated = any(source.receiver for source in settings.all_sources)
    history = History(settings.history, daemon.directories.state, dated, daemon.events.drain)
    outputs: dict[str, Output] = {
        "control_socket": ControlSocket(daemon.directories.socket, make_commands(daemon)),
        "history": history,
        "utc_forecast": make_utc_reader(daemon),
    }
    if settings.pulse_output.switch is not None:
        from gpsdod.service.outputs.pulse_gate import PulseGate

        context = daemon.rig.context("pulse_output")
        outputs["pulse_output"] = PulseGate(
            lambda: daemon.settings.pulse_output, context, daemon.rig.pulse_maker
        )
    outputs |= time_outputs(
        lambda: daemon.settings.time_service,
        daemon.host,
        lambda: daemon.settings.target,
        settings.sees_output,
    )
    if settings.common_view is not None and settings.common_view.serve is not None:
        from gpsdod.service.common_view.server import CommonViewServer

        outputs["common_view_server"] = CommonViewServer(
            settings.common_view, settings.own_solutions[0]
        )
    if settings.daily_files is not None:
        from gpsdod.service.outputs.daily.output import DailyFiles

        outputs["daily_files"] = DailyFiles(lambda: daemon.settings, daemon.directories.state)
    if daemon.engine.forecasters:
        from gpsdod.service.training import Trainer

        trainer = Trainer(
            daemon.engine, daemon.directories.state, daemon.feed, daemon.events, daemon.record
        )
        outputs["training"] = Background(trainer.run)
    if settings.web.enabled:
        from gpsdod.service.outputs.web.server import WebServer

        outputs["web"] = WebServer(settings.web, history)
    return outputs
