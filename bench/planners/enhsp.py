"""ENHSP, a central numeric planner in Java."""

import re
import shutil
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from bench.errors import SetupError
from bench.outcome import Limits, Outcome, Status, Step
from bench.planners.installed import package_file
from bench.process import run_timed
from bench.tasks import Task

STEP = re.compile(r"\([^()]*\)")
# It prunes, so its "unsolvable" is no proof.
SIGNS = {"OutOfMemoryError": Status.OUT_OF_MEMORY, "unsolvable": Status.INCOMPLETE}


@dataclass(frozen=True)
class Enhsp:
    jar: Path = field(default_factory=lambda: package_file("up_enhsp", "ENHSP/enhsp.jar"))

    def solve(self, task: Task, limits: Limits) -> Outcome:
        if shutil.which("java") is None:
            raise SetupError("ENHSP needs `java`; see bench/README.md")
        # The limit is on the heap: Java does not start within a small address space.
        heap = [f"-Xmx{limits.memory_mib}m"] if limits.memory_mib else []
        with tempfile.TemporaryDirectory() as folder_name:
            folder = Path(folder_name)
            domain, problem = task.inputs
            # A killed Java would leave its performance data behind.
            command: list[str | Path] = ["java", *heap, "-XX:-UsePerfData", "-jar", self.jar]
            command += ["-o", domain, "-f", problem, "-planner", "sat-hmrphj", "-sp", "plan"]
            finished = run_timed([command], limits.seconds, folder)
            plan = (folder / "plan").read_text() if (folder / "plan").exists() else None
        if finished.overran:
            return Outcome(Status.TIMEOUT, finished.seconds, finished.exit_code)
        if plan is None:
            said = (finished.stdout + finished.stderr).lower()
            status = next((SIGNS[sign] for sign in SIGNS if sign.lower() in said), Status.CRASH)
            return Outcome(
                status, finished.seconds, finished.exit_code, message=finished.last_words()
            )
        expanded = re.search(r"Expanded Nodes:(\d+)", finished.stdout)
        return Outcome(
            Status.SOLVED,
            finished.seconds,
            plan=tuple(Step(agent="", action=step) for step in STEP.findall(plan)),
            expanded=int(expanded[1]) if expanded else None,
        )
