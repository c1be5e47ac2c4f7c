"""`neural-mpc` against `mpc`, on curved laws and behind a filter: python -m benchmarks.neural"""

import math
from itertools import product

import numpy as np

from benchmarks import records
from benchmarks.common import rms, table
from gpsdod.control.calibration import Calibrator
from gpsdod.engine import EngineSettings, Reload
from gpsdod.model.actuator import TuningLaw
from gpsdod.sim.closed_loop import ClosedLoop
from tests.support.clocks import lagging

RANGE, CTI_RANGE = 1e-7, 1.66e-6  # either side of the centre
MOVED_AT, COUNT, MOVED_S = 5400, 7200, 3e-6
LAWS = {
    "Linear": (RANGE, float),
    "Exponential": (RANGE, lambda steer: RANGE * math.expm1(1.5 * steer / RANGE) / 1.5),
    "S-shaped": (RANGE, lambda steer: RANGE * math.tanh(2 * steer / RANGE) / 1.2),
    "CTI": (CTI_RANGE, lambda steer: float(records.cti_law()(2 * steer / CTI_RANGE))),
}
CASES = [*((name, 0) for name in LAWS), ("CTI", 5), ("CTI", 20), ("Linear", 20)]


def calibrated(settings, reach, response):
    """A closed loop after `calibrate --span 1` on a 20-bit DAC."""
    law = TuningLaw(0, 2**20, 2**19, reach / 2**19)
    calibrator, code, added_s = Calibrator(law, law.centre, span=1.0), law.centre, 0.0
    for t_s, free_s in enumerate((records.ocxo() - records.gps())[-6000:].tolist()):
        code = calibrator.step(t_s, free_s + added_s, True, code)
        added_s += response(law.frequency(code))
        if calibrator.done:
            break
    found = calibrator.result()
    limits = found.law.limits(can_step_pulse=True)
    loop = ClosedLoop(settings, limits, 1.0, lambda u: response(law.frequency(found.law.code(u))))
    loop.engine.loop.retune(limits, 0.0, found.points)
    return loop


def warm_up_and_slew(controller, name, lag_s, start):
    """A warming oven takes the steering across half the law; then the pulse is moved by 3 µs."""
    settings, (reach, law) = {"loop": {"controller": controller}}, LAWS[name]
    loop = calibrated(EngineSettings.model_validate(settings), reach, lagging(law, lag_s))
    t_s = np.arange(COUNT)
    first, last = law(-0.5 * reach), law(0.5 * reach)
    free_s = records.ocxo()[start + t_s] - records.ocxo()[start]
    free_s += (first - last) * 600 * np.expm1(-t_s / 600) - last * t_s
    reference_s = records.gps()[start + t_s]
    before = list(loop.run(free_s[:MOVED_AT], reference_s))
    settings["target"] = {"pulse_offset": MOVED_S}
    loop.engine.handle(Reload(EngineSettings.model_validate(settings)))
    after = list(loop.run(free_s[MOVED_AT:], reference_s[MOVED_AT:]))
    left_s = np.array([sample.error_s for sample in after]) + MOVED_S
    weights = [{p.name: p.weight for p in s.status.predictors} for s in before + after]
    return (
        100 * np.mean([each.get("tuning-law", 0) for each in weights]),
        sum(sample.status.mode != "locked" for sample in before),
        1e9 * rms([sample.error_s for sample in before[900:]]),
        np.flatnonzero(np.abs(left_s) > 20e-9)[-1],
        1e9 * np.abs(np.diff(left_s)).max(),
        1e9 * max(-left_s.min(), 0),
    )


def main():
    rows = []
    for (name, lag_s), controller in product(CASES, ("mpc", "neural-mpc")):
        runs = [warm_up_and_slew(controller, name, lag_s, n * 20_000) for n in range(4)]
        rows.append((name, lag_s, controller, *(f"{mean:,.1f}" for mean in np.mean(runs, axis=0))))
    header = ["Law", "Lag, s", "Controller", "Network steers, %", "Warm-up: not locked, s"]
    table([*header, "RMS, ns", "Slew: time, s", "Peak offset, ppb", "Overshoot, ns"], rows)


if __name__ == "__main__":
    main()
