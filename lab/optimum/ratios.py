"""Each strategy's measured competitive ratio."""

from typing import Any

NAMES = {
    "collaborative": "Collaborative",
    "non_collaborative": "Non-collaborative",
    "collaborative_estimated": "Collaborative, from estimates",
    "non_collaborative_estimated": "Non-collaborative, from estimates",
    "collaborative_misranked": "Collaborative, from a wrong ranking",
    "non_collaborative_misranked": "Non-collaborative, from a wrong ranking",
    "eviction": "Eviction cost of the one cache",
}


def ratios(summary: dict[str, Any], optima: dict[str, Any]) -> dict[str, Any]:
    """Against the optimum's bound, so a ratio that is not `exact` is at most this."""
    paid = {
        "collaborative": summary["cost"]["caching"] + summary["cost"]["retrieval"],
        "eviction": summary["counters"].get("eviction_cost", 0.0),
    }
    return {
        key: {"value": cost / optima[key]["bound"], "exact": optima[key]["exact"]}
        for key, cost in paid.items()
        # Failed requests cost nothing, which would flatter the strategy.
        if key in optima and optima[key]["bound"] > 0 and not summary["failed"]
    }


def describe(optima: dict[str, Any], summaries: dict[str, Any]) -> list[tuple[str, str]]:
    """Rows of a table, for the terminal and the report."""
    rows = []
    for key, name in NAMES.items():
        if (found := optima.get(key)) is None:
            continue
        if found["exact"]:
            rows.append((name, f"{found['total']:,.6g}"))
        elif "bound" not in found:
            rows.append((name, f"{found['total']:,.6g}, by a plan that time cut short"))
        else:
            best = "" if found["total"] is None else f", at most {found['total']:,.6g}"
            rows.append(
                (name, f"at least {found['bound']:,.6g}{best} (the solver ran out of time)")
            )
    for label, summary in summaries.items():
        for key, ratio in summary.get("competitive_ratio", {}).items():
            what = "eviction cost" if key == "eviction" else "caching + retrieval"
            limit = "" if ratio["exact"] else "at most "
            rows.append((f"{label}: {what}", f"{limit}{ratio['value']:.3f} × the optimum"))
    return rows + [("Warning", warning) for warning in optima.get("warnings", ())]
