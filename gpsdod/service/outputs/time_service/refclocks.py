"""Samples for an NTP daemon. Sources: refclock_sock.c and refclock_shm.c in chrony."""

import ctypes
import math
import os
import socket
import struct
import sysconfig
from contextlib import suppress
from typing import Any, Protocol

from gpsdod.devices.pps import NS
from gpsdod.errors import DeviceError
from gpsdod.service.outputs.time_service.samples import Sample, Sampler
from gpsdod.service.snapshot import Delivery, Snapshot

# The NTP daemon comes from the same distribution as Python, and has the same time_t.
_SHORT_TIME = sysconfig.get_config_var("SIZEOF_TIME_T") == 4
_TIME_T: Any = ctypes.c_int32 if _SHORT_TIME else ctypes.c_int64
_SOCK_SAMPLE = struct.Struct("=iidiiii" if _SHORT_TIME else "=qqdiiii")
_SOCK_MAGIC = 0x534F434B
_SHM_KEY = 0x4E545030
_CREATE_PRIVATE = 0o1600
_IPC_SET, _IPC_STAT = 1, 2
_LEAP_CODES = {0: 0, 1: 1, -1: 2}
_RECENT_S = 4.0  # a missed pulse, or a reader that polls out of step, is no news


class Refclock(Protocol):
    def open(self) -> None: ...

    def send(self, sample: Sample) -> bool:
        """Whether the NTP daemon is seen to read them."""

    def close(self) -> None: ...


class RefclockOutput:
    def __init__(self, sampler: Sampler, refclocks: dict[str, Refclock]) -> None:
        self._sampler = sampler
        self._refclocks = refclocks
        self._failure: str | None = None
        self._now_s, self._given_s = 0.0, -math.inf
        self._taken_s = dict.fromkeys(refclocks, -math.inf)

    @property
    def deliveries(self) -> dict[str, Delivery]:
        if self._now_s - self._given_s > _RECENT_S:
            return dict.fromkeys(self._refclocks, "withheld")
        return {
            name: "taken" if self._given_s - taken_s <= _RECENT_S else "not_taken"
            for name, taken_s in self._taken_s.items()
        }

    async def start(self) -> None:
        for refclock in self._refclocks.values():
            with suppress(DeviceError):  # each sample tries again
                refclock.open()

    def publish(self, snapshot: Snapshot) -> None:
        self._now_s = snapshot.status.t_s
        if (sample := self._sampler.sample(snapshot.status)) is not None:
            self._failure, self._given_s = None, self._now_s
            for name, refclock in self._refclocks.items():
                try:
                    if refclock.send(sample):
                        self._taken_s[name] = self._now_s
                except DeviceError as error:
                    self._failure, self._taken_s[name] = str(error), -math.inf
        if self._failure is not None:
            raise DeviceError(self._failure)

    async def close(self) -> None:
        self._sampler.close()
        for refclock in self._refclocks.values():
            refclock.close()


class ChronySocket:
    def __init__(self, path: str) -> None:
        self._path = path

    def open(self) -> None:
        pass

    def send(self, sample: Sample) -> bool:
        whole_s, fraction_ns = divmod(sample.system_ns, NS)
        offset_s = (sample.true_ns - sample.system_ns) / NS
        leap = _LEAP_CODES[sample.leap]
        data = _SOCK_SAMPLE.pack(whole_s, fraction_ns // 1000, offset_s, 0, leap, 0, _SOCK_MAGIC)
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as sender:
                sender.sendto(data, self._path)
        except OSError as error:
            raise DeviceError(f"cannot send to chronyd at {self._path}: {error.strerror}") from None
        return True  # the queue of a socket that nobody reads is soon full

    def close(self) -> None:
        pass


class _Segment(ctypes.Structure):
    _fields_ = (
        ("mode", ctypes.c_int),
        ("count", ctypes.c_int),
        ("true_s", _TIME_T),
        ("true_us", ctypes.c_int),
        ("system_s", _TIME_T),
        ("system_us", ctypes.c_int),
        ("leap", ctypes.c_int),
        ("precision", ctypes.c_int),
        ("samples", ctypes.c_int),
        ("valid", ctypes.c_int),
        ("true_ns", ctypes.c_uint),
        ("system_ns", ctypes.c_uint),
        ("spare", ctypes.c_int * 8),
    )


class SharedMemory:
    """A segment made here is private: whoever can write it can set the host's clock."""

    def __init__(self, unit: int) -> None:
        self._unit = unit
        self._libc = ctypes.CDLL(None, use_errno=True)
        self._libc.shmat.restype = ctypes.c_void_p
        self._segment: _Segment | None = None
        self._written = False

    def open(self) -> None:
        """Made before the NTP daemon starts, the segment is ours and can stay private."""
        self._segment = self._attach()

    def _attach(self) -> _Segment:
        size = ctypes.c_size_t(ctypes.sizeof(_Segment))
        identifier = self._libc.shmget(_SHM_KEY + self._unit, size, _CREATE_PRIVATE)
        address = self._libc.shmat(identifier, None, 0) if identifier >= 0 else None
        if address is None or address == ctypes.c_void_p(-1).value:
            cause = os.strerror(ctypes.get_errno())
            raise DeviceError(f"cannot attach NTP shared memory unit {self._unit}: {cause}")
        self._share_with_root(identifier)
        return _Segment.from_address(address)

    def _share_with_root(self, identifier: int) -> None:
        """Under AppArmor, chronyd is root without the right to others' segments, and would not
        start. So root is made the owner of ours; as its creator, we keep the owner's rights."""
        state = (ctypes.c_uint * 64)()  # struct shmid_ds begins with key, uid, gid and cuid
        if self._libc.shmctl(identifier, _IPC_STAT, state) == 0 and state[1] == os.geteuid():
            state[1] = 0 if state[3] == os.geteuid() else state[1]
            self._libc.shmctl(identifier, _IPC_SET, state)

    def send(self, sample: Sample) -> bool:
        segment = self._segment = self._segment or self._attach()
        taken = self._written and not segment.valid  # a reader clears it
        self._written = True
        # In mode 1, the reader drops a sample if the count changed while it was reading.
        segment.mode, segment.valid = 1, 0
        segment.count += 1
        segment.true_s, segment.true_ns = divmod(sample.true_ns, NS)
        segment.system_s, segment.system_ns = divmod(sample.system_ns, NS)
        segment.true_us, segment.system_us = segment.true_ns // 1000, segment.system_ns // 1000
        segment.leap = _LEAP_CODES[sample.leap]
        segment.precision = -20 if sample.precise else -8
        segment.count += 1
        segment.valid = 1
        return taken

    def close(self) -> None:
        if self._segment is not None:
            self._segment.valid = 0
            self._libc.shmdt(ctypes.byref(self._segment))
        self._segment = None
