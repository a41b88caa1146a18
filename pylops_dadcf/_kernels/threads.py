"""One thread pool for all kernels.

Kernels release the GIL and run here rather than under Numba's ``parallel=True``, whose threading
layers can abort a process that forks or calls them from several threads. Work is cut into jobs
that do not depend on the number of threads, so neither do the results.
"""

import os
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache

import joblib

# Below this share, waking a thread and moving data to its cache costs what it saves.
_PIXELS_PER_THREAD = 1 << 18
SHARES_PER_THREAD = 4


@cache  # It reads files, which would take a good share of a transform's time.
def _cpu_count() -> int:
    return joblib.cpu_count()


def default_threads() -> int:
    """Return the least of the affinity, a container's quota and the usual limits on threads."""
    limits = [_cpu_count()]
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        outermost = os.environ.get(name, "").partition(",")[0].strip()
        if outermost.isdecimal() and int(outermost):
            limits.append(int(outermost))
    return min(limits)


_pool: ThreadPoolExecutor


def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="dadcf")


_new_pool()
if hasattr(os, "register_at_fork"):
    # A child inherits the pool's bookkeeping but none of its threads.
    os.register_at_fork(after_in_child=_new_pool)
    # It may also be given other processors than its parent.
    os.register_at_fork(after_in_child=_cpu_count.cache_clear)


def thread_count(workers: int | None, pixels: int) -> int:
    """Return how many threads `pixels` of work can keep busy, `workers` at most."""
    useful = pixels // _PIXELS_PER_THREAD
    return 1 if useful < 2 else min(useful, workers or default_threads())


def run_split(task: Callable[[int, int], object], jobs: int, threads: int) -> None:
    """Call ``task(start, stop)`` on consecutive shares of ``range(jobs)``, on several threads."""
    threads = min(threads, jobs)
    if threads <= 1:
        task(0, jobs)
        return
    # Each thread takes shares as it becomes free, so one that starts late holds nobody up.
    count = min(jobs, SHARES_PER_THREAD * threads)
    shares = deque((jobs * k // count, jobs * (k + 1) // count) for k in range(count))

    def drain() -> None:
        while True:
            try:
                share = shares.popleft()
            except IndexError:
                return
            task(*share)

    helpers: list[Future[None]] = []
    try:
        try:
            helpers.extend(_pool.submit(drain) for _ in range(threads - 1))
        except RuntimeError:
            # Once shutdown has begun (in atexit handlers) the pool refuses work, which is harmless.
            # If it could not start a thread instead, it has queued a helper that nobody waits for.
            if threading.main_thread().is_alive():
                raise
        drain()
    finally:
        shares.clear()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
