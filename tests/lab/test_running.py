"""SIGTERM ends a run, whenever it comes."""

import asyncio
import signal

import pytest

from cachemesh.lab.runner.run import run_to_end


@pytest.mark.parametrize("last_step", [True, False])
def test_sigterm_is_never_lost(last_step):
    cleaned, before = [], signal.getsignal(signal.SIGTERM)

    async def work():
        try:
            signal.raise_signal(signal.SIGTERM)
            if not last_step:
                await asyncio.Event().wait()
        finally:
            cleaned.append(True)

    with pytest.raises(KeyboardInterrupt):
        run_to_end(work())
    assert cleaned and signal.getsignal(signal.SIGTERM) == before
