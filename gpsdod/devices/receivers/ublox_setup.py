"""Configures a u-blox receiver in RAM: by message on the M8, and by key from the F9 on.

The time mode and the pulse are read first and written only if they differ, so that restarting the
daemon neither restarts a survey nor disturbs the pulse.
"""

import struct
from collections.abc import Iterable
from typing import NamedTuple, Protocol

from gpsdod.protocols.ubx import Ubx

UART1, UART2, USB = 1, 2, 3
OFF, SURVEY, FIXED = 0, 1, 2
_SECOND_US = 1_000_000
_STATIONARY = 2
_FIXED_ACCURACY_MM = 1000


class Commands(Protocol):
    async def command(self, message: Ubx, payload: bytes) -> bool:
        """Whether the receiver accepted it."""

    async def poll(self, message: Ubx, payload: bytes = b"") -> bytes | None:
        """None if the receiver does not know it."""


class TimeMode(NamedTuple):
    mode: int
    position_cm: tuple[int, ...] = (0, 0, 0)
    survey_s: int = 0
    survey_mm: int = 0


class Setup(Protocol):
    """Each step returns whether the receiver accepted it."""

    monitor: Ubx

    async def set_baud(self, baud: int) -> None: ...

    async def quieten(self) -> bool:
        """Turn NMEA off on our port."""

    async def set_navigation(self) -> bool:
        """One solution a second, for a fixed antenna."""

    async def watch_jamming(self) -> bool: ...

    async def enable(self, message: Ubx, period_s: int) -> bool: ...

    async def align_pulse(self, utc: bool) -> bool:
        """A rising edge on each second, with no delay of the receiver's own."""

    async def switch_pulse(self, index: int, enabled: bool) -> bool: ...

    async def set_time_mode(self, mode: TimeMode) -> bool: ...

    async def holds_position(self) -> bool:
        """Whether its time mode is a fixed position."""


