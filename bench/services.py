"""A local deployment of Entente's services."""

import os
import subprocess
import time
import tomllib
import urllib.request
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import Self

from bench.errors import SetupError

COORDINATOR = "coordinator"
PATIENCE_SECONDS = 120


def wait_until(what: str, holds: Callable[[], bool]) -> None:
    give_up = time.monotonic() + PATIENCE_SECONDS
    while not holds():
        if time.monotonic() > give_up:
            raise SetupError(f"waited in vain until {what}")
        time.sleep(0.05)


class Deployment:
    """What `entente init` writes. Its processes end with the `with` block."""

    def __init__(
        self,
        binary: Path,
        task: Path,
        folder: Path,
        has_coordinator: bool = True,
        niceness: int = 0,
    ) -> None:
        if not binary.is_file():
            raise SetupError(f"there is no binary at {binary}")
        self.binary, self.folder, self.niceness = binary, folder, niceness
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        init = [str(binary), "init", str(task), "--out", str(folder)]
        init += ["--coordinator"] if has_coordinator else []
        subprocess.run(init, check=True, capture_output=True)
        self.services = sorted(path.name for path in folder.iterdir())

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        for process in self.processes.values():
            process.kill()
            process.wait()

    def config(self, service: str) -> Path:
        return self.folder / service / f"{kind_of(service)}.toml"

    def address(self, service: str, section: str) -> str:
        return str(tomllib.loads(self.config(service).read_text())[section]["listen"])

    def start(self, service: str, **variables: str) -> None:
        log = self.folder / f"{service}.log"
        command = ["nice", "-n", str(self.niceness), str(self.binary), kind_of(service)]
        command += ["--config", str(self.config(service))]
        with log.open("wb") as stderr:
            process = subprocess.Popen(command, stderr=stderr, env=os.environ | variables)
        self.processes[service] = process
        wait_until(
            f"{service} is ready",
            lambda: '"ready"' in log.read_text() or process.poll() is not None,
        )
        if process.poll() is not None:
            raise SetupError(f"{service} did not start: {log.read_text()}")

    def active_runs(self, service: str) -> int:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{self.address(service, 'telemetry')}/metrics") as response:
            lines = response.read().decode().splitlines()
        return sum(int(line.split()[1]) for line in lines if line.startswith("entente_runs_active"))

    def resident_mib(self, service: str) -> float:
        pages = Path(f"/proc/{self.processes[service].pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGESIZE") / 2**20


def kind_of(service: str) -> str:
    return COORDINATOR if service == COORDINATOR else "agent"
