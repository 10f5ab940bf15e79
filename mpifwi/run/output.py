"""The files in output.dir, and what may replace them."""

from pathlib import Path

from mpifwi.errors import InputError
from mpifwi.files.stored.result import (
    CHECKPOINT_NAME,
    RESULT_NAME,
    Result,
    read_result,
    write_result,
)

REPORT_NAME = "report.html"
SUMMARY_NAME = "result.png"
GEOMETRY_NAME = "geometry.png"


class Output:
    """Only the root uses this, and only while it holds `lock_path`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.lock_path = folder / ".lock"
        self.result_path = folder / RESULT_NAME
        self.checkpoint_path = folder / CHECKPOINT_NAME
        self.report_path = folder / REPORT_NAME
        self.summary_path = folder / SUMMARY_NAME
        self._previous_path = folder / "result.previous.h5"

    def require_unused(self) -> None:
        if self.result_path.exists():
            raise InputError(
                f"output.dir ({self.folder}) holds a finished run. "
                "Name another output.dir, or give --overwrite."
            )
        if self.checkpoint_path.exists() and read_result(self.checkpoint_path).iterations:
            raise InputError(
                f"output.dir ({self.folder}) holds an unfinished run. "
                "Give --resume to go on with it, or --overwrite, or name another output.dir."
            )

    def earlier(self) -> Result | None:
        """The run to resume, finished or not, if it got anywhere."""
        for path in (self.result_path, self.checkpoint_path):
            if path.exists() and (run := read_result(path)).iterations:
                return run
        return None

    def begin(self, checkpoint: Result) -> None:
        """Start afresh. An earlier result is kept aside until the new one is whole."""
        if self.result_path.exists():
            self.result_path.replace(self._previous_path)
        write_result(self.checkpoint_path, checkpoint)
        self.report_path.unlink(missing_ok=True)
        self.summary_path.unlink(missing_ok=True)

    def finish(self, result: Result) -> None:
        write_result(self.result_path, result)
        self._previous_path.unlink(missing_ok=True)

    def draw(self, result: Result) -> None:
        from mpifwi.report import write_report, write_summary

        write_summary(result, self.summary_path)
        write_report([self.folder], self.report_path)
