"""A user's configuration, made safe to run on virtual twins of its devices.

Devices are opened through the bench's host, which reaches nothing real. Files, sockets and the
network are not, so each section that names one is moved or left out here.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from gpsdod.gnss.osnma.settings import OsnmaSettings
from gpsdod.gnss.settings import GnssSettings
from gpsdod.service.config.sections import Settings
from gpsdod.service.outputs.time_service.settings import TimeServiceSettings
from gpsdod.service.outputs.web.settings import WebSettings
from gpsdod.settings import Section
from gpsdod.sim.bench import Bench
from gpsdod.sim.furnish import furnish
from gpsdod.sim.oscillator import OscillatorModel

S = TypeVar("S", bound=Section)

# These name no file or socket, but for devices. A section that is listed nowhere is left out.
_KEPT = (
    *("loop", "holdover", "predictors", "selection", "watch", "trust", "station"),
    *("receiver", "meter", "actuator", "sensor", "pulse_output"),
)
_FREQUENCY = 2e-9  # the oscillator's own offset, unless the actuator's range is narrow
_UNSET_DIVIDER_S = 0.3


class Twin(NamedTuple):
    settings: Settings
    notes: tuple[str, ...]  # what differs from the real bench, in sentences


def twin_of(real: Settings, directory: Path, port: int | None = None) -> Twin:
    """Everything is written under `directory`. The page is served on loopback, if at a `port`."""
    sections: dict[str, Any] = {name: getattr(real, name) for name in _KEPT} | {
        "sources": tuple(
            _with(source, gnss=source.gnss and _virtual_sky(source.gnss)) for source in real.sources
        ),
        "gnss": _virtual_sky(real.gnss),
        "target": _with(real.target, utc_forecast=None),
        "time_service": _time_service(real.time_service, directory),
        "history": _with(real.history, directory=None),
        "daily_files": real.daily_files and _with(real.daily_files, directory=None),
        "web": WebSettings(enabled=port is not None, port=port or 0),
        "daemon": _with(
            real.daemon,
            state_directory=directory / "state",
            runtime_directory=directory / "run",
            recording=None,
        ),
    }
    absent = [name for name in Settings.model_fields if name not in sections]
    settings = _with(real, **sections, **{n: Settings.model_fields[n].default for n in absent})
    return Twin(settings, tuple(_notes(real, settings, absent)))


def _with(section: S, **values: object) -> S:
    return section.model_copy(update=values)


def _virtual_sky(gnss: GnssSettings) -> GnssSettings:
    """Real keys and products are of the real satellites."""
    return _with(gnss, osnma=OsnmaSettings(), ppp=_with(gnss.ppp, folder=None))


def _time_service(real: TimeServiceSettings, directory: Path) -> TimeServiceSettings:
    """Built up from nothing, since simulated time must never reach a real time service."""
    kept = ("limit", "pps_device", "pps_pulse", "pps_offset", "latency")
    sampled = real.chrony_socket is not None or real.shm_unit is not None
    ptp4l = tuple(
        _with(instance, socket=str(directory / f"ptp4l-{number}"))
        for number, instance in enumerate(real.ptp4l_instances, 1)
    )
    return _with(
        TimeServiceSettings(),
        **{key: getattr(real, key) for key in kept},
        chrony_socket=str(directory / "chrony") if sampled else None,
        ptp4l=ptp4l or None,
    )


def _notes(real: Settings, twin: Settings, absent: Iterable[str]) -> Iterator[str]:
    skies = [source.gnss for source in real.all_sources]
    left_out = {name: getattr(real, name) != getattr(twin, name) for name in absent} | {
        "gnss.osnma": any(gnss.osnma.mode != "off" for gnss in skies),
        "gnss.ppp.folder": any(gnss.ppp.folder for gnss in skies),
        "target.utc_forecast": real.target.utc_forecast is not None,
        "daemon.recording": real.daemon.recording is not None,
    }
    if names := [name for name, gone in left_out.items() if gone]:
        yield f"Left out, having no twin: {', '.join(names)}."
    if any(gnss.method == "ppp" for gnss in skies):
        yield "No precise corrections come, so ppp falls back on the broadcast orbits."
    if twin.time_service.chrony_socket or twin.time_service.ptp4l:
        yield "The time goes to stand-ins, and not to this machine's chronyd, ntpd or ptp4l."


def twin_bench(
    directory: Path,
    settings: Settings,
    seed: int = 1,
    records: tuple[Iterable[float], Iterable[float]] | None = None,
) -> Bench:
    """Make it inside a running loop. The antenna's cable is as long as the configuration says."""
    limits = settings.limits
    model = OscillatorModel(frequency=min(_FREQUENCY, limits.maximum / 4) if limits else _FREQUENCY)
    # Without a divider to step, the owner has put the pulse near its place by hand.
    model.phase_s += _UNSET_DIVIDER_S if settings.can_step_pulse else -settings.target.pulse_offset
    (ports := directory / "ports").mkdir()
    bench = Bench(ports, model, seed=seed, records=records)
    try:
        furnish(bench, settings)
    except BaseException:
        bench.close()
        raise
    for conditions in (bench.conditions, *(each.conditions for each in bench.further)):
        conditions.reference_offset_s = -settings.target.cable_delay
    return bench
