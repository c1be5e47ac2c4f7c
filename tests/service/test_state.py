import os
import shutil

import pytest

from gpsdod.service.storage.state import StateFile, decode, encode
from tests.support.daemon_samples import OSCILLATOR, SAMPLES
from tests.support.scenario import scenario


def install(lab, data):
    path = lab.settings.daemon.state_directory / "state.json"
    path.parent.mkdir()
    path.write_bytes(data)
    return path


@scenario(oscillator=OSCILLATOR)
async def test_version_1_is_resumed(lab):
    install(lab, (SAMPLES / "state-v1.json").read_bytes())
    await lab.run(0.1)
    assert lab.bench.oscillator.steering == pytest.approx(-3e-8, rel=0.01)
    await lab.until("locked")
    assert lab.said("resumed")
    assert not lab.said("state_damaged")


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
