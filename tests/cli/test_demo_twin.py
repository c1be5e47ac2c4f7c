"""`gpsdod demo -c FILE`: the user's configuration on virtual twins, and nothing of the real one."""

import asyncio
import json
import re
import select
import socket
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from pydantic import BaseModel

from gpsdod.cli import main
from gpsdod.service.client import ask_async
from gpsdod.service.config.file import load_settings
from gpsdod.sim.scenario import STANDARD_DEVICES
from gpsdod.sim.twin import twin_of
from tests.support.process import gpsdod

CONFIG = Path(__file__).parents[2] / "config"
EXAMPLES = sorted([*CONFIG.glob("*.yaml"), *CONFIG.glob("benches/*.yaml")])


def demo(path, capsys, *flags):
    code = main(["demo", "-c", str(path), "--speed", "1e6", *flags])
    output = capsys.readouterr()
    return code, output.out + output.err


def written(folder, **sections):
    text = json.dumps({**STANDARD_DEVICES, **sections}, default=str, indent=1)
    (path := Path(folder, "gpsdod.yaml")).write_text(text)
    return path


def places(value):
    """Every file and Unix socket that a configuration names."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from places(item)
    elif isinstance(value, BaseModel):
        for key, item in value:
            yield from places(Path(item) if item and key.endswith("socket") else item)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_locks(path, capsys, tmp_path):
    settings = load_settings(path)
    assert all(tmp_path in place.parents for place in places(twin_of(settings, tmp_path).settings))
    code, text = demo(path, capsys, "--duration", str(settings.loop.warmup + 130))
    assert code == 0
    assert re.findall(r"The mode is now (\w+)", text)[-1] == "locked"
    assert "failed" not in text


def everything(home, port):
    """Each key that names something outside the daemon."""
    gnss = {"method": "ppp", "ppp": {"folder": home}, "osnma": {"mode": "warn", "keys": ["keys"]}}
    receiver = {"type": "ublox", "port": f"tcp://127.0.0.1:{port}"}
    meter = {"type": "ticc", "port": home / "meter"}
    return {
        "receiver": None,
        "meter": None,
        "sources": [{"receiver": receiver, "meter": meter, "gnss": gnss}],
        "gnss": gnss,
        "actuator": {**STANDARD_DEVICES["actuator"], "port": home / "other" / "meter"},
        "sbas_symbols": {"port": home / "symbols"},
        "common_view": {"key_file": "key", "follow": {"address": "127.0.0.1", "port": port}},
        "ntrip": {"url": f"https://127.0.0.1:{port}/A", "ca_file": "ca"},
        "target": {"utc_forecast": "utc"},
        "time_service": {"chrony_socket": home / "chrony", "ptp4l": [{"socket": home / "ptp4l"}]},
        "history": {"directory": "history"},
        "daily_files": {"directory": "daily"},
        "web": {"port": port},
        "daemon": {"state_directory": "state", "runtime_directory": "run", "recording": "tapes"},
    }


def test_nothing_real_is_touched(capsys):
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gpsdod-")))
        real = [stack.enter_context(socket.create_server(("127.0.0.1", 0)))]
        for name in ("chrony", "ptp4l"):
            real.append(stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)))
            real[-1].bind(str(home / name))
        (home / "meter").write_text("a device")
        path = written(home, **everything(home, real[0].getsockname()[1]))
        before = {item: item.lstat() for item in (home, *home.iterdir())}
        code, text = demo(path, capsys, "--duration", "70")
        assert not select.select(real, [], [], 0)[0]
        for item, stat in before.items():
            assert item.lstat().st_ctime_ns == stat.st_ctime_ns, item
    assert code == 0
    assert "The mode is now acquiring" in text
    left_out = set(re.search(r"having no twin: (.*)\.", text)[1].split(", "))
    assert left_out == {"sbas_symbols", "common_view", "ntrip", "daemon.recording"} | {
        *("gnss.osnma", "gnss.ppp.folder", "target.utc_forecast")
    }


def test_no_key_can_name_a_real_place(tmp_path):
    """A new key that names a file fails here until `everything` has it and the twin moves it."""
    home, own = tmp_path / "real", tmp_path / "twin"
    sections = everything(home, 1)
    sections["time_service"]["shm_unit"] = 2
    sections["ntrip"] |= {"user": "a", "password_file": "password"}
    twin = twin_of(load_settings(written(tmp_path, **sections)), own).settings
    assert all(own in place.parents for place in places(twin))
    assert (twin.time_service.shm_unit, twin.web.enabled) == (None, False)
    text = json.dumps(sections, default=str)
    for section in type(twin).model_json_schema()["$defs"].values():
        for key, field in section.get("properties", {}).items():
            if '"format": "path"' in json.dumps(field):
                assert f'"{key}"' in text


def test_gpsd_has_the_receiver_that_the_file_names(tmp_path, capsys):
    receiver = {"type": "gpsd", "port": "tcp://127.0.0.1:1", "device": "/dev/ttyAMA0"}
    code, text = demo(written(tmp_path, receiver=receiver), capsys, "--duration", "20")
    assert code == 0
    assert "sends nothing" not in text


def test_a_bare_pulse_stops_in_an_outage(tmp_path, capsys):
    actuator = {**STANDARD_DEVICES["actuator"], "baud": 250_000}
    path = written(tmp_path, receiver=None, actuator=actuator, target={"pulse_offset": "1 ms"})
    code, text = demo(path, capsys, "--duration", "160", "--outage-at", "120", "--outage", "1h")
    assert code == 0
    assert re.findall(r"The mode is now (\w+)", text)[-2:] == ["locked", "holdover"]


@pytest.mark.parametrize(
    ("sections", "reason"),
    [
        ({"loop": {"controler": "pi"}}, "did you mean controller"),
        (
            {"receiver": {"type": "superstar", "port": "a"}, "gnss": {"method": "code"}},
            "the virtual superstar receiver gives no raw measurements",
        ),
    ],
)
def test_a_refusal_says_why(sections, reason, tmp_path, capsys):
    code, text = demo(written(tmp_path, **sections), capsys, "--duration", "1")
    assert code == 2
    assert reason in text


def test_an_edit_can_be_reloaded():
    async def edit(home):
        path = written(home, time_service={"ptp4l": {"socket": Path(home, "ptp4l")}})
        async with gpsdod(home, "demo", "-c", path, "--controller", "pi") as process:
            await process.says("The mode is now")
            control = Path(re.search(r"--socket (\S+)", process.output)[1])
            changes = {"target": {"cable_delay": "9 ns", "utc_forecast": "utc"}}
            written(home, time_service={"ptp4l": {"socket": Path(home, "ptp4l")}}, **changes)
            return await ask_async(control, {"command": "reload"})

    with tempfile.TemporaryDirectory(prefix="gpsdod-") as home:
        answer = asyncio.run(edit(home))
    assert (answer["changed"], answer["restart_needed"]) == (["target.cable_delay"], [])
