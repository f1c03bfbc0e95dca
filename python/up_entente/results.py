"""From what the command prints to the framework's results."""

from fractions import Fraction

from unified_planning.engines import (
    FailedValidationReason,
    LogLevel,
    LogMessage,
    PlanGenerationResult,
    ValidationResult,
    ValidationResultStatus,
)
from unified_planning.engines import PlanGenerationResultStatus as Status
from unified_planning.model import PlanQualityMetric
from unified_planning.plans import ActionInstance, Plan

from up_entente.command import Answer, Finished

NAME = "entente"

STATUS_OF_EXIT_CODE = {
    0: Status.SOLVED_SATISFICING,
    11: Status.UNSOLVABLE_PROVEN,
    12: Status.UNSOLVABLE_INCOMPLETELY,
    22: Status.MEMOUT,
    23: Status.TIMEOUT,
    34: Status.UNSUPPORTED_PROBLEM,
}


def intermediate(answer: Answer, plan: Plan | None) -> PlanGenerationResult:
    return PlanGenerationResult(Status.INTERMEDIATE, plan, NAME, _metrics(answer), [])


def final(finished: Finished, plan: Plan | None, warnings: list[str]) -> PlanGenerationResult:
    answer = finished.answer
    if answer is None:
        return without_plan(Status.INTERNAL_ERROR, _no_answer(finished))
    status = STATUS_OF_EXIT_CODE.get(finished.code, Status.INTERNAL_ERROR)
    if status == Status.SOLVED_SATISFICING and answer["optimal"]:
        status = Status.SOLVED_OPTIMALLY
    messages = [LogMessage(LogLevel.INFO, finished.log), *_messages(answer, warnings)]
    return PlanGenerationResult(status, plan, NAME, _metrics(answer), messages)


def without_plan(status: Status, reason: str) -> PlanGenerationResult:
    return PlanGenerationResult(status, None, NAME, {}, [LogMessage(LogLevel.ERROR, reason)])


def verdict(
    finished: Finished,
    steps: list[ActionInstance],
    metric: PlanQualityMetric | None,
    warnings: list[str],
) -> ValidationResult:
    answer = finished.answer
    if answer is None:
        return no_verdict(_no_answer(finished))
    if STATUS_OF_EXIT_CODE.get(finished.code) == Status.UNSUPPORTED_PROBLEM:
        return no_verdict(answer["message"])
    result = ValidationResult(ValidationResultStatus.INVALID, NAME, _messages(answer, warnings))
    if answer["valid"]:
        result.status = ValidationResultStatus.VALID
        result.metrics = {key: str(answer[key]) for key in ("cost", "makespan") if key in answer}
        result.metric_evaluations = None if metric is None else {metric: Fraction(answer["cost"])}
    elif "step" in answer:
        result.reason = FailedValidationReason.INAPPLICABLE_ACTION
        result.inapplicable_action = steps[answer["step"] - 1]
    else:
        result.reason = FailedValidationReason.UNSATISFIED_GOALS
    return result


def no_verdict(reason: str) -> ValidationResult:
    messages = [LogMessage(LogLevel.ERROR, reason)]
    return ValidationResult(ValidationResultStatus.UNKNOWN, NAME, messages)


def _no_answer(finished: Finished) -> str:
    return f"entente ended with code {finished.code} and no answer\n{finished.log}"


def _messages(answer: Answer, warnings: list[str]) -> list[LogMessage]:
    texts = [*warnings, *answer.get("warnings", [])]
    errors = [LogMessage(LogLevel.ERROR, answer["message"])] if "message" in answer else []
    return [LogMessage(LogLevel.WARNING, text) for text in texts] + errors


def _metrics(answer: Answer) -> dict[str, str]:
    figures = answer["stats"] | {"engine_internal_time": answer["stats"]["seconds"]}
    figures |= {key: answer[key] for key in ("cost", "lower_bound", "makespan") if key in answer}
    return {key: str(value) for key, value in figures.items()}
