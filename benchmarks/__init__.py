"""The commands behind every published figure."""

import os

# Before numpy is imported: a pool of BLAS threads would only distort the timings.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
