"""Shot gathers in time."""

from mpifwi.files.shots.finding import find_shots, fingerprint
from mpifwi.files.shots.options import Frame, ShotOptions
from mpifwi.files.shots.reading import Shots, read_shots

__all__ = ["Frame", "ShotOptions", "Shots", "find_shots", "fingerprint", "read_shots"]
