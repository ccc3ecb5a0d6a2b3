import pytest

from tests.support.certs import StudyCerts
from tests.support.clinics import write_clinics


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_clinics(tmp_path_factory.mktemp("files"), ("north", "south", "west"))


@pytest.fixture(scope="module")
def certs(tmp_path_factory):
    return StudyCerts(tmp_path_factory.mktemp("certs"))
