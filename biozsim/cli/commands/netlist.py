from typing import Annotated

import typer

from biozsim.cli.options import DEFAULT_OUT, Out, ScenarioName, Settings, load_scenario


def command(
    scenario: ScenarioName = "wrist",
    flat: Annotated[bool, typer.Option("--flat", help="Every voxel, not reduced.")] = False,
    from_hz: Annotated[
        float | None,
        typer.Option(
            help="The lowest frequency to hold at. By default 1e3, or with --flat the carrier."
        ),
    ] = None,
    to_hz: Annotated[
        float | None, typer.Option(help="The highest. By default 1e6, or with --flat the carrier.")
    ] = None,
    settings: Settings = None,
    out: Out = DEFAULT_OUT / "netlist",
) -> None:
    """Export the tissue as a SPICE subcircuit, with a deck that measures it."""
    loaded = load_scenario(scenario, settings)

    from biozsim import progress
    from biozsim.studies.netlist import write_netlist

    with progress.shown():
        write_netlist(loaded, out, flat=flat, from_hz=from_hz, to_hz=to_hz)
    print(f"Wrote {out / 'tissue.lib'} and {out / 'deck.cir'}. In that folder: ngspice -b deck.cir")
