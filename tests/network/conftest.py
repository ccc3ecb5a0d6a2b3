import pytest

from tests.support.clinics import write_clinics


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_clinics(tmp_path_factory.mktemp("files"), ("north", "south", "west"))
