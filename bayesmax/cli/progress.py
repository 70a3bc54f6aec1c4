"""Progress on standard error, if that is a terminal."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import Any

from tqdm import tqdm

from bayesmax.search import Chunk, Stream

# A file this long takes longer to parse than JAX does to import.
LONG_FILE_ROWS = 500_000


class Counted:
    """A stream that counts its rows. If they are many, it imports NUTS meanwhile."""

    def __init__(self, stream: Stream, quiet: bool, for_nuts: bool) -> None:
        self._stream, self._quiet, self._for_nuts = stream, quiet, for_nuts

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def chunks(self) -> Iterator[Chunk]:
        style: dict[str, Any] = {"unit": " rows", "unit_scale": True, "leave": False}
        bar, n_rows = tqdm(desc="Reading", disable=self._quiet or None, **style), 0
        with bar, ThreadPoolExecutor(1) as background:
            for chunk in self._stream.chunks():
                n_rows += chunk.statistic.size
                if self._for_nuts and n_rows > LONG_FILE_ROWS:
                    background.submit(import_module, "bayesmax.inference.nuts")
                bar.update(chunk.statistic.size)
                yield chunk
