"""An origin that stands in front of an HTTP server."""

import asyncio
import contextlib
import hashlib
import logging
import os
import re
import tempfile
import time
from collections.abc import AsyncIterator
from email.utils import formatdate
from urllib.parse import quote, unquote, urljoin

import aiohttp
from aiohttp.connector import Connection
from yarl import URL

from ...protocol.messages import SEGMENT, Held, Info, Interest, Reason
from ...scenario.config.origins import OriginConfig
from ..daemon.daemon import Daemon
from .freshness import MAX_HASHED, TARGETED, seconds, shared_lifetime, strong_validator
from .producer import Content, Refusal, no_bytes, producing, version_of
from .revalidation import conditions, freshened, own_tag

log = logging.getLogger(__name__)

MAX_HEADERS = 32_000  # bytes in all those of one reply
MAX_SPOOLED = 1_000_000_000  # bytes that one origin holds in temporary files

_NOT_PASSED_ON = {
    *("Connection", "Keep-Alive", "Proxy-Connection", "Proxy-Authenticate", "Te", "Trailer"),
    *("Transfer-Encoding", "Upgrade", "Alt-Svc"),
    *("Content-Length", "Content-Range", "Accept-Ranges", "Age"),  # the gateway writes its own
}
_OF_SHARING = "Cache-Control", TARGETED, "Set-Cookie", "Vary"
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_CONTENT_RANGE = re.compile(r"bytes (\d{1,18})-\d+/(\d{1,18})", re.ASCII)
_CLIMBS = re.compile(r"(^|[/\\])\.\.[. ]*($|[/\\;?#])|[\x00-\x1f]")


@contextlib.asynccontextmanager
async def serve(daemon: Daemon) -> AsyncIterator[None]:
    session = aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0),
        cookie_jar=aiohttp.DummyCookieJar(),  # one client's cookie must not go out for the next
        headers={"Accept-Encoding": "identity", "User-Agent": "cachemesh", "Via": "1.1 cachemesh"},
        timeout=aiohttp.ClientTimeout(),  # the core ends a request that makes no progress
        auto_decompress=False,
        max_field_size=MAX_HEADERS,
        response_class=_Reply,
    )
    openers = {o.prefix: Upstream(o, session).open for o in daemon.node.config.http_origins}
    async with session, producing(daemon, openers):
        yield


