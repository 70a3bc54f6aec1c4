"""What a search program wrote above its rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# Logs and segment lists are far smaller than this.
_COMPANION_BYTES = 1 << 20
SINGLE_2F = re.compile(r"(2F_|twoF_?)[A-Z]\d")


def companion(path: Path) -> str:
    """Return the text of a small file that belongs to a job, or `""`."""
    try:
        if path.is_file() and path.stat().st_size <= _COMPANION_BYTES:
            return path.read_text(errors="replace")
    except (OSError, ValueError):
        pass
    return ""


def span_of(start: float | None, end: float | None) -> tuple[float, float] | None:
    """Return the span between two GPS times, if both are known and in order."""
    return (start, end) if start and end and 0 < start < end else None


@dataclass(frozen=True)
class Header:
    """The start of a text file.

    Attributes:
        source: The file's name in messages.
        text: Its comment lines.
        names: Each column's name, or `""`.
        rows: The cells of its first rows.
        path: Where it is, unless it is piped.
    """

    source: str
    text: str
    names: tuple[str, ...]
    rows: Sequence[Sequence[str]] = ()
    path: Path | None = None

    def has(self, pattern: str) -> bool:
        """Whether the comments match a pattern, in any letter case."""
        return re.search(pattern, self.text, re.IGNORECASE | re.MULTILINE) is not None

    def number(self, before: str) -> float | None:
        """Return the last number that follows a pattern in the comments."""
        found = re.findall(rf"(?i)(?:{before})({NUMBER})", self.text)
        return float(found[-1]) if found else None

    def option(self, name: str, default: float = 0.0) -> float:
        """Return the last number that the command line gave to `--name`."""
        found = self.number(f'--{name}[= ]"*')
        return default if found is None else found
