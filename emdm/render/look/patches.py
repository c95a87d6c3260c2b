"""Pairs of colours that show the same part of the scene: what the sensor saw there, and what the preview shows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emdm.color.spaces import ColorSpace
from emdm.preview import Shown
from emdm.preview.alignment import aligned
from emdm.preview.miniature import OfPlaces, places, resized, sampled, shape_of, squared_radius

_PATCHES = 48  # along the longer side


class Patches(NamedTuple):
    seen: NDArray  # (3, patches), white-balanced
    shown: NDArray  # (3, patches), in linear light
    space: ColorSpace  # of the preview
    at: NDArray  # (2, patches): see `miniature.places`
    radii: NDArray  # squared, with 1 at the corner
    weights: NDArray


@dataclass(frozen=True)
class Pairing:
    preview: Shown
    at: NDArray  # where each pixel of the preview's miniature lies in that of the samples

    @classmethod
    def of(cls, preview: Shown, recorded: OfPlaces | None = None) -> Pairing:
        """`recorded` is the preview's own warp, if that was measured."""
        if recorded:
            return cls(preview, recorded(places(preview.light.shape[1:]) * preview.extent[:, None, None]))
        return cls(preview, aligned(preview.scene[:3].mean(axis=0), preview.light.mean(axis=0), preview.extent))

    @property
    def shift(self) -> float:
        """How far the preview's centre lies from that of the samples, as a share of their side."""
        return float(np.abs(self.at.mean(axis=(1, 2))).max() / 2)

    @property
    def lost(self) -> float:
        """The share of the picture that is clipped in the samples, and well below the preview's white."""
        shown = self.preview.light.max(axis=0)
        return float(np.mean((sampled(self.preview.scene[3], self.at) > 0.5) & (shown < 0.7 * shown.max())))

    def patches(self, scene: NDArray) -> Patches:
        """Of a miniature's colours. Plain patches count most: no curve, sharpening or misalignment moves their mean."""
        shape, light = shape_of(self.at.shape, _PATCHES), self.preview.light
        means = resized(sampled(np.concatenate([scene, self.preview.scene[3:]]), self.at), shape).reshape(4, -1)
        lightness, clipped = np.cbrt(light.mean(axis=0), dtype=float), means[3]
        variance = (resized(lightness**2, shape) - resized(lightness, shape) ** 2).ravel()
        at = resized(self.at, shape).reshape(2, -1)
        used = (np.abs(at).max(axis=0) < 1) & (clipped < 0.1)
        shown, radii = resized(light, shape).reshape(3, -1)[:, used], squared_radius(at, scene.shape[1:])[used]
        weights = ((1 - 10 * clipped) / (1 + variance / 0.04**2))[used]
        return Patches(means[:3, used].astype(np.float32), shown, self.preview.space, at[:, used], radii, weights)
