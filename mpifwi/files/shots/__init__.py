"""Time-domain shot gathers, turned into a data file."""

from mpifwi.files.shots.finding import find_shots, fingerprint
from mpifwi.files.shots.importing import import_shots
from mpifwi.files.shots.options import ShotOptions

__all__ = ["ShotOptions", "find_shots", "fingerprint", "import_shots"]
