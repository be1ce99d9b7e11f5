"""What the fuzz tests share. They repeat the same few examples unless FUZZ_EXAMPLES is set."""

import os
import tracemalloc
from contextlib import contextmanager

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st


def fuzz(n_examples):
    return settings(
        max_examples=int(os.environ.get("FUZZ_EXAMPLES", n_examples)),
        derandomize="FUZZ_EXAMPLES" not in os.environ,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def edited(draw, originals, insertions):
    """Bytes in which a few short stretches are replaced."""
    data = draw(originals)
    for _ in range(draw(st.integers(0, 4))):
        start = draw(st.integers(0, len(data)))
        data = data[:start] + draw(insertions) + data[start + draw(st.integers(0, 8)) :]
    return data


@contextmanager
def memory_within(n_bytes):
    """Fail if Python and NumPy ever hold more than this, whether or not the block raises."""
    tracemalloc.start()
    try:
        yield
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < n_bytes
