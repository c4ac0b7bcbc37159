"""The least traffic inside: each cache holds what its own clients ask for most."""

from ._shared.planned import Planned


class PlanLocal(Planned):
    pass
