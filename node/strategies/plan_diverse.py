"""The least traffic from outside: at most one copy of each object, which serves every node."""

from ._shared.planned import Planned


class PlanDiverse(Planned):
    pass
