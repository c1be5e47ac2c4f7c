"""Furnishes the virtual bench with the devices that a configuration names."""

from collections.abc import Callable
from typing import Any

from gpsdod.errors import InputError
from gpsdod.service.config import Settings
from gpsdod.sim.actuators import atomic, dac_chips, synthesizers
from gpsdod.sim.actuators.serial_dac import VirtualSerialDac
from gpsdod.sim.actuators.stepper import VirtualStepper
from gpsdod.sim.bench import Bench
from gpsdod.sim.host import VirtualPin
from gpsdod.sim.meters.counters import Virtual53230a, VirtualHomeMadeCounter, VirtualSr620
from gpsdod.sim.meters.kernel import VirtualPhc, VirtualPps
from gpsdod.sim.meters.ticc import VirtualTicc
from gpsdod.sim.receivers.nmea import VirtualNmea
from gpsdod.sim.receivers.ublox import VirtualUblox
from gpsdod.sim.sysfs import VirtualIioDac, VirtualThermometer

# Attaches the device of one section, and returns it.
Maker = Callable[[Bench, Any], Any]


def _on_port(make: Maker) -> Maker:
    def attach(bench: Bench, section: Any) -> Any:
        connect = bench.tcp if section.port.startswith("tcp://") else bench.serial
        return connect(section.port, make(bench, section)).device

    return attach


def _serial(kind: Callable[[], Any]) -> Maker:
    return _on_port(lambda bench, section: kind())


def _steering(kind: Callable[[Any], Any]) -> Maker:
    return _on_port(lambda bench, section: kind(bench.oscillator))


def _dac(kind: type[dac_chips.VirtualDac], address: int = 0) -> Maker:
    def attach(bench: Bench, section: Any) -> Any:
        chip = kind(bench.oscillator, section.tuning_span)
        if section.spi is not None:
            bench.host.spi[section.spi] = chip
        else:
            bench.host.i2c[section.i2c, section.address or address] = chip
        return chip

    return attach


def _iio(bench: Bench, section: Any) -> Any:
    dac = VirtualIioDac(bench.oscillator, section.tuning_span)
    bench.host.files |= dac.files()
    return dac


def _ad9912(bench: Bench, section: Any) -> Any:
    chip = synthesizers.VirtualAd9912(bench.oscillator, round(section.input))
    return bench.host.spi.setdefault(section.spi, chip)


def _ad9854(bench: Bench, section: Any) -> Any:
    chip = synthesizers.VirtualAd9854(bench.oscillator, round(section.input))
    bench.host.spi[section.spi] = bench.host.pins[section.update.chip, section.update.line] = chip
    return chip


def _novatech(model: str) -> Maker:
    return _on_port(lambda b, s: synthesizers.VirtualNovatech(b.oscillator, model, s.channel))


def _pps(bench: Bench, section: Any) -> Any:
    host, alone = bench.host, section.output_device is None
    if not alone:
        host.devices[section.output_device] = VirtualPps(host.wall_ns, "output")
    reference = VirtualPps(host.wall_ns, "reference", oscillator_drives_host=alone)
    return host.devices.setdefault(section.device, reference)


def _thermometer(bench: Bench, section: Any) -> Any:
    path = getattr(section, "path", "/sys/bus/w1/devices/28-000000000001/w1_slave")
    if section.type == "hwmon":
        bench.host.files["/sys/class/hwmon/hwmon0/name"] = "cpu_thermal\n"
        bench.host.files["/sys/class/hwmon/hwmon1/name"] = f"{section.name}\n"
        path = f"/sys/class/hwmon/hwmon1/temp{section.channel}_input"
    return bench.host.files.setdefault(path, VirtualThermometer(section.type == "1-wire"))


_MAKERS: dict[str, Maker | None] = {
    "ublox": _serial(VirtualUblox),
    "nmea": _serial(VirtualNmea),
    "ticc": _on_port(lambda _, s: VirtualTicc("single" if s.single_channel else "timestamp")),
    "sr620": _serial(VirtualSr620),
    "53230a": _serial(Virtual53230a),
    "text-line": _serial(VirtualHomeMadeCounter),
    "pps": _pps,
    "phc": lambda bench, section: bench.host.devices.setdefault(section.device, VirtualPhc()),
    "receiver-time-mark": None,
    "receiver-clock": None,
    "ad5683r": _dac(dac_chips.VirtualAd5683r),
    "ad5693r": _dac(dac_chips.VirtualAd5693r, 0x4C),
    "ad5541a": _dac(dac_chips.VirtualAd5541a),
    "ad5791": _dac(dac_chips.VirtualAd5791),
    "dac8551": _dac(dac_chips.VirtualDac8551),
    "dac80501": _dac(dac_chips.VirtualDac80501, 0x48),
    "mcp4725": _dac(dac_chips.VirtualMcp4725, 0x60),
    "iio": _iio,
    "serial-dac": _on_port(lambda b, s: VirtualSerialDac(b.oscillator, s.tuning_span, s.bits)),
    "ad9912": _ad9912,
    "ad9852": _ad9854,
    "ad9854": _ad9854,
    "novatech-409b": _novatech("409B"),
    "novatech-425a": _novatech("425A"),
    "prs10": _steering(atomic.VirtualPrs10),
    "fe5680a": _steering(atomic.VirtualFe5680a),
    "sa45s": _steering(atomic.VirtualSa45s),
    "mro50": _steering(atomic.VirtualMro50),
    "hwmon": _thermometer,
    "1-wire": _thermometer,
    "file": _thermometer,
    "serial": _steering(VirtualStepper),
    "gpio": lambda bench, s: bench.host.pins.setdefault((s.chip, s.line), VirtualPin()),
    "receiver": None,
}


def furnish(bench: Bench, settings: Settings) -> dict[str, Any]:
    """Returns the virtual devices by role. Those with a line format speak the default one."""
    sections = {
        "receiver": settings.receiver,
        "meter": settings.meter,
        "actuator": settings.actuator,
        "sensor": settings.sensor,
        "stepper": settings.pulse_output.stepper,
        "switch": settings.pulse_output.switch,
    }
    devices = {}
    for role, section in sections.items():
        if section is None:
            continue
        if section.type not in _MAKERS:
            raise InputError(f"the virtual bench has no {role} of type {section.type}")
        if make := _MAKERS[section.type]:
            devices[role] = make(bench, section)
    if (path := settings.time_service.pps_device) is not None:
        bench.host.devices.setdefault(path, VirtualPps(bench.host.wall_ns, "output"))
    return devices
