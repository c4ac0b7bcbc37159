"""A signal ends a run, whenever it comes."""

import asyncio
import contextlib
import signal
import threading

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


def test_interrupting_a_notebook_cancels_the_work():
    cleaned = []

    async def work():
        try:
            await asyncio.sleep(0.1)  # so that the caller is waiting
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            await asyncio.sleep(60)
        except asyncio.CancelledError:
            cleaned.append(True)
            raise

    async def cell():
        with pytest.raises(KeyboardInterrupt):
            run_to_end(work())

    with contextlib.closing(asyncio.new_event_loop()) as loop:
        loop.run_until_complete(cell())
    assert cleaned
