name: test

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
          cache: pip
      - name: Install the programs that judge the outputs
        if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y libavif-bin libimage-exiftool-perl libjxl-tools webp
      - run: python -m pip install --editable ".[test]"
      - run: python -m pytest --numprocesses auto --dist loadfile -rs
        env:
          CI: "false" # the real RAW files are not here, so their tests are skipped
