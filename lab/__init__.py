"""Drives a workload through a network, measures it, and reports."""

from typing import TYPE_CHECKING, Any

from ..deploy.network import RunError
from .results import Results
from .runner.run import Progress, run

if TYPE_CHECKING:
    from .sweeps.sweep import sweep

__all__ = ["Progress", "Results", "RunError", "run", "sweep"]


def __getattr__(name: str) -> Any:
    # It needs SciPy and Matplotlib, which take a second to load.
    if name == "sweep":
        from .sweeps.sweep import sweep

        return sweep
    raise AttributeError(name)
