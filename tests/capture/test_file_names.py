"""A file whose path is not ASCII reaches LibRaw as bytes in memory."""

import os
import subprocess
import sys
from io import BytesIO

import numpy as np
from PIL import Image

from tests.capture.makers import write_camera


def test_it_keeps_its_preview(tmp_path):
    Image.new("RGB", (192, 128), (200, 100, 50)).save(preview := BytesIO(), "JPEG")
    mosaic = np.full((128, 192), 900)
    path = write_camera(tmp_path / "été.arw", mosaic, "SONY", "NEX-5", preview=preview.getvalue())
    program = "import sys, emdm; print(emdm.read(sys.argv[1]).preview.decode().shape)"
    watchful = os.environ | {"PYTHONMALLOC": "debug"}  # which overwrites memory as it is freed
    shown = subprocess.run([sys.executable, "-c", program, path], env=watchful, capture_output=True, text=True)
    assert shown.stdout.strip() == "(128, 192, 3)", shown.stderr
