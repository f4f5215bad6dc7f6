"""Chunks on this machine's cores.

`multiprocessing` would import the caller's script again in each worker, and so start a sweep in each.
"""

import contextlib
import pickle
import subprocess
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from queue import SimpleQueue

from labauto.errors import AbortError
from labauto.studies.sweep.model import Chunk, Outcome, evaluate
from labauto.system import ONE_THREAD, start_module


def on_cores(chunks: Sequence[Chunk], workers: int) -> Generator[list[Outcome]]:
    """Outcomes as they finish. A single worker is this process."""
    workers = min(workers, len(chunks))
    if workers <= 1:
        yield from map(evaluate, chunks)
        return
    idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()

    def on_an_idle_worker(chunk: Chunk) -> list[Outcome]:
        worker = idle.get()
        try:
            return _ask(worker, chunk)
        finally:
            idle.put(worker)

    with contextlib.ExitStack() as stack:
        threads = stack.enter_context(ThreadPoolExecutor(workers))
        for _ in range(workers):
            idle.put(stack.enter_context(_worker()))
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)
        for future in as_completed([threads.submit(on_an_idle_worker, chunk) for chunk in chunks]):
            yield future.result()


@contextlib.contextmanager
def _worker() -> Iterator[subprocess.Popen[bytes]]:
    # Ctrl-C is for the parent alone.
    worker = start_module(
        "labauto.studies.sweep.worker", environment=ONE_THREAD, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    with worker:
        try:
            yield worker
        finally:
            worker.kill()
            assert worker.stdin is not None
            with contextlib.suppress(OSError):  # a chunk may be half sent
                worker.stdin.close()


def _ask(worker: subprocess.Popen[bytes], chunk: Chunk) -> list[Outcome]:
    assert worker.stdin is not None
    assert worker.stdout is not None
    try:
        pickle.dump(chunk, worker.stdin)
        worker.stdin.flush()
        return list(pickle.load(worker.stdout))
    except (EOFError, OSError, pickle.UnpicklingError):
        worker.kill()
        raise AbortError(
            f"Worker process {worker.pid} ended with code {worker.wait()}. If memory ran out, lower --workers."
        ) from None
