from bench.commands.transports import describe, worth_repeating
from bench.judge import VALID
from bench.outcome import Status
from bench.results import Row

LIMIT = 10


def runs(task, **seconds_by_transport):
    """None stands for a run that timed out."""
    return [
        Row(
            transport if run == 1 else f"{transport} {run}",
            task,
            Status.SOLVED if seconds else Status.TIMEOUT,
            None,
            False,
            seconds or LIMIT + 0.1,
            None,
            None,
            None,
            VALID if seconds else "no plan",
        )
        for transport, times in seconds_by_transport.items()
        for run, seconds in enumerate(times, start=1)
    ]


def test_one_lucky_run_does_not_move_the_ratio():
    rows = runs("a", grpc=[0.1, 3, 4], memory=[2, 9, 2])
    assert "1.50 times" in describe(rows, LIMIT)


def test_a_failed_run_counts_as_the_limit():
    rows = runs("a", grpc=[None, None, 1], memory=[2, 2, 2])
    assert "5.00 times" in describe(rows, LIMIT)


def test_quick_tasks_and_those_that_both_fail_are_left_out():
    rows = runs("quick", grpc=[2], memory=[0.4]) + runs("hard", grpc=[None], memory=[None])
    assert describe(rows, LIMIT).startswith("No task")


def test_only_slower_tasks_with_a_plan_are_repeated():
    rows = [
        *runs("quick", grpc=[0.1], memory=[0.1]),
        *runs("slow", grpc=[0.1], memory=[0.5]),
        *runs("failed once", grpc=[None], memory=[0.1]),
        *runs("hard", grpc=[None], memory=[None]),
    ]
    assert worth_repeating(rows) == {"slow", "failed once"}
