"""The carrier loop closed on real observations, as if a real OCXO had clocked GOLD's receiver.

`python -m benchmarks.carrier_loop [--plot]`; --plot also redraws docs/images/carrier.png.
"""

import sys
from dataclasses import replace

import numpy as np

from benchmarks import records
from benchmarks.common import ROOT, oadev, table
from benchmarks.stations import INTERVAL_S, SKIPPED, STATIONS, common_view, precise_clock
from gpsdod.engine import Engine, EngineSettings
from gpsdod.formats.session import Session
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.epoch import Epoch, Reception
from gpsdod.model.events import Applied
from gpsdod.model.messages import SPEED_OF_LIGHT, Observations
from gpsdod.predict.atmosphere.training import train
from gpsdod.sim.closed_loop import DEFAULT_LIMITS, ClosedLoop
from gpsdod.sources.setup import SourceSetup

OFFSET = 2.41e-9  # of the paper's free oscillator
DAY = 86_400 // INTERVAL_S


def clocked(epoch, ahead_s):
    """The same instant, measured by a receiver whose clock is further ahead by this much."""

    def moved(signal):
        return signal._replace(
            code_m=signal.code_m and signal.code_m + SPEED_OF_LIGHT * ahead_s,
            carrier_cycles=signal.carrier_cycles
            and signal.carrier_cycles + signal.frequency_hz * ahead_s,
            doppler_hz=None,
        )

    satellites = tuple(o._replace(signals=tuple(map(moved, o.signals))) for o in epoch.satellites)
    return replace(epoch, fraction_s=epoch.fraction_s + ahead_s, satellites=satellites)


def free_oscillator():
    phase_s = records.ocxo()
    return phase_s - phase_s[0] + OFFSET * np.arange(len(phase_s))


def steered(name, epochs=None, **gnss):
    """The true output every 30 s: the station's precise clock, the OCXO and the steering."""
    station = STATIONS[name]
    session = Session(station.inputs, station.navs, print)
    antenna_m = Site(station.marker_m).offset(*session.antenna_enu_m)
    gps_s, added_s = steer(session, gnss | {"position": antenna_m}, epochs)
    return precise_clock(name, gps_s) + added_s


def steer(session, gnss, epochs=None, products=()):
    """The epochs, and what the OCXO and the steering add to the station's clock at each."""
    gnss = {"method": "carrier", "wiring": "clocked"} | gnss
    source = SourceSetup(gnss=GnssSettings(**gnss), metered=False)
    limits = DEFAULT_LIMITS._replace(can_step_pulse=False)
    engine = Engine(EngineSettings(), limits, interval_s=INTERVAL_S, sources=[source])
    forecaster = engine.forecasters.get(0)
    oscillator_s = free_oscillator()[::INTERVAL_S][:epochs]
    gps_s, added_s, navigation, applied, steered_s = [], [], [*products], 0.0, 0.0
    for item in session:
        if not isinstance(item, Observations):
            navigation.append(item)
            continue
        count = len(added_s)
        if count == len(oscillator_s):
            break
        gps_s.append(item.gps_s)
        added_s.append(oscillator_s[count] + steered_s)
        heard = {"observations": clocked(item, added_s[-1]), "navigation": tuple(navigation)}
        command, _ = engine.step(Epoch(count * INTERVAL_S, (Reception(gps_s=item.gps_s, **heard),)))
        navigation.clear()
        if command.steer is not None:
            applied = round(command.steer / limits.step) * limits.step
        engine.handle(Applied(applied))
        steered_s += applied * INTERVAL_S
        if forecaster is not None and (job := forecaster.take_job()) is not None:
            forecaster.install(train(job))
    return gps_s, np.array(added_s)


def figures(output_s):
    """Of the output after its first two hours, and of the free oscillator over the same time."""
    free_s = free_oscillator()[::INTERVAL_S][SKIPPED : len(output_s)]
    output_s = output_s[SKIPPED:]
    days = np.abs(output_s[DAY:] - output_s[:-DAY]) / 86_400
    return (
        f"{abs(output_s[-1] - output_s[0]) / (len(output_s) - 1) / INTERVAL_S:.1e}",
        f"{np.sqrt(np.mean(days**2)):.1e}",
        f"{days.max():.1e}",
        f"{oadev(output_s, 990, INTERVAL_S):.2e}",
        f"{oadev(output_s, 30, INTERVAL_S) / oadev(free_s, 30, INTERVAL_S):.2f}",
    )


def pulse_loop(samples):
    seconds = samples * INTERVAL_S
    run = ClosedLoop(EngineSettings()).run(free_oscillator()[:seconds], records.gps())
    return np.array([sample.error_s for sample in run])[::INTERVAL_S]


def plot(curves):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5.5), layout="constrained")
    axes = figure.subplots()
    for label, phase_s in curves.items():
        taus = INTERVAL_S * np.unique(np.geomspace(1, len(phase_s) // 4, 30).round())
        axes.loglog(taus, [oadev(phase_s, tau, INTERVAL_S) for tau in taus], ".-", label=label)
    axes.set(xlabel="Averaging time (s)", ylabel="Overlapping Allan deviation")
    axes.set_title("A recorded OCXO steered on GOLD's observations (simulated loop)")
    axes.set_ylim(top=2e-10)
    axes.grid(which="both", alpha=0.3)
    axes.legend(fontsize="small", loc="upper left")
    figure.savefig(ROOT / "docs" / "images" / "carrier.png", dpi=110)


def main():
    outputs = {
        "Carrier, L1 only, default": steered("GOLD", l1_only=True),
        "Carrier, L1 only, no ionosphere correction": steered(
            "GOLD", l1_only=True, atmosphere="none"
        ),
        "Carrier, dual frequency": steered("GOLD", atmosphere="dual"),
    }
    samples = len(outputs["Carrier, dual frequency"])
    outputs["Pulse loop, on the GPS pulse record"] = pulse_loop(samples)
    table(
        ("Loop", "Mean frequency", "Over a day, rms", "Worst day", "At 990 s", "30 s over free"),
        [
            ("Target, L1 only", "1e-14", "1e-14", "", "5e-13", "1.35"),
            *((label, *figures(output_s)) for label, output_s in outputs.items()),
        ],
    )
    if "--plot" in sys.argv:
        curves = {"Free OCXO": free_oscillator()[::INTERVAL_S][:samples]} | outputs
        curves = {label: phase_s[SKIPPED:] for label, phase_s in curves.items()}
        plot(curves | {"Common view, WTZR − WTZZ (open loop)": common_view()})


if __name__ == "__main__":
    main()
