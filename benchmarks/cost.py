"""What one run of the command line costs."""

import subprocess
import sys
from typing import NamedTuple

# A child inherits its parent's peak memory, so a small process stands between.
_WATCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
"""


class Cost(NamedTuple):
    cpu_s: float
    peak_mib: float


def measured(*words):
    command = [sys.executable, "-c", _WATCHER, sys.executable, "-m", "gpsdod", *map(str, words)]
    return Cost(*map(float, subprocess.check_output(command).split()))
