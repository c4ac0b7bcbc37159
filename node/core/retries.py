"""The status and cost of a request that asks again.

Its earlier attempts may have left copies or transfers behind, and so may the requests that came
while it waited. None of those was there when it was made, so none makes it a hit.

| It finds                                            | Its status         | It pays               |
| --------------------------------------------------- | ------------------ | --------------------- |
| A copy that is older than itself                    | `hit`              | From there            |
| What an attempt of its own brought                  | As of that attempt | From where that began |
| A newer fill that no other request has claimed      | `miss`             | From there            |
| Anything else that is newer than itself             | `joined`           | From there            |

An interest carries its request's number, and on a later attempt its age. The broken attempt's
charges are written off wherever they were dropped, and are counted as **recovered** when a later
one pays them.
"""

from ...protocol.messages import Status
from ..store.store import Copy
from .fill import Fill
from .reader import Reader
from .transfer import Transfer


def status_from(copy: Copy, reader: Reader, since: float) -> Status:
    """Also sets `reader.recovers`. `since` is when the request was made."""
    if copy.request == reader.request:
        reader.recovers = not reader.spare
        return copy.cause_status
    if copy.arrived < since:
        return "hit"
    if copy.request or copy.cause_status != "miss":
        return "joined"
    copy.request = reader.request
    return "miss"


def is_own(transfer: Transfer, reader: Reader, since: float) -> bool:
    """Whether it would join only itself. Also sets `reader.recovers`."""
    copy = transfer.copy
    if transfer.request == reader.request:
        reader.recovers = not (transfer.spare or reader.in_vain)
        return True
    if not isinstance(transfer, Fill) or copy is None:
        return False
    if not copy.request and transfer.began >= since:
        copy.request = reader.request
    return copy.request == reader.request
