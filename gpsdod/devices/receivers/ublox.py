"""u-blox M8 and F9 receivers."""

import asyncio
import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Literal

from pydantic import Field

from gpsdod.devices.contracts import Context, Link
from gpsdod.devices.receivers.base import FORGOTTEN_S, SILENCE_S, Needs, Receiver, TimingSettings
from gpsdod.devices.receivers.ublox_setup import (
    FIXED,
    OFF,
    SURVEY,
    UART1,
    UART2,
    USB,
    KeySetup,
    MessageSetup,
    Setup,
    TimeMode,
)
from gpsdod.devices.timecard import find_port
from gpsdod.errors import DeviceError
from gpsdod.model.reports import Ecef, Health, PhaseReading, Report
from gpsdod.model.signals import SYSTEM_NAMES
from gpsdod.protocols import ubx
from gpsdod.protocols.nmea import NmeaFraming
from gpsdod.protocols.rtcm3 import Rtcm3Framing
from gpsdod.protocols.stream import Message, Stream
from gpsdod.protocols.ubx import Ubx
from gpsdod.protocols.ubx_timing import UbxDecoder, version_of
from gpsdod.settings import Metres, Seconds

_BAUDS = (9600, 38400, 115200, 230400, 460800, 57600, 19200, 921600, 4800)
_RAW_BAUD = 115200
_LEAST_M8_RAW_BAUD = 38400  # an F9 has two bands, and needs _RAW_BAUD
_PROBE_S = 1.5
_FIRST_KEYED_PROTOCOL = 27
_UPTIME_WRAP_MS = 2**32
_RAW_MESSAGES = (Ubx.RXM_RAWX, Ubx.RXM_SFRBX, Ubx.NAV_CLOCK)
# The mean position in centimetres, and whether it is final.
_SURVEY_RESULTS: dict[int, str] = {Ubx.TIM_SVIN: "<4x3i8xB", Ubx.NAV_SVIN: "<12x3i12xB"}
_PHASE_MESSAGES = {"time_mark": Ubx.TIM_TM2, "clock_bias": Ubx.NAV_CLOCK}


def without_other_phases(message: Message, needs: Needs) -> Sequence[Report]:
    """Time marks and the clock's bias are both phase readings; only one can be the meter."""
    if needs.phase and message.name == ubx.name_of(_PHASE_MESSAGES[needs.phase]):
        return message.reports
    return [report for report in message.reports if not isinstance(report, PhaseReading)]


class UbloxSettings(TimingSettings):
    """A u-blox M8 or F9. The port `timecard:ocp0` is that of the one on a Time Card."""

    offers_raw = True
    offers_phase = ("time_mark", "clock_bias")

    type: Literal["ublox"]

    baud: int | None = Field(default=None, ge=4800, le=921600)
    """The receiver is found at any speed and moved to this one. By default it stays as found,
    unless raw measurements need 115200."""

    survey_time: Seconds = Field(default=3600.0, ge=1, le=30 * 86400)
    """The least time that the receiver's survey of its position takes."""

    survey_accuracy: Metres = Field(default=2.0, ge=0.001, le=1000)
    """The survey goes on until the position is this good."""

    time_grid: Literal["utc", "gps"] = "utc"
    """The time scale that the pulse is aligned to. The two differ by a few nanoseconds."""

    switched_pulse: Literal[1, 2] = 1
    """Which of the receiver's two pulse outputs the rules for the pulse output switch."""


