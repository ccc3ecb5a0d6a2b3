import os
import socket
import subprocess
from pathlib import Path

import pytest

from tests.release.versions import COMMITS, unpack_release
from tests.support.daemons import Daemons


def pytest_configure():
    # The commands read their options from these, and a developer's own must not reach the tests.
    options = "TABLE LISTEN NAME CONFIG POLICY AUDIT_LOG APPROVALS CERTS INSECURE WAIT MASKING OUT"
    options += " MEMORY SPILL SCHEDULER SCHEDULER_CERTS"
    for option in [*options.split(), "CONNECT", "PROXY", "METRICS", "THREADS", "STATE"]:
        os.environ.pop(f"DARLS_{option}", None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which are not part of the repository."""
    folder = os.environ.get("DARLS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set DARLS_DATA to the folder of public data sets")
    return Path(folder)


@pytest.fixture
def daemons(tmp_path_factory):
    """`daemons.start(file, *options)` gives a running site, with its `.address`."""
    with Daemons(tmp_path_factory.mktemp("daemons")) as started:
        yield started


@pytest.fixture(scope="module")
def module_daemons(tmp_path_factory):
    """Like `daemons`, for sites that a module's tests share."""
    with Daemons(tmp_path_factory.mktemp("daemons")) as started:
        yield started


@pytest.fixture
def closed_address():
    """A loopback port that is ours, and at which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{holder.getsockname()[1]}"


def _released(number, tmp_path_factory):
    try:
        return unpack_release(tmp_path_factory.mktemp("release"), number)
    except (OSError, subprocess.CalledProcessError):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"a release's code comes from git, which needs the history back to {COMMITS[number]}")


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The commands of 0.1.0."""
    return _released("0.1.0", tmp_path_factory)


@pytest.fixture(scope="session")
def release_0_2(tmp_path_factory):
    return _released("0.2.0", tmp_path_factory)
