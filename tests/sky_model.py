"""Small searches over the sky, and a stream made of a search."""

import numpy as np


class InChunks:
    """A search that is read as a stream."""

    def __init__(self, search, count):
        self.search, self.count = search, count

    def __getattr__(self, name):
        return getattr(self.search, name)

    def chunks(self):
        for rows in np.array_split(np.arange(self.search.statistic.size), self.count):
            yield from self.search.take(slice(rows[0], rows[-1] + 1)).chunks()
