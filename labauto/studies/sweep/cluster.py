"""Chunks on a Dask cluster."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from labauto.errors import AbortError, InputError
from labauto.studies.sweep.model import Chunk, Outcome, evaluate

if TYPE_CHECKING:
    from distributed import Client

CONNECT_TIMEOUT_S = 10
WORKER_TIMEOUT_S = 60


@contextmanager
def connected(address: str) -> Iterator["Client"]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install labauto with its extra: labauto[dask].") from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers ({error}). "
            "Start one, and give its address like tcp://scheduler.example:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
        except TimeoutError:
            raise InputError(
                f"--scheduler {address}: it has no worker after {WORKER_TIMEOUT_S} s. Start one with dask worker."
            ) from None
        yield client


def on_cluster(chunks: Sequence[Chunk], client: "Client") -> Generator[list[Outcome]]:
    """Outcomes as they finish. Each task carries its own trace, so the scheduler can repeat a lost one."""
    from distributed import as_completed

    try:
        futures = [client.submit(evaluate, chunk, pure=False) for chunk in chunks]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
    except Exception as error:
        raise AbortError(
            f"The cluster failed ({type(error).__name__}: {error}). "
            "Check that it still runs, with this version of labauto on the scheduler and every worker."
        ) from error
