import csv
import gzip
from pathlib import Path

import numpy as np
import pytest

from gpsdod.cli import main
from tests.support.clocks import gps, ocxo


@pytest.fixture
def command(tmp_path):
    def run(name, oscillator, reference, *flags):
        for path, record in (("osc.txt", oscillator), ("ref.txt", reference)):
            if isinstance(record, np.ndarray):
                record = "".join(f"{value!r}\n" for value in record.tolist())
            (tmp_path / path).write_bytes(record.encode() if isinstance(record, str) else record)
        files = ["--oscillator", tmp_path / "osc.txt", "--reference", tmp_path / "ref.txt"]
        return main([name, *map(str, [*files, "--out", tmp_path / "out.csv", *flags])])

    return run


def columns(tmp_path):
    with (tmp_path / "out.csv").open() as file:
        header, *rows = csv.reader(file)
    found = dict(zip(header, np.array(rows).T, strict=True))
    return {
        name: cells if name in ("state", "sources") else cells.astype(float)
        for name, cells in found.items()
    }


@pytest.mark.parametrize("controller", ["mpc", "pi", "gls", "neural-mpc"])
def test_the_error_is_the_oscillator_plus_the_steering(command, tmp_path, controller):
    oscillator = ocxo(900)
    assert command("simulate", oscillator, gps(900), "--controller", controller) == 0
    table = columns(tmp_path)
    assert list(table) == ["t_s", "error_s", "steer", "state", "bound_s"]
    added_s = np.cumsum(table["steer"]) - table["steer"]
    assert table["error_s"] == pytest.approx(oscillator + added_s, abs=1e-18)
    assert table["state"][-1] == "locked"


def test_the_interval_scales_time_and_steering(command, tmp_path):
    assert command("simulate", ocxo(300, interval_s=10), gps(300), "--tau0", "10") == 0
    table = columns(tmp_path)
    assert table["t_s"][-1] == 2990
    assert table["steer"][-1] == pytest.approx(-3e-9, abs=1e-10)


def test_a_configuration_gives_the_loop_its_settings(command, tmp_path):
    (tmp_path / "loop.yaml").write_text("loop: {warmup: 2 min}\ntarget: {cable_delay: 200 ns}\n")
    assert command("simulate", ocxo(900), gps(900), "-c", tmp_path / "loop.yaml") == 0
    table = columns(tmp_path)
    assert set(table["state"][:120]) == {"warmup"}
    assert table["error_s"][-1] == pytest.approx(200e-9, abs=15e-9)


def test_records_may_be_saved_in_any_ordinary_way(command, tmp_path):
    oscillator, reference = ocxo(100), gps(100)
    command("simulate", oscillator, reference)
    clean = (tmp_path / "out.csv").read_bytes()
    german = "".join(f"{value!r}\r\n".replace(".", ",") for value in oscillator.tolist())
    packed = gzip.compress("".join(f"{value!r}\n" for value in reference.tolist()).encode())
    assert command("simulate", ("Phase\r\n" + german).encode("utf-16"), packed) == 0
    assert (tmp_path / "out.csv").read_bytes() == clean


@pytest.mark.parametrize("name", ["simulate", "holdover"])
@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("", "empty"),
        ("1e-9\n2e-9\n", "too short"),
        ("1e-9\n" * 50 + "oops\n" + "1e-9\n" * 50, "line 51"),
        (1e9 * gps(100), "--unit"),
    ],
    ids=["empty", "short", "words", "nanoseconds"],
)
def test_a_bad_record_is_named_and_nothing_is_lost(
    command, tmp_path, capsys, name, reference, cause
):
    (tmp_path / "out.csv").write_text("earlier results")
    assert command(name, ocxo(100), reference) == 2
    message = capsys.readouterr().err
    assert "ref.txt" in message
    assert cause in message
    assert (tmp_path / "out.csv").read_text() == "earlier results"


def test_holdover_starts_from_every_hour_after_the_first_day(command, tmp_path):
    count = 50 * 60 + 1
    assert command("holdover", ocxo(count, interval_s=60), gps(count), "--tau0", "60") == 0
    table = columns(tmp_path)
    assert list(table) == ["start_s", "horizon_s", "error_s", "bound_s"]
    for hours in (1, 4, 24):
        starts_s = table["start_s"][table["horizon_s"] == 3600 * hours]
        assert (starts_s / 3600).tolist() == list(range(24, 51 - hours))
    assert np.mean(np.abs(table["error_s"]) <= table["bound_s"]) > 0.8


def test_holdover_says_how_long_a_record_it_needs(command, capsys):
    assert command("holdover", ocxo(100), gps(100)) == 2
    assert "25 h" in capsys.readouterr().err


def test_a_record_stands_for_the_phase_by_whatever_method(command, tmp_path):
    example = Path(__file__).parents[2] / "config" / "carrier.yaml"
    assert command("simulate", ocxo(900), gps(900), "-c", example) == 0
    assert columns(tmp_path)["state"][-1] == "locked"


def test_a_run_that_never_steered_says_so(command, tmp_path, capsys):
    (tmp_path / "loop.yaml").write_text("loop: {warmup: 1 h}\n")
    assert command("simulate", ocxo(100), gps(100), "-c", tmp_path / "loop.yaml") == 0
    assert "nothing was steered" in capsys.readouterr().err


def test_several_references_add_a_column_of_those_in_use(command, tmp_path):
    second, third = gps(900, 3) + 100e-9, gps(900, 4) - 100e-9
    second[600:] += 400e-9
    flags = []
    for name, record in (("second", second), ("third", third)):
        np.savetxt(tmp_path / name, record)
        flags += "--reference", tmp_path / name
    assert command("simulate", ocxo(900), gps(900), *flags) == 0
    table = columns(tmp_path)
    assert table["sources"][[50, 500, -1]].tolist() == ["1", "1 2 3", "1 3"]
    assert np.abs(table["error_s"][300:]).max() < 15e-9
