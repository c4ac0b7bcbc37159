"""A daemon as a process of its own: its log, its signals, and its tie to a driver."""

import asyncio
import ctypes
import gc
import logging
import os
import resource
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import uvloop

from ...protocol.errors import MessageError
from ...scenario.config.errors import InputError
from ..config import NodeConfig, load_config
from ..plug_in_errors import plug_in_failure
from .daemon import Daemon

log = logging.getLogger(__name__)

_PR_SET_PDEATHSIG = 1


def serve(daemon: Daemon, tied: bool = False) -> int:
    """Run until a signal, or if `tied` until standard input closes. Return the exit status."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = 2 * daemon.node.config.limits.connections + 1024
    if 0 <= soft < needed:  # no limit is written as -1
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (min(needed, hard) if hard > 0 else needed, hard)
        )
    causes: list[BaseException] = []
    status = uvloop.run(_serve(daemon, tied, causes.append))
    if causes:  # last in the log, where the driver looks for it
        failure = plug_in_failure(cause := causes[0])
        kind = "error" if failure or isinstance(cause, MessageError) else type(cause).__name__
        print(f"{kind}: {failure or cause}", file=sys.stderr)
    return status


def serve_config(daemon_type: type[Daemon], config: NodeConfig, tied: bool = False) -> int:
    """A plug-in may fail before the loop runs, as in its `__init__`."""
    try:
        return serve(daemon_type(config), tied)
    except InputError:
        raise
    except Exception as error:
        if (failure := plug_in_failure(error)) is None:
            raise
        print(f"error: {failure}", file=sys.stderr)
        return 1


def die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def serve_file(daemon_type: type[Daemon], path: Path, name: str | None = None) -> int:
    try:
        return serve_config(daemon_type, load_config(path, name))
    except InputError as error:
        raise error.within(path) from None


def main(daemon_type: type[Daemon] = Daemon, name: str | None = None) -> int:
    """Run the config file that the command line names."""
    try:
        if len(sys.argv) != 2:
            raise InputError("name one config file")
        return serve_file(daemon_type, Path(sys.argv[1]), name)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


async def _serve(daemon: Daemon, tied: bool, failed: Callable[[BaseException], None]) -> int:
    loop = asyncio.get_running_loop()
    status: asyncio.Future[int] = loop.create_future()

    def stop(code: int = 0) -> None:
        if not status.done():
            status.set_result(code)

    def crashed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        # A node that carried on after a bug could report wrong numbers.
        error = context.get("exception")
        if not (foreign := plug_in_failure(error)):
            loop.default_exception_handler(context)
        if error is not None and (foreign or not isinstance(error, OSError)):
            failed(error)
            stop(1)

    loop.set_exception_handler(crashed)
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop)
    if tied:
        loop.add_reader(0, lambda: os.read(0, 4096) or stop())
    async with daemon:
        log.info("%r listens on %s", daemon.node.name, ", ".join(daemon.addresses))
        gc.freeze()  # a garbage collection that scanned the catalog would show up as latency
        return await status
