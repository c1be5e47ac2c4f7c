"""The whole daemon with several sources, in each way that they can be wired."""

import asyncio
import json
from pathlib import Path

import pytest

from gpsdod.errors import InputError
from gpsdod.service.client import ask_async
from gpsdod.service.config.document import read_document
from gpsdod.service.outputs.metrics import Metrics
from gpsdod.sim.contracts import Conditions
from gpsdod.sim.replay import replay
from gpsdod.sim.scenario import bench_settings
from tests.support.command_line import command
from tests.support.instruments import STEPPER, furnished
from tests.support.receivers import simulated

EXAMPLE = read_document((Path(__file__).parents[2] / "config/two-receivers.yaml").read_text()).data
UBLOX, TSIP = {"type": "ublox", "port": "a"}, {"type": "tsip", "port": "b"}
TICC, SECOND_TICC = {"type": "ticc", "port": "m"}, {"type": "ticc", "port": "n"}
TWO = [{"receiver": UBLOX, "meter": TICC}, {"receiver": TSIP, "meter": SECOND_TICC}]
ONE_CHANNEL = TICC | {"single_channel": True}
PHC = {"type": "phc", "output": {"channel": 2}}
WIRINGS = {
    "two receivers": TWO,
    "a bare pulse": [TWO[0], {"meter": {"type": "sr620", "port": "n"}}],
    "a bare pulse first": [{"meter": SECOND_TICC}, TWO[0]],
    "both inputs of a TICC": [
        {"receiver": UBLOX, "meter": ONE_CHANNEL},
        {"receiver": TSIP, "meter": ONE_CHANNEL | {"reference_channel": "B"}},
    ],
    "two inputs of a card": [
        {"receiver": UBLOX, "meter": PHC},
        {"meter": PHC | {"reference": {"channel": 1}}},
    ],
}


def states(lab):
    return [source.state for source in lab.snapshot.status.sources]


async def until_states(lab, *wanted, within_s=400):
    await lab.until(lambda _: states(lab) == list(wanted), within_s)


def modes_since_lock(lab):
    modes = [snapshot.status.mode for snapshot in lab.snapshots]
    return set(modes[modes.index("locked") :])


@pytest.mark.parametrize("wiring", WIRINGS)
@simulated
async def test_either_source_can_be_lost(wiring):
    async with furnished(sources=WIRINGS[wiring]) as lab:
        conditions = lab.conditions, lab.bench.further[0].conditions
        conditions[1].reference_offset_s = 120e-9
        await until_states(lab, "selected", "usable")
        await lab.run(60)
        before_s, first = lab.errors_s[-1], len(lab.snapshots)
        for lost, expected in enumerate((("no_pulse", "selected"), ("selected", "no_pulse"))):
            conditions[lost].pulses = False
            await lab.run(60)
            assert (states(lab), lab.alarms) == (list(expected), {"source_lost"})
            conditions[lost].pulses = True
            await until_states(lab, "selected", "usable")
        assert modes_since_lock(lab) == {"locked"}
        since = [snapshot.status for snapshot in list(lab.snapshots)[first:]]
        assert max(abs(error_s - before_s) for error_s in list(lab.errors_s)[-len(since) :]) < 12e-9
        assert {status.gps_s - status.t_s for status in since} == {since[0].gps_s - since[0].t_s}
        assert lab.snapshot.status.gps_s == lab.bench.second.gps_s
        assert len(lab.said("source_selected")) == 3


@simulated
async def test_the_example_survives_cut_antennas_pulled_cables_and_a_restart(tmp_path):
    async with furnished(**EXAMPLE, daemon={"recording": tmp_path}) as lab:
        lab.conditions.reference_offset_s = -50e-9
        lab.bench.further[0].conditions.reference_offset_s = -250e-9
        await until_states(lab, "selected", "usable")
        for port in ("/dev/ttyACM2", "/dev/ttyACM3"):
            lab.ports[port].unplug()
        await lab.run(40)
        assert {"meter_down", "receiver_down"} <= lab.alarms
        assert lab.said("meter_down")[0].startswith("Source mast: the meter has failed")
        for port in ("/dev/ttyACM2", "/dev/ttyACM3"):
            lab.ports[port].replug()
        await until_states(lab, "selected", "usable")
        lab.conditions.antenna = "open"
        await until_states(lab, "distrusted", "selected", within_s=5)
        await lab.run(60)
        assert modes_since_lock(lab) == {"locked"}
        assert lab.snapshot.status.receiver.antenna == "ok"

        await lab.stop()
        (tape,) = await asyncio.to_thread(lambda: list(tmp_path.iterdir()))
        assert (await asyncio.to_thread(replay, tape)).first_difference is None
        lab.start()
        await lab.until("locked", 30)
        await lab.run(100)
        assert lab.worst_error_s(300) < 12e-9


