"""Whole processes, from a DNG to an uncompressed 16-bit TIFF or to a finished JPEG."""

import shutil
from pathlib import Path

from bench.converters import BAYER, converters, emdm, finishers, photo_mosaic, write_dng
from bench.measure import Cost, cost_table, race, run, table
from bench.mirrorless import mirrorless_dng
from bench.optics import photograph_dng
from emdm.cfa import FAMILIES, Pattern

SHAPE = 4000, 6000


def large_dng(scratch: Path, data: Path | None, pattern: Pattern = BAYER, shape: tuple[int, int] = SHAPE) -> Path:
    """From the simulated camera if there are pictures for it, or else with nothing but a little noise."""
    if data and pattern == BAYER:
        return photograph_dng(scratch, data, shape)
    path = scratch / f"{pattern.family}.dng"
    return path if path.exists() else write_dng(path, photo_mosaic(*shape, pattern), pattern)


def one_file(scratch: Path, data: Path | None, runs: int) -> dict[str, Cost]:
    inputs, out = [large_dng(scratch, data)], scratch / "out"
    costs = race(converters(inputs, out) | finishers(inputs, out), runs)
    cost_table("One file of 24 MP", costs)
    return costs


def users_file(scratch: Path, data: Path, runs: int) -> None:
    source, out = mirrorless_dng(scratch, data), scratch / "mirrorless"
    commands = finishers([source], out)
    if shutil.which("darktable-cli"):  # it never replaces a file, but takes a new name
        settings = "--configdir", out / "darktable", "--conf", "plugins/imageio/format/jpeg/quality=95"
        commands["darktable's default"] = ["darktable-cli", source, out / "darktable.jpg", "--core", *settings]
    cost_table("A file like a user's, of 24 MP", race(commands, runs))


def eight_files(scratch: Path, data: Path | None) -> None:
    def commands(inputs: list[Path]) -> dict:
        every = converters(inputs, scratch / "eight") | finishers(inputs, scratch / "eight")
        return {name: command for name, command in every.items() if name != "emdm best"}

    inputs = [Path(shutil.copy(large_dng(scratch, data), scratch / f"copy-{n}.dng")) for n in range(8)]
    costs = {}
    for name in commands(inputs):
        run(commands(inputs[:1])[name])  # fills the caches
        costs[name] = run(commands(inputs)[name])
        shutil.rmtree(scratch / "eight")
    cost_table("Eight files of 24 MP", costs)


def options(scratch: Path, data: Path | None, runs: int) -> None:
    bayer, out = [large_dng(scratch, data)], scratch / "out"
    commands = {"default": emdm(bayer, out)}
    for flags in "--denoise 1", "--model best --denoise 1", "--resize 2048", "-f jpeg", "-f jxl", "-f avif", "-f webp":
        commands[flags] = emdm(bayer, out, *flags.split())
    for name, family in ("X-Trans", "xtrans"), ("quad Bayer", "quad"):
        commands[name] = emdm([large_dng(scratch, data, Pattern(FAMILIES[family]))], out)
    costs = race(commands, runs)

    # These start with an empty cache of kernels. numba compiles for the processor that it is told of.
    costs["first run, which compiles"] = run(commands["default"], NUMBA_CACHE_DIR=str(scratch / "kernels"))
    preset = emdm(bayer, out, "--preset", "photo", "-f", "jpeg")
    costs["first run with the preset"] = run(preset, NUMBA_CACHE_DIR=str(scratch / "more-kernels"))
    if "avx512f" in (Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""):
        older = {"NUMBA_CACHE_DIR": str(scratch / "avx2"), "NUMBA_CPU_NAME": "znver3", "NUMBA_CPU_FEATURES": "+avx2"}
        costs["AVX2 only"] = sorted(run(commands["default"], **older) for _ in range(runs + 1))[(runs - 1) // 2]
    cost_table("Other work on 24 MP", costs)


def growth(scratch: Path, data: Path | None) -> None:
    rows, folder = [], scratch / "growth"
    for shape in SHAPE, (12000, 20000):
        folder.mkdir()
        inputs, megapixels = [large_dng(folder, data, shape=shape)], shape[0] * shape[1] / 1e6
        commands = {"default": emdm(inputs, folder), "preset": emdm(inputs, folder, "--preset", "photo", "-f", "jpeg")}
        for name, cost in (race(commands, 1) if shape == SHAPE else {n: run(c) for n, c in commands.items()}).items():
            shares = (f"{x / megapixels:.3f}" for x in cost)
            rows.append([name, round(megapixels), cost.seconds, round(cost.mebibytes), *shares])
        shutil.rmtree(folder)
    head = ["", "MP", "seconds", "peak MiB", "seconds per MP", "MiB per MP"]
    table("Growth with the picture's size", head, sorted(rows))
