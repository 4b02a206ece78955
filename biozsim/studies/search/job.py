"""Search for the electrode layout that a scenario's `[search]` asks for."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from biozsim import progress
from biozsim.arrays import Array
from biozsim.errors import InputError, noted_warnings, warn
from biozsim.io.output import check_output
from biozsim.scenario.experiment import Scenario
from biozsim.studies.engines import check_engine
from biozsim.studies.layouts.cache import clear_cache
from biozsim.studies.layouts.prepared_body import anatomy_of
from biozsim.studies.parallel import Pool, check_pool, open_pool
from biozsim.studies.search.constraints import rounded_down, with_search_defaults
from biozsim.studies.search.evolution import (
    all_if_few,
    evolve,
    front,
    promising,
    random_candidates,
)
from biozsim.studies.search.results import candidate_scenario, checked_by_run, gains, ranked_table
from biozsim.studies.search.scoring import Scorer
from biozsim.studies.search.space import Genes, Space
from biozsim.studies.search.trials import Trial, measure_worn, placements, space_of, wrist_of

FILES = ("layouts.csv", "tradeoff.csv", "gains.csv", "best.toml", "summary.json", "report.html")
# The rest of the budget goes on the scenario's own body, where a trial costs one wrist.
_POPULATION_SHARE = 0.12
_TRIALS_PER_WORKER = 3000


@dataclass(frozen=True, eq=False)
class LayoutSearch:
    """What `optimize` found. docs/sweeps.md explains the columns."""

    best: Scenario
    layouts: pd.DataFrame
    """Those tried on every wrist and placement, the best first."""
    tradeoff: pd.DataFrame
    """Those of them that no other beats in both objectives."""
    gains: pd.DataFrame
    """The winner beside the scenario's own layout, on wrists that the search did not see."""
    check: pd.DataFrame
    """The winner's channels by the search's solver, and by a full run."""
    tried: int
    exhaustive: bool
    """Whether every allowed layout was tried."""


def optimize(
    scenario: Scenario,
    out: str | Path | None = None,
    *,
    engine: str = "spice",
    workers: int | None = None,
    scheduler: str | None = None,
) -> LayoutSearch:
    """Find the best layout under the constraints of `[search]`, and check it with a full run.

    `engine` is that of the check. With `out`, the tables, best.toml and a report are written there.
    The result depends on `recording.seed`, and not on `workers` or `scheduler`.
    """
    check_engine(engine)
    check_pool(workers, scheduler)
    if out is not None:
        check_output(out, FILES)
    try:
        with noted_warnings() as notes:
            return _optimize(scenario, out, engine, (workers, scheduler), notes)
    finally:
        clear_cache()


