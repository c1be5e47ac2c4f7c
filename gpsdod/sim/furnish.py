"""Furnishes the virtual bench with a twin of each device that a configuration names."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from gpsdod.errors import InputError
from gpsdod.service.config.sections import Settings
from gpsdod.service.config.sources import ConfiguredSource
from gpsdod.sim.actuators import atomic, dac_chips, synthesizers
from gpsdod.sim.actuators.divider import VirtualDivider
from gpsdod.sim.actuators.serial_dac import VirtualSerialDac
from gpsdod.sim.actuators.stepper import VirtualStepper
from gpsdod.sim.actuators.text import TextDevice
from gpsdod.sim.bench import Bench
from gpsdod.sim.cards import CARDS, PhcWiring, PinFile, VirtualPhc
from gpsdod.sim.host import VirtualPin
from gpsdod.sim.meters.counters import (
    Virtual53230a,
    VirtualGpibAdapter,
    VirtualHomeMadeCounter,
    VirtualScpiCounter,
    VirtualSr620,
)
from gpsdod.sim.meters.kernel import VirtualPps
from gpsdod.sim.meters.ticc import VirtualTicc
from gpsdod.sim.oscillator import ReferenceModel
from gpsdod.sim.receivers import VIRTUAL_RECEIVERS
from gpsdod.sim.receivers.gpsd import VirtualGpsd
from gpsdod.sim.receivers.septentrio import VirtualSeptentrio
from gpsdod.sim.receivers.ublox import VirtualUblox
from gpsdod.sim.sky import RawReceiver
from gpsdod.sim.sysfs import VirtualIioDac, VirtualThermometer
from gpsdod.sim.units import VIRTUAL_UNITS

# Attaches the twin of one section, and returns it.
Maker = Callable[[Bench, Any], Any]

_RAW_RECEIVERS: dict[str, Callable[[RawReceiver], Any]] = {
    "ublox": lambda raw: VirtualUblox(raw=raw),
    "gpsd": lambda raw: VirtualGpsd(VirtualUblox(raw=raw)),
    "septentrio": VirtualSeptentrio,
}


def furnish(bench: Bench, settings: Settings) -> dict[str, Any]:
    """Returns the twins by role. Each is wired and set up as its section says."""
    sections = {
        "actuator": settings.actuator,
        "sensor": settings.sensor,
        "stepper": settings.pulse_output.stepper,
        "switch": settings.pulse_output.switch,
    }
    twins = _furnish_sources(bench, settings.all_sources)
    for role, section in sections.items():
        if section is None:
            continue
        if section.type == "phc":
            twins[role] = twins["meter"]
        elif section.type == "timecard":
            twins[role] = _card_mro50(bench, section)
        elif make := _MAKERS[section.type]:
            twins[role] = make(bench, section)
    if (path := settings.time_service.pps_device) is not None:
        on_output = settings.sees_output and settings.time_service.pps_pulse != "receiver"
        pps = VirtualPps(bench.host.wall_ns, "output" if on_output else "reference")
        bench.host.devices.setdefault(path, pps)
    return twins


def _furnish_sources(bench: Bench, sources: Sequence[ConfiguredSource]) -> dict[str, Any]:
    """Each receiver, and each bare pulse, is a reference of its own."""
    twins: dict[str, Any] = {}
    references: dict[object, int] = {}
    instruments: dict[object, Any] = {}
    for index, source in enumerate(sources):
        receiver, meter, suffix = source.receiver, source.meter, f".{source.name}" * bool(index)
        if (receiver or meter) not in references:
            model = None if receiver else ReferenceModel(clock_period_s=0.0)
            references[receiver or meter] = bench.add_reference(model) if index else 0
            if receiver is not None:
                users = [each for each in sources if each.receiver == receiver]
                most = max(users, key=lambda each: each.needs.raw)
                twins[f"receiver{suffix}"] = _receiver(bench, most, references[receiver])
        reference = references[receiver or meter]
        if meter is None or not (make := _MAKERS[meter.type]) or meter in instruments:
            continue
        if (twin := instruments.get(meter.address)) is not None:
            _wire_second_input(twin, meter, reference)
        else:
            twin = twins[f"meter{suffix}"] = make(bench, meter)
            _wire(bench, twin, meter, reference)
        instruments[meter] = instruments[meter.address or meter] = twin
    return twins


def _wire(bench: Bench, twin: Any, section: Any, reference: int) -> None:
    if isinstance(twin, VirtualPhc):
        twin.references = dict.fromkeys(twin.references, reference)
    elif isinstance(twin, VirtualPps):
        twin.reference = reference
    else:
        bench.host.ports[_port_of(bench, section)].reference = reference


def _wire_second_input(twin: Any, section: Any, reference: int) -> None:
    if isinstance(twin, VirtualPhc):
        twin.references[PhcWiring(section.reference.pin, section.reference.channel)] = reference
    elif isinstance(twin, VirtualTicc):
        twin.second_reference = reference
    else:
        raise InputError(f"the virtual {section.type} counter has only one input")


def _port_of(bench: Bench, section: Any) -> str:
    scheme, _, card = section.port.lower().partition(":")
    if scheme != "timecard":
        return str(section.port)
    bench.host.files[f"/sys/class/timecard/{card}/tty/ttyGNSS"] = f"ttyGNSS_{card}\n"
    return f"/dev/ttyGNSS_{card}"


def _connect(bench: Bench, section: Any, twin: Any) -> Any:
    connect = bench.tcp if section.port.lower().startswith("tcp://") else bench.serial
    connect(_port_of(bench, section), twin)
    if isinstance(twin, TextDevice):
        # What the owner of a home-made board chooses, and the line speed of a bought one.
        for name in ("baud", "command", "reply", "query"):
            if hasattr(twin, name) and (value := getattr(section, name, None)) is not None:
                setattr(twin, name, value)
        twin.awaits_line_end = getattr(section, "line_end", None) != ""
    return twin


def _on_port(make: Maker) -> Maker:
    return lambda bench, section: _connect(bench, section, make(bench, section))


def _receiver(bench: Bench, source: ConfiguredSource, reference: int) -> Any:
    section, gnss = source.receiver, source.gnss
    assert section is not None
    conditions = bench.further[reference - 1].conditions if reference else bench.conditions
    conditions.position_m = gnss.position or conditions.position_m
    if section.type in VIRTUAL_UNITS:
        twin = VIRTUAL_UNITS[section.type](bench.oscillator if source.needs.phase else None)
    elif not source.needs.raw:
        twin = VIRTUAL_RECEIVERS[section.type]()
    elif section.type in _RAW_RECEIVERS:
        precise = gnss.method == "ppp"
        raw = RawReceiver(
            dual=precise,
            clocked_by_oscillator=gnss.wiring == "clocked",
            noise_seed=reference,
            systems=gnss.system_letters if precise or "systems" in gnss.model_fields_set else "G",
            wind_up=precise,
        )
        twin = _RAW_RECEIVERS[section.type](raw)
    else:
        raise InputError(
            f"the virtual {section.type} receiver gives no raw measurements; use gnss.method pulse"
        )
    if isinstance(twin, VirtualGpsd):
        twin.device = getattr(section, "device", None) or twin.device
    _wire(bench, _connect(bench, section, twin), section, reference)
    return twin


def _ticc(bench: Bench, section: Any) -> Any:
    mode: Any = "single" if section.single_channel else "timestamp"
    return VirtualTicc(mode, reference=section.reference_channel)


def _text_line(bench: Bench, section: Any) -> Any:
    unit_s = section.unit if section.start == "output" else -section.unit
    return VirtualHomeMadeCounter(
        section.prefix, section.column, unit_s, section.wrap, section.free_running
    )


def _pps(bench: Bench, section: Any) -> Any:
    host, alone = bench.host, section.output_device is None
    if not alone:
        host.devices[section.output_device] = VirtualPps(host.wall_ns, "output")
    reference = VirtualPps(host.wall_ns, "reference", oscillator_drives_host=alone)
    return host.devices.setdefault(section.device, reference)


def _phc(bench: Bench, section: Any) -> Any:
    inputs = (section.reference, section.output)
    reference, output = (one and PhcWiring(one.pin, one.channel) for one in inputs)
    card = VirtualPhc(bench.oscillator, reference, output)
    if section.output or not section.sees_output:
        card.offset_ns += 300_000_000  # nothing has set its clock
    for pin in range(4):
        bench.host.files[f"/sys/class/ptp/{Path(section.device).name}/pins/SDP{pin}"] = PinFile(
            card, pin
        )
    return bench.host.devices.setdefault(section.device, card)


def _timecard(bench: Bench, section: Any) -> Any:
    bench.host.files[f"/sys/class/timecard/{section.card}/ptp/uevent"] = "MAJOR=246\nDEVNAME=ptp3\n"
    card = VirtualPhc(bench.oscillator, PhcWiring(None, 0), PhcWiring(None, 5), CARDS["timecard"])
    return bench.host.devices.setdefault("/dev/ptp3", card)


def _card_mro50(bench: Bench, section: Any) -> Any:
    folder, unit = f"/sys/class/timecard/{section.card}", atomic.VirtualCardMro50(bench.oscillator)
    bench.host.files[f"{folder}/mro50/uevent"] = "MAJOR=10\nDEVNAME=mro50.0\n"
    bench.host.files[f"{folder}/ttyMAC/uevent"] = "MAJOR=4\nDEVNAME=ttyS7\n"
    bench.host.devices["/dev/mro50.0"] = atomic.VirtualMro50Board(unit)
    bench.serial("/dev/ttyS7", unit)
    return unit


def _scpi_counter(bench: Bench, section: Any) -> Any:
    if section.type == "53131a":
        counter = VirtualScpiCounter("53131A", ("CONF:TINT", "EVEN2:LEV:AUTO OFF"))
    else:
        counter = VirtualScpiCounter(section.identity, section.setup, section.read, section.unit)
    address = section.gpib_address
    return counter if address is None else VirtualGpibAdapter(counter, address)


def _dac(kind: type[dac_chips.VirtualDac], address: int = 0) -> Maker:
    def attach(bench: Bench, section: Any) -> Any:
        full_scale = 2 if section.double_gain else 1
        chip = kind(bench.oscillator, section.tuning_span, full_scale, section.external_reference)
        return _on_bus(bench, section, chip, address)

    return attach


def _described_dac(bench: Bench, section: Any) -> Any:
    return _on_bus(bench, section, dac_chips.VirtualDescribedDac(bench.oscillator, section))


def _on_bus(bench: Bench, section: Any, chip: dac_chips.VirtualDac, address: int = 0) -> Any:
    if section.spi is not None:
        bench.host.spi[section.spi] = chip
    else:
        bench.host.i2c[section.i2c, section.address or address] = chip
    return chip


def _iio(bench: Bench, section: Any) -> Any:
    dac = VirtualIioDac(bench.oscillator, section.tuning_span, section.bits)
    bench.host.files |= dac.files(section.name, section.channel)
    return dac


def _ad9912(bench: Bench, section: Any) -> Any:
    chip = synthesizers.VirtualAd9912(bench.oscillator, section.input, section.output)
    chip.pll = section.multiplier > 1
    return bench.host.spi.setdefault(section.spi, chip)


def _ad9854(bench: Bench, section: Any) -> Any:
    chip = synthesizers.VirtualAd9854(bench.oscillator, section.input, section.output)
    bench.host.spi[section.spi] = bench.host.pins[section.update.chip, section.update.line] = chip
    return chip


def _novatech(bench: Bench, section: Any) -> Any:
    model = section.type.removeprefix("novatech-").upper()
    return synthesizers.VirtualNovatech(bench.oscillator, model, section.channel, section.output)


def _fe5680a(bench: Bench, section: Any) -> Any:
    unit = atomic.VirtualFe5680a(bench.oscillator)
    unit.step = section.step
    return unit


def _stepper(bench: Bench, section: Any) -> Any:
    tick_s = (1 if section.direction == "earlier" else -1) / section.clock
    return VirtualStepper(bench.oscillator, tick_s, section.signed)


def _thermometer(bench: Bench, section: Any) -> Any:
    if section.type == "hwmon":
        bench.host.files["/sys/class/hwmon/hwmon0/name"] = "a-processor\n"
        bench.host.files["/sys/class/hwmon/hwmon1/name"] = f"{section.name}\n"
        path = f"/sys/class/hwmon/hwmon1/temp{section.channel}_input"
    elif section.type == "1-wire":
        path = f"/sys/bus/w1/devices/{section.id.replace('?', '0').replace('*', '0')}/w1_slave"
    else:
        path = section.path
    return bench.host.files.setdefault(path, VirtualThermometer(section.type == "1-wire"))


# None where the receiver does the job.
_MAKERS: dict[str, Maker | None] = {
    "ticc": _on_port(_ticc),
    "sr620": _on_port(lambda bench, _: VirtualSr620()),
    "53230a": _on_port(lambda bench, _: Virtual53230a()),
    "53131a": _on_port(_scpi_counter),
    "scpi-counter": _on_port(_scpi_counter),
    "timecard": _timecard,
    "receiver-offset": None,
    "text-line": _on_port(_text_line),
    "pps": _pps,
    "phc": _phc,
    "receiver-time-mark": None,
    "receiver-clock": None,
    "thunderbolt": None,
    "ad5683r": _dac(dac_chips.VirtualAd5683r),
    "ad5693r": _dac(dac_chips.VirtualAd5693r, 0x4C),
    "ad5541a": _dac(dac_chips.VirtualAd5541a),
    "ad5791": _dac(dac_chips.VirtualAd5791),
    "dac8551": _dac(dac_chips.VirtualDac8551),
    "dac80501": _dac(dac_chips.VirtualDac80501, 0x48),
    "mcp4725": _dac(dac_chips.VirtualMcp4725, 0x60),
    "max5216": _dac(dac_chips.VirtualMax5216),
    "ad5660": _dac(dac_chips.VirtualDac8551),  # whose frame it shares
    "spi-dac": _described_dac,
    "i2c-dac": _described_dac,
    "iio": _iio,
    "serial-dac": _on_port(lambda b, s: VirtualSerialDac(b.oscillator, s.tuning_span, s.bits)),
    "ad9912": _ad9912,
    "ad9852": _ad9854,
    "ad9854": _ad9854,
    "novatech-409b": _on_port(_novatech),
    "novatech-425a": _on_port(_novatech),
    "prs10": _on_port(lambda bench, _: atomic.VirtualPrs10(bench.oscillator)),
    "fe5680a": _on_port(_fe5680a),
    "sa45s": _on_port(lambda bench, _: atomic.VirtualSa45s(bench.oscillator)),
    "mro50": _on_port(lambda bench, _: atomic.VirtualMro50(bench.oscillator)),
    "divider": _on_port(lambda b, s: VirtualDivider(b.oscillator, s.clock, s.subdivision)),
    "hwmon": _thermometer,
    "1-wire": _thermometer,
    "file": _thermometer,
    "serial": _on_port(_stepper),
    "gpio": lambda bench, s: bench.host.pins.setdefault((s.chip, s.line), VirtualPin()),
    "receiver": None,
}
