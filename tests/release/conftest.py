import pytest

from tests.release.versions import copy_samples


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    return copy_samples(tmp_path_factory.mktemp("samples"))
