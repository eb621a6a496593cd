import threading
import time

import filelock

from pvsize.outputs import folder_lock
from pvsize.outputs.folder_lock import locked


def test_one_holder_at_a_time_and_no_file_left(tmp_path):
    inside, most = [], []

    def hold():
        for _ in range(10):
            with locked(tmp_path):
                inside.append(None)
                time.sleep(0.002)
                most.append(len(inside))
                inside.pop()

    threads = [threading.Thread(target=hold) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert most == [1] * 40
    assert not list(tmp_path.iterdir())


def test_a_lock_on_a_file_that_was_just_removed_is_taken_again(tmp_path, monkeypatch):
    removed = []

    def lock_that_loses_its_file_once(path, on_acquired):
        def acquired(descriptor):
            on_acquired(descriptor)
            if not removed:
                removed.append(path.unlink())

        return filelock.FileLock(path, on_acquired=acquired)

    monkeypatch.setattr(folder_lock, "FileLock", lock_that_loses_its_file_once)
    with locked(tmp_path, "lock"):
        assert removed and (tmp_path / "lock").exists()


def test_a_folder_that_cannot_be_locked_is_still_used_and_a_missing_one_is_not_made(tmp_path):
    (tmp_path / "lock").mkdir()
    with locked(tmp_path, "lock"), locked(tmp_path / "missing"):
        assert [path.name for path in tmp_path.iterdir()] == ["lock"]
