"""Running a campaign's tasks: in this process, on local workers or on Dask."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from bayesmax.errors import InputError, require
from bayesmax.validation import whole_number

# From a band's place to the work on it, which may be sent to another process.
Prepare = Callable[[int], Callable[[], Any]]


class Workers(NamedTuple):
    """Gives an executor that is in working order, and how many tasks it may hold."""

    executor: Callable[[], Executor]
    room: Callable[[], int]


def attempt(work: Callable[[], Any]) -> Any:
    """The result, or the error as text: one band's trouble must not end the others."""
    try:
        return work()
    except InputError as error:
        return str(error)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def run(
    prepare: Prepare, places: Sequence[int], workers: Workers | None
) -> Iterator[tuple[int, Any]]:
    """Each place, with the result of its work or an error's text, as they finish."""
    if workers is None:
        yield from ((place, attempt(prepare(place))) for place in places)
        return
    # A worker that dies takes other tasks with it. Alone, only the cause fails again.
    lost = []
    for place, result in _on_workers(prepare, places, workers):
        if isinstance(result, BaseException):
            lost.append(place)
        else:
            yield place, result
    for place, result in _on_workers(prepare, lost, workers._replace(room=lambda: 1)):
        if isinstance(result, BaseException):
            cause = type(result).__name__
            result = f"Its worker died twice ({cause}). It may have run out of memory."
        yield place, result


def _on_workers(
    prepare: Prepare, places: Sequence[int], workers: Workers
) -> Iterator[tuple[int, Any]]:
    waiting = deque(places)
    running: dict[Future[Any], int] = {}
    try:
        while waiting or running:
            for _ in range(min(workers.room() - len(running), len(waiting))):
                work = prepare(place := waiting.popleft())
                running[workers.executor().submit(attempt, work)] = place
            for done in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(done), done.exception() or done.result()
    finally:
        for future in running:
            future.cancel()


def on_dask(client: Any) -> Workers:
    # More tasks than threads, so that an adaptive cluster grows.
    return Workers(
        partial(client.get_executor, pure=False),
        lambda: 2 * sum(client.nthreads().values()) + 8,
    )


@contextmanager
def cluster(count: int | None, scheduler: str | None) -> Iterator[Workers | None]:
    """A running Dask cluster, or `count` local processes, or None for neither."""
    if scheduler is not None:
        distributed = require("distributed", "dask", "Running on a Dask cluster")
        try:
            client = distributed.Client(scheduler, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            advice = "Check the address, and that the scheduler is running."
            raise InputError(f"Cannot reach {scheduler} ({error}). {advice}") from error
        with client:
            yield on_dask(client)
    elif count is not None:
        from loky import get_reusable_executor

        start = {"initializer": _follow, "initargs": (os.getpid(),), "timeout": None}
        count = whole_number(count, "--workers")
        executor = partial(get_reusable_executor, count, **start)
        try:
            yield Workers(executor, lambda: 2 * count)
        finally:
            executor().shutdown(kill_workers=True)
    else:
        yield None


def _follow(parent: int) -> None:
    """Make a worker leave Ctrl-C to the command, and end if the command is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        signal.raise_signal(signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
