"""`simulate` and `holdover` read records as `analyze` does."""

import numpy as np
import pytest

from gpsdod.cli import main

STEP_S = 600
RANDOM = np.random.default_rng(1)
OSCILLATOR_S = 1e-10 * STEP_S * np.arange(200) + 1e-9 * RANDOM.normal(size=200).cumsum()
REFERENCE_S = 5e-9 * RANDOM.normal(size=200)


def clean(values):
    return "".join(f"{x:.9e}\n" for x in values).encode()


def from_a_spreadsheet(values):
    rows = [f"{n * STEP_S};{x:.9e}".replace(".", ",") for n, x in enumerate(values)]
    return "\r\n".join(["Messung vom 1.3.2026", ";", "Zeit (s);Phase (s)", *rows]).encode("utf-16")


@pytest.fixture(params=["simulate", "holdover"])
def run(request, tmp_path):
    def run(oscillator, reference, *flags):
        words = [request.param, "--out", str(tmp_path / "out.csv"), *flags]
        for name, content in (("oscillator", oscillator), ("reference", reference)):
            (tmp_path / name).write_bytes(content)
            words += [f"--{name}", str(tmp_path / name)]
        return main(words), (tmp_path / "out.csv").read_text()

    return run


def test_a_spreadsheets_files_give_the_same_table(run):
    status, table = run(clean(OSCILLATOR_S), clean(REFERENCE_S), "--tau0", "10min")
    assert status == 0 and table.count("\n") > 5
    assert run(from_a_spreadsheet(OSCILLATOR_S), from_a_spreadsheet(REFERENCE_S)) == (0, table)


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        (b"", "empty"),
        (clean(REFERENCE_S[:5]), "too short"),
        (b"lorem\nipsum\n", "not a number"),
        (clean(1e9 * REFERENCE_S), "--unit ns"),
        (clean(1e7 + 1e7 * REFERENCE_S), "frequency in Hz"),
    ],
    ids=["empty", "short", "words", "nanoseconds", "hertz"],
)
def test_a_bad_record_is_named_and_the_old_table_kept(run, tmp_path, capsys, reference, cause):
    (tmp_path / "out.csv").write_text("old")
    assert run(clean(OSCILLATOR_S), reference, "--tau0", "600") == (2, "old")
    message = capsys.readouterr().err
    assert str(tmp_path / "reference") in message and cause in message
