"""Real `darls-local serve` processes on loopback."""

import os
import select
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

START_SECONDS = 120


def python_for(env):
    """The interpreter that `env` names as PYTHON_OF_RELEASE, or else our own."""
    return (env or {}).get("PYTHON_OF_RELEASE", sys.executable)


def run_cli(package, *arguments, env=None, cwd=None, timeout=300):
    """Run `darls_central` or `darls_local` to its end, capturing its output."""
    return subprocess.run(
        [python_for(env), "-m", package, *map(str, arguments)],
        capture_output=True,
        text=True,
        env={**os.environ, **(env or {})},
        cwd=cwd,
        timeout=timeout,
    )


class Daemon:
    def __init__(self, arguments, log_path, env=None):
        self.arguments = list(map(str, arguments))
        self.address = "127.0.0.1:0"
        self.process = None
        self._log_path = log_path
        self._env = {**os.environ, **(env or {})}

    def start(self):
        """Returns once it listens or dials. After a stop it takes the same port again."""
        command = [python_for(self._env), "-m", "darls_local", "serve", *self.arguments]
        dials = "--connect" in command
        with self._log_path.open("a") as log:
            self.process = subprocess.Popen(
                command if dials else [*command, "--listen", self.address],
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=self._env,
            )
        ready = select.select([self.process.stdout], [], [], START_SECONDS)[0]
        line = self.process.stdout.readline() if ready else ""
        assert ("dialling " if dials else "listening on ") in line, f"no start:\n{self.log}"
        self.address = line.split()[-1]
        return self

    @property
    def log(self):
        """What it has written to standard error."""
        return self._log_path.read_text()

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        self.process.stdout.close()
        return self.process.wait(60)

    def kill(self):
        return self.stop(signal.SIGKILL)

    def restart(self):
        self.kill()
        return self.start()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitpid(self.process.pid, os.WUNTRACED)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)


class Daemons:
    """Starts daemons, and kills those that remain when its `with` block ends."""

    def __init__(self, folder):
        self._folder = folder
        self._all = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for daemon in self._all:
            if daemon.process:
                daemon.kill()

    def start(self, data, *options, env=None, listen="127.0.0.1:0"):
        """`options` are the others of `serve`."""
        daemon = self._add([data, *options], env)
        daemon.address = listen
        return daemon.start()

    def start_all(self, sites, *options):
        """Start several at once. Each site is a file, or a list of a file and its own options."""
        own = [site if isinstance(site, list | tuple) else [site] for site in sites]
        added = [self._add([*arguments, *options], None) for arguments in own]
        with ThreadPoolExecutor(4) as pool:
            return list(pool.map(Daemon.start, added))

    def _add(self, arguments, env):
        self._all.append(Daemon(arguments, self._folder / f"daemon{len(self._all)}.log", env))
        return self._all[-1]
