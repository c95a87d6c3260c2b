"""A LibRaw whose private structures are not the ones that emdm knows."""

import ctypes

import numpy as np
import pytest

from emdm.capture import read
from emdm.capture.libraw import c_api
from tests.capture.makers import write_rw2


@pytest.mark.parametrize(("structure", "field"), [("Inner", "colors"), ("Inner", "previews"), ("Start", "stored_rows")])
def test_a_field_that_has_moved_gives_a_warning(tmp_path, monkeypatch, structure, field):
    def complaints():
        return [warning for warning in read(path).metadata.warnings if "not the one that emdm knows" in warning]

    path = write_rw2(tmp_path / "a.rw2", np.full((32, 48), 900, np.uint16))
    assert not complaints()
    fields = list(getattr(c_api, structure)._fields_)
    fields.insert([name for name, _ in fields].index(field), ("new", ctypes.c_char * 8))
    monkeypatch.setattr(c_api, structure, type(structure, (ctypes.Structure,), {"_fields_": fields}))
    assert len(complaints()) == 1
