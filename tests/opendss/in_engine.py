"""What the tests have an engine's process do."""

import os
import sys
import time
from pathlib import Path

from pvsize.inputs.feeders.opendss.server import note_place


def abort(file, place):
    note_place(file, place)
    print("bad pointer", file=sys.stderr, flush=True)
    os.abort()


class Busy:
    def where(self):
        return os.getpid(), Path.cwd()

    def work(self):
        time.sleep(600)
