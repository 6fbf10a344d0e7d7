"""Tracing a front by the epsilon-constraint method (Haimes): bound one quantity, and optimise the other."""

from collections.abc import Sequence

from tradespace import progress
from tradespace.study.trades.case_runs import Run, Runner
from tradespace.study.trades.design import fingerprint


def trace(
    runner: Runner, identities: Sequence[str], fronts: Sequence[range], objective: str, sign: float
) -> dict[int, Run]:
    """The best run of each case. A front is the cases that differ only in the bound, in the order of its values.

    Each front is swept from both ends, every point starting from the last that solved, because a sweep follows one
    family of trajectories and the best family may change along the front. A start that leads nowhere is replaced by
    the study's own guesses. The order is fixed, so the answer does not depend on the number of workers.
    """
    sweeps = [sweep for front in fronts for sweep in (front, front[::-1])]
    last_solved: list[Run | None] = [None] * len(sweeps)
    tried: dict[int, list[Run]] = {case: [] for front in fronts for case in front}

    def cold(case: int) -> Run:
        # Marked, because a plain trade's entry for the same case has no trajectory to start from.
        return Run(case, fingerprint(identities[case], "traced"))

    def following(case: int, neighbour: Run | None) -> Run:
        if neighbour is None or (start := runner.outcome(neighbour).trajectory) is None:
            return cold(case)
        return Run(case, fingerprint(identities[case], neighbour.identity), start)

    def cost(run: Run) -> float:
        outcome = runner.outcome(run)
        return sign * outcome.summary[objective] if outcome.status == "ok" else float("inf")

    with progress.task("Tracing the front", len(sweeps) * len(fronts[0])) as advance:
        for step in range(len(fronts[0])):
            runs = [following(sweep[step], neighbour) for sweep, neighbour in zip(sweeps, last_solved)]
            done = len(list(runner.finish(runner.to_do(runs), advance)))
            runs = [run if runner.outcome(run).status == "ok" else cold(run.case) for run in runs]
            list(runner.finish(runner.to_do(runs), advance, steps=0))
            advance(len(runs) - done)
            for sweep, run in enumerate(runs):
                tried[run.case].append(run)
                if runner.outcome(run).status == "ok":
                    last_solved[sweep] = run
    return {case: min(runs, key=cost) for case, runs in tried.items()}
