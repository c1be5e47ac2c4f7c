import numpy as np
import pytest

from gpsdod.gnss.geodesy import Site
from gpsdod.model.messages import SPEED_OF_LIGHT, Ephemeris, Klobuchar, Observations
from gpsdod.model.signals import L1_HZ
from gpsdod.protocols.ubx_raw import UbxRawDecoder
from gpsdod.sim.bench import START_GPS_S
from gpsdod.sim.contracts import Conditions, Second
from gpsdod.sim.receivers.ublox import frame
from gpsdod.sim.sky import Noise, RawReceiver, VirtualSky
from tests.support.raw_captures import convbin, rnx2rtkp

WAVELENGTH_M = SPEED_OF_LIGHT / L1_HZ
SILENT = Noise(code_m=0, multipath_m=0, carrier_m=0, doppler_m_s=0, slips_per_s=0)


def second(t_s, oscillator_s=0.0, sawtooth_s=0.0):
    return Second(START_GPS_S + t_s, oscillator_s, 0.0, 1e-9, sawtooth_s, 0.0, 25.0, Conditions())


def l1(sky, t_s, conditions=None, clock_s=0.0):
    epoch = sky.observe(START_GPS_S + t_s, clock_s, 0.0, conditions or Conditions())
    return {seen.satellite: seen.signals[0] for seen in epoch.satellites}


def test_rtklib_finds_the_antenna_and_the_clock_across_a_changeover(program, tmp_path):
    program("rnx2rtkp")
    receiver = RawReceiver(clocked_by_oscillator=True)
    seconds = [second(t_s, oscillator_s=2e-4) for t_s in range(6750, 7300)]
    convbin(b"".join(frame(*m) for one in seconds for m in receiver.messages(one)), tmp_path)
    options = {"pos1-ionoopt": "brdc", "pos1-tropopt": "saas", "out-outstat": "state"}
    rnx2rtkp(tmp_path, options)
    rows = [line.split(",") for line in (tmp_path / "raw.pos.stat").read_text().splitlines()]
    positions_m = np.array([row[4:7] for row in rows if row[0] == "$POS"], dtype=float)
    clocks_ns = np.array([row[5] for row in rows if row[0] == "$CLK"], dtype=float)
    assert len(positions_m) > 500
    assert np.linalg.norm(positions_m.mean(axis=0) - Conditions().position_m) < 2.5
    assert clocks_ns.mean() == pytest.approx(200_000, abs=10)


def test_the_payloads_decode_to_what_was_observed():
    sending, observing, decoder = RawReceiver(dual=True), RawReceiver(dual=True), UbxRawDecoder()
    items = [
        x for t_s in range(780) for m in sending.messages(second(t_s)) for x in decoder.decode(*m)
    ]
    epochs = [item for item in items if isinstance(item, Observations)]
    for t_s, epoch in enumerate(epochs[:200]):
        for ours, sent in zip(
            epoch.satellites, observing.observe(second(t_s)).satellites, strict=True
        ):
            for heard, signal in zip(ours.signals, sent.signals, strict=True):
                assert heard._replace(doppler_hz=signal.doppler_hz) == signal
    broadcast = set(sending.sky.navigation(START_GPS_S))
    heard = {item for item in items if not isinstance(item, Observations)}
    assert sum(isinstance(item, Ephemeris) for item in heard) >= 8
    assert {item for item in heard if isinstance(item, Ephemeris | Klobuchar)} <= broadcast
    assert any(isinstance(item, Klobuchar) for item in heard)


@pytest.mark.parametrize("seed", [0, 1])
def test_there_are_always_enough_satellites(seed):
    sky = VirtualSky(seed)
    assert min(len(l1(sky, t_s)) for t_s in range(0, 86_400, 900)) >= 6


def test_code_carrier_and_doppler_agree_and_pass_a_changeover_smoothly():
    sky = VirtualSky(noise=SILENT)
    before, middle, after = (l1(sky, t_s) for t_s in (7199, 7200, 7201))
    for name in before.keys() & after.keys():
        moved_m = (after[name].carrier_cycles - before[name].carrier_cycles) * WAVELENGTH_M
        assert after[name].code_m - before[name].code_m == pytest.approx(moved_m, abs=0.02)
        assert -2 * middle[name].doppler_hz * WAVELENGTH_M == pytest.approx(moved_m, abs=0.05)


def test_faults_reach_only_their_own_satellite():
    clean, faulty = VirtualSky(), VirtualSky()
    stepped, ramped, slipped, sound = list(l1(clean, 0) | l1(faulty, 0))[:4]
    faulty.ramp(ramped, 0.5, START_GPS_S + 4)
    faulty.slip(slipped, 3)
    expected, found = l1(clean, 10), l1(faulty, 10, Conditions(range_errors_m={stepped: 40.0}))
    errors_m = [
        found[name].code_m - expected[name].code_m for name in (stepped, ramped, slipped, sound)
    ]
    assert errors_m == pytest.approx([40, 3, 0, 0], abs=1e-6)
    assert found[slipped].carrier_cycles - expected[slipped].carrier_cycles == pytest.approx(3)
    assert not found[slipped].lost_lock


def test_a_raised_antenna_is_nearer_to_every_satellite_and_a_cut_one_hears_none():
    raised = Conditions(position_m=Site(Conditions().position_m).offset(0, 0, 10))
    low, high = l1(VirtualSky(), 0), l1(VirtualSky(), 0, raised)
    assert all(0 < low[name].code_m - high[name].code_m < 10.1 for name in low)
    assert l1(VirtualSky(), 0, Conditions(antenna="open")) == {}


def test_the_pulse_falls_on_an_edge_of_the_crystal_and_its_jumps_are_flagged():
    receiver = RawReceiver()
    receiver.observe(second(0))
    seconds = [second(t_s, sawtooth_s=(t_s * 0.37 % 1 - 0.5) * 8e-9) for t_s in range(3745, 3755)]
    resets = [receiver.observe(one).clock_reset for one in seconds]
    clocks_s = np.array([receiver.clock(one)[0] for one in seconds])
    periods = (clocks_s - [one.pulse_s for one in seconds]) / 8e-9
    assert periods == pytest.approx(periods.round(), abs=1e-6)
    assert resets[1:] == list(np.diff(clocks_s) < -9e-4)
    assert sum(resets) == 1
