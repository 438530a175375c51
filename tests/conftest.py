import os
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def outside():
    if "BRWP_DATA" not in os.environ:
        pytest.skip("BRWP_DATA does not name a folder of outside data")
    return Path(os.environ["BRWP_DATA"])
