import gc
import tempfile

import fmus
import psutil
import pytest


@pytest.fixture
def file(tmp_path):
    return fmus.build(tmp_path / "plant.fmu")


@pytest.fixture(autouse=True)
def nothing_is_left_behind(tmp_path, monkeypatch):
    """Without the collector's help."""
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    gc.disable()
    yield
    children = [child for child in psutil.Process().children() if str(scratch) in " ".join(child.cmdline())]
    folders = list(scratch.iterdir())
    gc.enable()
    assert (children, folders) == ([], [])
