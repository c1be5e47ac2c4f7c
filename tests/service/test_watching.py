"""With no actuator, the clock is measured, and a paper clock serves its corrected time."""

import math

import pytest

from gpsdod.devices.pps import NS
from gpsdod.errors import GpsdodError, InputError
from gpsdod.service.outputs.publisher import Callback
from gpsdod.service.outputs.time_service.samples import Sampler
from gpsdod.sim.meters.kernel import VirtualPps
from gpsdod.sim.scenario import bench_settings
from tests.support.instruments import furnished
from tests.support.receivers import simulated
from tests.support.scenario import reload_keys, scenario

FREE = {"phase_s": 0.2, "frequency": 3e-8}


def assert_real_clock_is_shown(lab):
    status, truth = lab.snapshot.status, lab.bench.second
    for shown_s in (status.measured_s, status.phase_s, status.sources[0].measured_s):
        assert abs(math.remainder(shown_s - truth.oscillator_s, 1)) < 15e-9
    assert status.frequency == pytest.approx(truth.frequency, abs=1e-10)


@scenario(oscillator=FREE, actuator=None)
async def test_it_measures_the_real_clock_and_sends_nothing(lab):
    await lab.until("locked", 300)
    await lab.run(60)
    assert_real_clock_is_shown(lab)
    assert lab.metric("paper_bound_seconds") < 50e-9
    assert lab.metric("error_bound_seconds") == pytest.approx(0.2, abs=1e-5)
    assert lab.snapshot.status.verdict.uses == {
        "time_of_day": True,
        "phase": False,
        "frequency": False,
    }
    assert not lab.alarms
    assert not lab.said("pulse_stepped")
    assert (lab.metric("steering_ratio"), lab.metric("actuator_code")) == (0, None)
    assert "actuator" not in lab.snapshot.devices
    for command, details in {"dac": {"code": 0}, "step": {}, "calibrate": {}, "manual": {}}.items():
        with pytest.raises(GpsdodError, match="only watched"):
            await lab.ask(command, **details)
    assert not lab.ports["actuator"].heard
    assert not lab.ports["meter"].heard


@scenario(oscillator={"phase_s": 20e-9, "frequency": 0.0}, actuator=None)
async def test_a_good_clock_is_fit_for_everything_until_it_jumps(lab):
    await lab.until("locked", 300)
    await lab.run(30)
    assert all(lab.snapshot.status.verdict.uses.values())
    await reload_keys(lab, "watch", time_limit=1e-6)
    lab.bench.oscillator.step(5e-6)
    await lab.until("clock_time", 30)
    assert lab.snapshot.status.bound_s > 4.9e-6
    assert not lab.snapshot.status.verdict.phase


@scenario(oscillator=FREE, actuator=None, watch={"frequency_limit": "1 ppb"})
async def test_a_clock_that_is_off_frequency_raises_an_alarm(lab):
    await lab.until("clock_frequency", 300)
    assert "off by +3e-08" in lab.said("clock_frequency")[0]


@pytest.mark.parametrize("how", ["stop", "kill"])
@scenario(oscillator=FREE, actuator=None)
async def test_it_survives_a_pulled_cable_and_a_restart(lab, how):
    await lab.until("locked", 300)
    lab.ports["meter"].unplug()
    await lab.until("holdover", 30)
    lab.ports["meter"].replug()
    await lab.until("locked", 120)
    await lab.run(20)
    await getattr(lab, how)()
    await lab.run(30)
    lab.start()
    await lab.until("locked", 20 if how == "stop" else 90)
    assert_real_clock_is_shown(lab)
    assert lab.snapshot.status.outliers == 0


@pytest.mark.parametrize("phase_s", [0.2, -0.2, 0.49975])
@simulated
async def test_a_free_pulse_serves_corrected_time_through_an_outage(phase_s):
    """The last one drifts across the half second."""
    service = {"pps_device": "/dev/pps0"}
    free = {"phase_s": phase_s, "frequency": 2e-6}
    async with furnished(free, actuator=None, time_service=service) as lab:
        host, settings, errors_s = lab.bench.host, lab.settings, []
        host.devices["/dev/pps0"] = VirtualPps(host.wall_ns, "output", jitter_s=0.0)
        host.wall_error_s = 0.0123
        sampler = Sampler(lambda: settings.time_service, host, lambda: settings.target, True)

        def sample(snapshot):
            if served := sampler.sample(snapshot.status):
                errors_s.append((served.system_ns - served.true_ns) / NS - host.wall_error_s)

        await lab.stop()
        lab.output_makers.append(lambda _: {"samples": Callback(sample)})
        lab.start()
        await lab.run(180)
        assert len(errors_s) > 130
        lab.conditions.antenna, before = "open", len(errors_s)
        await lab.run(60)
        assert lab.mode == "holdover"
        assert len(errors_s) - before > 55
        assert max(map(abs, errors_s)) < 2.5e-6  # the pulse may be a second older than the sum


@simulated
async def test_a_standard_without_a_pulse_is_watched_by_two_references():
    ticc = {"type": "ticc", "port": "meter", "single_channel": True}
    sources = [
        {"receiver": {"type": "ublox", "port": "receiver"}, "meter": ticc},
        {"meter": {**ticc, "reference_channel": "B"}},
    ]
    async with furnished(FREE, actuator=None, sources=sources) as lab:
        await lab.until("locked", 300)
        await lab.run(120)
        assert lab.snapshot.status.frequency == pytest.approx(3e-8, abs=1e-10)
        assert all(source.state.in_use for source in lab.snapshot.status.sources)
        assert not lab.alarms


def test_nothing_that_moves_the_clock_may_be_configured(tmp_path):
    stepper = {"stepper": {"type": "serial", "port": "divider"}}
    with pytest.raises(InputError, match="never moved"):
        bench_settings(tmp_path, {"actuator": None, "pulse_output": stepper})
    with pytest.raises(InputError, match="has no actuator"):
        bench_settings(tmp_path, {"watch": {"time_limit": 1e-6}})
