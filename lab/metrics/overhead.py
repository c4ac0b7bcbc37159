"""What a run used besides its cost: energy, negative requests, and the service cost."""

from typing import Any

from ...scenario.config.units import MB
from ...scenario.tariff import Tariff
from .counters import Counters
from .tally import Tally


def overhead(tariff: Tariff, tally: Tally, counters: Counters) -> dict[str, Any]:
    sent = {kind: totals["count"] for kind, totals in counters.messages().items()}
    request, negatives = tariff.request_size / MB, sent.get("negative", 0)
    cancelled = counters.total("cancelled_searches")
    # Section V prices the users' requests. Its caches are filled beforehand, for nothing.
    fill_interests, fill_bytes = (counters.total(f"fill_link_{k}") for k in ("interests", "bytes"))
    fills = {
        "uplink": tariff.uplink * request * fill_interests,
        "downlink": tariff.downlink * fill_bytes / MB,
    }
    service = {
        "uplink": tariff.uplink * request * (sent.get("interest", 0) - fill_interests),
        "downlink": tariff.downlink * (counters.link_total("payload_bytes") - fill_bytes) / MB,
        "negative": tariff.negative * request * negatives,
        "search": tariff.search * request * (counters.total("searches") + cancelled),
        "storage": float(counters.total("caching_cost")),
        "serve": tariff.serve * tally.hit_bytes / MB,
    }
    return {
        "energy": {
            "total": float(counters.total("energy")),
            "brown": float(counters.total("brown_energy")),
        },
        "negative": {
            "requests": negatives,
            "cancelled_searches": cancelled,
            "bytes_in_vain": counters.total("bytes_in_vain"),
        },
        "service_cost": service | {"total": sum(service.values())},
        "fill_service_cost": fills | {"total": sum(fills.values())},
    }
