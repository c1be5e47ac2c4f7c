"""The bytes that each actuator's driver sends, against the examples of its documentation."""

from fractions import Fraction

import pytest
from pydantic import TypeAdapter, ValidationError

from gpsdod.devices.actuators import ActuatorSettings, coarse_step_warning, make_actuator
from gpsdod.errors import DeviceError
from tests.support.instruments import ACTUATORS, SPI, actuator, alone
from tests.support.receivers import simulated

SETTINGS = TypeAdapter(ActuatorSettings)


def tap(chip):
    """The frames that the chip gets from now on."""
    frames, transfer = [], chip.transfer

    def tapped(data, read=0):
        frames.append(data.hex(" ").upper())
        return transfer(data, read)

    chip.transfer = tapped
    return frames


async def opened(rig):
    driver = make_actuator(rig.settings.actuator, rig.context)
    await driver.open()
    return driver


@pytest.mark.parametrize(
    ("section", "code", "frames"),
    [
        (actuator("ad5683r"), 0x8123, ["40 00 00", "38 12 30"]),
        (actuator("ad5683r", double_gain=True), 0x8123, ["40 80 00", "38 12 30"]),
        (actuator("ad5683r", external_reference=True), 0x8123, ["41 00 00", "38 12 30"]),
        (actuator("ad5693r"), 0x8123, ["40 00 00", "30 81 23"]),
        (actuator("ad5693r", double_gain=True, address=0x4E), 0x8123, ["40 08 00", "30 81 23"]),
        (actuator("ad5541a"), 0x8123, ["81 23"]),
        (actuator("ad5791"), 0x81234, ["10 12 34", "20 00 02"]),  # in two's complement
        (actuator("ad5791", linearity=12), 0x01234, ["18 12 34", "20 03 02"]),
        (actuator("dac8551"), 0x8123, ["00 81 23"]),
        (actuator("dac80501"), 0x8123, ["03 00 00", "04 01 01", "08 81 23"]),
        (
            actuator("dac80501", i2c=None, double_gain=True, **SPI),
            0x8123,
            ["03 00 00", "04 00 01", "08 81 23"],
        ),
        (actuator("mcp4725"), 0x812, ["08 12"]),
        (actuator("max5216"), 0x8123, ["60 48 C0"]),
        (actuator("ad5660"), 0x8123, ["00 81 23"]),
        (actuator("spi-dac"), 0x21234, ["20 00 02", "10 48 D0"]),
        (actuator("i2c-dac"), 0x8123, ["30 81 23"]),
    ],
)
@simulated
async def test_dac_frames(section, code, frames):
    async with alone(actuator=section) as rig:
        driver = await opened(rig)
        sent = tap(rig.twins["actuator"])
        assert await driver.write(code) == code
        assert sent == frames
        assert rig.bench.oscillator.steering == pytest.approx(driver.law.frequency(code), abs=1e-18)


@pytest.mark.parametrize(
    ("kind", "word", "frames"),
    [
        (
            "ad9912",
            0x028F5C28F5C3,
            ["00 00 99", "00 20 03", "00 22 05", "61 AB 02 8F 5C 28 F5 C3", "00 05 01"],
        ),
        ("ad9854", 0x088888888889, ["07 10 4A 00 41", "02 08 88 88 88 88 89"]),
    ],
)
@simulated
async def test_dds_frames_for_10_mhz(kind, word, frames):
    async with alone(actuator=actuator(kind)) as rig:
        driver = await opened(rig)
        sent = tap(rig.twins["actuator"])
        assert driver.law.code(0.0) == word
        await driver.write(word)
        assert sent[:-1] == frames  # the last reads it back
        assert await driver.open() == word
        await driver.write(word + 1)
        assert (rig.twins["actuator"].code, rig.twins["actuator"].set_ups) == (word + 1, 1)


def test_every_tuning_word_can_be_reached_exactly():
    section = actuator("ad9912", input="83.333333 MHz", multiplier=12, output="399.123456789 MHz")
    law = SETTINGS.validate_python(section).law()
    assert law.centre == round(Fraction(399_123_456_789, 1000) * 2**48 / (83_333_333 * 12))
    for word in (law.lowest, law.lowest + 1, law.centre - 1, law.centre + 1, law.highest):
        assert law.code(law.frequency(word)) == word


