"""What Windows does to a file that another program has open."""

import errno
import os
from contextlib import contextmanager
from pathlib import Path

import pytest


@contextmanager
def open_in_excel(path):
    """It can be read, but neither moved, replaced nor removed."""

    def refusing(call):
        def refuse(*paths, **options):
            if path.absolute() in (Path(each).absolute() for each in paths):
                raise PermissionError(errno.EACCES, "it is being used by another process")
            return call(*paths, **options)

        return refuse

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "rename", "unlink", "remove"):
            patch.setattr(os, name, refusing(getattr(os, name)))
        yield
