"""Compare the plans of `--anytime` with the known optimal costs of CoDMAP tasks."""

import argparse
import statistics
from dataclasses import replace

from bench import markdown, options, summary
from bench.data import CODMAP_FACTORED
from bench.experiment import report_faults
from bench.tasks import discover


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_common(parser)
    options.add_selection(parser)
    options.add_recording(parser)


def main(args: argparse.Namespace) -> int:
    experiment = options.experiment(args, "anytime")
    known = {
        task: cost
        for task in discover(experiment.data.require(f"tasks/{CODMAP_FACTORED}"))
        if (cost := experiment.data.optimal_cost(task))
    }
    least = {task.name: cost for task, cost in known.items()}
    entente = replace(options.entente(args), least_costs=least).with_flags("--anytime").over_grpc()
    rows = experiment.run_all({"entente": entente}, options.selected(args, known))
    lines: list[list[markdown.Cell]] = []
    for domain, group in summary.by_domain_and_total(rows):
        excess = [cost / least[task] - 1 for task, cost in summary.solved_costs(group).items()]
        mean = f"{statistics.mean(excess):.1%}" if excess else None
        lines.append([domain, len(group), len(excess), excess.count(0), mean])
    print(markdown.table(["Domain", "Tasks", "Solved", "At the optimum", "Mean excess"], lines))
    return report_faults(rows)
