# UNTESTED: neither this workflow nor the kind backend that it uses has ever run.
name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    env:
      CITY_CLUSTER_BACKEND: kind
    steps:
      - uses: actions/checkout@v4
        with: {persist-credentials: false, fetch-depth: 0} # The upgrade test starts from an earlier commit.
      - uses: actions/setup-python@v5
        with: {python-version: "3.11"}
      - uses: actions/setup-go@v5
        with:
          go-version-file: e2e/cluster/programs/go.mod
          cache-dependency-path: e2e/cluster/programs/go.sum
      - run: sudo apt-get update # The tests unpack Prometheus from the distribution's package.
      - run: .ci/run
      - run: make dist
      - uses: actions/upload-artifact@v4
        with: {name: dist, path: dist}
