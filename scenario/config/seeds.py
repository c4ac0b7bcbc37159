"""One seed, and an independent stream from it for each purpose."""

import hashlib
import random


def stream(seed: int, *purpose: str) -> random.Random:
    return random.Random("\0".join((str(seed), *purpose)))


def stable_hash(seed: int, *words: str) -> int:
    """63 bits that are the same in every process, unlike `hash`."""
    text = "\0".join((str(seed), *words)).encode()
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest()) >> 1