class Ublox(Receiver[UbloxSettings]):
    def __init__(self, settings: UbloxSettings, context: Context, needs: Needs) -> None:
        super().__init__(settings, context, needs)
        self._decoder = UbxDecoder()
        self._setup: Setup | None = None
        self._baud = settings.baud or _BAUDS[0]
        self._moved = False
        self._pulse_enabled: bool | None = None
        self._status_s = 0.0
        self._configured_s = self._binary_s = 0.0
        self._uptime_ms = 0
        self._rebooted = False

    def stream(self) -> Stream:
        return Stream(self._decoder, NmeaFraming(), Rtcm3Framing())

    async def open(self) -> Link:
        self._setup, self._binary_s = None, self.now()
        if self.settings.port.lower().startswith("tcp://"):
            return await self.context.host.open_link(self.settings.port, self._baud)
        port = await find_port(self.context.host, self.settings.port)
        for baud in dict.fromkeys((self._baud, *_BAUDS)):
            link = await self.context.host.open_link(port, baud)
            found = False
            try:
                found = await self._probe(link)
            finally:
                if not found:
                    link.close()
            if found:
                self._baud = baud
                return link
        raise DeviceError(f"no u-blox receiver answers on {self.settings.port} at any baud rate")

    async def _probe(self, link: Link) -> bool:
        if self.may_configure:
            await link.write(ubx.encode(Ubx.MON_VER))
        stream = Stream(UbxDecoder(), NmeaFraming())
        with suppress(TimeoutError):
            async with asyncio.timeout(_PROBE_S):
                while not any(isinstance(item, Message) for item in stream.feed(await link.read())):
                    pass
                return True
        return False

    async def command(self, message: Ubx, payload: bytes) -> bool:
        return await self._exchange(message, payload, wants_data=False) is not None

    async def poll(self, message: Ubx, payload: bytes = b"") -> bytes | None:
        return await self._exchange(message, payload, wants_data=True)

    async def _exchange(self, message: Ubx, payload: bytes, wants_data: bool) -> bytes | None:
        """A polled setting is followed by an ACK, which must not pass for the next command's."""
        data = b""

        def answer(frame: bytes) -> bool | None:
            nonlocal data
            kind, body = ubx.split(frame)
            if kind == message and wants_data:
                data = body
                return True if message == Ubx.MON_VER else None
            if body != message.to_bytes(2, "big") or kind not in (Ubx.ACK_ACK, Ubx.ACK_NAK):
                return None
            return False if kind == Ubx.ACK_NAK else (bool(data) or not wants_data) or None

        accepted = await self.ask(ubx.encode(message, payload), answer)
        if accepted is None:
            raise DeviceError(
                f"the receiver on {self.settings.port} does not answer {ubx.name_of(message)}: "
                "check the wire to it, or set `configure: false`"
            )
        return data if accepted else None

    async def configure(self) -> None:
        model, protocol = version_of(await self.poll(Ubx.MON_VER) or b"")
        port, baud = await self._find_port()
        keyed = protocol is not None and protocol >= _FIRST_KEYED_PROTOCOL
        setup: Setup = KeySetup(self, port) if keyed else MessageSetup(self)
        self.expect(await setup.quieten(), "turn NMEA off")
        if port != USB:
            await self._move_baud(setup)
        self.expect(await setup.set_navigation(), "solve once a second as a fixed station")
        await setup.watch_jamming()  # later firmware always does, and has no such setting
        utc = self.settings.time_grid == "utc"
        self.expect(await setup.align_pulse(utc), "align its pulse")
        await self._restore_pulses(setup)
        timed = await self._set_time_mode(setup)
        self.expect(timed, "hold a fixed position, so its pulse will be noisier")
        await self._enable_messages(
            setup,
            timed,
            baud=None if port == USB else baud,
            least=_RAW_BAUD if keyed and self.needs.any_raw else _LEAST_M8_RAW_BAUD,
        )
        if isinstance(setup, KeySetup):  # an M8 would have to save the change, and restart
            with suppress(DeviceError):  # its tracking starts again, and may swallow the answer
                for system in dict.fromkeys(self.needs.systems):
                    self.expect(await setup.track(system), f"track {SYSTEM_NAMES[system]}")
                if self.needs.e6 and not await setup.track_e6():
                    self.context.log.info("The %s cannot hear E6, so it gives no HAS", model)
        self._setup, self._rebooted = setup, False
        self._status_s = self._configured_s = self.now()
        self.context.log.info("Configured the %s", model)

    async def _find_port(self) -> tuple[int, int]:
        """Which of the receiver's ports this is, and its speed."""
        described = await self.poll(Ubx.CFG_PRT)
        if described and described[0] in (UART1, UART2, USB):
            return described[0], int.from_bytes(described[8:12], "little")
        name = self.settings.port.lower()
        return USB if "ttyacm" in name or "u-blox" in name else UART1, self._baud

    async def _move_baud(self, setup: Setup) -> None:
        if self.settings.port.lower().startswith("tcp://"):
            return
        wanted = self.settings.baud or max(self._baud, _RAW_BAUD if self.needs.any_raw else 0)
        if wanted != self._baud and not self._moved:
            # The acknowledgement is usually lost in the change of speed.
            with suppress(DeviceError):
                await setup.set_baud(wanted)
            self._baud = wanted
            raise _NewSpeed
        self.expect(wanted == self._baud, f"change to {wanted} baud")

    async def run(self) -> None:
        self._moved = False
        try:
            await super().run()
        except _NewSpeed:
            self._moved = True
            await super().run()

    async def _restore_pulses(self, setup: Setup) -> None:
        states = {0: True}
        if self._pulse_enabled is not None:
            states[self.settings.switched_pulse - 1] = self._pulse_enabled
        for index, enabled in states.items():
            self.expect(await setup.switch_pulse(index, enabled), "switch its pulse")

    async def _set_time_mode(self, setup: Setup) -> bool:
        """A position that the receiver holds stays, unless another survey has been asked for."""
        if self.settings.position is not None:
            self.survey.forget()
            return await setup.set_time_mode(_fixed_at(self.settings.position))
        wanted, memory = self._survey_mode(), self.context.memory
        terms = [wanted.survey_s, wanted.survey_mm]
        changed = memory.values.get("survey_terms", terms) != terms
        ours = self.survey.position_m is not None
        memory.keep("survey_terms", terms)
        if changed:
            self.survey.forget()
        if not (changed and ours) and await setup.holds_position():
            self.context.log.info("The receiver holds a position; `gpsdod ctl survey` replaces it")
            return True
        return await setup.set_time_mode(wanted)

    async def hold(self, position_m: Ecef) -> None:
        self.expect(await self._ready().set_time_mode(_fixed_at(position_m)), "hold its position")

    def _survey_mode(self) -> TimeMode:
        settings = self.settings
        limit_mm = round(settings.survey_accuracy * 1000)
        return TimeMode(SURVEY, survey_s=round(settings.survey_time), survey_mm=limit_mm)

    async def _enable_messages(
        self, setup: Setup, timed: bool, baud: int | None, least: int
    ) -> None:
        roomy = baud is None or baud >= least
        # Satellites are half of the traffic, which a slow line cannot spare each second.
        periods = {Ubx.NAV_SAT: 1 if roomy else 4, Ubx.NAV_TIMELS: 2}
        usual = [Ubx.NAV_STATUS, Ubx.NAV_PVT, Ubx.NAV_TIMEGPS, Ubx.TIM_TP, setup.monitor, *periods]
        for message in usual:
            accepted = await setup.enable(message, periods.get(message, 1))
            self.expect(accepted, f"send {ubx.name_of(message)}")
        if isinstance(setup, KeySetup):  # only later firmware has it
            await setup.enable(Ubx.SEC_SIG, 1)
        if timed and not await setup.enable(Ubx.TIM_SVIN, 2):
            await setup.enable(Ubx.NAV_SVIN, 2)
        if self.needs.raw and not roomy:
            self.warn_once(f"Raw measurements may be lost below {least} baud")
        elif self.needs.raw_if_offered and roomy:
            for message in _RAW_MESSAGES:
                if not await setup.enable(message, 1):
                    break
        vital = [*_RAW_MESSAGES] if self.needs.raw else []
        if self.needs.phase:
            vital.append(_PHASE_MESSAGES[self.needs.phase])
        for message in vital:
            if not await setup.enable(message, 1):
                raise DeviceError(
                    f"this receiver cannot send {ubx.name_of(message)}, "
                    "which the configured reference or meter needs"
                )

    def sift(self, message: Message) -> Sequence[Report]:
        kind, payload = ubx.split(message.frame) if message.decoder is self._decoder else (0, b"")
        if kind == Ubx.NAV_STATUS and len(payload) >= 16:
            self._note_uptime(*struct.unpack_from("<I", payload, 12))
        if kind:
            self._binary_s = self.now()
        elif not self.may_configure and self.now() - self._binary_s > SILENCE_S:
            self.warn_once("The receiver sends only NMEA: let it be configured, or use type nmea")
        if kind in _SURVEY_RESULTS and message.reports:
            return self._follow_survey(kind, payload, message.reports[0])
        return without_other_phases(message, self.needs)

    def _follow_survey(self, kind: int, payload: bytes, health: Report) -> list[Report]:
        x_cm, y_cm, z_cm, valid = struct.unpack_from(_SURVEY_RESULTS[kind], payload)
        if valid:
            self.survey.keep((x_cm / 100, y_cm / 100, z_cm / 100))
        if not (isinstance(health, Health) and self.may_configure and health.survey_accuracy_m):
            return [health]
        # The variance of a mean falls in proportion to the time.
        by_accuracy = (self.settings.survey_accuracy / health.survey_accuracy_m) ** 2
        by_time = (health.survey_s or 0.0) / self.settings.survey_time
        return [replace(health, survey_progress=min(by_accuracy, by_time, 1.0))]

    def _note_uptime(self, uptime_ms: int) -> None:
        """This shows a restart even where our messages have been saved to flash."""
        elapsed_ms = (self.now() - self._status_s) * 1000
        wrapped = self._uptime_ms + elapsed_ms + 10_000 > _UPTIME_WRAP_MS
        if uptime_ms < self._uptime_ms and not wrapped:
            self._rebooted |= self.now() - uptime_ms / 1000 > self._configured_s
            self._decoder.restarted()
        self._status_s, self._uptime_ms = self.now(), uptime_ms

    def has_forgotten(self) -> bool:
        return self._rebooted or self.now() - self._status_s > FORGOTTEN_S

    async def resurvey(self) -> None:
        self.settings.check_surveys()
        async with self.commanding:
            for mode in (TimeMode(OFF), self._survey_mode()):
                if not await self._ready().set_time_mode(mode):
                    raise DeviceError("this receiver cannot survey its position")
            self.survey.forget()

    async def enable_pulse(self, enabled: bool) -> None:
        self._pulse_enabled = enabled
        async with self.commanding:
            if not await self._ready().switch_pulse(self.settings.switched_pulse - 1, enabled):
                raise DeviceError("the receiver refuses to switch its pulse")

    def _ready(self) -> Setup:
        self.check_commandable()
        if self._setup is None:
            raise DeviceError("the receiver is not configured yet")
        return self._setup


def _fixed_at(position_m: Ecef) -> TimeMode:
    return TimeMode(FIXED, tuple(round(metres * 100) for metres in position_m))


class _NewSpeed(Exception):
    """The port must be opened again."""
