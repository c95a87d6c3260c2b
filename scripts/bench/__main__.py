"""Print the benchmark's tables, in Markdown."""

import compileall
import tempfile
from pathlib import Path

import click

import emdm
from bench import batch, camera, look, merging, night, optics, quality, sensor, speed, stages
from bench.plot import draw_plot
from bench.sample import draw_sample

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
NEED_DATA = "mirrorless", "quality", "noise", "night", "camera", "optics", "sensor", "look", "merging", "burst"
PARTS = ("file", "folder", "options", "growth", "stages", "batch", *NEED_DATA)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--data", type=FOLDER, help="Pictures and RAW files.")
@click.option("--runs", type=click.IntRange(min=1), default=5, show_default=True, help="Of each timed command.")
@click.option("--figures", type=FOLDER, help="Draw the docs' figures there. The plot needs the parts file and quality.")
def main(parts: tuple[str, ...], data: Path | None, runs: int, figures: Path | None) -> None:
    """Measure emdm beside rawpy and, if it is installed, rawtherapee-cli. By default, every part that can run."""
    parts = parts or (PARTS if data else PARTS[: -len(NEED_DATA)])
    if not data and set(NEED_DATA) & set(parts):
        raise click.UsageError(f"the parts {', '.join(NEED_DATA)} need --data")
    compileall.compile_dir(Path(emdm.__file__).parent, quiet=2)  # as pip does, and a checkout may not have
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        measures = {
            "file": lambda: speed.one_file(scratch, data, runs),
            "mirrorless": lambda: speed.users_file(scratch, data, runs),
            "folder": lambda: speed.eight_files(scratch, data),
            "options": lambda: speed.options(scratch, data, runs),
            "growth": lambda: speed.growth(scratch, data),
            "stages": stages.stages,
            "batch": lambda: batch.batch_work(scratch, runs),
            "quality": lambda: quality.demosaicing(scratch, data),
            "noise": lambda: quality.denoising(data),
            "night": lambda: night.poor_light(scratch, data),
            "camera": lambda: camera.own_camera(scratch, data),
            "optics": lambda: optics.simulated_camera(scratch, data),
            "sensor": lambda: sensor.sensor(data),
            "look": lambda: look.camera_look(scratch, data),
            "merging": lambda: merging.quality(scratch, data),
            "burst": lambda: merging.costs(scratch, data),
        }
        results = {part: measures[part]() for part in parts}
        if figures:
            draw_sample(scratch, figures / "sample.png")
    if figures and {"file", "quality"} <= set(parts):
        draw_plot(results["file"], results["quality"], figures / "quality-and-time.png")


main(prog_name="scripts/benchmark")
