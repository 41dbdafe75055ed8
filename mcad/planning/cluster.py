"""Runs the solver's searches on a Dask cluster, and here whenever the cluster fails."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, ParamSpec, TypeVar
from uuid import uuid4

from mcad.config.planning import SolverSettings
from mcad.errors import InputError
from mcad.planning.monitor import Monitor

if TYPE_CHECKING:
    from distributed import Client

    from mcad.planning.parcels import Arrays

_CONNECT_SECONDS = 5
_SILENCE_SECONDS = 10
"""A scheduler at work may be slow to answer."""
_CLOSE_SECONDS = 2
_POLL_SECONDS = 0.5

P = ParamSpec("P")
T = TypeVar("T")


@contextmanager
def workers(settings: SolverSettings, monitor: Monitor) -> Iterator[tuple[Executor | None, int]]:
    """An executor, or None for the solver's own threads, and how many searches run at once."""
    with ExitStack() as stack:
        if settings.cluster and (found := _connect(settings.cluster, monitor, stack)):
            client, slots = found
            tasks = settings.threads or slots
            yield stack.enter_context(_ClusterExecutor(client, tasks, monitor)), tasks
        else:
            yield None, settings.thread_count()


def _connect(address: str, monitor: Monitor, stack: ExitStack) -> "tuple[Client, int] | None":
    """A client that `stack` closes, and the number of its workers' threads."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "solver.cluster needs Dask. Install mcad with the extra `cluster`, or unset it."
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # failures are reported here
    connecting = _apart(partial(Client, address, timeout=_CONNECT_SECONDS, set_as_default=False))
    # It is closed even if it comes about after we have given up.
    stack.callback(connecting.add_done_callback, _close)
    try:
        client = _answer(connecting, _CONNECT_SECONDS)
        slots = sum(_answer(_apart(client.nthreads), _CONNECT_SECONDS).values())
    except Exception as error:  # whatever answers at that address, it is no usable scheduler
        monitor.notice(f"The cluster at {address} is unreachable ({error}). Solving locally.")
        return None
    if not slots:
        monitor.notice(f"The cluster at {address} has no workers. Solving locally.")
    return (client, slots) if slots else None


def _close(connected: "Future[Client]") -> None:
    with suppress(Exception):
        _answer(_apart(connected.result().close), _CLOSE_SECONDS)


def _apart(call: Callable[[], T]) -> Future[T]:
    """Runs `call` on a thread that nothing waits for, not even the end of the process.

    A frozen scheduler accepts connections, and Dask's own timeouts do not cover what follows.
    """
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="cluster call", daemon=True).start()
    return outcome


def _answer(outcome: Future[T], seconds: float) -> T:
    if wait([outcome], seconds).not_done:
        raise TimeoutError(f"no answer within {seconds:g} s")
    return outcome.result()


class _ClusterExecutor(Executor):
    """Dask itself moves the task of a worker that dies. This covers the loss of all the rest."""

    def __init__(self, client: "Client", tasks: int, monitor: Monitor) -> None:
        from mcad.planning.parcels import Packer  # Numba takes a while

        self._client, self._monitor = client, monitor
        self._packer, self._packing, self._sent = Packer(), threading.Lock(), set[int]()
        self._waiters = ThreadPoolExecutor(tasks, "cluster")
        self._closing = threading.Event()
        self._lost = threading.Lock()

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return self._waiters.submit(self._run, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closing.set()
        self._waiters.shutdown(wait=False, cancel_futures=True)
        if self._sent and not self._lost.locked():
            with suppress(Exception):
                _answer(_apart(partial(self._send, {}, set())), _CLOSE_SECONDS)

    def _run(self, task: Callable[[], T]) -> T:
        if not self._lost.locked():
            try:
                return self._run_remotely(task)
            except Exception as error:
                if self._closing.is_set():
                    raise
                if self._lost.acquire(blocking=False):
                    self._monitor.notice(f"The cluster failed ({error!r}). Solving locally.")
        return task()

    def _run_remotely(self, task: Callable[[], T]) -> T:
        outcome: Future[T] = _apart(partial(self._submit, task))
        while wait([outcome], _POLL_SECONDS).not_done:
            if self._closing.is_set():
                raise CancelledError
            if self._client.status != "running" or not self._has_workers():
                raise ConnectionError("it has no scheduler or no worker left")
        return outcome.result()

    def _submit(self, task: Callable[[], T]) -> T:
        """Not by `scatter`: Dask drops spare copies, and then queues the tasks at the rest."""
        from mcad.planning.parcels import NotHeld, unpack_and_call

        with self._packing:
            parcel, arrays = self._packer.pack(task)
            if new := {number: arrays[number] for number in arrays.keys() - self._sent}:
                self._send(new, self._packer.in_use())
                self._sent |= new.keys()
        for enclosed in ({}, arrays):
            call = partial(unpack_and_call, parcel, enclosed)
            outcome: T = self._client.submit(call, key=f"mcad-{uuid4()}").result()
            if not isinstance(outcome, NotHeld):
                break
        return outcome

    def _send(self, arrays: "Arrays", in_use: set[int]) -> None:
        from mcad.planning.parcels import hold

        self._client.run(hold, self._packer.solve, arrays, in_use, on_error="ignore")

    def _has_workers(self) -> bool:
        return bool(_answer(_apart(self._client.nthreads), _SILENCE_SECONDS))
