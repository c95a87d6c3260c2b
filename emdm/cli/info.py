"""`emdm info`."""

from collections.abc import Iterator
from typing import Any

import click

from emdm.cfa import FAMILY_NAMES, Pattern
from emdm.cli.options import PATH, complain, convert_options, given, json_option, print_json
from emdm.errors import printable

_OVERRIDES = "pattern", "size", "packing", "stride", "black", "white"
_OPTIONS = "recursive", "model", "noise", "lens-profile", "lens-database", *_OVERRIDES, "max-megapixels", "config"
_UNSTATED, _UNMEASURED = "not stated", "nothing to measure"
_LAYOUTS = {
    "mosaic": f"{_UNSTATED}; give --pattern",
    "monochrome": "none (monochrome)",
    "rgb": "none (already demosaiced)",
    "other": "one that LibRaw interpolates",
}
_PROFILES = {None: "none", "file": "the file's own", "preview": "measured from the preview"}
_NOISE_ORIGINS = {"user": "as you stated it", "NoiseProfile": "from the file's NoiseProfile", "measured": "measured"}


@click.command("info")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=PATH)
@convert_options(_OPTIONS)
@json_option
def command(inputs: tuple[str, ...], as_json: bool, **flags: Any) -> None:
    """Show what is known of a file, and which rule and model it would get from `emdm convert`."""
    from emdm.batch.decoder import SpawnedDecoder
    from emdm.batch.plan.inputs import find_inputs
    from emdm.batch.survey import survey
    from emdm.config.policy import Policy

    policy, failed = Policy.load(given(flags)), False
    policy.recipe()  # bad usage ends the run here, and is not blamed on a file
    with SpawnedDecoder() as decoder:
        for source in find_inputs(inputs, policy):
            found = survey(source, policy, decoder)
            if as_json:
                print_json(found)
            elif found["container"]:
                rows = [f"  {label:<15}{printable(value)}" for label, value in _rows(found)]
                click.echo("\n".join([printable(source.path), *rows]))
            if found["error"]:
                failed = True
                complain(found["error"])
    if failed:
        raise SystemExit(1)


def _rows(file: dict[str, Any]) -> Iterator[tuple[str, str]]:
    pattern, noise, profile = file["pattern"], file["noise"], file["lens_profile"]
    yield "camera", file["camera"] or _UNSTATED
    yield "size", f"{file['width']}x{file['height']}"
    yield "pattern", f"{pattern} ({FAMILY_NAMES[Pattern(pattern).family]})" if pattern else _LAYOUTS[file["layout"]]
    yield "levels", f"black {_numbers(file['black'])}, white {_numbers(file['white'])}"
    yield "white balance", _numbers(file["white_balance"])
    tint = "" if file["tint"] is None else f", tint {file['tint']:+g}"
    yield "temperature", f"{file['temperature']} K ({file['illuminant']}){tint}" if file["temperature"] else _UNSTATED
    yield "ISO", str(file["iso"] or _UNSTATED)
    yield "rating", {-1: "rejected", 0: "none"}.get(file["rating"], str(file["rating"]))
    if noise:
        gain, variance = (_numbers(noise[key], one_if_equal=True) for key in ("gain", "variance"))
        yield "noise", f"gain {gain}; variance {variance} ({_NOISE_ORIGINS[noise['origin']]})"
    yield "lens", file["lens"] or _UNSTATED
    yield "lens profile", _PROFILES.get(profile, f"Lensfun's {profile}")
    yield from (("", note) for note in file["lens_corrections"] or ())
    if shifts := file["aberration"]:
        yield "aberration", "red {red:+.2f}, blue {blue:+.2f} pixels outward at the corner".format(**shifts)
    else:
        yield "aberration", _UNMEASURED
    yield "blur", f"{file['blur']:.2f} pixels" if file["blur"] else _UNMEASURED
    if file["rule"]:
        yield "rule", f"{file['rule']}, on line {file['rule_line']} of {file['config']}"
    else:
        yield "rule", f"none in {file['config']} holds" if file["config"] else "none (no config)"
    yield "model", file["model"] or "none needed"
    yield from (("warning", warning) for warning in file["warnings"])


def _numbers(value: float | list[float] | None, one_if_equal: bool = False) -> str:
    if not isinstance(value, list):
        return _UNSTATED if value is None else f"{value:g}"
    return ", ".join(f"{number:.3g}" for number in (value[:1] if one_if_equal and len(set(value)) == 1 else value))
