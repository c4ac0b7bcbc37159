"""`[hosts]` and `[containers]`: where nodes run on the back ends that need to be told."""

from collections.abc import Iterable
from typing import Annotated, Literal

from msgspec import Meta, field

from .config.errors import InputError, unknown
from .config.schema import Table
from .config.units import Seconds


def _check_word(text: str, key: str) -> None:
    """These become arguments of other programs, which must not take them for options."""
    if not text or text.startswith("-") or " " in text or not text.isprintable():
        raise InputError(f"{text!r} is empty, starts with a dash or has a space", key)


class ContainersTable(Table, frozen=True, kw_only=True):
    engine: Literal["podman", "docker"] | None = None
    base: str | None = None  # the image that the daemon's is built on

    def __post_init__(self) -> None:
        if self.base is not None:
            _check_word(self.base, "base")


class MachineTable(Table, frozen=True, kw_only=True):
    ssh: str  # a destination, as `ssh` takes it
    address: str | None = None  # where the other machines reach it
    port: Annotated[int, Meta(ge=1, le=65535)] | None = None  # of its first node
    python: str | None = None
    nodes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        _check_word(self.ssh, "ssh")
        if self.address is not None:
            _check_word(self.address, "address")
            if self.address.count(":") == 1:
                raise InputError("give a name or an IP address, and the port as port", "address")


class HostsTable(Table, frozen=True, kw_only=True):
    machines: list[str | MachineTable] | None = None  # Slurm names its own
    python: str = "python3"
    ssh_config: str | None = None
    emulate: bool = False
    lease: Annotated[Seconds, Meta(ge=2, le=86_400)] = 30.0

    def __post_init__(self) -> None:
        if self.machines == []:
            raise InputError("name at least one", "machines")
        names, pinned = set(), set()
        for index, machine in enumerate(self.machines or ()):
            key = f"machines[{index}]"
            if isinstance(machine, str):
                _check_word(machine, key)
                machine = MachineTable(ssh=machine)
            if machine.ssh in names:
                raise InputError(f"{machine.ssh!r} is named twice", key)
            if twice := pinned.intersection(machine.nodes):
                raise InputError(f"{min(twice)!r} is pinned to two machines", f"{key}.nodes")
            names.add(machine.ssh)
            pinned.update(machine.nodes)

    @property
    def tables(self) -> list[MachineTable]:
        return [MachineTable(ssh=m) if isinstance(m, str) else m for m in self.machines or ()]

    def check_pins(self, nodes: Iterable[str]) -> None:
        known = set(nodes)
        for index, machine in enumerate(self.tables):
            for name in machine.nodes:
                if name not in known:
                    raise unknown("node", name, known, f"hosts.machines[{index}].nodes")
