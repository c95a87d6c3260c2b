from datetime import datetime
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emdm.config.template import Template
from emdm.errors import UsageError
from tests.batch.conftest import taken

KNOWN = {"stem": "a", "folder": "trip/may", "date": datetime(2024, 5, 1, 9, 8, 7), "camera": "Acme 1", "iso": 200.0}
UNKNOWN = {"stem": "a", "folder": "", "date": None, "camera": None, "iso": None}


@pytest.mark.parametrize(
    ("text", "known", "unknown"),
    [
        ("{date:%Y/%m}/{stem}", "2024/05/a", "unknown/a"),
        ("{date}_{date:%H%M%S}", "2024-05-01_090807", "unknown_unknown"),
        ("{camera}/{iso:05}-{stem}.v2", "Acme 1/00200-a.v2", "unknown/unknown-a.v2"),
        ("{folder}/{{{stem}}}", "trip/may/{a}", "{a}"),
    ],
)
def test_fields_are_filled_in(text, known, unknown):
    template = Template.parse(text)
    assert (template.fill(**KNOWN), template.fill(**UNKNOWN)) == (Path(known), Path(unknown))


@pytest.mark.parametrize(
    "text",
    [
        *("", "/{stem}", "../{stem}", "a/../../{stem}", "{stem}/", "{date:../%Y}", "{stem}.jpg", "{stem", "{}", "{0}"),
        *("{stme}", "{stem.__class__}", "{stem[0]}", "{stem!r}", "{iso:%Y}", "{date:%Q}", "{iso:c}", "{stem:{iso}}"),
        "{stem:999999999}",
    ],
)
def test_a_bad_template_is_refused(text):
    with pytest.raises(UsageError):
        Template.parse(text)


@given(st.text("./\\\0\n a\udc80", max_size=8) | st.text(max_size=300))
def test_a_cameras_name_is_one_visible_folder(camera):
    folder, name = Template.parse("{camera}/{stem}").fill(**KNOWN | {"camera": camera}).parts
    assert (name, folder[0] != ".", folder.isprintable(), len(folder.encode()) < 255) == ("a", True, True, True)


def test_names_that_clash_get_suffixes_and_stay(raw, convert, files):
    raw("in/a.dng", tags=taken("2024:05:01 12:00:00")), raw("in/b.NEF", 1, tags=taken("2024:05:02 12:00:00"))
    raw("in/deep/c.dng", 2, make="../..", model="/x")
    Path("emdm.yaml").write_text("defaults: {name: '{date:%Y/%m}'}\nrules: [{camera: '*x', name: '{camera}/{folder}'}]")
    for status in "converted", "up-to-date":
        assert convert("-r", "in", "-o", "out").statuses == [status] * 3
        assert files("out") == ["2024/05-NEF.tif", "2024/05-dng.tif", "_.. _x/deep.tif"]
