import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from gpsdod.errors import InputError
from gpsdod.formats.output import csv_output


def test_numbers_keep_every_digit_and_text_stays_text(tmp_path):
    with csv_output(tmp_path / "out.csv", ["a"]) as write:
        write([np.float64(0.1) + 0.2, True, None, "=1+1", "-3", "x,y"])
    assert (tmp_path / "out.csv").read_text() == 'a\n0.30000000000000004,1,,\'=1+1,-3,"x,y"\n'


def test_a_failed_run_leaves_the_old_file_and_no_draft(tmp_path):
    (out := tmp_path / "out.csv").write_text("old")
    with pytest.raises(InputError), csv_output(out, ["a"]) as write:
        write([1])
        raise InputError("bad record")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("link", "also an input"), ("no/out.csv", "folder does not exist"), (".", "is a folder")],
)
def test_a_bad_destination_is_refused_before_the_work(tmp_path, name, cause):
    (record := tmp_path / "record").write_text("kept")
    (tmp_path / "link").symlink_to(record)
    with pytest.raises(InputError, match=cause), csv_output(tmp_path / name, ["a"], [record]):
        pytest.fail("the work began")
    assert record.read_text() == "kept"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_draft_and_still_ends_the_process(tmp_path, number):
    os.mkfifo(pipe := tmp_path / "record")
    words = ["predict", str(pipe), "--out", str(tmp_path / "out.csv")]
    # Under nohup the signal would be inherited as ignored.
    command = ["env", "--default-signal", sys.executable, "-m", "gpsdod", *words]
    with subprocess.Popen(command) as process, pipe.open("w"):
        assert len(list(tmp_path.glob(".out.csv.*.part"))) == 1
        process.send_signal(number)
        assert process.wait(60) == -number
    assert list(tmp_path.iterdir()) == [pipe]
