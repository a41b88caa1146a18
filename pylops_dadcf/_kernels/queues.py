"""Jobs that kernels claim for themselves, so that threads need not return to Python for more.

Each thread has a queue of consecutive jobs, whose data stay in its cache from call to call. When
its own is empty it helps with the others.
"""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import inlined
from pylops_dadcf._kernels.simd import scalars

_ROW = 16  # Queues lie this many counters apart, on cache lines of their own.
_BATCHES = 32  # Per queue. A claim waits for all earlier stores, so it should be rare.


def job_queues(jobs: int, threads: int) -> Array:
    """Share ``range(jobs)`` out. Each row holds a queue's next job, its end and its batch."""
    queues = np.zeros((threads, _ROW), np.int64)
    for k in range(threads):
        start, stop = jobs * k // threads, jobs * (k + 1) // threads
        queues[k, :3] = start, stop, max(1, (stop - start) // _BATCHES)
    return queues


@intrinsic
def _add(_: Any, counter: Any, amount: Any) -> Any:
    """Add atomically, and return the value from before."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw("add", args[0], args[1], "monotonic")

    return counter.dtype(counter, counter.dtype), codegen


@inlined
def next_job(queues: Array, home: int, job: int, stop: int) -> tuple[int, int]:
    """Return this thread's next job and its batch's end. Both are 0 at first, and at the end."""
    if job + 1 < stop:
        return job + 1, stop
    for _ in range(len(queues)):
        queue = scalars(queues) + _ROW * home
        start = _add(queue, queue[2])
        if start < queue[1]:
            return start, min(start + queue[2], queue[1])
        home = home + 1 if home + 1 < len(queues) else 0
    return 0, 0
