"""`network.toml`: where the nodes of a running network can be reached."""

import asyncio
import contextlib
import fcntl
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import tomli_w

from ..protocol.addresses import split_address
from ..protocol.client import Client
from ..protocol.errors import ConnectError
from ..scenario.config.decoding import lines, read_toml
from ..scenario.config.errors import InputError, unknown
from ..scenario.config.schema import Table, convert, subkey
from ..scenario.config.settings import MqttSettings

if TYPE_CHECKING:
    from ..scenario.loading import Scenario

FORMAT = 1
DEFAULT = Path("network.toml")
PATIENCE = 5.0  # for a node to answer; one that is paused accepts a connection and says nothing


class NetworkFile(Table, frozen=True, kw_only=True, omit_defaults=True):
    format: int
    key_file: str | None = None
    temporary: bool = False  # it lasts only as long as the `up` that wrote it
    warnings: list[str] = msgspec.field(default_factory=list)  # the back end's, for `--attach`
    nodes: dict[str, str]
    loss: dict[str, dict[str, float]] = msgspec.field(default_factory=dict)  # no node is told it
    positions: dict[str, list[float]] = msgspec.field(default_factory=dict)
    mqtt: MqttSettings | None = None

    def __post_init__(self) -> None:
        for name, address in self.nodes.items():
            if not is_address(address):
                raise InputError(
                    f"{address!r} is not HOST:PORT or unix:PATH", subkey("nodes", name)
                )
        for name, place in self.positions.items():
            if len(place) != 2:
                raise InputError("expected two numbers", subkey("positions", name))


@dataclass
class Directory:
    path: Path
    file: NetworkFile
    key: str

    @classmethod
    def load(cls, path: Path | None = None, required: bool = True) -> "Directory":
        """Unless one is required, the lack of the default file makes an empty directory."""
        named = path is not None
        path, key = path or DEFAULT, os.environ.get("CACHEMESH_KEY", "")
        if not path.exists():
            if named or required:
                problem = "not found; start a network with `cachemesh up`, or give --network FILE"
                raise InputError(problem, file=path)
            return cls(path, NetworkFile(format=FORMAT, nodes={}), key)
        try:
            document = read_toml(path)
            if isinstance(stated := document.get("format"), int) and stated > FORMAT:
                raise InputError(f"this version reads format {FORMAT}, not {stated}", "format")
            file = convert(document, NetworkFile)
        except InputError as error:
            raise error.within(path) from None
        if file.key_file is not None:
            try:
                key = "".join(lines(path.parent / file.key_file)).strip()
            except InputError as error:
                raise error.within(path, "key_file") from None
        return cls(path, file, key)

    @property
    def nodes(self) -> dict[str, str]:
        return self.file.nodes

    async def connect(self, node: str) -> Client:
        """`node` is a name or an address."""
        if node not in self.nodes and not is_address(node):
            raise unknown("node", node, self.nodes).within(self.path)
        address = self.nodes.get(node, node)
        try:
            client = await asyncio.wait_for(Client(address, self.key).connect(), PATIENCE)
        except TimeoutError:
            raise ConnectError(f"{address} did not answer within {PATIENCE:g} s") from None
        if node in self.nodes and client.node != node:
            client.close()
            raise ConnectError(f"the node at {address} is {client.node!r}, not {node!r}")
        return client

    async def ask(self, node: str, *command: Any) -> Any:
        """One command, on a connection of its own."""
        with contextlib.closing(await self.connect(node)) as client:
            try:
                return await asyncio.wait_for(client.command(*command), PATIENCE)
            except TimeoutError:
                raise ConnectError(f"{node} did not answer within {PATIENCE:g} s") from None


def about(scenario: "Scenario") -> dict[str, Any]:
    """The keys of a network file that `watch` and `run --attach` need to know of a scenario."""
    brokers = {settings.mqtt for settings in scenario.nodes.values()}
    loss: dict[str, dict[str, float]] = {}
    for link in scenario.topology.links:
        if link.loss:
            loss.setdefault(min(link.a, link.b), {})[max(link.a, link.b)] = link.loss
    return {
        "loss": loss,
        "positions": {name: list(at) for name, at in scenario.topology.positions.items()},
        "mqtt": brokers.pop() if len(brokers) == 1 else None,
    }


def is_address(text: str) -> bool:
    with contextlib.suppress(ValueError):
        return text.startswith("unix:") or bool(split_address(text))
    return False


@contextlib.contextmanager
def claim(path: Path) -> Iterator[Callable[..., None]]:
    """Hold a network file's place, and yield `publish(key, **keys)`, which writes it.

    Both files go afterwards. Those that a killed `up` left are replaced, and no others.
    """
    key_file = path.with_name("cluster.key" if path.name == DEFAULT.name else f"{path.name}.key")
    advice = "name another file with --network"
    if path.exists() and not _temporary(path):
        raise InputError(f"the file exists, and `up` did not write it; {advice}", file=path)
    try:
        lock = os.open(key_file, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    except OSError as error:
        raise InputError(f"cannot write it: {error.strerror}", file=key_file) from None
    with open(lock, "r+") as held:
        try:
            fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another `up` is using it; stop that, or {advice}", file=path
            ) from None
        if os.fstat(lock).st_size and not path.exists():
            raise InputError(f"it holds another network's key; {advice}", file=key_file)
        held.truncate()
        os.fchmod(lock, 0o600)
        path.unlink(missing_ok=True)

        def publish(key: str, **keys: Any) -> None:
            print(key, file=held, flush=True)
            file = NetworkFile(format=FORMAT, key_file=key_file.name, temporary=True, **keys)
            draft = path.with_name(f".{path.name}.draft")
            draft.write_text(tomli_w.dumps(msgspec.to_builtins(file)), "utf-8")
            draft.replace(path)  # others take its appearance to mean that the network is up

        try:
            yield publish
        finally:
            key_file.unlink(missing_ok=True)
            path.unlink(missing_ok=True)


def _temporary(path: Path) -> bool:
    try:
        return read_toml(path).get("temporary") is True
    except InputError:
        return False
