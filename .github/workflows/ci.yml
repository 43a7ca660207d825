name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        script: [run, installs]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: rustup update stable
      - run: .ci/${{ matrix.script }}
      - if: matrix.script == 'run'
        uses: actions/upload-artifact@v4
        with:
          name: site
          path: target/site

  # Their runners have an adapter of their own: Metal, and DX12's software one.
  others:
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: rustup update stable
      # First, so that the log names the adapter and its driver even if a test fails.
      - run: cargo run --locked -- check
      - run: cargo test --locked
      - run: python -m pip install --upgrade pip && python -m pip install --group frameworks . && python -m pytest
