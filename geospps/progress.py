"""The progress bar of long work, in a terminal and in Jupyter. `TQDM_DISABLE=1` silences it."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

Step = TypeVar("Step")
Call = TypeVar("Call", bound=Callable[..., Any])

QUIET_SECONDS = 2.0
REDRAW_SECONDS = 0.25
UNCOUNTED = "{desc} [{elapsed}]"


@dataclass(eq=False)
class _Task:
    label: str
    total: int | None = None
    done: int = 0


# What the present call is busy with, the outermost first.
_TASKS: ContextVar[list[_Task] | None] = ContextVar("tasks", default=None)


def progress(steps: Iterable[Step], label: str, total: int | None = None) -> Iterable[Step]:
    """Yield the steps, with a bar once they, or the stage that they belong to, have taken two seconds."""
    if (tasks := _TASKS.get()) is None:
        return _bar(steps, desc=label, total=total, delay=QUIET_SECONDS)
    return _counted(steps, _Task(label, len(steps) if isinstance(steps, Sized) else total), tasks)


def stage(label: str) -> Callable[[Call], Call]:
    """Decorate a function that may take long, as `working` does a block."""

    # With contextlib's own decorator, warnings would point at contextlib and not at the user's line.
    def decorate(function: Call) -> Call:
        @wraps(function)
        def staged(*given: Any, **named: Any) -> Any:
            with working(label):
                return function(*given, **named)

        return cast(Call, staged)

    return decorate


@contextmanager
def working(label: str) -> Iterator[None]:
    """A stage of work that need not be a loop. The stages and loops within it share its one bar."""
    if (tasks := _TASKS.get()) is not None:
        with _listed(_Task(label), tasks):
            yield
        return
    tasks, finished = [_Task(label)], threading.Event()
    # The thread only draws. The work stays in the caller's thread, where an interrupt reaches it.
    drawer = threading.Thread(target=_draw, args=(tasks, finished), daemon=True)
    drawer.start()
    token = _TASKS.set(tasks)
    try:
        yield
    finally:
        _TASKS.reset(token)
        finished.set()
        drawer.join()


@contextmanager
def unseen() -> Iterator[None]:
    """Draw nothing, as in a job whose caller has the bar."""
    token = _TASKS.set([])
    try:
        yield
    finally:
        _TASKS.reset(token)


@contextmanager
def _listed(task: _Task, tasks: list[_Task]) -> Iterator[None]:
    tasks.append(task)
    try:
        yield
    finally:
        tasks.remove(task)


def _counted(steps: Iterable[Step], task: _Task, tasks: list[_Task]) -> Iterator[Step]:
    with _listed(task, tasks):
        for step in steps:
            yield step
            task.done += 1


def _draw(tasks: list[_Task], finished: threading.Event) -> None:
    started = time.time()
    if finished.wait(QUIET_SECONDS):
        return
    with _bar(None, desc=tasks[0].label, bar_format=UNCOUNTED) as bar:
        bar.start_t = started
        while True:
            _describe(bar, list(tasks))
            if finished.wait(REDRAW_SECONDS):
                return


def _describe(bar: Any, tasks: list[_Task]) -> None:
    """Show the outermost loop of known length, or else the innermost task."""
    task = next((each for each in tasks if each.total), tasks[-1])
    count = "{desc}: {n_fmt} [{elapsed}]" if task.done else UNCOUNTED
    bar.desc, bar.total, bar.n = task.label, task.total, task.done
    bar.bar_format = "{l_bar}{bar}| {n_fmt}/{total_fmt} [{elapsed}]" if task.total else count
    bar.refresh()


def _bar(steps: Iterable[Any] | None, **options: Any) -> Any:
    # The text bar works in Jupyter too, where the widget bar warns unless ipywidgets is installed.
    from tqdm import tqdm

    return tqdm(steps, leave=False, **options)
