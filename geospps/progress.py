"""The progress bar of long loops, in a terminal and in Jupyter."""

from collections.abc import Iterable
from typing import TypeVar

Step = TypeVar("Step")

QUIET_SECONDS = 2.0


def progress(steps: Iterable[Step], label: str, total: int | None = None) -> Iterable[Step]:
    """Yield the steps, with a bar once they have taken two seconds. `TQDM_DISABLE=1` silences it."""
    # The text bar works in Jupyter too, where the widget bar warns unless ipywidgets is installed.
    from tqdm import tqdm

    return tqdm(steps, desc=label, total=total, delay=QUIET_SECONDS, leave=False)
