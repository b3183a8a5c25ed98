# On a version tag: builds the sdist and one abi3 wheel a platform, tries each wheel, and attaches
# them all to a draft GitHub release.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  sdist:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - uses: actions/upload-artifact@v6
        with:
          name: sdist
          path: dist

  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, macos-15-intel, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --locked --out dist
          manylinux: "2014"
      - if: runner.os == 'Linux'
        run: sudo apt-get update -qq && sudo apt-get install -qqy --no-install-recommends ngspice calculix-ccx
      - if: runner.os == 'macOS'
        run: brew install ngspice
      - name: Run the examples on the wheel
        shell: bash
        env:
          MPLBACKEND: Agg
        run: |
          python -m pip install dist/*.whl matplotlib scipy
          for example in examples/*.py; do
            case "$RUNNER_OS $example" in
              # Their solvers are not installed there.
              "Windows examples/circuit.py" | "Windows examples/bracket.py" | "macOS examples/bracket.py") ;;
              *) python "$example" ;;
            esac
          done
      - uses: actions/upload-artifact@v6
        with:
          name: wheel-${{ matrix.os }}
          path: dist

  release:
    if: github.ref_type == 'tag'
    needs: [sdist, wheel]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
