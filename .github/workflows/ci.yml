name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # .ci/released needs the commit of the release
      - uses: actions/setup-go@v6
        with:
          go-version-file: go.mod
      - run: .ci/run
