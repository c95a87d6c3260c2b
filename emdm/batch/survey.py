"""What `emdm info` finds out about a file. The keys are those of its JSON."""

from dataclasses import replace
from typing import Any

from emdm import capture
from emdm.batch.decoder import Decoder
from emdm.batch.job import Input, Report
from emdm.batch.reading import read_facts
from emdm.capture import Metadata, Overrides
from emdm.config.policy import Policy
from emdm.config.rules import Facts
from emdm.settings import Settings

KEYS = (
    *("input", "camera", "container", "width", "height", "layout", "pattern", "black", "white", "white_balance"),
    *("temperature", "tint", "illuminant", "iso", "rating", "orientation", "noise"),
    *("config", "rule", "rule_line", "model"),
    *("lens", "lens_profile", "lens_corrections", "aberration", "blur", "warnings", "error"),
)


def survey(source: Input, policy: Policy, decoder: Decoder) -> dict[str, Any]:
    """If the pixels cannot be decoded, what the header says still stands beside the error."""
    report, found = Report.on(source), dict.fromkeys(KEYS)
    if not report.error:
        with report.recording():
            facts = decoder.call(read_facts, source.path, policy.recipe().overrides)
            rule = policy.config.rule_for(facts)
            recipe = policy.recipe(rule)
            found |= decoder.call(_from_header, source.path, recipe.overrides) | {
                "config": policy.config.path and str(policy.config.path),
                "rule": rule and rule.number,
                "rule_line": rule and rule.line,
                "model": facts.demosaicer(recipe.model.spelling),
            }
            if found["pattern"] or facts.layout != "mosaic":
                found |= decoder.call(_from_pixels, source.path, recipe.overrides, recipe.settings)
    return found | {"input": source.path, "error": report.error and str(report.error)}


def _from_header(path: str, overrides: Overrides) -> dict[str, Any]:
    return _record(capture.inspect(path, overrides))


def _from_pixels(path: str, overrides: Overrides, settings: Settings) -> dict[str, Any]:
    """Only after decoding does LibRaw know a camera's levels. The rest is what the steps of `convert` would measure."""
    from emdm import optics, sensor
    from emdm.graph import Caution
    from emdm.pipeline.stages import as_shot, clean_samples
    from emdm.preview import find_preview

    decoded = capture.read(path, overrides)
    level, levels = sensor.noise.find_noise(decoded, settings.noise), as_shot(decoded)
    samples = clean_samples(levels)
    aberration = optics.aberration.at_corner(optics.aberration.measure(samples, levels).value)
    lens = optics.lens.choose(decoded, replace(settings, lens="auto"), find_preview(decoded, levels.saturation))
    return _record(decoded.metadata) | {
        "noise": level and {"gain": _floats(level.gain), "variance": _floats(level.variance), "origin": level.origin},
        "lens_profile": lens.origin,
        "lens_corrections": [note for note in lens.notes if not isinstance(note, Caution)],
        "warnings": [*decoded.metadata.warnings, *(str(note) for note in lens.notes if isinstance(note, Caution))],
        "aberration": aberration and dict(zip(("red", "blue"), aberration, strict=True)),
        "blur": optics.blur.find_blur(samples, levels).value,
    }


def _record(file: Metadata) -> dict[str, Any]:
    from emdm.capture.calibration import as_shot_tint

    facts = Facts.of(file)
    rows, columns = file.window
    return {
        "camera": file.camera,
        "container": file.container,
        "width": int(columns.stop - columns.start),
        "height": int(rows.stop - rows.start),
        "layout": file.layout,
        "pattern": file.pattern and str(file.pattern),
        "black": None if file.black is None else float(file.black.mean()),
        "white": file.white and float(file.white),
        "white_balance": file.balance and _floats(file.balance),
        "temperature": facts.temperature and round(facts.temperature),
        "tint": as_shot_tint(file),
        "illuminant": facts.illuminant,
        "rating": round(facts.rating),
        "iso": facts.iso and round(facts.iso),
        "orientation": int(file.orientation),
        "lens": file.lens.name,
        "lens_profile": "file" if file.lens_opcodes or file.lens_profile.distortion else None,
        "warnings": list(file.warnings),
    }


def _floats(numbers: tuple[float, ...]) -> list[float]:
    return [float(f"{number:.5g}") for number in numbers]