class Upstream:
    def __init__(self, config: OriginConfig, session: aiohttp.ClientSession) -> None:
        self._base = str(URL(config.url or "")).removesuffix("/") + "/"
        self._max_age = config.default_max_age
        self._session = session
        self._spooled = 0
        self._complaint = ""

    @contextlib.asynccontextmanager
    async def open(self, rest: str, interest: Interest) -> AsyncIterator[Content]:
        url = self._url(rest)
        try:
            async with contextlib.AsyncExitStack() as stack:
                asked = time.monotonic()
                reply, start, size = await self._ask(url, interest)
                stack.callback(reply.release)
                born = asked - seconds(reply.headers.get("Age", "").partition(",")[0])
                unchanged = self._unchanged(reply, interest.held, born)
                yield unchanged or await self._content(reply, start, size, born, stack)
        except (aiohttp.ClientError, OSError) as error:
            if (complaint := type(error).__name__) != self._complaint:
                log.warning("%s failed: %r", self._base, str(error))
                self._complaint = complaint
            unreached = isinstance(error, aiohttp.ClientConnectorError)
            problem = "cannot be reached" if unreached else "sent no complete reply"
            if isinstance(error, aiohttp.ClientConnectorCertificateError):
                problem = "has a certificate that is not trusted"
            raise Refusal(Reason.ORIGIN_ERROR, f"the origin's server {problem}") from None
        self._complaint = ""

    def _url(self, rest: str) -> URL:
        """Servers differ in how often they decode a path, and in what they take for a slash."""
        path = rest.partition("?")[0]
        while (decoded := unquote(path)) != path:
            path = decoded
        if _CLIMBS.search(path):
            raise Refusal(Reason.NOT_FOUND, "a name cannot have .. or a control character")
        return URL(self._base + quote(rest, safe="%/?:@!$&'()*+,;=[]"), encoded=True)

    async def _ask(
        self, url: URL, interest: Interest
    ) -> tuple[aiohttp.ClientResponse, int, int | None]:
        """The reply, where in the object its body starts, and the object's size if it says."""
        ask = self._session.request
        if interest.stop == 0:
            reply = await ask("HEAD", url, allow_redirects=False)
            if reply.status not in (405, 501) and self._will_do(
                reply, reply.content_length, interest
            ):
                return reply, 0, reply.content_length
        elif interest.first or interest.stop is not None:
            start = interest.first * SEGMENT
            span = f"bytes={start}-{interest.stop * SEGMENT - 1 if interest.stop else ''}"
            reply = await ask("GET", url, headers={"Range": span}, allow_redirects=False)
            if reply.status not in (206, 416):
                return reply, 0, reply.content_length
            part = _CONTENT_RANGE.fullmatch(reply.headers.get("Content-Range", ""))
            if part and int(part[1]) == start and self._will_do(reply, int(part[2]), interest):
                return reply, start, int(part[2])
        elif interest.held is not None and (asked := conditions(interest.held)):
            reply = await ask("GET", url, headers=asked, allow_redirects=False)
            if reply.status not in (206, 304) or self._unchanged(reply, interest.held, 0.0):
                return reply, 0, reply.content_length
        else:
            reply = None
        if reply is not None:
            reply.release()
        reply = await ask("GET", url, allow_redirects=False)
        if reply.status == 206:
            reply.release()
            raise Refusal(
                Reason.ORIGIN_ERROR, "the origin's server sent a range that was not requested"
            )
        return reply, 0, reply.content_length

    def _will_do(self, reply: aiohttp.ClientResponse, size: int | None, interest: Interest) -> bool:
        """Without a validator, only the whole body can show that it is the version asked for."""
        known = interest.version is None or strong_validator(self._headers(reply)) is not None
        return size is not None and known

    def _unchanged(
        self, reply: aiohttp.ClientResponse, held: Held | None, born: float
    ) -> Content | None:
        """The stale copy's version with new headers, if the reply is a 304 for it."""
        if reply.status != 304 or held is None:
            return None
        headers = freshened(held, self._headers(reply))
        if headers is None or _too_many(headers):
            return None
        lifetime = shared_lifetime(headers, self._max_age)
        info = Info(held.info.size, max_age=lifetime, headers=headers)
        return Content(info, held.version, no_bytes, born)

    async def _content(
        self,
        reply: aiohttp.ClientResponse,
        start: int,
        size: int | None,
        born: float,
        stack: contextlib.AsyncExitStack,
    ) -> Content:
        headers = self._headers(reply)
        if _too_many(headers):
            raise Refusal(Reason.ORIGIN_ERROR, "the origin's server sent too many headers")
        if reply.status < 200 or (size or 0) >= 2**63:
            raise Refusal(
                Reason.ORIGIN_ERROR, "the origin's server sent an invalid status or length"
            )
        if ",".join(reply.headers.getall("Transfer-Encoding", ["chunked"])).lower() != "chunked":
            # aiohttp would undo only the chunks, and the still encoded body would be mistaken for
            # the object.
            raise Refusal(
                Reason.ORIGIN_ERROR, "the origin's server used an unknown transfer coding"
            )
        lifetime, validator = shared_lifetime(headers, self._max_age), strong_validator(headers)
        if reply.status not in (200, 206):
            headers[":status"], lifetime, validator = str(reply.status), 0, None
            size = 0 if reply.status in (204, 304) else size
        whole = reply.method == "GET" and reply.status != 206
        if size is None or (whole and lifetime and not validator and size <= MAX_HASHED):
            spool = _Spool(self, stack)
            size, version = await spool.fill(reply)
            read = spool.read
            if lifetime:
                headers.setdefault("ETag", own_tag(version))
        else:
            read = _Body(reply, start, validator is not None).read
            version = version_of(os.urandom(16))
            lifetime = lifetime if validator or size <= MAX_HASHED else 0
        if validator:
            version = version_of(validator, size)
        return Content(Info(size, max_age=lifetime, headers=headers), version, read, born)

    def _headers(self, reply: aiohttp.ClientResponse) -> dict[str, str]:
        hop = ",".join(reply.headers.getall("Connection", ())).title().replace(" ", "").split(",")
        headers: dict[str, str] = {}
        for raw_name, raw_value in reply.raw_headers:
            name = raw_name.decode("latin-1").title().replace("Etag", "ETag")
            # What forbids sharing counts, even if the server calls it hop-by-hop.
            if name in _NOT_PASSED_ON or (name in hop and name not in _OF_SHARING):
                continue
            if len(name) > 256 or not name.isascii() or not name.isprintable():
                continue
            value = _CONTROL.sub(" ", raw_value.decode(errors="replace")).strip()
            comma = "\n" if name == "Set-Cookie" else ", "  # a cookie may have commas of its own
            headers[name] = headers[name] + comma + value if name in headers else value
        headers.setdefault("Date", formatdate(usegmt=True))
        if "Location" in headers:
            headers["Location"] = self._relative(headers["Location"], str(reply.url))
        return headers

    def _relative(self, location: str, url: str) -> str:
        """A redirect within the server should lead back through whichever gateway is in use."""
        try:
            target = urljoin(url, location)
        except ValueError:
            return location
        if not target.startswith(self._base):
            return location
        depth = url.removeprefix(self._base).partition("?")[0].count("/")
        return ("../" * depth or "./") + target.removeprefix(self._base)

    def spool(self, length: int) -> None:
        """Count bytes that enter or leave a temporary file."""
        if self._spooled + length > MAX_SPOOLED:
            raise Refusal(
                Reason.ORIGIN_ERROR, "the origin's temporary files have reached their size limit"
            )
        self._spooled += length


