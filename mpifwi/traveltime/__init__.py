"""First arrivals along a line, and their tomography. Nothing here knows of files or MPI."""

from mpifwi.traveltime.mesh import Mesh
from mpifwi.traveltime.rays import first_arrivals
from mpifwi.traveltime.tomography import Tomogram, tomography

__all__ = ["Mesh", "Tomogram", "first_arrivals", "tomography"]
