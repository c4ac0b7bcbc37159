"""Placement strategies: where copies go. Each public module here is one kind.

A strategy does no I/O, and uses only the public members of the node, its readers and its transfers.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from ...protocol.messages import Head, Info, Message, Reason
from ...scenario.config.schema import Table
from ..registry import Registry

if TYPE_CHECKING:
    from ...scenario.loading import Scenario
    from ..core.face import Face
    from ..core.node import Node
    from ..core.reader import Reader
    from ..core.transfer import Transfer
    from ..store.store import Copy

# Timers only cover faults, so this is far longer than any search or query should take.
PATIENCE = 4.0


class StrategyOptions(Table, frozen=True, kw_only=True):
    """The keys of a `[strategies.LABEL]` table. Subclass it to add some."""


class Strategy:
    """Hooks on the forwarding pipeline, in the order in which a request meets them.

    With none overridden, an interest follows the route to the origin and nothing is stored.
    A note is bytes that travel with an interest or with data; they count as control traffic.
    """

    Options: Any = StrategyOptions
    messages: ClassVar[tuple[type[Message], ...]] = ()
    controlled: ClassVar[bool] = False  # needs the controller's strategy of the same kind
    parallel = False  # forward at once, and search the cache meanwhile

    def __init__(self, node: Node, options: Any) -> None:
        self.node = node
        self.options = options

    @classmethod
    def provision(cls, options: Any, scenario: Scenario) -> dict[str, Any]:
        """Runs in the driver: what each node should find in `config.given`, by node."""
        return {}

    def start(self) -> None:
        """The clock has been set."""

    def interest(self, reader: Reader) -> None:
        """An interest has arrived, from a client or a neighbour."""

    def request(self, reader: Reader) -> None:
        """This access node has no copy. Call `reader.proceed`, now or later."""
        reader.proceed()

    def reached(self, reader: Reader) -> None:
        """An interest was steered to this node, which has no copy."""
        reader.refuse(Reason.NOT_HELD, f"{self.node.name} has no copy")

    def joined(self, transfer: Transfer, reader: Reader) -> None:
        """The interest goes no further, because it was aggregated with a transfer in progress."""

    def forward(self, transfer: Transfer, reader: Reader) -> None:
        """The interest is about to leave, with `transfer.note` and `transfer.steer`."""

    def serve(self, reader: Reader, info: Info) -> bytes:
        """This node answers, as a holder or the origin. Return the note for the data."""
        return b""

    def data(self, transfer: Transfer, head: Head) -> bytes:
        """Data has begun to pass. Call `transfer.keep` to store it. Return the note to pass on."""
        return head.note

    def share(self, reader: Reader, note: bytes) -> bytes:
        """The note for an aggregated reader, given the note for the first reader."""
        return note

    def failed(self, transfer: Transfer) -> None:
        """It ended without its last segment."""

    def stored(self, copy: Copy) -> None:
        """The copy is complete."""

    def dropped(self, copy: Copy) -> None:
        """A copy was evicted or expired, or its reservation was given up."""

    def receive(self, face: Face, message: Any) -> None:
        """One of `messages`, from a neighbour."""

    def delivered(self, message: Any) -> None:
        """One of `messages` that is `Routed`, and was meant for this node."""

    def link_down(self, face: Face) -> None:
        """Nothing more will come from this neighbour's connection."""

    def routes_changed(self) -> None:
        """The link-state database has changed."""

    def status(self) -> dict[str, Any]:
        """What `cachemesh status` shows of this strategy's state."""
        return {}


STRATEGIES = Registry("strategy", Strategy, __name__, "cachemesh.strategies")