def _optimize(
    given: Scenario,
    out: str | Path | None,
    engine: str,
    where: tuple[int | None, str | None],
    notes: list[str],
) -> LayoutSearch:
    scenario = with_search_defaults(given)
    search, space = scenario.search, space_of(scenario)
    random = np.random.default_rng(scenario.recording.seed)
    starts, exhaustive = _starts(space, search.layouts, random)
    scenario = _with_least_pulse(scenario)
    wrist_of(scenario, 0 if search.wrists or search.test_wrists else None)
    count = len(starts) if exhaustive else search.layouts
    trials = count * len(placements(scenario)) * (1 + search.wrists // 8)
    worth = trials // _TRIALS_PER_WORKER
    if not anatomy_of(scenario).uniform:
        worth = trials
        warn(
            f"search.layouts: the anatomy changes along y, so each of about {trials:,} trials "
            "can cost as much as a native run"
        )
    with open_pool(*where, worth) as pool:
        scorer, tried = _search(scenario, pool, starts, 0 if exhaustive else search.layouts, random)
        ranked, scores = _ranked(scorer)
        own = scorer.score(
            Scorer(scenario, pool, scorer.wrists).figures(None, placements(scenario))
        )[0]
        unseen = range(search.wrists, search.wrists + search.test_wrists) or [None]
        with _counting("Testing the winner", 2 * len(unseen)) as advance:
            compared = gains(Scorer(scenario, pool, unseen, advance), ranked[0], scores[0], own)
    best, table = (
        candidate_scenario(scenario, ranked[0], scores[0]),
        ranked_table(scenario, ranked, scores),
    )
    best = best.model_copy(update={"search": given.search})
    if table["pulse_mohm"].iloc[0] < (scenario.search.least_pulse_mohm or 0):
        warn("search.least_pulse_mohm: no layout has that much, so the winner is the nearest")
    trade_offs = table.iloc[front(scorer.merits(scores))].reset_index(drop=True)
    check = checked_by_run(scenario, ranked[0], best, engine)
    found = LayoutSearch(best, table, trade_offs, compared, check, tried, exhaustive)
    if out is not None:
        from biozsim.studies.search.report import write_search

        others = [
            candidate_scenario(scenario, ranked[k], scores[k]) for k in trade_offs["rank"] - 1
        ]
        write_search(out, scenario, found, own, others, notes)
    return found


def _with_least_pulse(scenario: Scenario) -> Scenario:
    search = scenario.search
    own = measure_worn(Trial(scenario, None, None, placements(scenario)[:1]))["dz_pp_mohm"].min()
    if not own > 0:
        raise InputError("pulse: the arteries do not pulse, so there is nothing to search for")
    if search.least_pulse_mohm is not None or search.objective in ("pulse", "snr"):
        return scenario
    return scenario.with_values({"search.least_pulse_mohm": rounded_down(own / 4)})


def _starts(space: Space, budget: int, random: np.random.Generator) -> tuple[list[Genes], bool]:
    """The first candidates, and whether they are all that there are."""
    starts = random_candidates(space, budget + 1, random)
    every = all_if_few(space, budget, len(starts)) if len(starts) <= budget else None
    if not (every or starts):
        certainly = "no layout meets" if every is not None else "no layout was found that meets"
        raise InputError(
            f"search: {certainly} the constraints. Widen across_mm or along_mm, or lower "
            "electrodes, their sizes, gap_mm, channel_spacing_mm or step_mm."
        )
    return every or starts[: budget // 5], bool(every)


def _search(
    scenario: Scenario, pool: Pool, starts: list[Genes], budget: int, random: np.random.Generator
) -> tuple[Scorer, int]:
    """The scorer of all wrists, and how many layouts were tried. No budget: only the starts."""
    space, wrists = space_of(scenario), range(scenario.search.wrists) or [None]
    final = max(int(_POPULATION_SHARE * budget), 10) if scenario.search.wrists else budget
    first = budget - final // 2 if scenario.search.wrists else 0
    total = first + final * len(wrists) if budget else len(starts) * len(wrists)
    with _counting("Trying layouts", total) as advance:
        scorer, typical = (Scorer(scenario, pool, each, advance) for each in (wrists, [None]))
        if not budget:
            scorer.judge(starts)
            return scorer, len(starts)
        if first:
            evolve(space, typical.judge, starts, first, random)
            ranked, scores = _ranked(typical)
            starts = promising(space, ranked, typical.merits(scores), final - final // 2)
        evolve(space, scorer.judge, starts, final, random)
    return scorer, len(scorer.scores | typical.scores)


def _ranked(scorer: Scorer) -> tuple[Sequence[Genes], Array]:
    candidates, scores = list(scorer.scores), np.array(list(scorer.scores.values()))
    order = np.lexsort(-scorer.merits(scores).T[::-1])
    return [candidates[k] for k in order], scores[order]


@contextmanager
def _counting(title: str, total: int) -> Iterator[Callable[[int], None]]:
    counted = 0
    with progress.task(title, total) as done:

        def advance(count: int) -> None:
            nonlocal counted
            done(counted := counted + count)

        yield advance
