import pytest


@pytest.fixture(autouse=True)
def quick_processes(forked_workers):
    """Each import of OpenDSS starts a process."""
