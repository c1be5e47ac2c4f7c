"""`gpsdod init --detect`, against the virtual devices."""

import asyncio
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

from gpsdod.cli import detection, main
from gpsdod.cli.detection import configuration, survey_ports
from gpsdod.devices.detect import Found
from gpsdod.errors import DeviceError
from gpsdod.service.config.file import load_settings, parse_settings
from gpsdod.sim.actuators import atomic
from gpsdod.sim.bench import Bench
from gpsdod.sim.meters.counters import Virtual53230a, VirtualHomeMadeCounter, VirtualSr620
from gpsdod.sim.meters.ticc import VirtualTicc
from gpsdod.sim.receivers import VIRTUAL_RECEIVERS
from gpsdod.sim.receivers.tsip import VirtualTsipV1
from gpsdod.sim.receivers.ublox import VirtualUblox
from gpsdod.sim.timeloop import run_simulated
from gpsdod.sim.units import VIRTUAL_UNITS
from tests.support.receivers import simulated


def at(baud, device):
    device.baud = baud
    return device


def chattering():
    unit = VIRTUAL_UNITS["jackson-labs"](None)
    unit.chatters = True
    return unit


async def found_on(directory, make, prepare=lambda bench: None, tcp=()):
    bench = Bench(directory)
    devices = make(bench)
    ports = {n: (bench.tcp if n in tcp else bench.serial)(n, d) for n, d in devices.items()}
    prepare(bench)
    ticking = asyncio.create_task(bench.run())
    try:
        found = await survey_ports(bench.host, [port.path for port in ports.values()])
    finally:
        ticking.cancel()
        bench.close()
    return {name: found[port.path] for name, port in ports.items()}, ports


@simulated
async def test_every_device_is_named_and_its_file_is_valid(tmp_path):
    def make(bench):
        return {
            **{kind: twin(None) for kind, twin in VIRTUAL_UNITS.items()},
            **{kind: VIRTUAL_RECEIVERS[kind]() for kind in ("ublox", "septentrio", "oncore")},
            "ublox.m8": VirtualUblox(8, baud=9600),
            "tsip": at(9600, VIRTUAL_RECEIVERS["tsip"]()),
            "tsip.v1": at(115200, VirtualTsipV1()),
            "nmea": at(4800, VIRTUAL_RECEIVERS["nmea"]()),
            "jackson-labs.nmea": chattering(),
            "sr620": at(9600, VirtualSr620()),
            "53230a": Virtual53230a(),
            "prs10": atomic.VirtualPrs10(bench.oscillator),
            "sa45s": atomic.VirtualSa45s(bench.oscillator),
            "mro50": atomic.VirtualMro50(bench.oscillator),
        }

    found, ports = await found_on(tmp_path, make, tcp=["53230a"])
    assert {name: each.type for name, each in found.items()} == {
        name: name.partition(".")[0] for name in found
    }
    assert not ports["thunderbolt"].heard
    assert (found["tsip"].line, found["tsip.v1"].line) == ((9600, "8O1"), (115200, "8O1"))
    for name, port in ports.items():
        twin = port.device
        assert not getattr(twin, "eeprom_writes", 0) + getattr(twin, "flash_writes", 0)
        text, _ = configuration({port.path: found[name], "other": found["ublox"]})
        settings = parse_settings(text)
        assert settings.actuator is None
        if found[name].role == "receiver" and "ublox" not in name and hasattr(twin, "baud"):
            assert settings.receiver.baud == twin.baud
        if found[name].role == "actuator":
            assert parse_settings(re.sub(r"(?m)^#(?! \w| `)", "", text)).actuator.type == name


@pytest.mark.parametrize("pulses", [True, False])
@simulated
async def test_a_ticc_is_sent_nothing(pulses, tmp_path):
    def make(bench):
        bench.conditions.pulses = pulses
        return {
            "starting": VirtualTicc("single", boot_s=14),
            "bare": VirtualTicc("interval", firmware="later", boot_s=14),
            "no-banner": VirtualTicc("single"),
        }

    def prepare(bench):
        bench.host.ports["no-banner"].device.count_ps = 10**12
        bench.host.ports["no-banner"].device._counting = True
        pty = Path(bench.host.ports["no-banner"].path).resolve().name
        bench.host.files[f"/sys/class/tty/{pty}/device/../idVendor"] = "2341\n"

    found, ports = await found_on(tmp_path, make, prepare)
    assert [each.type for each in found.values()] == ["ticc", "ticc", "ticc" * pulses]
    assert not any(port.heard for port in ports.values())


@simulated
async def test_what_is_not_understood_is_sent_nothing(tmp_path):
    counter = VirtualHomeMadeCounter("", 1, 1e-9, None, False)
    found, ports = await found_on(tmp_path, lambda _: {"counter": counter})
    assert "not recognised" in found["counter"].name
    assert not ports["counter"].heard


@simulated
async def test_a_port_without_parity_is_still_searched(tmp_path):
    def refuse_parity(bench):
        open_link = bench.host.open_link

        async def plain_only(port, baud, framing="8N1"):
            if framing != "8N1":
                raise DeviceError("Invalid argument")
            return await open_link(port, baud)

        bench.host.open_link = plain_only

    found, _ = await found_on(
        tmp_path, lambda _: {"hp": VIRTUAL_UNITS["z3801a"](None)}, refuse_parity
    )
    assert (found["hp"].type, found["hp"].line) == ("z3801a", (19200, "8N1"))


def test_a_port_with_an_odd_name_stays_text():
    port = '/dev/a: "b" #c\nactuator: x'
    text, _ = configuration({port: Found("a unit", "receiver", "thunderbolt", (9600, "8N1"))})
    assert parse_settings(text).receiver.port == port


@pytest.fixture
def on_bench(monkeypatch, tmp_path):
    """The command, with a u-blox and a TICC on its ports."""

    async def survey(_, ports):
        bench = Bench(tmp_path)
        bench.serial("/dev/gnss", VirtualUblox())
        bench.serial("/dev/counter", VirtualTicc())
        ticking = asyncio.create_task(bench.run())
        try:
            return await survey_ports(bench.host, ports)
        finally:
            ticking.cancel()
            bench.close()

    monkeypatch.setattr(detection, "survey_ports", survey)
    monkeypatch.setattr(asyncio, "run", run_simulated)
    return SimpleNamespace(out=tmp_path / "gpsdod.yaml")


def test_the_command_names_each_port_and_writes_the_file(on_bench, capsys):
    ports = ["/dev/counter", "/dev/absent", "/dev/gnss", "/dev/gnss"]
    assert main(["init", "--detect", *ports, "-o", str(on_bench.out)]) == 0
    said = capsys.readouterr().out
    assert "/dev/counter: a TAPR TICC\n/dev/absent: not usable" in said
    assert said.count("/dev/gnss: a u-blox ZED-F9T") == 1
    settings = load_settings(on_bench.out)
    assert (settings.receiver.port, settings.meter.port) == ("/dev/gnss", "/dev/counter")


def test_nothing_is_written_if_nothing_is_found(on_bench, capsys):
    assert main(["init", "--detect", "/dev/absent", "-o", str(on_bench.out)]) == 1
    assert "no receiver or counter" in capsys.readouterr().err
    assert not on_bench.out.exists()
