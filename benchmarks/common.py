"""What every benchmark needs: the outside data, a yardstick, and a table."""

from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"


def oadev(phase_s, tau_s, interval_s=1.0):
    """The overlapping Allan deviation, leaving out differences that touch a gap.

    It is kept apart from gpsdod.analysis, so that the product does not mark its own work.
    """
    x, m = np.asarray(phase_s), round(tau_s / interval_s)
    return float(np.sqrt(np.nanmean((x[2 * m :] - 2 * x[m:-m] + x[: -2 * m]) ** 2) / 2) / tau_s)


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def table(header, rows):
    """Prints Markdown, a row at a time."""
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
