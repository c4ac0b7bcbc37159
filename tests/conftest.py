import os
import signal

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("support")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell that runs the tests in the background ignores Ctrl-C, and commands would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Many tests write a report, and its PDF and PNG files take seconds. The tests of plots undo this.
os.environ["CACHEMESH_PLOT_FORMATS"] = ""


def pytest_xdist_auto_num_workers():
    """One more than there are processors, since many tests wait for a daemon."""
    return min((os.cpu_count() or 1) + 1, 8)
