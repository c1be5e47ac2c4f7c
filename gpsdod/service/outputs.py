"""Every output and background service of the daemon, by the role under which it is reported."""

from gpsdod.service.daemon import Daemon
from gpsdod.service.history.recorder import History
from gpsdod.service.pulse_output import PulseOutput
from gpsdod.service.snapshot import Output
from gpsdod.service.time_service import make_outputs
from gpsdod.service.time_service.ptp4l import Ptp4lOutput


def configured_outputs(daemon: Daemon) -> dict[str, Output]:
    settings = daemon.settings
    history = History(settings.history, daemon.directories.state)
    outputs: dict[str, Output] = {"history": history}
    if settings.pulse_output.switch is not None:
        context = daemon.rig.context("pulse_output")
        outputs["pulse_output"] = PulseOutput(settings.pulse_output, context, daemon.rig.receiver)
    served = settings.time_service
    if served.chrony_socket is not None or served.shm_unit is not None:
        refclocks = served.model_copy(update={"ptp4l": None})
        (outputs["time_service"],) = make_outputs(refclocks, daemon.rig.context("time_service"))
    if served.ptp4l is not None:
        outputs["ptp4l"] = Ptp4lOutput(served.ptp4l, served.limit)
    if settings.web.enabled:
        from gpsdod.service.web.server import WebServer

        outputs["web"] = WebServer(settings.web, history, settings.holdover.limit)
    return outputs
