import pytest


@pytest.fixture
def script(tmp_path):
    def write(text, name="master.dss"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write
