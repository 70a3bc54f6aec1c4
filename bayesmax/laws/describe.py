"""A prior as text."""

import inspect
from typing import Any

import numpy as np


def describe(prior: Any) -> str:
    """A distribution as the call that made it, for the summary and the saved file."""
    if isinstance(prior, float | int) or hasattr(prior, "__array__"):
        style: dict[str, Any] = {
            "floatmode": "unique",
            "formatter": {},
            "legacy": False,
        }
        return np.array2string(np.asarray(prior), separator=", ", threshold=20, **style)
    if isinstance(prior, list | tuple):
        return f"[{', '.join(map(describe, prior))}]"
    arguments = (
        f"{name}={describe(value)}"
        for name in inspect.signature(type(prior).__init__).parameters
        if name not in ("batch_shape", "event_shape", "validate_args")
        and (value := getattr(prior, name, None)) is not None
    )
    name = getattr(prior, "__name__", None)
    return name or f"{type(prior).__name__}({', '.join(arguments)})"
