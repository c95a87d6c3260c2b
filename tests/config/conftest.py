from tests.batch.conftest import _work_in_an_empty_folder, convert, files, raw  # noqa: F401
