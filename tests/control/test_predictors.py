"""The predictors inside the engine."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

from gpsdod.engine import Engine, EngineSettings
from gpsdod.gnss.position_error import position_error_m
from gpsdod.model.epoch import Epoch, Reception
from gpsdod.model.events import Applied
from gpsdod.model.reports import Health, SkySatellite
from gpsdod.predict.kalman import KalmanAutoregression
from gpsdod.sim.closed_loop import DEFAULT_LIMITS, ClosedLoop
from tests.support import clocks

COUNT = 4000
OCXO = clocks.ocxo(COUNT)
RNG = np.random.default_rng(4)
RINGING = lfilter([1], [1, -0.6, 0.85], RNG.standard_normal((4, COUNT)))
GPS = 2e-9 * RINGING[0]


def bench(controller="mpc", interval_s=1.0, **predictors):
    settings = {"loop": {"controller": controller}, "predictors": predictors}
    return ClosedLoop(EngineSettings.model_validate(settings), interval_s=interval_s)


def errors(samples):
    return np.array([sample.error_s for sample in samples])


def scores(status):
    return {score.name: score for score in status.predictors}


def test_the_defaults_are_scored_and_do_not_touch_the_steering():
    plain = list(bench(enabled=[], long_range="off").run(OCXO, GPS))
    default = list(bench().run(OCXO, GPS))
    assert [sample.steer for sample in default] == [sample.steer for sample in plain]
    found = scores(default[-1].status)
    assert found["kalman-ar"].rms_s == pytest.approx(2e-9, rel=0.15)
    assert found["last"].rms_s > 2 * found["combined"].rms_s
    assert found["kalman-ar"].weight > 0.99
    assert not plain[-1].status.predictors


def test_a_correction_lowers_the_noise_but_a_frequency_step_is_still_followed():
    stepped = OCXO + clocks.ramp(COUNT, 2500, 5e-10)
    plain = errors(bench("pi").run(stepped, GPS))
    samples = list(bench("pi", correct=True).run(stepped, GPS))
    corrected = errors(samples)
    assert scores(samples[2400].status)["combined"].weight == 1
    assert np.diff(corrected[1500:2500], 2).std() < np.diff(plain[1500:2500], 2).std()
    assert np.abs(corrected[2500:]).max() < 1.5 * np.abs(plain[2500:]).max()
    assert np.abs(corrected[-500:]).max() < 10e-9
    assert np.mean(np.abs(corrected) <= [sample.status.bound_s for sample in samples]) > 0.95


def test_a_short_gap_is_bridged_by_the_forecast_and_a_long_one_is_not():
    loop, seen = bench("pi", bridge=5), []
    list(loop.run(OCXO[:2000], GPS))
    controller = loop.engine.loop.controller
    steer = controller.steer
    controller.steer = lambda situation: seen.append(situation.measured_s) or steer(situation)
    misses = []
    for start in range(2000, 3800, 30):
        seen.clear()
        first = loop.step(OCXO[start], np.nan)
        misses.append(seen[0] - (first.error_s - GPS[start]))
        list(loop.run(OCXO[start + 1 : start + 30], GPS[start + 1 :]))
    assert np.std(misses) < 0.7 * GPS.std()
    seen.clear()
    last = list(loop.run(OCXO[3800:], np.full(200, np.nan)))[-1]
    assert [value is not None for value in seen] == [True] * 5 + [False] * 195
    assert last.status.mode == "holdover"


@pytest.mark.parametrize("wild", [float("nan"), 1e9])
def test_a_diverging_predictor_never_reaches_the_actuator(monkeypatch, wild):
    loop = bench("pi", correct=True)
    calm = list(loop.run(OCXO[:2000], GPS))
    monkeypatch.setattr(KalmanAutoregression, "step", lambda self, value: wild)
    after = list(loop.run(OCXO[2000:2400], GPS[2000:]))
    found = scores(after[-1].status)
    assert found["kalman-ar"].resets > 0
    assert found["kalman-ar"].weight == 0
    assert np.ptp([s.steer for s in after]) < 3 * np.ptp([s.steer for s in calm[-400:]])
    assert np.abs(errors(after)).max() < 10e-9


def test_what_was_learned_survives_a_restart():
    loop = bench(enabled=["kalman-ar", "rnn", "pi-sigma", "sigma-pi", "gls", "gmdh"])
    list(loop.run(OCXO[:2000], GPS))
    saved = json.loads(json.dumps(loop.engine.save(), allow_nan=False))
    settings = EngineSettings.model_validate({"predictors": {"enabled": ["rnn"]}})
    loop.engine = Engine(settings, DEFAULT_LIMITS, loop.steer)
    loop.engine.restore(saved, 1.0)
    assert loop.engine.save()["predictors.paper"]["rnn"] == saved["predictors.paper"]["rnn"]
    last = list(loop.run(OCXO[2000:2300], GPS[2000:]))[-1]
    assert scores(last.status)["rnn"].rms_s < 2.5e-9
    assert scores(last.status)["rnn"].weight > 0.99
    saved["predictors.paper"]["rnn"]["predictor"]["weights"].pop()
    with pytest.raises(ValueError, match="predictors"):
        Engine(settings, DEFAULT_LIMITS).restore(saved, 1.0)


def test_the_receivers_positions_feed_the_position_filter():
    settings = EngineSettings.model_validate({"predictors": {"enabled": ["kalman-position"]}})
    engine, steered_s = Engine(settings, DEFAULT_LIMITS), 0.0
    for t_s, position_m in enumerate((4e6 + RINGING[1:, :2000].T).tolist()):
        phase_s = OCXO[t_s] + steered_s - GPS[t_s]
        epoch = Epoch(t_s, (Reception(phase_s=phase_s, health=Health(position_m=position_m)),))
        command, status = engine.step(epoch)
        engine.handle(Applied(command.steer or 0.0, command.step_s))
        steered_s += (command.steer or 0.0) + command.step_s
    assert scores(status)["kalman-position"].rms_s == pytest.approx(2e-9, rel=0.15)


def test_range_residuals_give_the_position_error():
    def seen(elevation_deg, azimuth_deg):
        elevation, azimuth = np.radians([elevation_deg, azimuth_deg])
        level_m = np.cos(elevation) * (1 * np.sin(azimuth) + 2 * np.cos(azimuth))
        nearer_m = level_m + 3 * np.sin(elevation)
        return SkySatellite("G01", elevation_deg, azimuth_deg, None, True, 7 - nearer_m)

    sky = [seen(*angles) for angles in ((80, 0), (20, 10), (30, 130), (25, 250), (50, 300))]
    excluded = SkySatellite("G02", 40.0, 40.0, None, False, 1e4, True)
    assert position_error_m([*sky, excluded]) == pytest.approx([1, 2, 3])
    assert position_error_m(sky[:3]) is None
    assert position_error_m([seen(30, azimuth) for azimuth in range(0, 360, 60)]) is None


def test_validated_gmdh_shortens_the_error_of_an_hours_holdover():
    t_s = np.arange(0, 3.5 * 86_400, 60.0)
    period_s = 6 * 3600
    cycle_s = 1e-10 * period_s / (2 * np.pi) * np.sin(2 * np.pi * t_s / period_s)
    reference = clocks.gps(len(t_s))
    reference[-60:] = np.nan
    final = {}
    for use in ("score", "holdover"):
        final[use] = list(bench("mpc", 60.0, long_range=use).run(cycle_s, reference))[-1]
    found = scores(final["score"].status)
    assert found["hour-gmdh"].rms_s < found["hour-loop"].rms_s / 2
    assert abs(final["holdover"].error_s) < 0.7 * abs(final["score"].error_s)
