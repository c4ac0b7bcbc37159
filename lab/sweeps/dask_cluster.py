"""A Dask scheduler's workers as an executor. Only this module needs the `cluster` extra."""

import contextlib
import importlib
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from ...deploy.network import RunError
from ...scenario.config.errors import InputError

_SHARED = 1 << 20  # bytes, above which an input is sent once and not with each run


def _by_name(function: Callable[..., Any]) -> Callable[..., Any]:
    """Dask sends a local function by value, so a scheduler needs no cachemesh to pass it on, and
    a worker that lacks it fails with an `ImportError` that comes back."""
    module, name = function.__module__, function.__name__

    def cachemesh(*arguments: Any) -> Any:
        return getattr(importlib.import_module(module), name)(*arguments)

    return cachemesh


class DaskCluster(Executor):
    def __init__(self, address: str) -> None:
        try:
            import distributed
            from distributed.comm.addressing import get_address_host_port
        except ImportError:
            problem = "it needs Dask: pip install 'cachemesh[cluster]'"
            raise InputError(problem, "--cluster") from None
        try:
            # A client with a malformed address would hang as it closes.
            get_address_host_port(address)
        except (ValueError, NotImplementedError):
            problem = f"{address!r} is not an address: write HOST:PORT or tcp://HOST:PORT"
            raise InputError(problem, "--cluster") from None
        if address.startswith("tls:") and not distributed.Security().tls_ca_file:
            raise InputError("TLS needs certificates in Dask's configuration", "--cluster")
        try:
            self._client = distributed.Client(address, set_as_default=False)
        except (OSError, RuntimeError) as error:
            problem = f"no Dask scheduler answers at {address!r}: {error}"
            raise InputError(problem, "--cluster") from None
        self._executor = self._client.get_executor(pure=False)

    def check(self) -> None:
        """Runs that were submitted as the connection broke would never end."""
        if self._client.status in ("closing", "closed"):
            raise RunError(
                "the Dask scheduler has gone; finished runs are kept, so resume the sweep"
            )

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._executor.submit(_by_name(fn), *args, **kwargs)

    def share(self, content: bytes) -> Any:
        """What to pass in its place. Unlike scattered data, it outlives its workers."""
        if len(content) < _SHARED:
            return content
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, content, pure=False)

    def on_each_worker(self, function: Callable[..., str], *arguments: Any) -> list[str]:
        """What each of the present workers returns, or else that it lacks the function."""
        answers: Any = self._client.run(_by_name(function), *arguments, on_error="return")
        return [
            f"the worker {worker} has no cachemesh, or an older one ({answer})"
            if isinstance(answer, ImportError)
            else answer
            for worker, answer in answers.items()
            if isinstance(answer, ImportError | str)  # one that has just died has no say
        ]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """The scheduler forgets this client's runs, and the cluster stays up."""
        with contextlib.suppress(OSError):
            self._client.close()
