"""The live page of a running network."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable
from pathlib import Path

import msgspec
from aiohttp import web

from ...deploy.network_file import Directory
from ...node.http.app_server import serving
from ...scenario.config.settings import MqttSettings
from .feeds import poll, subscribe
from .layout import Layout
from .view import View

_FILES = {"/": "live.html", "/live.css": "live.css", "/live.js": "live.js"}
# The browser may load nothing from elsewhere, and run no script that a name smuggled in.
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:",
    "Cache-Control": "no-store",
}


@contextlib.asynccontextmanager
async def serve(
    directory: Directory, mqtt: MqttSettings | None, listen: str
) -> AsyncIterator[tuple[str, Awaitable[None]]]:
    """Yield the page's URL, and the task that feeds it, which ends only if it fails."""
    source = f"the broker at {mqtt.broker}" if mqtt else f"the nodes of {directory.path}"
    view, layout = View(directory.nodes, source), Layout(directory.file.positions)

    async def file(request: web.Request) -> web.FileResponse:
        return web.FileResponse(Path(__file__).with_name(_FILES[request.path]), headers=_HEADERS)

    async def state(request: web.Request) -> web.Response:
        picture = view.picture()
        picture["places"] = await layout.places(picture)
        body = msgspec.json.encode(picture)
        return web.Response(body=body, content_type="application/json", headers=_HEADERS)

    app = web.Application()
    app.add_routes([web.get("/state.json", state), *(web.get(path, file) for path in _FILES)])
    async with serving(app, listen, "--listen") as url:
        feeding = asyncio.create_task(subscribe(view, mqtt) if mqtt else poll(view, directory))
        try:
            yield url, feeding
        finally:
            feeding.cancel()
            await asyncio.wait([feeding])
