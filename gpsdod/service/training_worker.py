"""The training process: a job's arrays on standard input, the model as JSON on standard output."""

import io
import os
import signal
import sys
from contextlib import suppress

import numpy as np

from gpsdod.formats.atmosphere_model import model_text
from gpsdod.predict.atmosphere.training import train

_LONGEST_S = 4 * 3600  # even at the lowest priority on a busy Raspberry Pi


def main() -> None:
    signal.alarm(_LONGEST_S)
    with suppress(OSError):
        os.nice(19)
    with np.load(io.BytesIO(sys.stdin.buffer.read()), allow_pickle=False) as arrays:
        job = dict(arrays)
    sys.stdout.write(model_text(train(job)))


if __name__ == "__main__":
    main()
