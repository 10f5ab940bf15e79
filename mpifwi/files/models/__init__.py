"""Models in and out. A format is one module, and one line in the tables of `formats`."""

from mpifwi.files.models.velocity import read_model, write_model

__all__ = ["read_model", "write_model"]
