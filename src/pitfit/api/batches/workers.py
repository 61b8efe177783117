"""Where work runs besides this process: in others on this machine, or on a Dask cluster."""

import gc
import logging
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from pathlib import Path
from types import TracebackType
from typing import Any

from pitfit import __version__
from pitfit.errors import InputError
from pitfit.numerics.threads import core_count

CONNECTING_SECONDS = 20
WAITING_SECONDS = 1800


def default_count() -> int:
    """How many processes to use: one for each core, but only one for a script where they cannot be forked.

    They would there run the caller's script again.
    """
    if multiprocessing.current_process().daemon or not (sys.platform == "linux" or _is_the_command()):
        return 1
    return core_count()


class Workers:
    """`count` processes, or the Dask cluster whose `scheduler` has that address. None starts until there is work."""

    def __init__(self, count: int | None = 1, scheduler: str | None = None) -> None:
        if count is not None and (isinstance(count, bool) or not isinstance(count, int) or count < 1):
            raise InputError(f"workers must be a whole number from 1 up, but is {count!r}")
        self.count = count or default_count()
        self.scheduler = scheduler
        # Workers that were asked for are used even for a little work.
        self.always = scheduler is not None or count is not None
        self._executor: Executor | None = None
        self._client: Any = None

    @property
    def are_several(self) -> bool:
        return self.count > 1 or self.scheduler is not None

    def submit(self, work: Callable[[Any], Any], item: Any) -> Future[Any]:
        """Start `work` on an `item`, and first start the processes or join the cluster if need be."""
        if self._executor is not None:
            return self._executor.submit(work, item)
        self._executor = self._cluster() if self.scheduler else self._processes()
        with warnings.catch_warnings():
            # The other threads are idle pools, which no worker uses.
            warnings.filterwarnings("ignore", ".*fork.*", DeprecationWarning)
            return self._executor.submit(work, item)

    def rest(self) -> None:
        """End this machine's processes, which frees their memory. Further work would start others."""
        if self._client is None and self._executor is not None:
            self._executor.shutdown()
            self._executor = None

    def __enter__(self) -> "Workers":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._client is not None:
            self._client.close()
        elif self._executor is not None:
            self._executor.shutdown(cancel_futures=True)
        self._executor = self._client = None

    def _processes(self) -> Executor:
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        return ProcessPoolExecutor(self.count, context, _start_worker)

    def _cluster(self) -> Executor:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs an extra; install pitfit[dask]") from None
        try:
            self._client = Client(self.scheduler, timeout=CONNECTING_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {self.scheduler} ({error})") from None
        self._wait_for_a_worker()
        try:
            versions = set(self._client.run(_version).values())
        except ImportError:
            versions = {"none"}
        if versions - {__version__}:
            raise InputError(
                f"the workers at {self.scheduler} need pitfit {__version__}, but have {', '.join(sorted(versions))}"
            )
        self.count = max(sum(self._client.nthreads().values()), 2)
        return self._client.get_executor(pure=False)

    def _wait_for_a_worker(self) -> None:
        """Wait a while for a cluster whose jobs are still queued. Dask would wait in silence, and for ever."""
        if self._client.nthreads():
            return
        minutes = f"{WAITING_SECONDS / 60:g} minutes"
        logging.getLogger("pitfit").warning(
            f"The scheduler at {self.scheduler} has no workers; waiting up to {minutes}"
        )
        try:
            self._client.wait_for_workers(1, timeout=WAITING_SECONDS)
        except TimeoutError:
            raise InputError(
                f"no worker joined {self.scheduler} in {minutes}; start one, or leave out --scheduler"
            ) from None


def _is_the_command() -> bool:
    script = Path(getattr(sys.modules["__main__"], "__file__", None) or "")
    return "pitfit" in (script.name, script.parent.stem)


def _start_worker() -> None:
    """Set up a new process. An interrupt is the parent's to handle, and a worker must not outlive it."""
    gc.freeze()  # or each collection would copy the pages that it shares with the parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _version() -> str:
    return __version__
