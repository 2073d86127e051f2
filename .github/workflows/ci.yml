# The checks that need nothing but Rust. `.ci/run` adds those that need other programs and data.
name: ci

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest]
        # The first is `rust-version` in Cargo.toml.
        rust: ["1.95", stable]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    env:
      RUSTUP_TOOLCHAIN: ${{ matrix.rust }}
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      # New releases bring new lints, so only the pinned one is held to them.
      - if: matrix.rust != 'stable'
        run: cargo fmt --all --check && cargo clippy --locked --all-targets -- -D warnings
      - run: cargo test --locked
