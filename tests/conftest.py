import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def simulated():
    """The folder of small simulated cases, with MULTIFAN-CL's answers."""
    return Path(__file__).parent / "data_files"


@pytest.fixture(scope="session")
def reference():
    """The folder of published MULTIFAN-CL runs, which is not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "reference"
    folder = Path(os.environ.get("MFCL_REFERENCE_DIR", default))
    if not folder.is_dir():
        pytest.skip("no reference runs: set MFCL_REFERENCE_DIR to their folder")
    return folder
