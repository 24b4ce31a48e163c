import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# No deadline, since the first example may compile a kernel.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

REPOSITORY = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def repository():
    return REPOSITORY


@pytest.fixture(scope="session")
def shared_data():
    """The public benchmark files, which are kept beside the repository and not in it."""
    folder = Path(os.environ.get("ORIENTEER_DATA", REPOSITORY.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"the benchmark files are not at {folder}")
    return folder
