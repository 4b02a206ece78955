from typing import Annotated

import typer

from biozsim.cli.options import DEFAULT_OUT, Out, ScenarioName, Settings, load_scenario


def command(
    scenario: ScenarioName = "wrist",
    finer: Annotated[
        float | None,
        typer.Option(
            help="How much finer the second grid is. By default 1.5, or 2 if it is not graded."
        ),
    ] = None,
    settings: Settings = None,
    out: Out = DEFAULT_OUT / "verify",
) -> None:
    """How far Z, the pulse and the delay move on a finer grid and between engines."""
    loaded = load_scenario(scenario, settings)

    from biozsim import progress
    from biozsim.studies.verify import verify

    with progress.shown():
        verification = verify(loaded, out, finer=finer)
    table = verification.table.to_string(index=False, na_rep="-", float_format="{:.4g}".format)
    print(table, "", *verification.notes, f"Wrote {out / 'verify.csv'}", sep="\n")
