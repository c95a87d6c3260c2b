"""What a test needs from outside. Without it the test is skipped; with CI=true, it fails."""

import os
import shutil

import pytest


def missing(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            missing(f"{program} is not installed")
