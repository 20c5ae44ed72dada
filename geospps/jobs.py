"""Independent jobs, run on whatever back end `joblib.parallel_config` has set."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from data_adapters.errors import DataWarning
from data_adapters.notes import Notes
from geospps.progress import unseen

_HEARD: ContextVar[list[str] | None] = ContextVar("heard", default=None)


def in_parallel(jobs: Iterable[Any]) -> Iterator[Any]:
    """The results of `joblib.delayed` calls in order, as they come. Their `DataWarning`s are raised here."""
    from joblib import Parallel, delayed

    try:
        runner = Parallel(return_as="generator")
    except ValueError:  # Some back ends can only return a list.
        runner = Parallel()
    notes = Notes()
    results = runner(delayed(overheard)(function, *given, **named) for function, given, named in jobs)
    try:
        for result, warned in results:
            for text in warned:
                notes.warn(text)
            yield result
    finally:
        if hasattr(results, "close"):
            with warnings.catch_warnings():
                # After an interrupt, joblib remarks on the results that nobody will read.
                warnings.simplefilter("ignore", UserWarning)
                results.close()


def overheard(function: Callable[..., Any], /, *given: Any, **named: Any) -> tuple[Any, list[str]]:
    """A call's result, and the text of each `DataWarning`, which is not shown."""
    heard: list[str] = []
    token = _HEARD.set(heard)
    try:
        with _LISTENER.listening(), unseen():
            return function(*given, **named), heard
    finally:
        _HEARD.reset(token)


class _Listener:
    """The handling of warnings is one for the whole process, so the threads of a worker share one change to it."""

    def __init__(self) -> None:
        self.lock, self.jobs, self.undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def listening(self) -> Iterator[None]:
        with self.lock:
            if not self.jobs:
                self._start()
            self.jobs += 1
        try:
            yield
        finally:
            with self.lock:
                self.jobs -= 1
                if not self.jobs:
                    self.undo.close()

    def _start(self) -> None:
        show = warnings.showwarning

        def route(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            if issubclass(category, DataWarning) and (heard := _HEARD.get()) is not None:
                heard.append(str(message))
            else:
                show(message, category, *where, **more)

        self.undo.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = route  # type: ignore[assignment]


_LISTENER = _Listener()
