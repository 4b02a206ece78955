from typing import Annotated

import typer

from biozsim.cli.options import DEFAULT_OUT, Engine, Out, ScenarioName, Settings, load_scenario


def command(
    scenario: ScenarioName = "wrist",
    from_hz: Annotated[float, typer.Option(help="The lowest carrier.")] = 1e3,
    to_hz: Annotated[float, typer.Option(help="The highest carrier.")] = 1e6,
    points: Annotated[int, typer.Option(help="How many, spaced logarithmically.")] = 31,
    engine: Engine = "spice",
    settings: Settings = None,
    out: Out = DEFAULT_OUT / "spectrum",
) -> None:
    """The base impedance and the pulse against frequency."""
    loaded = load_scenario(scenario, settings)

    from biozsim import progress
    from biozsim.studies.spectrum import spectrum

    with progress.shown():
        table = spectrum(loaded, out, from_hz=from_hz, to_hz=to_hz, points=points, engine=engine)
    for name in loaded.channels:
        ends = (
            f"{abs(complex(row[f'{name}_re_ohm'], row[f'{name}_im_ohm'])):.4g} ohm at "
            f"{row['frequency_hz']:g} Hz"
            for row in (table.iloc[0], table.iloc[-1])
        )
        print(f"{name}: {', '.join(ends)}")
    print(f"Wrote {out / 'spectrum.csv'} and {out / 'spectrum.png'}")
