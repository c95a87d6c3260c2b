"""All that is decided about converting one file, once flags, a rule and the defaults have had their say."""

from __future__ import annotations

from collections import ChainMap
from dataclasses import dataclass, fields
from typing import Any

from emdm.capture.capture import Overrides
from emdm.config.assets import Asset, ModelChoice, lens_assets
from emdm.config.options import Options
from emdm.config.presets import PRESETS
from emdm.config.template import Template
from emdm.errors import UsageError
from emdm.export.formats import FORMATS, Encoding
from emdm.settings import Settings


@dataclass(frozen=True, eq=False)
class Recipe:
    model: ModelChoice
    settings: Settings
    overrides: Overrides
    encoding: Encoding
    assets: dict[str, Asset]  # by option. `settings` has their paths
    look_chosen: bool  # by a preset or by name, even if that is "none"
    output: str | None = None
    name: Template | None = None
    exclude: tuple[str, ...] = ()
    min_rating: int = -1  # that of a rejected photograph
    keep_time: bool = False
    force: bool = False
    jobs: int | None = None

    @classmethod
    def of(cls, *layers: Options) -> Recipe:
        """Earlier layers beat later ones, and all beat the preset. Their values are `resolved`."""
        options: dict[str, Any] = dict(ChainMap(*map(dict, layers)))
        options = PRESETS[options.get("preset", "none")] | options
        options["exclude"] = tuple(glob for layer in layers for glob in layer.get("exclude", ()))  # these add up
        encoding = Encoding(**_given(Encoding, options))
        if (for_editor := encoding.format == "dng") and options.get("look") != "camera":  # which may find the balance
            options.pop("look", None)
        # `bits: 16` among the defaults is not meant for the JPEG that a rule or a flag asks for.
        deciding = next((layer for layer in layers if "bits" in layer or "format" in layer), {})
        if "bits" not in deciding and options.get("bits") not in FORMATS[encoding.format].bits:
            options.pop("bits", None)
        if options.get("black", 0) >= options.get("white", float("inf")):
            raise UsageError("the black level must be below the white level")
        model = options.get("model") or ModelChoice.find("default")
        encoding.bits(options.get("bits"))  # refuses what the format cannot hold
        if options.get("hdr") and not _keeps_hdr(options, encoding, layers):
            del options["hdr"]
        options |= lens_assets(options)
        assets = {name: value for name, value in options.items() if isinstance(value, Asset)}
        paths = {name: asset.path for name, asset in assets.items()} | {"model": model.model}
        settings = Settings(**_given(Settings, options | paths), for_editor=for_editor)
        overrides = Overrides(**_given(Overrides, options))
        look_chosen = "look" in options or "preset" in options
        return cls(
            **_given(cls, options | {"model": model}),
            settings=settings,
            overrides=overrides,
            encoding=encoding,
            assets=assets,
            look_chosen=look_chosen,
        )


def _keeps_hdr(options: Options, encoding: Encoding, layers: tuple[Options, ...]) -> bool:
    """Like `bits`, it gives way to a stronger layer's format. A linear DNG's floats need no leave to pass white."""
    bits = encoding.bits(options.get("bits"))
    if bits not in FORMATS[encoding.format].hdr_bits:
        if "hdr" not in next(layer for layer in layers if "hdr" in layer or "format" in layer):
            return False
        cause = f"{encoding.format.upper()} of {bits} bits cannot hold --hdr"
        raise UsageError(f"{cause}; give --format jpeg, avif or jxl at its usual depth, or a TIFF with --bits 32")
    if bits != 32 and (options.get("linear") or options.get("color-space") == "camera"):
        raise UsageError("with --linear or --color-space camera, --hdr needs --bits 32")
    return encoding.format != "dng"


def _given(kind: Any, options: Options) -> dict[str, Any]:
    """The options that are fields of a dataclass, as its keyword arguments."""
    names = {field.name: field.name.replace("_", "-") for field in fields(kind)}
    return {keyword: options[name] for keyword, name in names.items() if name in options}
