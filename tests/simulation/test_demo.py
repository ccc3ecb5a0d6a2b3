import json
import re
import signal
import subprocess
import sys

import psutil
import pytest

from darls_central._simulation.daemons import local_daemons
from darls_common._errors import UnreachableError
from tests.support.daemons import run_cli


def daemon_ids(log):
    return [int(pid) for pid in re.findall(r"\(process (\d+)\) listens on 127\.0\.0\.1:", log)]


def test_the_demo_comes_near_the_truth_and_stops_its_daemons(tmp_path):
    # A real site's options, which would keep the demo's daemons from starting.
    done = run_cli("darls_central", "demo", cwd=tmp_path, env={"DARLS_POLICY": "absent.toml"})
    assert done.returncode == 0, done.stderr
    result = json.loads((tmp_path / "darls-demo" / "result.json").read_text())
    assert result["converged"]
    everyone, cohort = (step["rows"] for step in result["cohort"])
    assert everyone == 4000 > cohort == sum(site["rows"] for site in result["sites"])
    statin, crude = result["effects"][0]["estimates"][0], result["effects"][0]["sensitivity"][-1]
    assert statin["hazard_ratio_low"] < 0.7 < statin["hazard_ratio_high"] < crude["hazard_ratio"]
    assert len({variable["family"] for variable in result["variables"]}) == 6
    assert int(re.search(r"^DAG .* (\d+)$", done.stdout, re.MULTILINE)[1]) <= 3
    assert (tmp_path / "darls-demo" / "report.html").exists()
    assert [psutil.pid_exists(pid) for pid in daemon_ids(done.stderr)] == [False] * 4


def test_a_terminated_demo_leaves_no_daemon(tmp_path):
    command = [sys.executable, "-m", "darls_central", "demo", "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as demo:
        log = ""
        while len(daemon_ids(log)) < 4 and (line := demo.stderr.readline()):
            log += line
        demo.send_signal(signal.SIGTERM)
        log += demo.stderr.read()
    assert "Traceback" not in log
    assert [psutil.pid_exists(pid) for pid in daemon_ids(log)] == [False] * 4


def test_a_daemon_that_cannot_start_is_quoted_and_the_others_are_stopped(tmp_path):
    (tmp_path / "good.csv").write_text("a,b\n" + "0,1\n1,0\n" * 10)
    before = psutil.Process().children()
    files = [tmp_path / "good.csv", tmp_path / "absent.csv"]
    with pytest.raises(UnreachableError, match=r"(?s)It said:.*absent\.csv"), local_daemons(files):
        pass
    assert set(psutil.Process().children()) <= set(before)
