"""The picture that the camera left in the file: the referee of the look and of the lens's corrections.

shown.py      decodes it, once and at a reduced size
miniature.py  a small picture of the samples, to compare it with
alignment.py  which part of the one shows which part of the other
"""

from emdm.preview.shown import Shown, camera_picture, find_preview

__all__ = ["Shown", "camera_picture", "find_preview"]
