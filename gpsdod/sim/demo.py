"""The bench of `gpsdod demo`, and the things that happen to it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpsdod.service.config.sections import Settings
from gpsdod.sim.bench import Bench
from gpsdod.sim.contracts import Second
from gpsdod.sim.oscillator import OscillatorModel
from gpsdod.sim.receivers.ublox import VirtualUblox
from gpsdod.sim.scenario import bench_settings, standard_bench
from gpsdod.sim.sky import RawReceiver
from gpsdod.sim.sysfs import VirtualThermometer
from gpsdod.sim.twin import twin_bench

_THERMOMETER = "thermometer"
_FAULT_EVERY_S = 3600
_FAULT_FROM_S = 420
_FAULT_LASTS_S = 120
_RANGE_ERROR_M = 150.0


@dataclass(frozen=True)
class Script:
    seed: int = 1
    records: tuple[NDArray[np.float64], NDArray[np.float64]] | None = None
    outage_from_s: float = 900.0
    outage_s: float = 0.0


def build_demo(
    directory: Path, script: Script, sections: dict[str, Any], narrate: Callable[[str], None]
) -> tuple[Bench, Settings]:
    """A warming OCXO, a u-blox F9T with a sky of its own, a TICC and a 20-bit DAC."""
    model = OscillatorModel(phase_s=400e-9, frequency=12e-9, warmup=5e-9, warmup_s=30.0)
    bench = Bench(directory, model, seed=script.seed, records=script.records)
    standard_bench(bench)
    raw = None
    if script.records is None:
        raw = RawReceiver(script.seed)
        bench.serial("receiver", VirtualUblox(raw=raw))
        bench.host.files[_THERMOMETER] = VirtualThermometer()
        sections = {
            **sections,
            "gnss": {"position": bench.conditions.position_m},
            "sensor": {"type": "file", "path": _THERMOMETER},
        }
    bench.on_second.append(_Director(bench, script, raw, narrate).tick)
    return bench, bench_settings(directory, {**sections, "history": {}})


def build_twin_demo(
    directory: Path, script: Script, settings: Settings, narrate: Callable[[str], None]
) -> Bench:
    """The user's own bench. Nothing happens to it but the outage."""
    bench = twin_bench(directory, settings, script.seed, script.records)
    bare_pulse = settings.all_sources[0].receiver is None
    bench.on_second.append(_Director(bench, script, None, narrate, bare_pulse).tick)
    return bench


class _Director:
    def __init__(
        self,
        bench: Bench,
        script: Script,
        raw: RawReceiver | None,
        narrate: Callable[[str], None],
        bare_pulse: bool = False,
    ) -> None:
        """A `bare_pulse` has no data link to tell of an outage, so it stops instead."""
        self._bare_pulse = bare_pulse
        self._bench = bench
        self._script = script
        self._raw = raw
        self._narrate = narrate

    def tick(self, second: Second) -> None:
        conditions, script = self._bench.conditions, self._script
        t_s = second.gps_s - self._bench.start_gps_s
        cut = 0 <= t_s - script.outage_from_s < script.outage_s
        if cut != (conditions.antenna == "open"):
            conditions.antenna = "open" if cut else "ok"
            conditions.pulses = not (cut and self._bare_pulse)
            self._narrate("The antenna cable is cut." if cut else "The antenna is back.")
        into_fault_s = t_s % _FAULT_EVERY_S - _FAULT_FROM_S
        if into_fault_s == 0 and self._raw is not None and (view := self._raw.view(second)):
            conditions.range_errors_m[view[0].satellite] = _RANGE_ERROR_M
            self._narrate(f"Satellite {view[0].satellite} goes {_RANGE_ERROR_M:.0f} m wrong.")
        elif into_fault_s == _FAULT_LASTS_S and conditions.range_errors_m:
            self._narrate(f"Satellite {conditions.range_errors_m.popitem()[0]} is right again.")
