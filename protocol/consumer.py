"""The client's side of a transfer, without I/O: order, version, checksums and credit."""

import itertools
from collections.abc import Callable
from typing import Any

from .messages import (
    MAX_NAME,
    Credit,
    Data,
    Head,
    Interest,
    Message,
    Nack,
    Negative,
    Reason,
    Status,
)
from .segments import intact


class Download:
    """One request. Subclasses say what becomes of the bytes."""

    interest: Interest
    id = 0
    head: Head | None = None  # the first one
    status: Status = "miss"
    version = 0
    retrieval = 0.0  # bytes × the link cost that this request pays for
    origin_bytes = 0  # that an origin sent for this request
    reason = ""  # why it failed, if it did
    detail = ""
    next = 0
    stop: int | None = None  # known once the head has come
    limit = 0
    unshared = 0.0
    original: bool | None = False

    def segment(self, index: int, payload: bytes) -> bool:
        """Take a checked segment. Return whether it is used up, so that more may be sent."""
        return True

    def ended(self) -> None:
        """Called once, with `reason` empty if every byte came."""


class Consumer:
    """The downloads that are under way on one connection."""

    def __init__(self, send: Callable[[Message], None]) -> None:
        self._send = send
        self.new_id = itertools.count(1).__next__
        self.downloads: dict[int, Download] = {}

    def fetch(self, download: Download, name: str, **fields: Any) -> None:
        """Send an interest; `fields` are its optional ones."""
        self.send(download, Interest(self.new_id(), name, **fields))

    def send(self, download: Download, interest: Interest) -> None:
        download.id, download.interest, download.next = interest.id, interest, interest.first
        download.limit = interest.first + interest.credit
        self.downloads[interest.id] = download
        if len(interest.name) > MAX_NAME:  # the node would close the connection, which others share
            self._end(download, Reason.BAD_NAME, f"a name has at most {MAX_NAME} bytes")
        else:
            self._send(interest)

    def receive(self, message: Data | Nack) -> None:
        download = self.downloads.get(message.id)
        if download is None:
            return
        if isinstance(message, Nack):
            self._end(download, message.reason, message.detail)
            return
        if message.head is not None:
            self._take_head(download, message.head, message.version)
        head, index, payload = download.head, message.index, message.payload
        if head is not None and download.stop == 0:
            self._end(download)
        elif (
            head is None
            or index != download.next
            or message.version != download.version
            or len(payload) != head.info.length(index)
            or not intact(message.checksum, payload)
        ):
            self.cancel(download, Reason.CORRUPT, f"segment {index} is not the one that was due")
        else:
            download.next = index + 1
            download.retrieval += len(payload) * download.unshared
            if download.original:
                download.origin_bytes += len(payload)
            used = download.segment(index, payload)
            if download.next == download.stop:
                self._end(download)
            elif used:
                self.used(download, download.next)

    def used(self, download: Download, index: int) -> None:
        """Segments below `index` are used up. Credit goes out half a window at a time."""
        limit = index + download.interest.credit
        wanted = download.stop is not None and download.limit < download.stop
        if wanted and 2 * (limit - download.limit) >= download.interest.credit:
            download.limit = limit
            self._send(Credit(download.id, limit))

    def cancel(self, download: Download, reason: str = "cancelled", detail: str = "") -> None:
        if download.id in self.downloads:
            self._send(Negative(download.id))
            self._end(download, reason, detail)

    def fail_all(self, reason: str, detail: str) -> None:
        for download in list(self.downloads.values()):
            self._end(download, reason, detail)

    def _take_head(self, download: Download, head: Head, version: int) -> None:
        download.unshared, download.original = head.unshared, head.original
        if download.head is None:
            download.head, download.version, download.status = head, version, head.status
            segments, stop = head.info.segments, download.interest.stop
            download.stop = segments if stop is None else min(stop, segments)
        elif download.status != "joined" and head.status != "hit":
            download.status = head.status

    def _end(self, download: Download, reason: str = "", detail: str = "") -> None:
        if self.downloads.pop(download.id, None) is not None:
            if reason:
                download.reason, download.detail = reason, detail
            download.ended()
