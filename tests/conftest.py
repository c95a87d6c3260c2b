import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.needs import missing

settings.register_profile(
    "emdm", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("emdm")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real pictures and RAW files, which is no part of the project."""
    if not os.environ.get("EMDM_TEST_DATA"):
        missing("EMDM_TEST_DATA is not set")
    return Path(os.environ["EMDM_TEST_DATA"]).resolve()


@pytest.fixture(autouse=True)
def _no_personal_config(monkeypatch, tmp_path_factory):
    monkeypatch.delenv("EMDM_CONFIG", raising=False)
    (empty := tmp_path_factory.getbasetemp() / "no-config").mkdir(exist_ok=True)  # or astropy warns as it is imported
    for folder in "XDG_CONFIG_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA":
        monkeypatch.setenv(folder, str(empty))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path_factory.getbasetemp() / "no-data"))


@pytest.fixture
def bilinear(monkeypatch):
    """Every model is a plain interpolation with small tiles, for tests of what happens before and after it."""
    from tests.synthetic import Bilinear

    monkeypatch.setattr(
        "emdm.demosaicing.solvers.choose_solver", lambda model, pattern, noise=None: Bilinear(pattern, noise)
    )


@pytest.fixture
def dng(tmp_path):
    """The capture of those samples, from a camera with sRGB's colours and that as-shot neutral."""
    from emdm.capture import read
    from tests.developing import NEUTRAL
    from tests.synthetic import write_dng

    def dng(pixels, pattern="RGGB", **options):
        return read(write_dng(tmp_path / "a.dng", pixels, pattern, **{"neutral": NEUTRAL} | options))

    return dng
