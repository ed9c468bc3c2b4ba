"""Makes Numba's simulator run a block's threads one at a time, from each barrier to the next.

Left alone, its threads keep much the same pace, which hides races. If one thread needs another's
work with no barrier between them, then either rising or falling order gives a wrong answer.
"""

import random
import sys
import threading
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
from numba.cuda.simulator.kernel import BlockManager, BlockThread

_shuffler = random.Random(0)
ORDERS = {
    "rising": list,
    "falling": lambda threads: threads[::-1],
    "shuffled": lambda threads: _shuffler.sample(threads, len(threads)),
}


class _Thread(BlockThread):
    """`place` is the barrier at which it waits, or None once it has ended."""

    def __init__(self, paused, *given):
        super().__init__(*given)
        self.turn, self._paused, self.place = threading.Semaphore(0), paused, "start"

    def run(self):
        self.turn.acquire()
        super().run()
        self.place = None
        self._paused.release()

    def syncthreads(self):
        caller = sys._getframe()
        while caller.f_code.co_name in ("syncthreads", "_barrier", "__call__"):
            caller = caller.f_back
        self.place = caller.f_code, caller.f_lineno
        self._paused.release()
        self.turn.acquire()


@contextmanager
def threads_in(order):
    def run(manager, block, *arguments):
        paused = threading.Semaphore(0)
        threads = [
            _Thread(paused, lambda: manager._f(*arguments), manager, block, index, False)
            for index in np.ndindex(*manager._block_dim)
        ]
        for thread in threads:
            thread.start()
        while threads[0].place is not None:
            for thread in ORDERS[order](threads):
                thread.turn.release()
                paused.acquire()
                if thread.exception:
                    raise thread.exception[0].with_traceback(thread.exception[1])
            assert len({thread.place for thread in threads}) == 1, "they wait at different barriers"

    with patch.object(BlockManager, "run", run):
        yield
