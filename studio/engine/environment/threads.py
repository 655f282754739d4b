"""How many threads light is traced on."""

import os


def thread_count() -> int:
    """One for each core, or fewer if `OMP_NUM_THREADS` says so, as it does in a sweep's workers."""
    cores, limit = os.cpu_count() or 1, os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(limit) or cores) if limit.isdecimal() else cores
