"""The tables that say what a node serves as an origin, and where it opens an HTTP gateway."""

import ipaddress
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import quote, urlsplit

from msgspec import Meta, field, structs

from .errors import InputError
from .schema import Table
from .units import Natural, Number, Seconds, Size, Span

DEFAULT_MAX_AGE = 60.0

Prefix = Annotated[str, Meta(min_length=1, max_length=600)]


class ObjectConfig(Table, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    size: Size
    lifetime: Seconds | None = None
    cost: Number | None = None


class OriginConfig(Table, frozen=True, kw_only=True):
    """Serves `/PREFIX/NAME` from a folder, from an HTTP server, or with made-up bytes.

    Those are made for each listed object, and for any other name if `size` is set.
    """

    prefix: Prefix
    objects: dict[str, ObjectConfig] = field(default_factory=dict)
    size: Size | None = None
    folder: Annotated[str, Meta(min_length=1, pattern=r"^[^\x00]*$")] | None = None
    url: str | None = None
    max_age: Annotated[Seconds, Meta(le=2**31)] | None = None  # of content that states none

    def __post_init__(self) -> None:
        _check_prefix(self.prefix)
        made_up = bool(self.objects) or self.size is not None
        if made_up + (self.folder is not None) + (self.url is not None) > 1:
            raise InputError("give only one of folder, url, and size or objects")
        if self.max_age is not None and not self.real:
            raise InputError("this key is for a folder or a url", "max_age")
        if self.real and quote(self.prefix, safe="%") != self.prefix:
            raise InputError("it is part of a URL, so use letters, digits and . _ ~ -", "prefix")
        if self.url is not None:
            _check_url(self.url)

    @property
    def real(self) -> bool:
        return self.folder is not None or self.url is not None

    @property
    def default_max_age(self) -> float:
        return DEFAULT_MAX_AGE if self.max_age is None else self.max_age

    def anchored(self, base: Path) -> Self:
        """With a relative folder found from `base`. An absolute one may be on another machine."""
        if self.folder is None or self.folder.startswith(("/", "~")):
            return self
        folder = (base / self.folder).absolute()
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder", "folder")
        return structs.replace(self, folder=str(folder))


class GatewayConfig(Table, frozen=True, kw_only=True):
    listen: str
    public: bool = False
    prefix: Prefix | None = None  # if set, the path /x is the name /PREFIX/x
    timeout: Annotated[Span, Meta(le=3600)] = 10.0
    connections: Natural = 4096

    def __post_init__(self) -> None:
        if self.prefix is not None:
            _check_prefix(self.prefix)
        if self.listen.startswith("unix:"):
            return
        host, _, port = self.listen.rpartition(":")
        if not (host and port.isdecimal() and int(port) < 65536):
            raise InputError(f"{self.listen!r} is not an address: write HOST:PORT or unix:PATH")
        if not self.public and not is_loopback(host.strip("[]")):
            raise InputError(
                f"a gateway asks for no key, so anyone who reaches {host} could fetch all that the "
                f'network serves. To allow it, write {{ listen = "{self.listen}", public = true }}'
            )


def anchored(origins: list[OriginConfig], base: Path) -> list[OriginConfig]:
    """The origins of a file in the folder `base`."""
    found = []
    for index, origin in enumerate(origins):
        try:
            found.append(origin.anchored(base))
        except InputError as error:
            raise error.within(key=f"origins[{index}]") from None
    return found


def _check_prefix(prefix: str) -> None:
    if "/" in prefix:
        raise InputError("a prefix is one component of a name, with no slash", "prefix")


def _check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna")  # as the resolver will
        sound = parts.scheme in ("http", "https") and host and parts.port != 0
    except ValueError:
        sound = False
    if not sound or not url.isprintable() or "\\" in url:
        raise InputError(f"{url!r} is not a URL such as http://127.0.0.1:8000/files/", "url")
    if "?" in url or "#" in url or "@" in urlsplit(url).netloc:
        raise InputError("it can have no query, fragment, user or password", "url")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
