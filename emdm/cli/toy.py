"""`emdm toy`: the paper's experiment in one dimension."""

from functools import partial
from pathlib import Path

import click

from emdm.cli.options import PATH, Parsed
from emdm.config.values import number
from emdm.errors import UsageError
from emdm.system.atomic import atomic_write, check_writable

FORMATS = ("png", "pdf", "svg")
MOST_ROWS = 12


@click.command()
@click.option("-o", "--output", type=PATH, help="The plot: a .png, .pdf or .svg file. Without it, only the errors.")
@click.option(
    "--noise",
    "sigmas",
    type=Parsed("SIGMA", partial(number, lowest=0.1, highest=1e4)),
    multiple=True,
    default=["30", "50"],
    show_default=True,
    help="The noise's standard deviation, where brightness is about 1000. Repeat it for more rows.",
)
@click.option(
    "--beta",
    type=Parsed("BETA", partial(number, lowest=0, highest=1e9)),
    default="60",
    show_default=True,
    help="The strength of the link between neighbours' colours.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Picks the scene and its noise.")
def command(output: str | None, sigmas: tuple[float, ...], beta: float, seed: int) -> None:
    """Draw the paper's 1-D experiment, and print its errors.

    A chain of 256 sites has a textured brightness and patches of constant colour. Each site sees one of two channels,
    with noise. EM recovers both, by a Kalman filter and Viterbi's algorithm.
    """
    from emdm.demosaicing.paper.figure import draw, run_trial

    file_format = Path(output or "").suffix.lower().removeprefix(".")
    if output is not None:
        if file_format not in FORMATS:
            raise UsageError("end the plot's name in .png, .pdf or .svg", output)
        if len(sigmas) > MOST_ROWS:
            raise UsageError(f"the plot holds at most {MOST_ROWS} levels of noise", output)
        check_writable(output)

    trials = [run_trial(sigma, beta, seed) for sigma in sigmas]
    click.echo("sigma  colour error (RMS, degrees)  brightness error (RMS)")
    for trial in trials:
        click.echo(f"{trial.sigma:5g}  {trial.color_error:27.2f}  {trial.brightness_error:22.1f}")
    if output is not None:
        with atomic_write(output, replace=True) as file:
            draw(trials, file, file_format)
