"""Writing checkpoints while the next iteration runs, so that no rank waits for the disk."""

import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Self

from mpifwi.files.stored.image import Image
from mpifwi.files.stored.result import Result, write_result

log = logging.getLogger("mpifwi")


class Checkpointer:
    """Writes one at a time, in order. Leaving its `with` block waits for the last."""

    def __init__(self, path: Path) -> None:
        self._path, self._image = path, Image()
        self._thread = ThreadPoolExecutor(1)
        self._pending: Future[float] | None = None

    def write(self, checkpoint: Result, news: str) -> None:
        """Log `news` once the checkpoint is on the disk: progress that was seen is never lost."""
        self.wait()
        self._pending = self._thread.submit(self._write, checkpoint, news)

    def wait(self) -> float:
        """Wait for the last write, raise its error, or return the processor seconds it took."""
        pending, self._pending = self._pending, None
        return pending.result() if pending else 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._thread.shutdown()
        self._image.close()
        self.wait()

    def _write(self, checkpoint: Result, news: str) -> float:
        began_s = time.thread_time()
        write_result(self._path, checkpoint, self._image)
        log.info(news)
        return time.thread_time() - began_s
