"""A real Dask scheduler and workers on loopback, each a process."""

import socket
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
_QUIET = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class DaskCluster:
    """`.options` are those of `serve`. It kills what remains when its `with` block ends."""

    def __init__(self, folder, tls=False):
        with socket.create_server(("127.0.0.1", 0)) as server:
            self._port = str(server.getsockname()[1])
        self._folder, self._processes, self._tls = folder, [], []
        self._protocol = "tls" if tls else "tcp"
        self.address = f"{self._protocol}://127.0.0.1:{self._port}"
        self.options = ["--scheduler", self.address]
        if tls:
            script = ROOT / "deploy/cluster/make_certs.py"
            subprocess.run([sys.executable, script, folder / "dask-certs"], check=True)
            self.options += ["--scheduler-certs", str(folder / "dask-certs")]
            for option, name in (("ca-file", "ca"), ("cert", "cert"), ("key", "key")):
                self._tls += [f"--tls-{option}", folder / f"dask-certs/{name}.pem"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, workers):
        """After `kill` it takes the same port again."""
        self._run("scheduler", "--protocol", self._protocol, "--port", self._port)
        own = ["--nthreads", "1", "--no-nanny", "--memory-limit", "0"]
        own += ["--local-directory", self._folder]
        self.workers = [self._run("worker", self.address, *own) for _ in range(workers)]
        with self.client() as client:
            client.wait_for_workers(workers, timeout=120)
        return self

    def client(self):
        from distributed import Client

        from darls_local._compute.cluster import security_in

        security = security_in(self._folder / "dask-certs") if self._tls else False
        return Client(self.address, security=security, timeout=120, set_as_default=False)

    def kill(self):
        while self._processes:
            process = self._processes.pop()
            process.kill()
            process.wait()

    def _run(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *_QUIET, *self._tls]
        with (self._folder / "dask.log").open("a") as log:
            self._processes.append(subprocess.Popen(command, stdout=log, stderr=log, cwd=ROOT))
        return self._processes[-1]
