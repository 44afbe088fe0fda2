# The version in .python-version needs no compiler. Without it, any newer python3 is tried.
PREFERRED_PYTHON := python$(shell cat .python-version)
PYTHON ?= $(if $(shell command -v $(PREFERRED_PYTHON)),$(PREFERRED_PYTHON),python3)
VENV ?= .venv
BIN := $(VENV)/bin
export AWS_EC2_METADATA_DISABLED := true
export PATH := $(CURDIR)/.tools/bin:$(PATH)

.PHONY: run test test-slow lint tools platforms

run: $(VENV)/.installed-run
	$(BIN)/s3srv serve $(ARGS)

# Its last lines name the tests that it skipped, and the programs that they need.
# Many tests wait for a server, so three at a time keep two cores busy.
test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 3 $(or $(ARGS),-m "not slow")

# What `make test` leaves out: the browser, the longest tests, and the rest of the strict runs.
test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -n 3 -m slow $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@test -d s3srv/index || { echo "mypy needs the links in s3srv/: clone with core.symlinks=true"; exit 2; }
	$(BIN)/mypy --strict s3srv
	$(BIN)/lint-imports --no-cache --no-logo

# The clients that `make test` uses and pip does not install.
tools:
	bash .ci/tools rclone s5cmd

# Checks the README's table of platforms with pip's resolver.
platforms: $(VENV)/.installed-platforms
	$(BIN)/python .ci/platforms.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed-run: pyproject.toml setup.py | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

# One stamp for each extra in pyproject.toml.
$(VENV)/.installed-%: pyproject.toml setup.py | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

.PHONY: test-remote-like test-clients test-sync

# The black-box tests, on servers whose every read misses and every transaction runs twice.
test-remote-like: $(VENV)/.installed-dev
	$(BIN)/pytest -n 3 --server-module tests.engine.remote_like \
		$(or $(ARGS),conformance tests/operations tests/admin tests/tasks)

# Also needs restic and node. s3fs pins botocore, so the clients get their own environment.
test-clients: $(VENV)/.installed-dev tools conformance/clients/javascript/node_modules
	$(MAKE) VENV=.venv-clients .venv-clients/.installed-clients
	.venv-clients/bin/pytest conformance/clients $(ARGS)
	S3SRV_REQUIRE_CLIENTS=1 PATH="$$PATH:$(CURDIR)/$(BIN)" .venv-clients/bin/pytest tests/docs -m clients

conformance/clients/javascript/node_modules: conformance/clients/javascript/package.json
	cd $(<D) && npm install --no-package-lock --no-audit --no-fund
	touch $@

# aws cli, rclone and s5cmd on Python's standard library and a 1 GiB file; 10,000 appends.
test-sync: $(VENV)/.installed-dev tools
	$(BIN)/pytest conformance --full-sync -k "comes_back_after_a_kill or log_of_many" --durations=4 $(ARGS)

.PHONY: s3-tests

# CHECKOUT is a checkout of ceph/s3-tests. Its requirements get their own environment.
s3-tests: $(VENV)/.installed-dev
	@test -f "$(CHECKOUT)/requirements.txt" || { echo "usage: make s3-tests CHECKOUT=path/to/s3-tests"; exit 2; }
	test -d .venv-s3tests || $(PYTHON) -m venv .venv-s3tests
	.venv-s3tests/bin/pip install --quiet --requirement "$(CHECKOUT)/requirements.txt"
	$(BIN)/python -m conformance.s3tests "$(CHECKOUT)" --python .venv-s3tests/bin/python $(ARGS)

.PHONY: aws-recordings

# CHECKOUT is a checkout of localstack/localstack, whose tests need Python 3.13.
PYTHON_3_13 ?= python3.13
aws-recordings: $(VENV)/.installed-dev
	@test -d "$(CHECKOUT)/tests/aws" || { echo "usage: make aws-recordings CHECKOUT=path/to/localstack"; exit 2; }
	test -d .venv-recordings || $(PYTHON_3_13) -m venv --upgrade-deps .venv-recordings
	.venv-recordings/bin/pip install --quiet --group recordings
	$(BIN)/python -m conformance.recordings "$(CHECKOUT)" --python .venv-recordings/bin/python $(ARGS)

.PHONY: bench bench-bounds

# Also needs wrk. Nothing else should run meanwhile.
bench: $(VENV)/.installed-bench
	bash .ci/tools rclone weed
	$(BIN)/python -m bench $(ARGS)

# The longest stall and the memory growth under the heaviest inputs. ARGS selects cases by name.
bench-bounds: $(VENV)/.installed-run
	$(BIN)/python -m bench.bounds $(ARGS)

.PHONY: test-faults

# Power cuts and full disks mount images, so they need root, e2fsprogs and xfsprogs.
test-faults: $(VENV)/.installed-dev
	S3SRV_REQUIRE_MOUNTS=1 FUZZ_ROUNDS=15000 \
		$(BIN)/pytest tests/engine/local/faults tests/test_fuzz.py tests/auth/test_fuzz.py \
		tests/s3/test_hostile_documents.py $(wildcard tests/store/test_lists_*.py) \
		tests/engine/local/test_lists_recovery.py \
		--long-faults --capture=no -v $(ARGS)
