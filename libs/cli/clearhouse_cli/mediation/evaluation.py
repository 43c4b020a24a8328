"""`mediator evaluate`: runs the strategies on labelled cases and prints the scores."""

import asyncio
import contextlib
import json
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import typer

from clearhouse.mediation import Question, Verdict
from clearhouse_cli.failure import Failure
from clearhouse_cli.terminal import echo
from clearhouse_mediator.strategies.evaluation import labelled
from clearhouse_mediator.strategies.evaluation.scores import THRESHOLDS, Result, Score, score
from clearhouse_mediator.strategies.pipeline import StrategyPipeline
from clearhouse_mediator.strategies.settings import StrategySettings
from clearhouse_runtime.environment import SettingsError, read_environment
from clearhouse_runtime.settings import load


def run(path: Path | None, strategies: Sequence[str], *, as_json: bool) -> None:
    chosen = {}
    if strategies:
        chosen["MEDIATION_STRATEGIES"] = ",".join(strategies)
        sys.path.append(str(Path.cwd()))
    try:
        settings = load(StrategySettings, read_environment() | chosen)
        cases = labelled.read(path or labelled.SHIPPED)
        # What an operator's strategy prints must not end up in the report.
        with contextlib.redirect_stdout(sys.stderr):
            results = asyncio.run(_weigh(cases, settings))
    except (SettingsError, labelled.BadCases) as error:
        raise Failure(str(error)) from None
    scores = [score(results, each) for each in sorted({*THRESHOLDS, settings.mediation_threshold})]
    show = _show_json if as_json else _show_table
    show(results, scores, settings)


async def _weigh(cases: Sequence[labelled.Labelled], settings: StrategySettings) -> list[Result]:
    """Runs one case at a time, so that a model's queue or rate limit does not lower its score."""
    async with contextlib.aclosing(StrategyPipeline(settings)) as pipeline:
        with typer.progressbar(cases, file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
            return [
                Result.of(each, await pipeline.assess(each.case, hearing_over=True)) for each in bar
            ]


def _show_json(
    results: Sequence[Result], scores: Sequence[Score], settings: StrategySettings
) -> None:
    report = {
        "strategies": settings.mediation_strategies,
        "threshold": settings.mediation_threshold,
        "total": len(results),
        "scores": [each._asdict() for each in scores],
        "cases": [_outcome(each) for each in results],
    }
    typer.echo(json.dumps(report, indent=2))


def _outcome(result: Result) -> dict[str, object]:
    strategy, answer, failure = result.opinion or (None, None, None)
    return {
        **result.labelled.model_dump(include={"name", "release_percent", "labelled_by", "tags"}),
        "strategy": strategy,
        "verdict": asdict(answer) if isinstance(answer, Verdict) else None,
        "right": result.is_right(answer) if isinstance(answer, Verdict) else None,
        "question": asdict(answer) if isinstance(answer, Question) else None,
        "failure": failure,
    }


def _show_table(
    results: Sequence[Result], scores: Sequence[Score], settings: StrategySettings
) -> None:
    by_model = sum(each.labelled.labelled_by == "model" for each in results)
    echo(f"Strategies: {', '.join(settings.mediation_strategies) or 'none'}")
    echo(f"Cases: {len(results)}" + (f" ({by_model} model-labelled)" if by_model else ""))
    echo("")
    echo("".join(f"{heading:>11}" for heading in Score._fields))
    for each in scores:
        mark = "  (configured)" if each.threshold == settings.mediation_threshold else ""
        echo("".join(f"{figure:>11}" for figure in each) + mark)
    _list(f"Wrong at {settings.mediation_threshold}:", _mistakes(results, settings))
    failures = Counter(
        f"{opinion.strategy}: {opinion.failure}"
        for _, opinion in results
        if opinion and opinion.failure
    )
    _list("Failed, and so escalated:", [f"{n} x {why}" for why, n in failures.most_common()])


def _mistakes(results: Sequence[Result], settings: StrategySettings) -> list[str]:
    lines = []
    for result in results:
        verdict = result.verdict_at(settings.mediation_threshold)
        if verdict and result.opinion and not result.is_right(verdict):
            label = result.labelled.release_percent
            lines.append(
                f"{result.labelled.name}: {result.opinion.strategy} releases "
                f"{verdict.release_percent}%, and the label "
                + ("wants a person" if label is None else f"says {label}%")
            )
    return lines


def _list(heading: str, lines: Sequence[str]) -> None:
    if lines:
        echo("")
        echo(heading)
    for line in lines:
        echo(f"  {line}")