def _too_many(headers: dict[str, str]) -> bool:
    return sum(len(name) + len(value) for name, value in headers.items()) > MAX_HEADERS


class _Reply(aiohttp.ClientResponse):
    async def start(self, connection: Connection) -> aiohttp.ClientResponse:
        self._receiver = connection.protocol  # the reply lets go of its connection at its end
        return await super().start(connection)

    @property
    def cut_off(self) -> bool:
        """aiohttp ends a body that has no length or chunks at a reset too (RFC 9112, 8)."""
        framed = self.content_length is not None or "Transfer-Encoding" in self.headers
        error = None if self._receiver is None else self._receiver.exception()
        return not framed and isinstance(error, OSError)


class _Body:
    """A reply that is passed on as it comes.

    If the server ignores `Range`, the extra bytes are skipped.
    """

    def __init__(self, reply: aiohttp.ClientResponse, start: int, resumable: bool) -> None:
        self._stream = reply.content
        self._offset = start
        self._resumable = resumable
        self._begun = False

    async def read(self, offset: int, length: int) -> bytes:
        try:
            while self._offset < offset:
                self._offset += len(await self._stream.readexactly(SEGMENT))
            # One segment at a time, so that a slow server's bytes do not wait here.
            block = await self._stream.readexactly(min(length, SEGMENT)) if length else b""
        except (aiohttp.ClientError, EOFError, OSError):
            # Servers hang up on slow readers. After `link-down`, the access node retries.
            reason = Reason.LINK_DOWN if self._begun and self._resumable else Reason.ORIGIN_ERROR
            raise Refusal(reason, "the origin's server sent no complete reply") from None
        self._offset, self._begun = offset + len(block), True
        return block


class _Spool:
    """A reply that is read to its end first, because a head states the size and the version."""

    def __init__(self, upstream: Upstream, stack: contextlib.AsyncExitStack) -> None:
        self._upstream = upstream
        self._size = 0
        self._file = stack.enter_context(tempfile.SpooledTemporaryFile(2 * SEGMENT))  # noqa: SIM115
        stack.callback(lambda: upstream.spool(-self._size))

    async def fill(self, reply: aiohttp.ClientResponse) -> tuple[int, int]:
        """Return the size, and a version that the bytes decide."""
        digest = hashlib.sha256()
        async for block in reply.content.iter_any():
            self._upstream.spool(len(block))
            self._size += len(block)
            digest.update(block)
            self._file.write(block)
            await asyncio.sleep(0)  # a fast server must not starve the node's links
        if isinstance(reply, _Reply) and reply.cut_off:
            raise ConnectionResetError("the connection was reset within the body")
        return self._size, version_of(digest.digest())

    async def read(self, offset: int, length: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(length)
