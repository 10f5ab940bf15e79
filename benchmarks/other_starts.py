"""Poor starts on the two benchmark models, which no rule for starts was tuned on."""

from benchmarks.starts import other_geology as measure

__all__ = ["measure"]
