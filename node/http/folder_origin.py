"""An origin that serves the files of a folder."""

import asyncio
import contextlib
import errno
import io
import mimetypes
import os
import stat
import time
from collections.abc import AsyncIterator
from email.utils import formatdate
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

from ...protocol.messages import Info, Interest, Reason
from ...scenario.config.errors import InputError
from ...scenario.config.origins import OriginConfig
from ..daemon.daemon import Daemon
from .producer import Content, Refusal, no_bytes, producing, version_of
from .revalidation import own_tag

INDEX = "index.html"
# A file's times are only as fine as the kernel's tick, so a second write in one tick is invisible.
_TICK = 0.02
_SETTLE_TRIES = 50
_ABSENT = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG, errno.ENXIO)
_PACKED = {"gzip": "application/gzip", "bzip2": "application/x-bzip2", "xz": "application/x-xz"}


@contextlib.asynccontextmanager
async def serve(daemon: Daemon) -> AsyncIterator[None]:
    origins = daemon.node.config.folder_origins
    async with producing(daemon, {origin.prefix: Folder(origin).open for origin in origins}):
        yield


class Folder:
    def __init__(self, config: OriginConfig) -> None:
        self._root = os.path.expanduser(config.folder or "")
        self._max_age = int(config.default_max_age)
        if not os.path.isdir(self._root):
            raise InputError(f"{self._root} is not a folder", "origins.folder")

    @contextlib.asynccontextmanager
    async def open(self, rest: str, interest: Interest) -> AsyncIterator[Content]:
        path = os.fsdecode(unquote_to_bytes(rest.partition("?")[0]))
        path += INDEX if not path or path.endswith("/") else ""
        with contextlib.ExitStack() as stack:
            try:
                file = stack.enter_context(await asyncio.to_thread(self._open, path.split("/")))
                content = await self._content(file, path)
            except IsADirectoryError:
                content = _add_slash(path, rest)
            except PermissionError:
                content = _bare_reply(403, {})
            except OSError as error:
                if error.errno in _ABSENT:
                    raise Refusal(Reason.NOT_FOUND, "the folder has no such file") from None
                raise _unreadable(error) from None
            yield content

    def _open(self, parts: list[str]) -> io.FileIO:
        absent = FileNotFoundError(errno.ENOENT, "absent")
        if not all(map(_public, parts)):
            raise absent
        # Resolved each time, since a site is often published by pointing a link at a new folder.
        root = Path(os.path.realpath(self._root))
        real = Path(os.path.realpath(root.joinpath(*parts)))
        if root not in real.parents:
            raise absent
        # No step follows a link, so one that appears after the check above leads nowhere.
        descriptor = os.open(root, os.O_RDONLY | os.O_DIRECTORY)
        try:
            for part in real.relative_to(root).parts:
                flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
                descriptor, parent = os.open(part, flags, dir_fd=descriptor), descriptor
                os.close(parent)
            mode = os.fstat(descriptor).st_mode
            if stat.S_ISDIR(mode) and parts[-1] != INDEX:
                raise IsADirectoryError
            if not stat.S_ISREG(mode):
                raise absent
        except OSError:
            os.close(descriptor)
            raise
        return io.FileIO(descriptor)

    async def _content(self, file: io.FileIO, path: str) -> Content:
        state = await _settled(file)
        version = version_of(state.st_ino, *_marks(state))
        kind, packing = mimetypes.guess_type("/" + path)
        kind = (_PACKED.get(packing) if packing else kind) or "application/octet-stream"
        now = time.time()
        headers = {
            "Content-Type": f"{kind}; charset=utf-8" if kind.startswith("text/") else kind,
            "ETag": own_tag(version),
            "Last-Modified": formatdate(min(max(state.st_mtime, 0), now), usegmt=True),
            "Cache-Control": f"max-age={self._max_age}",
            "Date": formatdate(now, usegmt=True),
        }
        info = Info(state.st_size, max_age=self._max_age, headers=headers)

        async def read(offset: int, length: int) -> bytes:
            return await asyncio.to_thread(_read, file, state, offset, length)

        return Content(info, version, read, time.monotonic())


def _public(part: str) -> bool:
    """This keeps out `..`, and with it the likes of `.git` and `.env`."""
    return part == ".well-known" or (part[:1] not in ("", ".") and "\0" not in part)


def _marks(state: os.stat_result) -> tuple[int, int, int]:
    return state.st_size, state.st_mtime_ns, state.st_ctime_ns


async def _settled(file: io.FileIO) -> os.stat_result:
    """The file's state, once any further write is sure to change it."""
    state = os.fstat(file.fileno())
    for _ in range(_SETTLE_TRIES):
        if abs(time.time() - state.st_ctime) > _TICK:
            return state
        await asyncio.sleep(_TICK)
        state = os.fstat(file.fileno())
    raise Refusal(Reason.CHANGED, "the file is being written")


def _read(file: io.FileIO, opened: os.stat_result, offset: int, length: int) -> bytes:
    try:
        block = os.pread(file.fileno(), length, offset)
        state = os.fstat(file.fileno())
    except OSError as error:  # a network file system checks permissions on each read
        raise _unreadable(error) from None
    # Being replaced or deleted changes a file's ctime, but not the bytes that are open here.
    compared = 2 if state.st_nlink < opened.st_nlink else 3
    if len(block) != length or _marks(state)[:compared] != _marks(opened)[:compared]:
        raise Refusal(Reason.CHANGED, "the file changed while it was read")
    return block


def _unreadable(error: OSError) -> Refusal:
    reason = Reason.OVERLOADED if error.errno == errno.EMFILE else Reason.ORIGIN_ERROR
    return Refusal(reason, f"the file cannot be read: {error.strerror}")


def _add_slash(path: str, rest: str) -> Content:
    """Relative, so that it holds under any gateway's prefix."""
    _, mark, query = rest.partition("?")
    folder = quote(os.fsencode(path.rpartition("/")[2]))
    return _bare_reply(301, {"Location": f"./{folder}/{mark}{quote(query, safe='%=&+')}"})


def _bare_reply(status: int, headers: dict[str, str]) -> Content:
    info = Info(0, shared=False, headers=headers | {":status": str(status)})
    return Content(info, 0, no_bytes, time.monotonic())
