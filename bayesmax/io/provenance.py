"""The old home of `with_gaps`."""

from bayesmax.search.lookup import with_gaps

__all__ = ["with_gaps"]
