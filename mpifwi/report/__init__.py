"""Pictures of runs and surveys."""

from mpifwi.report.geometry import write_geometry
from mpifwi.report.page import write_report
from mpifwi.report.summary import write_summary

__all__ = ["write_geometry", "write_report", "write_summary"]
