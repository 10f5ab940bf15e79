"""Marine data with no start."""

from benchmarks.starts import no_start as measure

__all__ = ["measure"]
