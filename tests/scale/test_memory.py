"""`--memory`, in real processes: the limit is the whole process's."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from darls_common._errors import InputError
from darls_local._memory.allocator import compiled_allocator
from darls_local._memory.sizes import is_in_memory, parse_size
from tests.support.clinics import write_clinic
from tests.support.daemons import run_cli

needs_allocator = pytest.mark.skipif(not compiled_allocator(), reason="the allocator is not built")

# After this, every array of 64 KiB goes to disk, and its pages are taken back as soon as they come.
ALL_ON_DISK = """
import sys
from pathlib import Path
import numpy as np
from darls_local._memory import budget, keeping, limit_memory
limit_memory("400MB", Path(sys.argv[1]))
budget().allocator.configure(Path(sys.argv[1]), 0, 0, 0)
"""


@pytest.fixture
def spill(tmp_path):
    if is_in_memory(tmp_path):
        pytest.skip("the tests' folder is held in memory")
    (tmp_path / "spill").mkdir()
    return tmp_path / "spill"


def on_disk(spill, code, *arguments):
    command = [sys.executable, "-c", ALL_ON_DISK + code, spill, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_sizes_are_read_as_people_write_them():
    sizes = {"600MB": 600e6, "1.5 gb": 1.5e9, "2GiB": 2**31, "512Mi": 2**29, "4G": 4e9}
    assert {text: parse_size(text) for text in sizes} == sizes
    for text in ("600", "", "-1GB", "lots", "1e9"):
        with pytest.raises(InputError, match="such as 600MB"):
            parse_size(text)


@needs_allocator
def test_arrays_on_disk_are_ordinary_and_are_given_back(spill):
    done = on_disk(
        spill,
        """
with keeping():
    for _ in range(3):  # the later ones reuse files
        zeros = np.zeros(10**6)
        assert not zeros.any()
        zeros += 1
        del zeros
    grown = np.fromiter(iter(range(300_000)), np.int64)
    shuffled = np.random.default_rng(0).permutation(grown)
    assert budget().allocator.on_disk > grown.nbytes + shuffled.nbytes
    assert (np.sort(shuffled) == np.arange(300_000)).all()
del grown, shuffled
with keeping():
    pass
assert budget().allocator.on_disk == 0
""",
    )
    assert done.returncode == 0, done.stderr


@needs_allocator
def test_a_full_disk_is_named(spill, tmp_path):
    table = write_clinic(tmp_path / "north.csv", 0, rows=30_000)
    done = on_disk(
        spill,
        """
import resource
from darls_common._terminal import run_command
from darls_local._tables import open_table
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
run_command(lambda: open_table(sys.argv[2]))
""",
        table,
    )
    assert done.returncode == 2
    assert f"goes to {spill}, which is full" in " ".join(done.stderr.split())


@needs_allocator
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--memory", "100MB"], "at least 400 MB"),
        (["--memory", "900TB"], "more than the"),
        (["--spill", "no/such/folder"], "No such file"),
    ],
)
def test_a_limit_that_cannot_be_kept_is_refused(options, cause):
    done = run_cli("darls_local", "serve", "unread.csv", *options)
    assert done.returncode == 2
    assert cause in done.stderr


@needs_allocator
@pytest.mark.slow
def test_a_daemon_stays_within_its_memory_and_leaves_nothing(spill, tmp_path, daemons):
    rng, rows = np.random.default_rng(0), 2_000_000
    columns = {"x0": rng.normal(size=rows)}
    for j in range(1, 8):
        columns[f"x{j}"] = columns[f"x{j - 1}"] / 2 + rng.normal(size=rows)
    pq.write_table(pa.table(columns), tmp_path / "large.parquet")
    daemon = daemons.start(tmp_path / "large.parquet", "--memory", "400MB", "--spill", spill)
    done = run_cli("darls_central", "learn", "--site", daemon.address, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert len((tmp_path / "out/edges.csv").read_text().splitlines()) == 1 + 7

    process = Path(f"/proc/{daemon.process.pid}")
    assert 1024 * int(re.search(r"VmHWM:\s*(\d+)", (process / "status").read_text())[1]) < 400e6
    files = [line for line in (process / "maps").read_text().splitlines() if str(spill) in line]
    spans = [[int(end, 16) for end in line.split()[0].split("-")] for line in files]
    assert sum(stop - start for start, stop in spans) > 400e6
    assert all(line.endswith("(deleted)") for line in files)
    assert "on disk in" in daemon.log
    daemon.kill()
    assert not os.listdir(spill)


@needs_allocator
def test_dates_that_cannot_be_read_within_the_limit_are_refused(spill, tmp_path):
    moments = (1_500_000_000 + 97 * np.arange(3000)).astype("M8[s]")
    pq.write_table(pa.table({"seen": moments, "x": np.arange(3000) % 7}), tmp_path / "a.parquet")
    done = on_disk(
        spill,
        """
from darls_local._tables import open_table
from darls_local._tables.dates import reading
dates = open_table(sys.argv[2]).dates["seen"]
reading._TEXT_BYTES *= 1000  # as if there were three million
reading.read_dates(dates)
""",
        tmp_path / "a.parquet",
    )
    assert "dates in `seen` needs more memory. Give the site --memory 2GB." in done.stderr
