"""`gpsdod analyze`, with no flag, on other programs' logs; and its memory with a far-off date."""

import contextlib
import io
import json
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import DATA, table
from benchmarks.cost import measured
from gpsdod.cli import main as gpsdod

# The interval, the samples, those missing, and OADEV at that interval, from the true phase.
FIELD = {
    "counter-wrap-1s.txt": (1, 600, 0, 3.4162e-09),
    "counter-wrap-100ns.txt": (1, 900, 0, 5.0060e-10),
    "counter-dead-zone.txt": (1, 1001, 400, 1.8258e-09),
    "ticc-wrap-100s-outage.log": (1, 600, 65, 3.5537e-10),
    "ticc-wrap-100s-one-channel-out.log": (1, 700, 130, 3.7717e-10),
    "lady-heather.log": (10, 500, 0, 2.6446e-10),
    "ptp4l.log": (2, 400, 0, 2.2170e-08),
    "fractional-frequency.csv": (10, 600, 0, 3.0120e-12),
    "stable32-phase.dat": (30, 600, 0, 5.7354e-12),
    "stable32-frequency.dat": (5, 600, 0, 3.0179e-12),
    "chrony-tracking.log": (16, 250, 0, 2.0891e-08),
    "chrony-refclocks.log": (1, 400, 0, 5.3280e-07),
    "ntpd-loopstats.txt": (16, 500, 0, 1.5726e-07),
    "arduino-gpsdo.log": (1, 500, 4, 1.1516e-08),
    "ticc-behind-host-time.csv": (1, 700, 5, 1.0242e-10),
    "ticc-lines-behind-unix-time.log": (1, 450, 0, 3.5178e-10),
}


class Case(NamedTuple):
    path: str
    expected: tuple  # as above, from the data's own notes; None where they give none
    flags: tuple = ()


BENCH = [
    Case("rubidium/gps-vs-rubidium-11h.txt.gz", (1, 40_873, 0, 8.68e-9)),
    Case("rubidium/gpsdo-vs-rubidium-45h.txt.gz", (1, 163_487, 2, None)),
    # Seventy readings lie on this limit itself, so the count of outliers is left open.
    Case(
        "rubidium/gpsdo-vs-rubidium-45h.txt.gz",
        (1, 163_487, None, 1.70e-8),
        ("--outliers", "100ns"),
    ),
    Case("ocxo_cti/steady-8h.csv.gz", (10.5, 2751, 0, 1.6e-10)),
    Case("ocxo_cti/cold-start.csv.gz", (10.5, 632, 0, None)),
    Case("ocxo_cti/supply-steps.csv.gz", (10.5, 400, 0, None)),
    Case("ocxo_cti/tuning-curve.csv.gz", (1.45, 401, 0, None)),
    Case("tcxo/max2771-3h.txt.gz", (1, 10_762, 633, None)),
    Case("ticc/loopback-debug.txt.gz", (1, 1004, 4, None)),
    Case("logs/e810-ts2phc-steps.log.gz", (1, 5281, 43, None)),
    Case("logs/e810-ts2phc-phc2sys.log.gz", (1, 13, 0, None)),
    Case("logs/ntpd-loopstats.gz", (8, 10_800, 0, None)),
]


def analysed(path, *flags):
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        assert gpsdod(["analyze", str(path), "--json", "--stats", "oadev", *flags]) == 0
    found = json.loads(out.getvalue())
    about = found["record"]
    return about["interval_s"], about["samples"], about["missing"], found["oadev"]["value"][0]


def main():
    found = {name: analysed(DATA / "field" / name) for name in FIELD}
    right = sum(found[name][:3] == FIELD[name][:3] for name in FIELD)
    worst = max(abs(found[name][3] / FIELD[name][3] - 1) for name in FIELD)
    print(f"Made-up logs: {right} of {len(FIELD)} have the right interval, length and gaps.")
    print(f"The worst OADEV is off by {worst:.1e} of itself.\n")
    rows = []
    for path, expected, flags in BENCH:
        interval_s, samples, missing, oadev = analysed(DATA / "bench" / path, *flags)
        published = f"{expected[3]:.3g}" if expected[3] else ""
        name = " ".join([Path(path).name.partition(".")[0], *flags])
        rows.append(
            [name, f"{interval_s:.4g} s", f"{samples:,}", missing, f"{oadev:.3g}", published]
        )
    table(["Real log", "Interval", "Samples", "Missing", "OADEV", "Published"], rows)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "far.csv"
        path.write_text("".join(f"{t} {t % 7}e-9\n" for t in [*range(50), 40_000_000]))
        print(f"51 rows, one far off: {measured('analyze', path).peak_mib:.0f} MiB")


if __name__ == "__main__":
    main()
