"""`run --attach`: a network that was up before the run, and stays up after it."""

import asyncio
import json
from collections.abc import Awaitable, Iterator
from pathlib import Path
from typing import Any

import msgspec

from ...node.config import CONTROLLER
from ...node.core.fingerprint import PLUG_IN, fingerprint
from ...node.registry import as_table
from ...protocol.commands import Inspect
from ...protocol.errors import ConnectError
from ...scenario.config.errors import InputError
from ...scenario.workload.workload import Request
from ..bundle.sources import file_name
from ..network import Done, RunError
from ..network_file import Directory, about
from ..plan import Plan
from .sockets import SocketNetwork

_QUIET = 5.0  # how long the network may take to settle, beyond a request's time-out
# Only warned of: another seed is another sample, and back ends and paces adjust some limits.
_TOLERATED = ("seed", "limits.")
_NEWER = (PLUG_IN, "limits.")  # a node of an older release may not know of these


async def matching(directory: Directory, plans: list[Plan]) -> Plan:
    """The plan that the network runs. Results carry the scenario, so it must be the true one."""
    scenario = plans[0].scenario
    if scenario.document.get("faults"):
        raise InputError("--attach does no harm to a network; remove them", "faults", scenario.path)
    if scenario.table.dilation != 1:
        problem = "--attach cannot slow down a network that is already up; use `run` without it"
        raise InputError(problem, "dilation", scenario.path)
    listed, wanted = set(directory.nodes) - {CONTROLLER}, set(scenario.nodes)
    if lacking := sorted(wanted - listed):
        problem = f"it has no node {lacking[0]!r}"
    elif extra := sorted(listed - wanted):
        problem = f"its node {extra[0]!r} is not in the scenario"
    elif (loss := about(scenario)["loss"]) != directory.file.loss:
        problem = f"its links have the loss {directory.file.loss!r:.200}, not {loss!r:.200}"
    else:
        statuses, prints = await _inspect(directory), await _inspect(directory, "fingerprint")
        kinds = {_plain(told["strategy"])["kind"] for told in statuses.values()}
        alike = [plan for plan in plans if _plain(plan.strategy)["kind"] in kinds]
        found = [
            ([*_other_choices(plan, statuses), *_other_settings(plan, prints, False)], plan)
            for plan in alike or plans
        ]
        differences, plan = min(found, key=lambda pair: len(pair[0]))
        if not differences:
            return plan
        problem = f"for {plan.label}, {differences[0]}"
    raise InputError(f"the network does not match {scenario.path}: {problem}", file=directory.path)


async def _inspect(directory: Directory, topic: str = "status") -> dict[str, Any]:
    async def one(name: str) -> Any:
        try:
            return await directory.ask(name, Inspect, topic)
        except ConnectError as error:
            raise RunError(f"node {name!r} of {directory.path}: {error}") from None

    answers = await asyncio.gather(*map(one, directory.nodes))
    return dict(zip(directory.nodes, answers, strict=True))


def _other_choices(plan: Plan, statuses: dict[str, Any]) -> Iterator[str]:
    """Of strategy and eviction."""
    options = json.loads(msgspec.json.encode(plan.options))
    for name, config in plan.configs.items():
        if (told := statuses.get(name)) is None:
            yield f"there is no {name}"
            continue
        pairs = {"strategy": (_plain(told["strategy"])["kind"], _plain(plan.strategy)["kind"])}
        if name != CONTROLLER:  # whose options have a type of their own
            theirs = _completed(told["options"], plan)
            pairs |= {f"option {k}": (theirs.get(k), v) for k, v in options.items()}
            pairs["eviction"] = _plain(told["eviction"]), _plain(config.eviction)
        yield from _unequal(name, pairs)


