"""SBAS: each correction against RTKLIB's, the range-rate filter, and the Viterbi decoder."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import DATA, rms, table
from gpsdod.gnss.bits import Bits
from gpsdod.gnss.sbas.rate import RateFilter
from gpsdod.gnss.sbas.settings import SbasSettings
from gpsdod.gnss.sbas.viterbi import SYMBOLS_PER_S, SymbolDecoder
from gpsdod.model.messages import SbasMessage
from tests.support.raw_captures import EGNOS, MSAS, WAAS, decoded
from tests.support.sbas_messages import symbols
from tests.support.sbas_oracle import compare

STREAMS = [
    ("EGNOS", EGNOS, 120),
    ("EGNOS", EGNOS, 126),
    ("MSAS", MSAS, 129),
    ("MSAS", MSAS, 137),
    ("WAAS", WAAS, 133),
    ("WAAS", WAAS, 138),
]


def stream(capture, prn):
    heard = (one for one in decoded(DATA / capture) if isinstance(one, SbasMessage))
    return [one for one in heard if one.prn == prn]


def against_rtklib():
    for system, capture, prn in STREAMS:
        with tempfile.TemporaryDirectory() as folder:
            comparisons = compare(DATA / capture, prn, Path(folder))
        for what, found in zip(("orbit and clock", "ionosphere"), comparisons, strict=True):
            differences_m = np.abs(found.differences_m)
            sizes = ["–", "–"]
            if len(differences_m):
                sizes = [f"{1000 * size:.0f}" for size in (rms(differences_m), differences_m.max())]
            counts = (len(differences_m), found.only_ours, found.only_theirs)
            yield f"{system} {prn}", what, *counts, *sizes


def range_rates():
    """A fast correction's true rate has been near zero since Selective Availability ended."""
    for system, capture, prn in STREAMS:
        filters, last, plain, filtered = {}, {}, [], []
        for sent in stream(capture, prn):
            bits = Bits(sent.bits, 250)
            kind = bits.unsigned(8, 6)
            for n in range(13) if 2 <= kind <= 5 else ():
                key, range_m = (kind, n), bits.signed(18 + 12 * n, 12) / 8
                if bits.unsigned(174 + 4 * n, 4) >= 14:
                    filters.pop(key, None)
                elif key not in filters:
                    filters[key] = RateFilter(
                        SbasSettings().rate_time_constant, sent.gps_s, range_m
                    )
                elif sent.gps_s > last[key][0]:
                    filters[key].add(sent.gps_s, range_m)
                    filtered.append(filters[key].rate_m_s)
                    plain.append((range_m - last[key][1]) / (sent.gps_s - last[key][0]))
                last[key] = (sent.gps_s, range_m)
        yield f"{system} {prn}", f"{1000 * rms(plain):.1f}", f"{1000 * rms(filtered):.2f}"


def decoding():
    sent = stream(EGNOS, 120)[:500]
    for cn0_dbhz in (30, 29, 28, 27, 26):
        noise = (SYMBOLS_PER_S / (2 * 10 ** (cn0_dbhz / 10))) ** 0.5
        received = -symbols(sent, noise)[1:]
        started_s = time.process_time()
        found = SymbolDecoder().add(received)
        cpu_ms = 1000 * (time.process_time() - started_s) / len(sent)
        right = sum(bits == sent[end // SYMBOLS_PER_S].bits for end, bits in found)
        share = right / (len(sent) - 1)  # the last is still in the decoder
        yield cn0_dbhz, f"{100 * share:.1f}", len(found) - right, f"{cpu_ms:.1f}"


def main():
    header = ["Stream", "Correction", "Both have", "Only gpsdod", "Only RTKLIB"]
    table([*header, "RMS difference, mm", "Largest, mm (target 30)"], against_rtklib())
    table(["Stream", "Plain difference, mm/s RMS", "α-β filter, mm/s RMS"], range_rates())
    table(["C/N0, dB-Hz", "Decoded, %", "Wrong (target 0)", "CPU, ms per second"], decoding())


if __name__ == "__main__":
    main()
