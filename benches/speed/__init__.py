"""Speed against peers; docs/performance.md has the results. Importing this tunes the peers' libraries."""

import ctypes
import os
from pathlib import Path

# OpenBLAS takes a processor newer than itself for an older one, and loses half its speed.
if "avx512f" in Path("/proc/cpuinfo").read_text():
    os.environ.setdefault("OPENBLAS_CORETYPE", "SkylakeX")

# Keeping freed memory spares the peers a page fault for each page of each temporary array.
M_TRIM_THRESHOLD, M_MMAP_MAX = -1, -4
ctypes.CDLL(None).mallopt(M_TRIM_THRESHOLD, 2**31 - 1)
ctypes.CDLL(None).mallopt(M_MMAP_MAX, 0)
