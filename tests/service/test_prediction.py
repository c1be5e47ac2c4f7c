"""The divider, the UTC forecast and the predictors' scores, through the whole daemon."""

import numpy as np
import pytest

from gpsdod.devices.actuators.divider import DividerSettings, tick_counts
from gpsdod.service.outputs.configured import make_commands
from gpsdod.service.outputs.metrics import Metrics
from gpsdod.sim.actuators.divider import VirtualDivider
from gpsdod.sim.bench import START_GPS_S
from tests.support.scenario import scenario

TICK_S = 4e-9
TODAY = 44_244 + START_GPS_S // 86_400


def forecast(offset_ns, mjd=TODAY):
    return f"mjd,predicted_ns,published_ns\n{mjd - 2},{offset_ns},\n{mjd + 3},{offset_ns},\n"


def mean_error_ns(lab):
    return 1e9 * np.mean(list(lab.errors_s)[-100:])


@scenario(
    oscillator={"frequency": 1.2345e-5, "phase_s": 0.3},
    actuator={"type": "divider", "port": "divider"},
    loop={"controller": "gls"},
)
async def test_gls_makes_a_pulse_from_an_oscillator_that_cannot_be_tuned(lab):
    divider = VirtualDivider(lab.bench.oscillator)
    lab.bench.serial("divider", divider)
    counts = []
    lab.bench.on_second.append(lambda _: counts.append(divider.ticks))
    await lab.until("locked")
    await lab.run(500)
    assert lab.bench.oscillator.steering == 0
    assert 1 <= divider.steps <= 5
    assert lab.worst_error_s(200) < 4 * TICK_S
    assert np.mean(counts[-200:]) == pytest.approx(250e6 * (1 + 1.2345e-5), abs=0.05)
    assert divider.edge(10**6) == divider.ticks
    assert {divider.edge(n + 1) - divider.edge(n) for n in range(2000)} == {250, 251}
    await lab.stop()
    lab.start()
    steps = divider.steps
    await lab.run(100)
    assert (lab.mode, divider.steps) == ("locked", steps)
    assert lab.worst_error_s(100) < 10 * TICK_S


def test_the_subdivisions_add_up_to_the_second():
    assert tick_counts(249_999_999, 10**6) == (249_999_999, 249, 999_999)
    with pytest.raises(ValueError, match="at most half"):
        DividerSettings(type="divider", port="p", clock="1 MHz")


@scenario(target={"utc_forecast": "/utc.csv", "utc_slew": 1e-10})
async def test_the_output_moves_slowly_to_the_forecast_of_utc(lab):
    files = lab.bench.host.files
    await lab.until("locked")
    assert {"utc_forecast_unusable", "utc_forecast_down"} <= lab.alarms
    files["/utc.csv"] = forecast(40)  # UTC(k) is behind, so the output must go ahead of it
    await lab.run(700)
    assert mean_error_ns(lab) == pytest.approx(40, abs=6)
    assert np.abs(np.diff(list(lab.errors_s)[-700:])).max() < 5e-10
    assert (lab.modes(700), lab.alarms) == ({"locked"}, set())
    assert "+40.0 ns" in lab.said("utc_forecast")[0]

    files["/utc.csv"] = forecast(5000)
    await lab.until("utc_forecast_down", within_s=70)
    await lab.stop()
    files["/utc.csv"] = forecast(40)
    lab.start()
    await lab.run(100)
    assert mean_error_ns(lab) == pytest.approx(40, abs=6)

    files["/utc.csv"] = forecast(40, TODAY - 60)
    await lab.until("utc_forecast_unusable", within_s=70)
    await lab.run(100)
    assert lab.daemon.engine.target.utc_offset_s == pytest.approx(30e-9, abs=1e-9)


@scenario(oscillator={"tuning_curvature": 4.9e6}, loop={"controller": "neural-mpc"})
async def test_a_calibration_teaches_neural_mpc(lab):
    await lab.until("locked")
    request = {"command": "calibrate", "span": 1.0, "duration_s": 300}
    await make_commands(lab.daemon).execute(request, lambda _: None)
    await lab.until("locked")
    await lab.run(130)
    metrics = Metrics()
    metrics.snapshot = lab.snapshot
    exported = metrics.render().decode()
    for name in ("last", "linear", "kalman-ar", "combined"):
        assert f'gpsdod_predictor_rms_seconds{{predictor="{name}"}}' in exported
    assert 'gpsdod_predictor_weight_ratio{predictor="tuning-law"}' in exported
    await lab.stop()
    lab.start()
    await lab.until("locked")
    assert lab.daemon.engine.loop.controller.save()["calibration"]
