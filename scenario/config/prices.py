"""A node's price for one object, or from some time on."""

import bisect

# By object, or under "" for all of a node's objects: from when, and the price.
Prices = dict[str, list[tuple[float, float]]]


def price_at(prices: Prices, base: float, name: str, time: float) -> float:
    for steps in (prices.get(name), prices.get("")):
        if steps and (begun := bisect.bisect_right(steps, time, key=lambda step: step[0])):
            return steps[begun - 1][1]
    return base
