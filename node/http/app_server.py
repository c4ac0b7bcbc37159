"""What every HTTP server here has in common, and a way to serve an aiohttp application."""

import contextlib
import logging
from collections.abc import AsyncIterator
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

from ...scenario.config.errors import InputError
from ..daemon.listeners import address_of, listen

log = logging.getLogger(__name__)
# A malformed request gets its 400. A traceback for each would let anyone fill the log.
log.addFilter(lambda record: not isinstance((record.exc_info or (0, 0))[1], HttpProcessingError))

SERVER_OPTIONS: dict[str, Any] = {
    "access_log": None,
    "logger": log,
    "keepalive_timeout": 75,  # seconds that a connection may go without a whole request
}


@contextlib.asynccontextmanager
async def serving(app: web.Application, address: str, key: str) -> AsyncIterator[str]:
    """Yield its URL. `key` names the setting that gave the address, for an error.

    Any address is allowed, so the application must only show things, or check its own callers.
    """
    try:
        sock = listen(address, keyed=True)
    except InputError as error:
        raise InputError(error.problem, key) from None
    runner = web.AppRunner(app, shutdown_timeout=0.5, **SERVER_OPTIONS)
    await runner.setup()
    try:
        await web.SockSite(runner, sock).start()
        yield f"http://{address_of(sock)}"
    finally:
        await runner.cleanup()
