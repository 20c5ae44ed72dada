"""The names of `data_adapters`, so that users need one import."""

from typing import TYPE_CHECKING, Any

import data_adapters

if TYPE_CHECKING:
    from data_adapters import *  # noqa: F403


def __getattr__(name: str) -> Any:
    return getattr(data_adapters, name)
