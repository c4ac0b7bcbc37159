"""Drives a workload through a network, measures it, and reports."""

from typing import TYPE_CHECKING, Any

from ..deploy.network import RunError
from .plot_files import Plot
from .results import Results
from .runner.run import Progress, run

if TYPE_CHECKING:
    from .sweeps.sweep import Sweep, open_sweep, sweep

__all__ = ["Plot", "Progress", "Results", "RunError", "Sweep", "open_sweep", "run", "sweep"]


def __getattr__(name: str) -> Any:
    # They need SciPy and Matplotlib, which take a second to load.
    if name in ("Sweep", "open_sweep", "sweep"):
        from .sweeps import sweep

        return getattr(sweep, name)
    raise AttributeError(name)
