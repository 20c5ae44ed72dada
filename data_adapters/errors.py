"""The one error and the one warning that users meet."""


class InputError(ValueError):
    """A refusal. The message names the input, the cause and the remedy."""


class DataWarning(UserWarning):
    """Something was dropped, moved or repaired, or a result should be distrusted."""
