"""The user's wishes for a whole run: flags over a config's rules over its defaults."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from emdm.config import values
from emdm.config.assets import Asset, resolved
from emdm.config.options import OPTIONS, Options
from emdm.config.recipe import Recipe
from emdm.config.rules import Config, Rule

CONFIG_NAME = "emdm.yaml"


class Policy:
    def __init__(self, flags: Options, config: Config) -> None:
        self.flags = flags
        self.config = config
        self._recipes: dict[Rule | None, Recipe] = {}

    @classmethod
    def load(cls, flags: Options, *, search: bool = True) -> "Policy":
        """With the config that the flags name or, if `search`, the one in the usual places."""
        flags = {name: resolved(name, value) for name, value in flags.items()}
        path = Path(flags["config"]) if "config" in flags else _usual_config() if search else None
        if path is None:
            return cls(flags, Config())
        from emdm.config.file import load_config

        return cls(flags, load_config(path))

    def with_flag(self, name: str, value: Any) -> "Policy":
        return Policy({**self.flags, name: value}, self.config)

    def get(self, name: str) -> Any:
        """An option of the run as a whole, or None."""
        return self.flags.get(name, self.config.defaults.get(name))

    def named(self, *options: str) -> list[Any]:
        """What these options are set to, by a flag, by any rule or by default."""
        layers = self.flags, self.config.defaults, *(rule.options for rule in self.config.rules)
        return [layer[name] for layer in layers for name in options if layer.get(name)]

    def files(self) -> list[Path]:
        """All that the options have emdm read, inputs apart."""
        assets = [file for value in self.named(*OPTIONS) if isinstance(value, Asset) for file in value.files]
        others = [self.config.path, *self.named("files-from"), *(choice.model for choice in self.named("model"))]
        return assets + [Path(path) for path in others if isinstance(path, str | Path)]

    def recipe(self, rule: Rule | None = None) -> Recipe:
        if rule not in self._recipes:
            self._recipes[rule] = Recipe.of(self.flags, rule.options if rule else {}, self.config.defaults)
        return self._recipes[rule]


def _usual_config() -> Path | None:
    if named := os.environ.get("EMDM_CONFIG"):
        return Path(values.path(named))
    from platformdirs import user_config_path

    places = [Path(CONFIG_NAME)]
    with suppress(RuntimeError, KeyError):  # a service account may have no home at all
        places += [user_config_path("emdm", appauthor=False) / name for name in (CONFIG_NAME, "config.yaml")]
    return next(filter(os.path.lexists, places), None)
