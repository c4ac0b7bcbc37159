"""All that a node is told: itself and its neighbours."""

import os
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, field, structs

from ..protocol.addresses import split_address
from ..scenario.config.decoding import lines, read_toml
from ..scenario.config.errors import InputError
from ..scenario.config.origins import OriginConfig, anchored
from ..scenario.config.prices import Prices
from ..scenario.config.schema import Table, convert
from ..scenario.config.settings import CONTROLLER as CONTROLLER
from ..scenario.config.settings import NodeSettings
from ..scenario.config.units import Bandwidth, Delay, Dilation, Number

FORMAT = 1

NodeName = Annotated[str, Meta(min_length=1, max_length=200)]


def _check_address(address: str, key: str) -> None:
    if not address.startswith(("unix:", "fd:")):
        try:
            split_address(address)
        except ValueError as error:
            raise InputError(str(error), key) from None


class Neighbour(Table, frozen=True, kw_only=True):
    name: NodeName
    address: str | None = None  # a node dials those that have one; one end is enough
    cost: Number = 1.0
    delay: Delay = 0.0
    jitter: Delay = 0.0
    bandwidth: Bandwidth | None = None
    energy: Number = 1.0
    emulate: bool = True  # apply delay, jitter and bandwidth in this sender
    paced: bool = False  # something else applies them, and segments must not queue there

    def __post_init__(self) -> None:
        if self.address is not None:
            _check_address(self.address, "address")
        if self.jitter > self.delay:
            raise InputError("it cannot be more than the delay", "jitter")


class NodeConfig(NodeSettings, frozen=True, kw_only=True):
    format: int = FORMAT
    name: NodeName
    listen: str | list[str] = "127.0.0.1:7400"
    key: str = ""
    key_file: str | None = None
    seed: int = 1
    dilation: Dilation = 1.0
    strategy: str | dict[str, Any] = "lce"  # a kind, or a table of `kind` and its options
    prices: Prices = field(default_factory=dict)
    given: Any = None  # this node's share of what the strategy's files say
    neighbours: list[Neighbour] = field(default_factory=list)
    expire: bool = False  # a copy is dropped when its object's lifetime is over
    driven: bool = False  # the strategy starts when a driver first sets the clock

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.format > FORMAT:
            raise InputError(f"this version reads format {FORMAT}, not {self.format}", "format")
        for address in self.addresses:
            _check_address(address, "listen")
        names = [self.name]
        for index, neighbour in enumerate(self.neighbours):
            if neighbour.name in names:
                raise InputError(f"{neighbour.name!r} is named twice", f"neighbours[{index}].name")
            names.append(neighbour.name)

    @property
    def addresses(self) -> list[str]:
        return [self.listen] if isinstance(self.listen, str) else self.listen

    @property
    def folder_origins(self) -> list[OriginConfig]:
        return [origin for origin in self.origins if origin.folder is not None]

    @property
    def http_origins(self) -> list[OriginConfig]:
        return [origin for origin in self.origins if origin.url is not None]


def load_config(path: Path, name: str | None = None) -> NodeConfig:
    """Read a config file. Its key is its own, or its key file's, or else `CACHEMESH_KEY`."""
    try:
        config = convert(({"name": name} if name else {}) | read_toml(path), NodeConfig)
        config = structs.replace(config, origins=anchored(config.origins, path.parent))
    except InputError as error:
        raise error.within(path) from None
    key = config.key or os.environ.get("CACHEMESH_KEY", "")
    if config.key_file is not None:
        try:
            key = "".join(lines(path.parent / config.key_file)).strip()
        except InputError as error:
            raise error.within(path, "key_file") from None
    strategy, eviction = _found(config.strategy, path), _found(config.eviction, path)
    return structs.replace(config, key=key, strategy=strategy, eviction=eviction)


def _found(choice: str | dict[str, Any], path: Path) -> str | dict[str, Any]:
    """A plug-in's path is relative to the config file."""
    if isinstance(choice, str):
        return str(path.parent / choice) if choice.endswith(".py") else choice
    kind = choice.get("kind")
    return choice | {"kind": _found(kind, path)} if isinstance(kind, str) else choice