class MessageSetup:
    monitor = Ubx.MON_HW

    def __init__(self, receiver: Commands) -> None:
        self._receiver = receiver

    async def _amend(
        self, message: Ubx, selector: bytes, *changes: tuple[int, str, int, int]
    ) -> bool:
        """Each change is an offset, a struct code, the bits to clear and the bits to set."""
        present = await self._receiver.poll(message, selector)
        if present is None or len(present) < max(at + 4 for at, *_ in changes):
            return False
        wanted = bytearray(present)
        for offset, code, cleared, value in changes:
            (old,) = struct.unpack_from("<" + code, wanted, offset)
            struct.pack_into("<" + code, wanted, offset, old & ~cleared | value)
        return wanted == present or await self._receiver.command(message, bytes(wanted))

    async def set_baud(self, baud: int) -> None:
        await self._amend(Ubx.CFG_PRT, b"", (8, "I", -1, baud))

    async def quieten(self) -> bool:
        # By sentence, since rewriting the port's settings restarts the port.
        requests = [bytes((0xF0, sentence, 0)) for sentence in range(6)]
        return all([await self._receiver.command(Ubx.CFG_MSG, request) for request in requests])

    async def set_navigation(self) -> bool:
        rate = await self._receiver.command(Ubx.CFG_RATE, struct.pack("<3H", 1000, 1, 1))
        model = struct.pack("<HB33x", 1, _STATIONARY)
        return await self._receiver.command(Ubx.CFG_NAV5, model) and rate

    async def watch_jamming(self) -> bool:
        return await self._amend(Ubx.CFG_ITFM, b"", (0, "I", 0, 1 << 31))

    async def enable(self, message: Ubx, period_s: int) -> bool:
        return await self._receiver.command(Ubx.CFG_MSG, struct.pack(">HB", message, period_s))

    async def align_pulse(self, utc: bool) -> bool:
        # Locked to GNSS, a separate setting once locked, times rather than rates, aligned, rising.
        flags = 0x76 | (0 if utc else 1 << 7)
        return await self._amend(
            Ubx.CFG_TP5,
            b"\0",
            (4, "H", -1, 0),
            (8, "I", -1, _SECOND_US),
            (12, "I", -1, _SECOND_US),
            (16, "I", -1, 0),
            (20, "I", -1, _SECOND_US // 10),
            (24, "I", -1, 0),
            (28, "I", 0x7FE, flags),
        )

    async def switch_pulse(self, index: int, enabled: bool) -> bool:
        return await self._amend(Ubx.CFG_TP5, bytes((index,)), (28, "I", 1, enabled))

    async def set_time_mode(self, mode: TimeMode) -> bool:
        accuracy_mm = _FIXED_ACCURACY_MM
        timing = struct.pack(
            "<B3x3i3I", mode.mode, *mode.position_cm, accuracy_mm, mode.survey_s, mode.survey_mm
        )
        # The M8P has the base station's form of the message, in tenths of a millimetre.
        base = struct.pack(
            "<2xH3i4x3I8x",
            *(mode.mode, *mode.position_cm, accuracy_mm * 10, mode.survey_s, mode.survey_mm * 10),
        )
        for message, wanted in ((Ubx.CFG_TMODE2, timing), (Ubx.CFG_TMODE3, base)):
            if (present := await self._receiver.poll(message)) is not None:
                return present == wanted or await self._receiver.command(message, wanted)
        return False

    async def holds_position(self) -> bool:
        for message, at in ((Ubx.CFG_TMODE2, 0), (Ubx.CFG_TMODE3, 2)):
            if (present := await self._receiver.poll(message)) is not None:
                return present[at : at + 1] == bytes((FIXED,))
        return False


# The key of each message's rate on I2C; those of the other ports follow it.
_RATE_KEYS = {
    Ubx.NAV_PVT: 0x20910006,
    Ubx.NAV_SAT: 0x20910015,
    Ubx.NAV_STATUS: 0x2091001A,
    Ubx.NAV_TIMEGPS: 0x20910047,
    Ubx.NAV_TIMELS: 0x20910060,
    Ubx.NAV_CLOCK: 0x20910065,
    Ubx.NAV_SVIN: 0x20910088,
    Ubx.TIM_SVIN: 0x20910097,
    Ubx.TIM_TM2: 0x20910178,
    Ubx.TIM_TP: 0x2091017D,
    Ubx.RXM_SFRBX: 0x20910231,
    Ubx.RXM_RAWX: 0x209102A4,
    Ubx.MON_RF: 0x20910359,
    Ubx.SEC_SIG: 0x20910634,
}
KEYS = {
    "UART1_BAUDRATE": 0x40520001,
    "UART2_BAUDRATE": 0x40530001,
    "UART1OUTPROT_NMEA": 0x10740002,
    "UART2OUTPROT_NMEA": 0x10760002,
    "USBOUTPROT_NMEA": 0x10780002,
    "RATE_MEAS": 0x30210001,
    "RATE_NAV": 0x30210002,
    "NAVSPG_DYNMODEL": 0x20110021,
    "SIGNAL_GPS_ENA": 0x1031001F,
    "SIGNAL_GAL_ENA": 0x10310021,
    "SIGNAL_GAL_E6_ENA": 0x1031000B,
    "SIGNAL_BDS_ENA": 0x10310022,
    "ITFM_ENABLE": 0x1041000D,
    "TP_PULSE_DEF": 0x20050023,
    "TP_PULSE_LENGTH_DEF": 0x20050030,
    "TP_ANT_CABLEDELAY": 0x30050001,
    "TP_PERIOD_TP1": 0x40050002,
    "TP_PERIOD_LOCK_TP1": 0x40050003,
    "TP_LEN_TP1": 0x40050004,
    "TP_LEN_LOCK_TP1": 0x40050005,
    "TP_USER_DELAY_TP1": 0x40050006,
    "TP_TP1_ENA": 0x10050007,
    "TP_SYNC_GNSS_TP1": 0x10050008,
    "TP_USE_LOCKED_TP1": 0x10050009,
    "TP_ALIGN_TO_TOW_TP1": 0x1005000A,
    "TP_POL_TP1": 0x1005000B,
    "TP_TIMEGRID_TP1": 0x2005000C,
    "TP_TP2_ENA": 0x10050012,
    "TMODE_MODE": 0x20030001,
    "TMODE_POS_TYPE": 0x20030002,
    "TMODE_ECEF_X": 0x40030003,
    "TMODE_ECEF_Y": 0x40030004,
    "TMODE_ECEF_Z": 0x40030005,
    "TMODE_FIXED_POS_ACC": 0x4003000F,
    "TMODE_SVIN_MIN_DUR": 0x40030010,
    "TMODE_SVIN_ACC_LIMIT": 0x40030011,
}
_SYSTEM_KEYS = {"G": "SIGNAL_GPS_ENA", "E": "SIGNAL_GAL_ENA", "C": "SIGNAL_BDS_ENA"}
_PORT_NAMES = {UART1: "UART1", UART2: "UART2", USB: "USB"}
_VALUE_SIZES = {1: 1, 2: 1, 3: 2, 4: 4}  # by a key's top digit
_IN_RAM = b"\0\x01\0\0"


def _pack(pairs: Iterable[tuple[int, int]]) -> list[bytes]:
    return [struct.pack("<Iq", key, value)[: 4 + _VALUE_SIZES[key >> 28]] for key, value in pairs]


class KeySetup:
    monitor = Ubx.MON_RF

    def __init__(self, receiver: Commands, port: int) -> None:
        self._receiver = receiver
        self._port = port

    async def _write(self, items: list[bytes]) -> bool:
        return await self._receiver.command(Ubx.CFG_VALSET, _IN_RAM + b"".join(items))

    async def _amend(self, **values: int) -> bool:
        items = _pack((KEYS[name], value) for name, value in values.items())
        keys = b"".join(item[:4] for item in items)
        present = await self._receiver.poll(Ubx.CFG_VALGET, bytes(4) + keys)
        if present is None:
            return False
        return all(item in present for item in items) or await self._write(items)

    async def set_baud(self, baud: int) -> None:
        await self._amend(**{f"{_PORT_NAMES[self._port]}_BAUDRATE": baud})

    async def quieten(self) -> bool:
        return await self._amend(**{f"{_PORT_NAMES[self._port]}OUTPROT_NMEA": 0})

    async def set_navigation(self) -> bool:
        return await self._amend(RATE_MEAS=1000, RATE_NAV=1, NAVSPG_DYNMODEL=_STATIONARY)

    async def watch_jamming(self) -> bool:
        return await self._amend(ITFM_ENABLE=1)

    async def track(self, system: str) -> bool:
        """With whichever of its signals the receiver is set to use."""
        return await self._amend(**{_SYSTEM_KEYS[system]: 1})

    async def track_e6(self) -> bool:
        return await self._amend(SIGNAL_GAL_E6_ENA=1)

    async def enable(self, message: Ubx, period_s: int) -> bool:
        return await self._write(_pack([(_RATE_KEYS[message] + self._port, period_s)]))

    async def align_pulse(self, utc: bool) -> bool:
        return await self._amend(
            TP_PULSE_DEF=0,
            TP_PULSE_LENGTH_DEF=1,
            TP_ANT_CABLEDELAY=0,
            TP_PERIOD_TP1=_SECOND_US,
            TP_PERIOD_LOCK_TP1=_SECOND_US,
            TP_LEN_TP1=0,
            TP_LEN_LOCK_TP1=_SECOND_US // 10,
            TP_USER_DELAY_TP1=0,
            TP_SYNC_GNSS_TP1=1,
            TP_USE_LOCKED_TP1=1,
            TP_ALIGN_TO_TOW_TP1=1,
            TP_POL_TP1=1,
            TP_TIMEGRID_TP1=0 if utc else 1,
        )

    async def switch_pulse(self, index: int, enabled: bool) -> bool:
        return await self._amend(**{f"TP_TP{index + 1}_ENA": enabled})

    async def set_time_mode(self, mode: TimeMode) -> bool:
        x, y, z = mode.position_cm
        return await self._amend(
            TMODE_MODE=mode.mode,
            TMODE_POS_TYPE=0,
            TMODE_ECEF_X=x,
            TMODE_ECEF_Y=y,
            TMODE_ECEF_Z=z,
            TMODE_FIXED_POS_ACC=_FIXED_ACCURACY_MM * 10,
            TMODE_SVIN_MIN_DUR=mode.survey_s,
            TMODE_SVIN_ACC_LIMIT=mode.survey_mm * 10,
        )

    async def holds_position(self) -> bool:
        (fixed,) = _pack([(KEYS["TMODE_MODE"], FIXED)])
        return fixed in (await self._receiver.poll(Ubx.CFG_VALGET, bytes(4) + fixed[:4]) or b"")
