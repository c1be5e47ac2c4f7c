import asyncio
import csv
import gzip
import json

import pytest

from gpsdod.cli import main
from gpsdod.service.storage.recording import VERSION
from gpsdod.sim.furnish import furnish
from gpsdod.sim.receivers.ublox import VirtualUblox
from gpsdod.sim.replay import replay
from gpsdod.sim.sky import RawReceiver
from gpsdod.sim.timeloop import run_simulated
from tests.support.common_view import open_stations
from tests.support.daemon_samples import SAMPLES
from tests.support.scenario import scenario

SAMPLE = SAMPLES / "recording-v1.jsonl.gz"


def record(lab, **sections):
    daemon = {"recording": lab.bench.directory / "tapes", **sections.pop("daemon", {})}
    lab.configure(daemon=daemon, **sections)


def tapes(lab):
    return sorted((lab.bench.directory / "tapes").iterdir(), key=lambda tape: tape.stat().st_mtime)


async def replays_exactly(lab):
    """Down to the last bit of the error bound."""
    await lab.stop()
    replayed = []
    outcome = await asyncio.to_thread(replay, tapes(lab)[-1], replayed.append)
    assert outcome.first_difference is None
    recorded = list(lab.snapshots)[-outcome.epochs :]
    assert [s.status.bound_s for s in replayed[: len(recorded)]] == [
        s.status.bound_s for s in recorded
    ]
    return outcome.epochs


@scenario()
async def test_faults_commands_and_a_reload(lab):
    record(lab)
    await lab.until("locked")
    for role in ("meter", "actuator", "receiver"):
        lab.ports[role].unplug()
        await lab.run(12)
        lab.ports[role].replug()
        await lab.run(20)
    lab.ports["receiver"].send(bytes(range(256)))
    await lab.ask("dac", code=500_000)
    await lab.run(5)
    await lab.ask("resume")
    lab.configure(loop={"controller": "pi"})
    await lab.daemon.feed.next()
    await lab.daemon.reload(lab.settings)
    await lab.run(20)
    assert await replays_exactly(lab) == len(lab.snapshots)


@scenario()
async def test_a_run_that_resumed_with_spi_a_sensor_and_raw_measurements(lab):
    actuator = {"type": "ad5683r", "spi": "spi", "tuning_span": 2e-7}
    gnss = {"method": "code", "position": lab.conditions.position_m}
    record(lab, actuator=actuator, sensor={"type": "1-wire"}, gnss=gnss)
    furnish(lab.bench, lab.settings)
    lab.bench.serial("receiver", VirtualUblox(raw=RawReceiver()))
    await lab.until("locked")
    await lab.stop()
    await lab.run(7)
    lab.start()
    await lab.run(60)
    assert lab.said("resumed")
    assert await replays_exactly(lab) > 55


def test_a_follower_replays_without_its_host_or_its_key(tmp_path):
    async def run():
        async with open_stations(tmp_path, "clocked", {}) as (host, follower):
            record(follower)
            host.start()
            await follower.until(
                lambda _: follower.daemon.engine.sources.solved[0].solver.common_view.linked
            )
            await follower.run(20)
            await follower.stop()
            (tmp_path / "common-view.key").unlink()
            assert await replays_exactly(follower) > 20

    run_simulated(run())


@scenario()
async def test_recordings_keep_to_their_limit(lab):
    record(lab, daemon={"recording_limit": "20 kB"})
    await lab.run(30)
    await lab.stop()
    lab.start()
    await lab.run(250)
    (tape,) = tapes(lab)
    assert tape.stat().st_size <= 20_000
    assert len(lab.said("recording_full")) == 1
    assert lab.mode == "locked"
    outcome = await asyncio.to_thread(replay, tape)
    assert outcome.epochs > 30
    assert outcome.first_difference is None


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_every_version_is_played(tmp_path, capsys, version):
    # A better loop may decide otherwise, but it must see the same measurements.
    sample = SAMPLES / f"recording-v{version}.jsonl.gz"
    assert main(["replay", str(sample), "--out", str(tmp_path / "out")]) in (0, 1)
    with (tmp_path / "out").open() as file:
        rows = list(csv.DictReader(file))
    assert 150e-9 < float(rows[5]["measured_s"]) < 170e-9
    assert "decisions" in capsys.readouterr().out


def edited(tmp_path, edit):
    lines = [json.loads(line) for line in gzip.decompress(SAMPLE.read_bytes()).splitlines()]
    edit(lines)
    (tmp_path / "tape").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    return str(tmp_path / "tape")


def test_a_different_decision_is_reported(tmp_path, capsys):
    def change(lines):
        [line for line in lines[1:] if line[1] == "decision"][3][2][1] = "fault"

    assert main(["replay", edited(tmp_path, change)]) == 1
    said = capsys.readouterr().out
    assert "The first, at 3 s, was fault" in said
    assert "made by another version, gpsdod 0.1.0" in said


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (list.clear, "not a recording"),
        (lambda lines: lines[0].update(version=99), "use a newer gpsdod"),
        (lambda lines: lines[0].pop("settings"), "line 1: the header is damaged"),
        (lambda lines: lines.insert(9, ["nonsense"]), "line 10: not a line of a recording"),
    ],
)
def test_a_bad_recording_is_named(tmp_path, capsys, edit, cause):
    assert main(["replay", edited(tmp_path, edit)]) == 2
    assert cause in capsys.readouterr().err


def test_a_recording_chooses_no_file_to_write(tmp_path):
    def aim(lines):
        lines[0]["settings"]["daemon"]["state_directory"] = str(tmp_path / "aimed")
        lines[0]["files"][str(tmp_path / "planted")] = "text"

    main(["replay", edited(tmp_path, aim)])
    assert [path.name for path in tmp_path.iterdir()] == ["tape"]


@pytest.mark.parametrize(
    "sections",
    [
        {"actuator": None},
        {"actuator": {"type": "phc", "pulse": {"pin": 1}}, "meter": None},
        {"actuator": {"type": "timecard"}, "meter": None},
    ],
    ids=["watching", "phc", "timecard"],
)
@scenario()
async def test_a_watched_clock_and_cards(lab, sections):
    record(lab, **sections, receiver={"type": "ublox", "port": "gnss"})
    furnish(lab.bench, lab.settings.model_copy(update={"meter": None}))
    await lab.run(40)
    assert lab.snapshot.status.phase_s is not None
    assert await replays_exactly(lab) > 35
