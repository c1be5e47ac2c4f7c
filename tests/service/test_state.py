import os
import shutil

import pytest

from gpsdod.engine import Engine, EngineSettings
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.actuator import Limits
from gpsdod.service.storage.migrations import from_version_1
from gpsdod.service.storage.state import VERSION, StateFile, decode, encode
from gpsdod.sim.scenario import STANDARD_DEVICES
from gpsdod.sources.setup import SourceSetup
from tests.support.daemon_samples import OSCILLATOR, SAMPLES
from tests.support.raw_bench import open_raw_lab
from tests.support.receivers import simulated
from tests.support.scenario import scenario


def install(lab, data):
    path = lab.settings.daemon.state_directory / "state.json"
    path.parent.mkdir()
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("version", range(1, VERSION + 1))
@scenario(oscillator=OSCILLATOR)
async def test_every_version_is_resumed(lab, version):
    install(lab, (SAMPLES / f"state-v{version}.json").read_bytes())
    await lab.run(0.1)
    assert lab.bench.oscillator.steering == pytest.approx(-3e-8, rel=0.01)
    await lab.until("locked")
    assert lab.said("resumed")
    assert not lab.said("state_damaged")


def leaves(data):
    if isinstance(data, dict | list):
        return [
            leaf
            for item in (data.values() if isinstance(data, dict) else data)
            for leaf in leaves(item)
        ]
    return [f"{data:.9g}" if isinstance(data, float) else data]


def test_version_1_opens_whole():
    _, old = decode((SAMPLES / "state-v1.json").read_bytes())
    engine = Engine(
        EngineSettings(),
        Limits(*old["engine"]["loop"]["limits"]),
        sources=[SourceSetup(gnss=GnssSettings())],
    )
    engine.restore(from_version_1(old)["engine"], 1)
    # The noise model is fitted again from the saved stability, and the reference's wander with it.
    tracker = old["engine"]["loop"]["tracker"]
    estimator = tracker["estimator"]
    del tracker["tuner"]["model"], estimator["state"][7:], estimator["covariance"][7:]
    estimator["covariance"] = [row[:7] for row in estimator["covariance"]]
    assert set(leaves(old["engine"])) - set(leaves(engine.save())) <= {"paper"}


def spoil(path, part):
    version, content = decode(path.read_bytes())
    path.write_bytes(encode(content | {"engine": content["engine"] | {part: None}}, version))


@pytest.mark.parametrize("older", [False, True], ids=["alone", "with the save before"])
@simulated
async def test_an_unusable_part_loses_no_other(older):
    async with open_raw_lab(gnss={"position": None}, loop={"controller": "neural-mpc"}) as lab:
        await lab.until("locked")
        await lab.stop()
        path = lab.daemon.directories.state / "state.json"
        good, code = path.read_bytes(), lab.daemon.steering.code
        saved = decode(good)[1]["engine"]
        for part in saved:
            path.write_bytes(good)
            path.with_suffix(".previous").write_bytes(good)
            if not older:
                path.with_suffix(".previous").unlink()
            spoil(path, part)
            lab.start()
            await lab.run(0.01)
            kept, (event,) = (
                lab.daemon.engine.save(),
                [e for e in lab.daemon.events.drain() if e.name == "state_damaged"],
            )
            await lab.kill()
            assert f"`{part}`" in event.message
            assert lab.daemon.steering.code == code
            for name in ("noise", "holdover", "survey.1", "predictors.paper"):
                assert kept[name] == saved[name] or (name == part and not older), (part, name)


@scenario(oscillator=OSCILLATOR)
async def test_an_unusable_part_of_version_1_loses_no_other(lab):
    _, content = decode((SAMPLES / "state-v1.json").read_bytes())
    content["engine"]["predictors"]["bank"]["kalman-ar"] = None
    install(lab, encode(content, version=1))
    await lab.run(0.1)
    noise = content["engine"]["loop"]["tracker"]["tuner"]
    assert lab.daemon.engine.save()["noise"]["octaves"] == noise["octaves"]
    await lab.until("locked")
    assert ["`predictors.paper` starts afresh." in said for said in lab.said("state_damaged")] == [
        True
    ]


@simulated
async def test_a_source_that_is_given_a_name_keeps_its_survey():
    async with open_raw_lab(gnss={"position": None}) as lab:
        await lab.until("locked")
        await lab.stop()
        survey = lab.daemon.engine.save()["survey.1"]
        devices = {role: STANDARD_DEVICES[role] for role in ("receiver", "meter")}
        lab.configure(sources=[devices | {"name": "roof"}])
        lab.start()
        await lab.run(0.1)
        assert lab.daemon.engine.save()["survey.roof"] == survey


@scenario()
async def test_a_newer_version_is_left_alone(lab):
    newer = encode({}, version=99)
    path = install(lab, newer)
    await lab.run(15)
    await lab.stop()
    lab.start()
    await lab.run(2)
    assert path.read_bytes() == newer
    assert lab.said("state_newer")
    assert len(lab.said("resumed")) == 1


@pytest.mark.parametrize("engine", [None, {}, {"loop": [1]}])
@scenario()
async def test_content_that_makes_no_sense_is_set_aside(lab, engine):
    content = decode((SAMPLES / "state-v1.json").read_bytes())[1]
    path = install(lab, encode(content | {"engine": engine}, version=1))
    await lab.until("acquiring", within_s=20)
    assert len(lab.said("state_damaged")) == 1
    assert path.with_name("state.json.damaged").exists()


@pytest.mark.parametrize("damage", [b"", b"\0" * 4096, b"[" * 100_000, b"[]"], ids=range(4))
def test_damage_falls_back_to_the_state_before(tmp_path, damage):
    file = StateFile(tmp_path, lambda name, message: None)
    file.save(encode({"n": 1}))
    file.save(damage)
    assert next(file.load()) == {"n": 1}


def test_a_save_can_be_cut_off_after_any_step(tmp_path, monkeypatch):
    home, found = tmp_path / "home", []
    home.mkdir()
    file = StateFile(home, lambda name, message: None)
    file.save(encode({"n": 1}))
    file.save(encode({"n": 2}))

    def then_look(step):
        def look(*arguments):
            step(*arguments)
            copy = shutil.copytree(home, tmp_path / str(len(found)))
            found.append(next(StateFile(copy, pytest.fail).load())["n"])

        return look

    for name in ("fsync", "replace"):
        monkeypatch.setattr(os, name, then_look(getattr(os, name)))
    file.save(encode({"n": 3}))
    assert found == [2, 2, 3, 3]
