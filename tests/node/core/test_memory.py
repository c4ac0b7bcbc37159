import pytest
from names import blocks_kept
from schedules import KINDS


@pytest.mark.parametrize("kind", KINDS)
async def test_memory_levels_off_once_the_tables_are_full(kind):
    # A table of a fixed size, such as `hash` has, may need the longer run to fill.
    for marks in ([1500, 3000], [6000, 7500]):
        before, after = await blocks_kept(kind, marks, {"objects": 200})
        # A leak would keep at least a block for each name. Cancelled timers come and go.
        if after - before < 1200:
            return
    pytest.fail(f"1,500 more names left {after - before} more blocks")
