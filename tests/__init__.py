"""Makes the tests' processes cheaper. Python reads this before any library is loaded."""

import gc
import os

# OpenBLAS's idle threads would spin in each process that a test starts.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(200_000)  # as mcad's command line does
