"""A file system in memory that can be filled. It is never unmounted: use it under `isolation`."""

import contextlib
import errno
import shutil

from tests.support.programs import output_of

_SIZE_BYTES = 4 * 2**30
"""Only what is written takes memory."""
_SPARE_BYTES = 64 * 2**20


class Disk:
    def __init__(self, path):
        self.path = path
        path.mkdir(parents=True)
        output_of("mount", "-t", "tmpfs", "-o", f"size={_SIZE_BYTES},mode=700", "disk", path)

    @contextlib.contextmanager
    def full(self):
        """Shrinks it to little more than is in use, and fills the rest."""
        self._resize(shutil.disk_usage(self.path).used + _SPARE_BYTES)
        try:
            self.fill()
            yield
        finally:
            self._resize(_SIZE_BYTES)
            (self.path / "filler").unlink()

    def fill(self):
        """Takes all the free space. Within `full`, it takes what has been freed since."""
        with (self.path / "filler").open("ab", buffering=0) as filler:
            try:
                for _ in range(_SIZE_BYTES // 2**20):
                    filler.write(bytes(2**20))
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise

    def _resize(self, size_bytes):
        output_of("mount", "-o", f"remount,size={size_bytes}", self.path)
