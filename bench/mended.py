"""Copies of a whole task without the slips that VAL does not forgive."""

import re
from pathlib import Path

from bench.tasks import Task

COMMENT = re.compile(r";.*")
DOMAIN_NAME = re.compile(r"\(\s*domain\s+[^()]*\)")
NO_PRECONDITION = re.compile(r"(:parameters\s*\([^()]*\))\s*:effect")
PROBLEM_NAME = re.compile(r"\(\s*problem\s+name\s*\)")
INITIAL_VALUE = re.compile(r"\(=\s*\(\s*([^\s()]+)[^()]*\)\s*-?[\d.]+\s*\)")


def write_task(task: Task, folder: Path) -> list[str]:
    """The names of the domain and the problem in `folder`.

    Missing requirements and preconditions are added. Values of functions that the domain lacks are
    dropped.
    """
    domain, problem = (COMMENT.sub("", file.read_text()).lower() for file in task.inputs)
    if ":requirements" not in domain:
        domain = DOMAIN_NAME.sub(r"\g<0> (:requirements :adl :fluents)", domain, count=1)
    domain = NO_PRECONDITION.sub(r"\1 :precondition (and) :effect", domain)
    # VAL takes `name` for a keyword.
    problem = PROBLEM_NAME.sub("(problem unnamed)", problem, count=1)
    known = set(re.findall(r"[^\s()]+", domain))
    start, keyword, rest = problem.partition(":goal")
    start = INITIAL_VALUE.sub(lambda value: value[0] if value[1] in known else "", start)
    (folder / "domain.pddl").write_text(domain)
    (folder / "problem.pddl").write_text(start + keyword + rest)
    return ["domain.pddl", "problem.pddl"]
