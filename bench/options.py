"""Command-line options that several commands share, and the objects made from them."""

import argparse
import os
from collections.abc import Iterable
from pathlib import Path

from bench.data import Data
from bench.errors import SetupError
from bench.experiment import Experiment
from bench.outcome import Limits
from bench.planners.entente import Entente
from bench.tasks import Task, select

REPOSITORY = Path(__file__).resolve().parent.parent
RESULTS = REPOSITORY / "bench" / "results"
BASELINE = "baseline"


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def add_binary(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--entente",
        type=Path,
        default=REPOSITORY / "target" / "release" / "entente",
        metavar="FILE",
        help="the binary (default: target/release/entente)",
    )


def add_baseline(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--baseline", type=Path, metavar="FILE", help="another Entente binary, to run side by side"
    )


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=int, default=1, metavar="N", help="of the business tasks (default: 1)"
    )


def add_common(parser: argparse.ArgumentParser, time_limit: float | None = 30) -> None:
    add_binary(parser)
    parser.add_argument(
        "--data",
        type=Path,
        default=REPOSITORY.parent / "shared",
        metavar="DIR",
        help="holds tasks/, reference/ and tools/mapddl.py (default: ../shared)",
    )
    parser.add_argument("--time-limit", type=float, default=time_limit, metavar="SECONDS")
    parser.add_argument("--memory-limit", type=positive, metavar="MIB")


def add_selection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--only",
        nargs="+",
        action="extend",
        default=[],
        metavar="GLOB",
        help="tasks whose DOMAIN, PROBLEM or DOMAIN/PROBLEM matches",
    )
    parser.add_argument("--sample", type=positive, metavar="N", help="N a domain, evenly spread")


def add_recording(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="NAME", help="keep the rows in bench/results/NAME.tsv")
    parser.add_argument("--resume", action="store_true", help="skip tasks that have a row")
    parser.add_argument("--report", action="store_true", help="print kept rows; run nothing")


def limits(args: argparse.Namespace) -> Limits:
    return Limits(args.time_limit, args.memory_limit)


def entente(args: argparse.Namespace) -> Entente:
    return _binary(args, args.entente, "run `cargo build --release` or use --entente")


def baseline(args: argparse.Namespace) -> Entente:
    if args.baseline is None:
        raise SetupError("name the baseline's binary with --baseline")
    return _binary(args, args.baseline, "check --baseline")


def binaries(args: argparse.Namespace) -> dict[str, Entente]:
    """Ours, and the baseline if there is one."""
    return {"entente": entente(args)} | ({BASELINE: baseline(args)} if args.baseline else {})


def _binary(args: argparse.Namespace, path: Path, advice: str) -> Entente:
    will_run = not getattr(args, "report", False)
    if will_run and not (path.is_file() and os.access(path, os.X_OK)):
        raise SetupError(f"no binary at {path}; {advice}")
    return Entente(path.resolve(), args.entente_flags)


def selected(args: argparse.Namespace, tasks: Iterable[Task]) -> list[Task]:
    chosen = select(tasks, args.only, args.sample)
    if not chosen:
        raise SetupError("no task found")
    return chosen


def experiment(args: argparse.Namespace, default_name: str) -> Experiment:
    results_file = RESULTS / f"{args.out or default_name}.tsv"
    if args.report and not results_file.exists():
        raise SetupError(f"nothing to report: {results_file} does not exist")
    return Experiment(Data(args.data), limits(args), results_file, args.resume, args.report)
