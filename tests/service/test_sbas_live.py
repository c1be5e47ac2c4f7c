"""Raw SBAS symbols, from a port or a file, all the way to the solved clock."""

import csv
import gzip

import numpy as np
import pytest

from gpsdod.cli import main
from gpsdod.model.messages import SbasMessage
from gpsdod.model.timescale import WEEK_S
from gpsdod.protocols.ubx_raw import RXM_SFRB
from gpsdod.sim.receivers.ublox import frame
from gpsdod.sim.timeloop import run_simulated
from tests.support.raw_bench import highest, open_raw_lab
from tests.support.raw_captures import EGNOS, MSAS, decoded, messages
from tests.support.sbas_messages import message, symbol_lines

EGNOS_M, MSAS_M = (4245466.4, 701695.0, 4692742.5), (-3869306.7, 3436560.5, 3717359.9)
MONITORED, DO_NOT_USE = 3, 15


class Radio:
    """Sends corrections as noisy, inverted symbols. The first satellite's can be set."""

    def __init__(self, sky):
        self.satellites, self.range_m, self.udre = [], 0.0, MONITORED
        self._sky, self._sent = sky, []

    def tick(self, second, wire):
        self._sent = [*self._sent[-1:], self._message(second.gps_s)]  # the code has a memory
        *_, line = symbol_lines(self._sent, seed=second.gps_s)
        wire.send(line.encode() + b"\r\n", 0.2)

    def _message(self, gps_s):
        broadcast = self._sky.constellation.broadcast(gps_s)
        mask = [(13 + int(name[1:]), 1, 1) for name in self.satellites]
        fast = [(18, 12, round(8 * self.range_m)), (174, 4, self.udre)]
        long_term = []
        for number, (name, at) in enumerate(zip(self.satellites, (15, 66, 121), strict=False), 1):
            long_term += [(at, 6, number), (at + 6, 8, broadcast[name].iode)]
        kind, fields = [(1, mask), (2, fast), (25, long_term)][gps_s % 3]
        return message(kind, gps_s, fields)

    def receive(self, data, wire):
        pass


def seen(lab, satellite):
    return next(
        one for one in lab.snapshot.status.solution.satellites if one.satellite == satellite
    )


def test_the_daemon_corrects_a_satellite_by_symbols_and_heeds_do_not_use():
    async def run():
        gnss = {"method": "code", "atmosphere": "sbas", "traim": {"readmit_after": 10}}
        async with open_raw_lab("clocked", gnss=gnss, sbas_symbols={"port": "radio"}) as lab:
            radio = Radio(lab.raw.sky)
            port = lab.bench.serial("radio", radio)
            await lab.until("locked", within_s=300)
            before = len(lab.snapshots)
            corrected = sorted(highest(lab)[:3])
            satellite = corrected[0]
            lab.conditions.range_errors_m[satellite] = 100.0
            await lab.until("satellite_excluded", within_s=10)

            radio.satellites, radio.range_m = corrected, -100.0
            await lab.run(15)
            assert abs(seen(lab, satellite).residual_m) < 3
            await lab.until(lambda _: seen(lab, satellite).used, within_s=20)

            radio.udre = DO_NOT_USE
            port.send(b"not symbols\r\n")
            await lab.until(lambda _: not seen(lab, satellite).used, within_s=6)
            assert lab.snapshot.devices["sbas_symbols"].errors["malformed"] == 1
            assert lab.modes(len(lab.snapshots) - before) == {"locked"}
            assert lab.worst_error_s(len(lab.snapshots) - before) < 10e-9

    run_simulated(run())


def solve(inputs, position_m, atmosphere, out):
    """The clock in nanoseconds, by GPS second."""
    flags = ["--position", *position_m, "--method", "code", "--atmosphere", atmosphere]
    assert main(["solve", *map(str, [*inputs, *flags, "--out", out])]) == 0
    with out.open() as file:
        rows = [row for row in csv.DictReader(file) if row["clock_s"] != "nan"]
    return {round(float(row["gps_s"])): float(row["clock_s"]) * 1e9 for row in rows}


def test_egnos_agrees_with_rtklib_and_its_corrections_come_and_go_without_a_jump(data, tmp_path):
    ours, plain = (
        solve([data / EGNOS], EGNOS_M, name, tmp_path / "clock.csv")
        for name in ("sbas", "broadcast")
    )
    rows = np.loadtxt(data / EGNOS.replace("ubx.gz", "ref-sbas.csv"), delimiter=",", skiprows=1)
    assert abs(np.mean([ours[round(row[0] * WEEK_S + row[1])] - row[5] for row in rows])) < 5
    gained_ns = np.array([ours[gps_s] - plain[gps_s] for gps_s in plain])
    assert np.abs(gained_ns).max() > 3
    assert np.abs(np.diff(gained_ns)).max() < 1


def test_solve_takes_symbols_in_place_of_the_receivers_messages(data, tmp_path):
    heard = [one for one in decoded(data / MSAS) if isinstance(one, SbasMessage)]
    symbols = tmp_path / "symbols.txt"
    symbols.write_text("\n".join(symbol_lines([one for one in heard if one.prn == 129])))

    def solve_with(prns, *more):
        kept = (
            frame(*key, payload)
            for *key, payload in messages(data / MSAS)
            if tuple(key) != RXM_SFRB or payload[1] < 120 or payload[1] in prns
        )
        (capture := tmp_path / "capture.ubx.gz").write_bytes(gzip.compress(b"".join(kept)))
        return [*solve([capture, *more], MSAS_M, "sbas", tmp_path / "clock.csv").values()][-1]

    decoded_ns = solve_with([129])
    assert solve_with([], symbols) == pytest.approx(decoded_ns, abs=0.1)
    assert abs(solve_with([]) - decoded_ns) > 1
