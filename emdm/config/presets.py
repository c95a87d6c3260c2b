"""Sets of options under one name. A preset is the weakest layer: any flag, rule or default beats it."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "none": {},
    "photo": {
        "aberration": "auto",
        "highlights": "rebuild",
        "defringe": 1.0,
        "sharpen": 1.0,
        "lens": "auto",
        "crop": "camera",
        "look": "camera",
        "denoise": "auto",
        "grain": 0.2,
        "hot-pixels": True,
        "banding": "auto",
    },
}
