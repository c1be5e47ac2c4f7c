import json

import numpy as np
import pytest
from scipy.signal import lfilter

from gpsdod.cli import main

COUNT = 700
RNG = np.random.default_rng(1)
RINGING = lfilter([1], [1, -0.6, 0.7], RNG.standard_normal((4, COUNT)))
PHASE_S = 1e-9 * np.cumsum(RINGING[0])
POSITIONS_M = np.cumsum(RINGING[1:], axis=1).T + np.array([4e6, 1e6, 5e6])


@pytest.fixture
def predict(tmp_path, capsys):
    """Returns the table and the RMS errors, or the message of a refusal."""

    def run(phase_s, *flags, positions=None):
        np.savetxt(tmp_path / "record", phase_s)
        if positions is not None:
            (tmp_path / "positions").write_text(positions)
            flags += ("--positions", tmp_path / "positions")
        words = ["predict", tmp_path / "record", "--out", tmp_path / "out.csv", "--json", *flags]
        if main(list(map(str, words))):
            return capsys.readouterr().err
        errors = json.loads(capsys.readouterr().out)["errors_ns"]
        table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
        return table, {name: figures["rms"] for name, figures in errors.items()}

    return run


def lines(rows, header="", separator=" "):
    return header + "".join(separator.join(map(str, row)) + "\n" for row in rows)


def test_every_predictor_learns_a_ringing_record(predict):
    table, rms = predict(PHASE_S, "--tau0", 30, positions=lines(POSITIONS_M))
    assert table.dtype.names == (
        *("t_s", "actual_s", "last_s", "linear_s", "kalman_ar_s", "kalman_position_s"),
        *("rnn_s", "pi_sigma_s", "sigma_pi_s", "gls_s", "gmdh_s", "combined_s"),
    )
    assert (table["t_s"] == 30 * np.arange(COUNT)).all()
    assert (table["actual_s"] == PHASE_S).all()
    assert (table["last_s"][1:] == PHASE_S[:-1]).all()
    misses_ns = 1e9 * (table["combined_s"] - PHASE_S)[1:]
    assert rms["combined"] == pytest.approx(np.sqrt(np.mean(misses_ns**2)))
    assert all(rms[name] < 0.9 * rms["last"] for name in list(rms)[2:])


def test_no_forecast_depends_on_its_own_sample_or_a_later_one(predict):
    whole, _ = predict(PHASE_S, positions=lines(POSITIONS_M))
    phase_s, positions_m = PHASE_S[:400].copy(), POSITIONS_M[:400].copy()
    phase_s[-1] += 1e-6
    positions_m[-1] += 50
    cut, _ = predict(phase_s, positions=lines(positions_m))
    for name in whole.dtype.names[2:]:
        np.testing.assert_array_equal(cut[name], whole[name][:400])


def test_gaps_a_wild_pulse_and_a_step_leave_no_lasting_harm(predict):
    phase_s = PHASE_S + 1e-7 * np.arange(COUNT)
    phase_s[:5] = phase_s[200:260] = np.nan
    phase_s[300] += 0.4
    phase_s[350:] += 1e-4
    table, _ = predict(phase_s)
    assert all(np.isfinite(table[name][6:]).all() for name in table.dtype.names[2:])
    assert abs(table["combined_s"][260] - phase_s[260]) < 1e-7  # the last value is 6 µs out
    assert np.std((table["combined_s"] - phase_s)[500:]) < 1.3e-9


@pytest.mark.parametrize("phase_s", [np.zeros(300), 1e-6 * np.arange(300), [1e-9, 2e-9, 4e-9]])
def test_a_record_without_noise_is_no_trouble(predict, phase_s):
    table, _ = predict(phase_s)
    assert np.isfinite(table["combined_s"][1:]).all()
    assert np.abs(table["combined_s"] - phase_s)[150:].max(initial=0) < 1e-15


def test_positions_are_found_by_name_or_by_place(predict):
    flags = ("--predictors", "kalman-position", "--dimension", "paper")
    plain, _ = predict(PHASE_S, *flags, positions=lines(POSITIONS_M))
    timed = [(t, *row) for t, row in enumerate(POSITIONS_M)]
    named = [(9, z, y, x) for x, y, z in POSITIONS_M]
    for text in (lines(timed), lines(named, "Sats;Z (m);Y (m);X (m)\n", ";")):
        table, _ = predict(PHASE_S, *flags, positions=text)
        assert (table["kalman_position_s"][1:] == plain["kalman_position_s"][1:]).all()
    assert "three columns" in predict(PHASE_S, positions=lines(POSITIONS_M[:, :2]))
    assert "need each other" in predict(PHASE_S, *flags)


def test_prints_the_papers_table_for_the_real_record(data, tmp_path, capsys):
    phase_s = np.loadtxt(data / "clocks/gpsdo_sim/gps.dat.gz", max_rows=5000)
    np.savetxt(tmp_path / "record", phase_s)
    assert main(["predict", str(tmp_path / "record"), "--out", str(tmp_path / "out")]) == 0
    header, *rows = capsys.readouterr().out.splitlines()[2:]
    assert header.split()[:7] == ["Max", "Min", "Average", "Variance", "Std", "dev", "RMS"]
    rms = {row.split()[0]: float(row.split()[6]) for row in rows}
    assert max(rms["rnn"], rms["pi-sigma"], rms["sigma-pi"]) < rms["last"]
    assert rms["combined"] < 1.95
