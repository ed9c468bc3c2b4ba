import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference():
    """The folder of MULTIFAN-CL runs with known answers, which is not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "reference"
    folder = Path(os.environ.get("MFCL_REFERENCE_DIR", default))
    if not folder.is_dir():
        pytest.skip("no reference runs: set MFCL_REFERENCE_DIR to their folder")
    return folder