@simulated
async def test_the_pulse_takes_over_from_our_own_solution_of_the_same_receiver():
    code = {"method": "code", "position": Conditions().position_m, "traim": {"limit": "200 ns"}}
    pulse = {"traim": {"watch_pulse": False}}
    async with furnished(sources=[TWO[0] | {"gnss": code}, TWO[0] | {"gnss": pulse}]) as lab:
        await until_states(lab, "selected", "usable")
        assert {"receiver", "meter"} == {r for r in lab.snapshot.devices if r[:3] in ("rec", "met")}
        lab.conditions.satellites = 1
        await until_states(lab, "distrusted", "selected", within_s=5)
        await lab.run(60)
        assert modes_since_lock(lab) == {"locked"}


@simulated
async def test_a_receiver_may_be_its_own_meter():
    marks = {"receiver": UBLOX, "meter": {"type": "receiver-time-mark"}}
    async with furnished(sources=[TWO[1], marks]) as lab:
        await until_states(lab, "selected", "usable")
        lab.conditions.pulses = False
        await lab.run(60)
        assert (states(lab), modes_since_lock(lab)) == (["no_pulse", "selected"], {"locked"})


@simulated
async def test_a_counter_that_begins_again_is_placed_by_the_other_source():
    sources = [{"meter": ONE_CHANNEL}, {"meter": SECOND_TICC | {"single_channel": True}}]
    async with furnished(sources=sources) as lab:
        await until_states(lab, "selected", "usable")
        await lab.run(100)
        before_s = lab.errors_s[-1]
        lab.twins["meter"].restart()
        await until_states(lab, "learning", "selected", within_s=10)
        await until_states(lab, "selected", "usable")
        await lab.run(60)
        assert modes_since_lock(lab) == {"locked"}
        assert lab.errors_s[-1] == pytest.approx(before_s, abs=10e-9)


@simulated
async def test_a_cold_start_steps_the_pulse_and_blames_no_source():
    cold = {"phase_s": 0.3, "frequency": 5e-8}
    async with furnished(cold, sources=TWO, pulse_output={"stepper": STEPPER}) as lab:
        await until_states(lab, "selected", "usable")
        assert lab.snapshot.status.pulse_steps
        assert not lab.said("source_rejected") + lab.said("sources_disagree")


@simulated
async def test_a_receiver_whose_date_jumps_is_not_believed():
    async with furnished(sources=TWO) as lab:
        await until_states(lab, "selected", "usable")
        lab.conditions.date_error_s = 3600
        await lab.until("date_disagrees", 30)
        assert lab.said("date_disagrees")[0].startswith("Source 1:")
        await lab.run(30)
        last = [snapshot.status.gps_s for snapshot in list(lab.snapshots)[-60:]]
        assert last == list(range(lab.bench.second.gps_s - 59, lab.bench.second.gps_s + 1))


@simulated
async def test_two_dates_from_the_start_serve_no_time():
    async with furnished(sources=TWO) as lab:
        lab.conditions.date_error_s = 3600
        await until_states(lab, "selected", "usable")
        status = lab.snapshot.status
        assert (status.gps_s, status.verdict.time_of_day, status.verdict.phase) == (
            None,
            False,
            True,
        )


@simulated
async def test_status_metrics_and_commands_name_the_sources(capsys):
    async with furnished(**EXAMPLE) as lab:
        await until_states(lab, "selected", "usable")
        assert (await command(lab, capsys, "ctl", "prefer", "Mast"))[0] == 0
        await until_states(lab, "usable", "selected", within_s=6)
        assert "mast (preferred)" in (await command(lab, capsys, "status"))[1]
        await ask_async(lab.daemon.directories.socket, {"command": "disable", "source": "roof"})
        await lab.run(2)
        status = json.loads((await command(lab, capsys, "status", "--json"))[1])
        assert [source["state"] for source in status["sources"]] == ["disabled", "selected"]
        (metrics := Metrics()).snapshot = lab.snapshot
        assert 'gpsdod_source_state{source="roof",state="disabled"} 1' in metrics.render().decode()
        assert await command(lab, capsys, "ctl", "enable", "cellar") == (
            2,
            "gpsdod ctl: name one of the sources: roof, mast\n",
        )


@pytest.mark.parametrize(
    ("sections", "mistake"),
    [
        ({"sources": TWO, "meter": {"type": "pps"}}, "meter: with `sources`, this belongs"),
        ({"sources": [TWO[0], TWO[0]]}, "sources.2: this is source 1 again"),
        ({"sources": [TWO[0], {"meter": TICC}]}, "sources.2.meter: this input already has"),
        (
            {"sources": [TWO[0], {"meter": ONE_CHANNEL}]},
            "m is already the meter's port in source 1",
        ),
        ({"sources": [TWO[0], {"receiver": TSIP}]}, "sources.2.meter: missing"),
        ({"sources": [TWO[0] | {"name": "2"}, TWO[1]]}, "already called 2"),
        ({"sources": [TWO[0] | {"offset": 0}]}, "the first source defines the time"),
        (
            {"sources": [TWO[0], {"metre": TICC}]},
            "sources.2.metre: unknown key; did you mean meter",
        ),
        ({"sources": [TWO[0] | {"name": "a b"}]}, "sources.1.name"),
        ({"sources": TWO * 5}, "at most 8"),
    ],
)
def test_mistakes_in_the_list_are_named(sections, mistake, tmp_path):
    with pytest.raises(InputError, match=mistake):
        bench_settings(tmp_path, sections)
