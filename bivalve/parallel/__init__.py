"""Where tasks run. It knows nothing of proofs, so that the checker can share it."""

from .pool import Pool, open_pool

__all__ = ["Pool", "open_pool"]
