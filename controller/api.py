"""The tenant API: JSON over HTTP. `docs/tenants.md` is its reference."""

import contextlib
import hmac
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import Any, TypeVar

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from ..node.daemon.daemon import Daemon
from ..node.http.app_server import serving
from ..node.strategies.slices.options import Follow, SlicesOptions, SliceTable
from ..scenario.config.errors import InputError
from ..scenario.config.schema import Table, convert
from ..scenario.config.units import Size
from .tenancy import Account, Refusal
from .tokens import tenant_token

T = TypeVar("T")

_MAX_BODY = 4096
_CALLS_PER_TENANT = 64


class Change(Table, frozen=True, kw_only=True):
    """Only the keys that a body has are used."""

    capacity: Size = 0
    eviction: str | None = None
    follow: Follow | None = None


class Migrate(Table, frozen=True, kw_only=True):
    node: str


def serve(daemon: Daemon, options: SlicesOptions) -> contextlib.AbstractAsyncContextManager[str]:
    key = daemon.node.config.key
    if not key:
        problem = "tokens are made from the cluster key, so set key_file or CACHEMESH_KEY"
        raise InputError(problem, "strategy.api")
    accounts = {name: Account(daemon, name, t) for name, t in options.tenants.items()}

    def caller(request: web.Request) -> Account:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        account = accounts.get(token.partition(".")[0])
        if account is not None and scheme.lower() == "bearer" and token.isascii():
            expected = tenant_token(key, account.name, account.tenant.generation)
            if hmac.compare_digest(token, expected):
                return account
        daemon.node.counters["bad_tokens"] += 1
        raise Refusal(HTTPStatus.UNAUTHORIZED, "send a tenant's token: Authorization: Bearer TOKEN")

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            caller(request)  # first, so that a stranger does not even learn which paths exist
            return await handler(request)
        except Refusal as refusal:
            return _error(refusal.status, str(refusal))
        except InputError as error:
            return _error(HTTPStatus.BAD_REQUEST, str(error))
        except web.RequestPayloadError:  # which aiohttp would answer with a 500
            return _error(HTTPStatus.BAD_REQUEST, "the body is not encoded as its headers say")
        except web.HTTPException as error:
            return _error(error.status, error.reason.lower(), error.headers.get("Allow"))

    def call(act: Callable[[Account, str, bytes], Awaitable[web.Response]]) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            account = caller(request)
            if account.calls >= _CALLS_PER_TENANT:
                raise Refusal(
                    HTTPStatus.TOO_MANY_REQUESTS, f"{account.calls} calls are in progress"
                )
            account.calls += 1
            try:
                body = await request.read()
                reads = request.method in ("GET", "HEAD")
                with contextlib.nullcontext() if reads else account.follower.paused():
                    async with account.lock:
                        await account.refresh()
                        return await act(account, request.match_info.get("id", ""), body)
            finally:
                account.calls -= 1

        return handle

    app = web.Application(middlewares=[guard], client_max_size=_MAX_BODY)
    app.router.add_get("/v1/slices", call(_overview))
    app.router.add_post("/v1/slices", call(_create))
    app.router.add_get("/v1/slices/{id}", call(_read))
    app.router.add_patch("/v1/slices/{id}", call(_change))
    app.router.add_delete("/v1/slices/{id}", call(_release))
    app.router.add_post("/v1/slices/{id}/migrate", call(_migrate))
    return serving(app, options.api or "", "strategy.api")


async def _overview(account: Account, id: str, body: bytes) -> web.Response:
    return web.json_response(account.overview())


async def _create(account: Account, id: str, body: bytes) -> web.Response:
    held = await account.create(_parsed(body, SliceTable))
    headers = {"Location": f"/v1/slices/{held.reading.id}"}
    return web.json_response(held.shown(), status=HTTPStatus.CREATED, headers=headers)


async def _read(account: Account, id: str, body: bytes) -> web.Response:
    return web.json_response(account.find(id).shown())


async def _change(account: Account, id: str, body: bytes) -> web.Response:
    change = _parsed(body, Change)
    if not (changes := {key: getattr(change, key) for key in _document(body)}):
        raise InputError("give at least one of capacity, eviction and follow")
    return web.json_response((await account.change(id, changes)).shown())


async def _migrate(account: Account, id: str, body: bytes) -> web.Response:
    held = await account.migrate(id, _parsed(body, Migrate).node)
    return web.json_response(held.shown(), status=HTTPStatus.ACCEPTED)


async def _release(account: Account, id: str, body: bytes) -> web.Response:
    return web.json_response((await account.release(id)).shown() | {"state": "released"})


def _parsed(body: bytes, kind: type[T]) -> T:
    return convert(_document(body), kind)


def _document(body: bytes) -> dict[str, Any]:
    try:
        return msgspec.json.decode(body, type=dict)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"the body must be a JSON object: {error}") from None


def _error(status: int, problem: str, allowed: str | None = None) -> web.Response:
    headers = {"Allow": allowed} if allowed else {}
    if status == HTTPStatus.UNAUTHORIZED:
        headers["WWW-Authenticate"] = "Bearer"
    return web.json_response({"error": problem}, status=status, headers=headers)
