"""Time-domain shot gathers, turned into a data file."""

from mpifwi.files.shots.options import ShotOptions

__all__ = ["ShotOptions"]
