import asyncio
import subprocess
from dataclasses import replace

from prometheus_client.parser import text_string_to_metric_families

from gpsdod.model.status import Mode
from gpsdod.service.outputs.metrics import Metrics
from gpsdod.sim.receivers.ublox import VirtualUblox
from gpsdod.sim.sky import RawReceiver
from tests.support.scenario import scenario


def render(snapshot):
    metrics = Metrics()
    metrics.snapshot = snapshot
    return metrics.render()


def samples(snapshot):
    families = text_string_to_metric_families(render(snapshot).decode())
    return [sample for family in families for sample in family.samples]


@scenario()
async def test_metrics_of_a_carrier_solution_pass_promtool(lab, program):
    lab.bench.serial("receiver", VirtualUblox(raw=RawReceiver()))
    lab.configure(gnss={"method": "carrier", "position": lab.conditions.position_m})
    await lab.until("locked")
    await lab.until(lambda s: s.status.holdover_reach_s and s.status.predictors[0].rms_s)
    check = [program("promtool"), "check", "metrics"]
    await asyncio.to_thread(subprocess.run, check, input=render(lab.snapshot), check=True)
    found = samples(lab.snapshot)
    states = [(s.labels, s.value) for s in found if s.name == "gpsdod_state"]
    assert states == [({"state": mode.value}, mode is Mode.LOCKED) for mode in Mode]
    assert {sample.name.removeprefix("gpsdod_") for sample in found} >= {
        *("phase_error_seconds", "frequency_error_ratio", "error_bound_seconds", "satellites"),
        *("steering_ratio", "steering_margin_ratio", "holdover_reach_seconds", "til_seconds"),
        *("satellite_elevation_degrees", "satellite_residual_meters", "satellite_excluded"),
        *("predictor_rms_seconds", "predictor_weight_ratio", "atmosphere_contribution_seconds"),
        "device_errors_total",
    }
    assert lab.metric("error_bound_seconds") == lab.snapshot.status.bound_s


@scenario()
async def test_stale_figures_are_dropped(lab):
    figures = ("satellites", "measured_phase_seconds", 'satellite_used{satellite="G02"}')
    await lab.run(30)
    assert None not in map(lab.metric, figures)
    lab.ports["receiver"].muted = lab.ports["meter"].muted = True
    await lab.run(35)
    assert set(map(lab.metric, figures)) == {None}
    assert lab.metric('device_up{device="receiver"}') == 0
    assert lab.metric("alarms") == len(lab.alarms) > 0
    assert {lab.metric(f'alarm{{name="{name}"}}') for name in lab.alarms} == {1}


@scenario()
async def test_a_devices_words_stay_a_label(lab):
    await lab.run(3)
    model = 'x"} 1\ngpsdod_state{state="locked"} 1\\'
    snapshot = lab.snapshot
    snapshot.status.featured.reception.health = replace(snapshot.status.receiver, model=model)
    assert [s.labels for s in samples(snapshot) if "model" in s.labels] == [{"model": model}]