def _completed(options: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """With the defaults of the keys that the node's release lacks."""
    try:
        return json.loads(msgspec.json.encode(msgspec.convert(options, type(plan.options))))
    except (msgspec.ValidationError, InputError):  # they are another strategy's
        return options


def _other_settings(plan: Plan, prints: dict[str, Any], tolerated: bool) -> Iterator[str]:
    for name in filter(prints.__contains__, plan.configs):
        pairs = {
            what: (prints[name].get(what), expected)
            for what, expected in fingerprint(plan.configs[name]).items()
            if what.startswith(_TOLERATED) == tolerated
            and (what in prints[name] or not what.startswith(_NEWER))
        }
        yield from _unequal(name, pairs)


def _unchecked_plug_ins(plan: Plan, prints: dict[str, Any]) -> Iterator[str]:
    """The nodes that run a plug-in, and are too old to say what its file holds."""
    for name in filter(prints.__contains__, plan.configs):
        expected = fingerprint(plan.configs[name]).items()
        if any(k.startswith(PLUG_IN) and v and k not in prints[name] for k, v in expected):
            yield name


def _unequal(name: str, pairs: dict[str, tuple[Any, Any]]) -> Iterator[str]:
    for what, (actual, expected) in pairs.items():
        if actual != expected:
            yield f"{name!r} has the {what} {actual!r:.200}, not {expected!r:.200}"


def _plain(choice: str | dict[str, Any]) -> dict[str, Any]:
    """A plug-in's file may be in another folder on the node's machine, and renamed by `export`."""
    table = as_table(choice)
    return table | {"kind": file_name(table["kind"]).lstrip("_")}


class AttachedNetwork(SocketNetwork):
    one_machine = False
    dilates = False

    def __init__(self, plan: Plan, logs: Path, directory: Directory) -> None:
        super().__init__(plan, logs)
        self._directory = directory
        self.key, self.addresses = directory.key, dict(directory.nodes)
        self.warnings += directory.file.warnings
        self._running = False
        self._offset = 0.0  # of a clock that is held, from the workload's
        self._restless = False
        self._fetched = 0
        self._earlier = 0  # requests that were over before the run began
        self._strangers = False

    async def launch(self) -> None:
        statuses = await _inspect(self._directory)
        for name, told in statuses.items():
            for other, link in told["neighbours"].items():
                if not link["up"]:
                    raise RunError(f"the link from {name!r} to {other!r} is down")
        prints = await _inspect(self._directory, "fingerprint")
        if other := list(_other_settings(self.plan, prints, True)):
            self.warnings.append(
                f"the nodes differ from the scenario in seed or limits: {other[0]}"
            )
        if old := next(_unchecked_plug_ins(self.plan, prints), None):
            self.warnings.append(
                f"{old!r} runs an older release, so its plug-in was compared by file name only"
            )
        nodes = statuses.values()
        self._running = any(told["running"] for told in nodes)
        self._offset = max(told["time"] for told in nodes)
        self._earlier = sum(sum(told["requests"].values()) for told in nodes)
        self.warnings.append(
            f"attached to a running network, whose caches may be warm: it had seen "
            f"{self._earlier:,} requests and held {sum(told['objects'] for told in nodes):,} copies"
        )
        if self._running or self._offset:
            how = "ran on" if self._running else f"was {self._offset:g} s ahead"
            self.warnings.append(
                f"the network's own clock {how}, so slots, periods and lifetimes do not line up "
                "with the workload's times"
            )

    async def halt(self) -> None:
        pass

    def fetch(self, request: Request, due: float | None, done: Done) -> None:
        self._fetched += 1
        super().fetch(request, due, done)

    async def set_clock(self, time: float, running: bool) -> None:
        """Never back: a clock that runs is left alone, and one that is held only moves on."""
        if not self._running:
            self._running = running
            await self._patiently(super().set_clock(self._offset + time, running))

    async def settle(self, node: str | None = None) -> None:
        if not self._restless:
            await self._patiently(super().settle(node))

    async def counters(self) -> dict[str, Any]:
        counters = await super().counters()
        seen = sum(sum(own["access"]["requests"].values()) for own in counters.values())
        if seen > self._earlier + self._fetched and not self._strangers:
            self._strangers = True
            self.warnings.append(
                "other clients used the network during the run: copies, caching and fill costs "
                "and message counts include what they caused"
            )
        return counters

    async def _patiently(self, settling: Awaitable[None]) -> None:
        """A network that others use may never fall silent."""
        try:
            await asyncio.wait_for(settling, self._timeout + _QUIET)
        except TimeoutError:
            if not self._restless:
                self.warnings.append("the network never fell silent, so counts are not exact")
            self._restless = True
