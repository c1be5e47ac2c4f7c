"""Captures of raw measurements, as we read them and as RTKLIB's programs do."""

import gzip
import random
import struct
import subprocess
from functools import cache
from itertools import accumulate

from gpsdod.protocols.superstar_raw import SuperstarRawDecoder
from gpsdod.protocols.ubx_raw import AID_EPH, RXM_RAWX, RXM_SFRB, UbxRawDecoder
from gpsdod.sim.receivers.ublox import frame

EGNOS = "receivers/sbas/egnos_20121025.ubx.gz"
MSAS = "receivers/ubx_raw/ubx_20080526.ubx.gz"
WAAS = "receivers/ubx_raw/m8t-waas-base.ubx.gz"
COLD_START = "receivers/ubx_raw/16dBatt_no_interference_coldstart.ubx.gz"
POOR_SKY = "receivers/ubx_raw/f9t-poor-sky-20251207.ubx.gz"
SUPERSTAR = "receivers/superstar2/ss2_20080517.log.gz"


def ubx_messages(stream):
    at = 0
    while 0 <= (at := stream.find(b"\xb5\x62", at)) <= len(stream) - 8:
        end = at + 6 + int.from_bytes(stream[at + 4 : at + 6], "little")
        body = stream[at + 2 : end]
        if stream[end : end + 2] == bytes((sum(body) & 255, sum(accumulate(body)) & 255)):
            yield body[0], body[1], body[4:]
            at = end
        at += 2


def superstar_messages(stream):
    at = 0
    while 0 <= (at := stream.find(b"\x01", at)) <= len(stream) - 6:
        end = at + 4 + stream[at + 3]
        if stream[end : end + 2] == struct.pack("<H", sum(stream[at:end]) & 0xFFFF):
            yield stream[at + 1], stream[at + 4 : end]
            at = end + 1
        at += 1


@cache
def messages(path):
    split = ubx_messages if ".ubx" in path.name else superstar_messages
    return list(split(gzip.decompress(path.read_bytes())))


@cache
def decoded(path):
    decoder = UbxRawDecoder() if ".ubx" in path.name else SuperstarRawDecoder()
    return [item for message in messages(path) for item in decoder.decode(*message)]


def for_convbin(path):
    """convbin does not read AID-EPH, so its subframes go in as RXM-SFRB."""
    if path.name not in EGNOS:
        return gzip.decompress(path.read_bytes())
    frames = []
    for *key, payload in messages(path):
        if tuple(key) != AID_EPH:
            frames.append(frame(*key, payload))
        elif len(payload) == 104:
            prn, handover, *words = struct.unpack("<26I", payload)
            for n in range(3):
                header = (0x8B0000, handover & ~0x1C | (n + 1) << 2)
                subframe = struct.pack("<BB10I", 0, prn, *header, *words[8 * n : 8 * n + 8])
                frames.append(frame(*RXM_SFRB, subframe))
    return b"".join(frames)


def convbin(stream, folder, receiver="ubx"):
    """Writes raw.obs, raw.nav and raw.sbs."""
    (folder / "raw.bin").write_bytes(stream)
    date = ["-tr", "2008/05/17", "00:00:00"] if receiver == "ss2" else []
    outputs = ["-o", "raw.obs", "-n", "raw.nav", "-s", "raw.sbs"]
    command = ["convbin", "-r", receiver, *date, "-v", "3.03", "-od", "-os", "-oi", "-ot", "-ol"]
    subprocess.run([*command, *outputs, "raw.bin"], cwd=folder, check=True, capture_output=True)


def rnx2rtkp(folder, options, *arguments):
    """Solves what `convbin` wrote, for GPS alone, into raw.pos."""
    options = {"pos1-posmode": "single", "pos1-navsys": 1, "pos1-elmask": 10, **options}
    (folder / "raw.conf").write_text("".join(f"{key}={value}\n" for key, value in options.items()))
    inputs = [name for name in ("raw.obs", "raw.nav", "raw.sbs") if (folder / name).exists()]
    command = ["rnx2rtkp", "-k", "raw.conf", *arguments, "-o", "raw.pos", *inputs]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def corrupted(path, error_m, share, steady=False):
    """A UBX capture in whose second half this share of the satellites' codes is wrong."""
    found, rng, errors_m = list(messages(path)), random.Random(0), {}
    epochs = [n for n, message in enumerate(found) if message[:2] == RXM_RAWX]
    for n in epochs[len(epochs) // 2 :]:
        payload, errors_m = bytearray(found[n][2]), errors_m if steady else {}
        for at in range(16, len(payload), 32):
            fresh_m = rng.gauss(0, error_m) * (rng.random() < share)
            (code_m,) = struct.unpack_from("<d", payload, at)
            code_m += errors_m.setdefault(bytes(payload[at + 20 : at + 22]), fresh_m)
            struct.pack_into("<d", payload, at, code_m)
        found[n] = (*RXM_RAWX, bytes(payload))
    return b"".join(frame(*message) for message in found)