@pytest.mark.parametrize(
    ("section", "code", "line", "sent"),
    [
        (actuator("prs10"), -245, 9600, b"SF-245\rSF?\r"),
        (actuator("sa45s"), -123, 57600, b"!FA-123000\r\n"),
        (actuator("mro50"), 2400, 9600, b"MON_tpcb PIL_cfield C 0960\rMON_tpcb PIL_cfield C\r"),
        (actuator("fe5680a"), -190, 9600, bytes.fromhex("2E090027FFFFFF42BD 2D040029")),
        (
            actuator("novatech-409b", channel=2),
            100_000_001,
            19200,
            b"I a\r\nM 0\r\nM n\r\nF2 10.0000001\r\n",
        ),
        (actuator("novatech-425a"), 10**12 - 1, 19200, b"F0 9.99999999999\r\n"),
        (actuator("serial-dac", line_end="\r", baud=9600), 0x8123, 9600, b"W8123;\r"),
        (actuator("serial-dac", line_end=""), 0xA, 115200, b"W000A;"),
    ],
)
@simulated
async def test_serial_commands(section, code, line, sent):
    async with alone(actuator=section) as rig:
        driver = await opened(rig)
        rig.host.ports["actuator"].heard.clear()
        assert await driver.write(code) == code == rig.twins["actuator"].code
        assert b"".join(rig.host.ports["actuator"].heard) == sent
        assert rig.host.opened_with["actuator"] == (line, "8N1")
        driver.close()


@pytest.mark.parametrize("kind", ACTUATORS)
@simulated
async def test_opening_moves_nothing_and_wild_codes_are_clamped(kind):
    async with alone(actuator=actuator(kind)) as rig:
        oscillator, twin = rig.bench.oscillator, rig.twins["actuator"]
        driver = await opened(rig)
        for wild, limit in ((-(2**70), driver.law.lowest), (2**70, driver.law.highest)):
            assert await driver.write(wild) == limit == twin.code
        await driver.write(code := driver.law.centre + 3)
        await driver.poll()
        before = oscillator.steering
        assert await driver.open() in (code, None)
        driver.close()
        assert oscillator.steering == before
        assert getattr(twin, "eeprom_writes", 0) == 0


@pytest.mark.parametrize("kind", [kind for kind in ACTUATORS if "port" in ACTUATORS[kind]])
@simulated
async def test_a_write_that_is_not_confirmed_fails(kind):
    async with alone(actuator=actuator(kind)) as rig:
        driver = await opened(rig)
        rig.twins["actuator"].mute = True
        with pytest.raises(DeviceError):
            await driver.write(driver.law.centre + 1)
        driver.close()


def test_only_a_coarse_step_is_warned_of():
    def warning(section):
        return coarse_step_warning(SETTINGS.validate_python(section).law())

    assert "1.0e-08" in warning(actuator("novatech-409b"))
    assert "4.9e-10" in warning(actuator("mcp4725", tuning_span="2 ppm"))
    assert warning(actuator("novatech-425a")) is None


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        (actuator("mcp4725", **SPI), "needs one bus: `i2c`"),
        (actuator("dac8551", double_gain=True), "has no `double_gain`"),
        (actuator("mcp4725", highest_code=4096), "within 0 to 4095"),
        (actuator("ad5541a", tuning_span=0), "cannot be zero"),
        (actuator("ad9912", multiplier=12), "1200 MHz"),
        (actuator("ad9854", output="200 MHz"), "below half"),
        (actuator("novatech-425a", channel=1), "channel must be below 1"),
        (actuator("serial-dac", command="{code.__class__}"), "must hold {code}"),
    ],
)
def test_impossible_settings_are_refused(section, cause):
    with pytest.raises(ValidationError) as refusal:
        SETTINGS.validate_python(section)
    assert cause in str(refusal.value)


@simulated
async def test_an_ad5791s_reply_that_is_shifted_by_a_bit_is_not_believed():
    async with alone(actuator=actuator("ad5791")) as rig:
        driver, chip = await opened(rig), rig.twins["actuator"]
        await driver.write(0x91234)
        assert await driver.open() == 0x91234
        transfer = chip.transfer
        chip.transfer = lambda data, read=0: (int.from_bytes(transfer(data, read)) >> 1).to_bytes(3)
        assert await driver.open() is None


@pytest.mark.parametrize(
    ("span", "nominal", "fraction"), [("5 Hz", None, 5e-7), ("-200 mHz", "5 MHz", -4e-8)]
)
def test_a_tuning_span_in_hertz(span, nominal, fraction):
    section = actuator("max5216", tuning_span=span, **({"nominal": nominal} if nominal else {}))
    assert SETTINGS.validate_python(section).tuning_span == pytest.approx(fraction, abs=1e-20)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"command": 4}, "overlaps"), ({"frame_bytes": 2}, "must fit"), ({"spi_mode": None}, "needs")],
)
def test_a_frame_that_cannot_be(changes, cause):
    with pytest.raises(ValidationError, match=cause):
        SETTINGS.validate_python(actuator("spi-dac", **changes))
