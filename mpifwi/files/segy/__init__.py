"""The traces of a SEG-Y or SU file, a block at a time. Shots, models and wavelets all read so.

segyio opens a file only if its binary header is right, cannot say what is wrong when it is not,
and reads little of revision 2. So the file is cut into traces here.
"""

from mpifwi.files.segy.headers import FileHeader, Headers, scale_of
from mpifwi.files.segy.layout import open_traces
from mpifwi.files.segy.traces import TraceFile

__all__ = ["FileHeader", "Headers", "TraceFile", "open_traces", "scale_of"]
