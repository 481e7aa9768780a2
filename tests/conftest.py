from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public scans and format samples beside the checkout; skips the test without it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data is not beside the checkout")
    return folder
