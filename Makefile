# Every target sets up what it needs: uv in .tools, Python packages in .venv, and the test cluster (docs/testing.md).

UV_VERSION := 0.13.15
UV := $(or $(shell command -v uv),$(CURDIR)/.tools/bin/uv)
BIN := .venv/bin
VENV := .venv/installed
NODE := node_modules/installed
# The system's Python if it will do: it is built with optimisations that those of pyenv and the like lack.
PYTHON ?= $(shell /usr/bin/python3 -c 'import ensurepip, sys; assert sys.version_info >= (3, 11)' 2>/dev/null && \
	echo /usr/bin/python3 || echo python3)
CLUSTER := e2e/cluster/cluster
CHART := charts/city-operator
# Tests mostly wait, so more of them than there are cores can run at once.
JOBS ?= 4

export PATH := $(PATH):$(CURDIR)/.tools/bin
# The order of a set can change the course of a simulation, so the tests get the same order every time.
test unit: export PYTHONHASHSEED ?= 0

.PHONY: help demo test test-gitops test-coding-agent unit bench chaos lint format lock crds manifests diagrams cli-files vendor pictures dist cluster image browser clean distclean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "  make %-18s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

demo: cluster ## Start the shop example and show its waves
	@$(BIN)/python -m e2e.demo

test: image browser ## Run all tests; ARGS go to pytest, and KUBERNETES=1.32 picks a version
	$(BIN)/pytest --numprocesses $(JOBS) --dist loadgroup $(ARGS)

test-gitops: image ## Get Flux and Argo CD, and run the tests that use them; ARGS go to pytest
	@e2e/gitops/install
	$(BIN)/pytest e2e/gitops $(ARGS)

test-coding-agent: cluster ## Get Codex, and run examples/coding-agent with a scripted model; ARGS go to pytest
	@e2e/cluster/coding-agent-image $(CURDIR)/$(BIN)/python
	$(BIN)/pytest e2e/test_coding_agent.py $(ARGS)

unit: $(VENV) ## Run the tests that need no cluster
	$(BIN)/pytest tests $(ARGS)

bench: cluster browser ## Run the benchmarks; ARGS=--help lists the options
	@$(BIN)/python -m bench $(ARGS)

chaos: cluster ## Half an hour of seeded edits and faults; ARGS=--help lists the options
	@$(BIN)/python -m e2e.chaos $(ARGS)

lint: $(VENV) $(NODE) ## Check style, types and layers
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	node_modules/.bin/biome check --error-on-warnings
	node_modules/.bin/tsc
	$(BIN)/python -m tools.vendor --check

format: $(VENV) $(NODE) ## Fix what ruff and Biome can
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format
	node_modules/.bin/biome check --write

crds: $(VENV) ## Generate crds/, the chart's copy, deploy/schemas and docs/reference/fields.md from the models
	$(BIN)/python -m city_operator.api.crds crds
	cp crds/*.yaml $(CHART)/files/crds
	$(BIN)/python -m tools.fields
	$(BIN)/python -m tools.schemas

manifests: crds ## Also render deploy/operator.yaml, and the plugin's copy, from the chart
	@eval "$$($(CLUSTER) env)" && [ -x "$$CITY_CLUSTER_HOME/bin/helm" ] || $(CLUSTER) install
	environment=$$($(CLUSTER) env) && eval "$$environment" && { \
		echo '# Rendered from $(CHART) by `make manifests`. Do not edit.' && \
		helm template city-operator $(CHART) --namespace city-system --set crds.install=false; } >deploy/operator.yaml
	cp deploy/operator.yaml operator/city_operator/cli/install

diagrams: $(VENV) ## Redraw the state diagrams in docs/architecture.md from the transition tables
	$(BIN)/python docs/diagrams.py

cli-files: $(VENV) ## Generate the plugin's catalog and table of pod fields, and docs/how-to/troubleshooting.md
	$(BIN)/python -m tools.catalog
	$(BIN)/python -m tools.pod_fields
	$(BIN)/python -m tools.troubleshooting

vendor: $(VENV) $(NODE) ## Copy the page's libraries from the npm packages that package-lock.json pins
	$(BIN)/python -m tools.vendor

pictures: cluster browser ## Run the shop, and put the plugin's real screens in README.md and docs/
	$(BIN)/python -m tools.pictures

dist: | $(UV) ## Build the sdists and the wheels of city-operator and city-agent into dist/
	$(UV) build
	$(UV) build sdk --out-dir dist

COMPILE = $(UV) pip compile --quiet --universal --generate-hashes --python-version 3.11 \
	--custom-compile-command "make lock" $(ARGS)

lock: | $(UV) ## Lock the requirements after editing a pyproject.toml; ARGS=--upgrade renews them
	$(COMPILE) pyproject.toml --output-file requirements/runtime.txt
	$(COMPILE) --group build --output-file requirements/build.txt
	$(COMPILE) sdk/pyproject.toml --extra mcp --constraint requirements/runtime.txt --output-file requirements/agent.txt
	$(COMPILE) pyproject.toml requirements/agent.txt --group dev --constraint requirements/runtime.txt \
		--output-file requirements/dev.txt

# This fails, rather than waits, on a CRD that is so new that it has no conditions yet. So it gets a second try.
AWAIT_CRDS := kubectl wait --filename crds --for condition=Established >/dev/null

# The demo needs only a part of the cluster, unless another goal on the same command line needs the rest.
UP := $(if $(filter-out demo clean,$(MAKECMDGOALS)),,--demo)

cluster: $(VENV) ## Start the test cluster if it is not up, and apply this checkout's CRDs
	@$(CLUSTER) up $(UP)
	@environment=$$($(CLUSTER) env) && eval "$$environment" && kubectl apply --filename crds && \
		{ $(AWAIT_CRDS) 2>/dev/null || { sleep 1 && $(AWAIT_CRDS); }; }

image: cluster ## Build the images of the operator and of city-agent, and load them into the test cluster
	@e2e/cluster/operator-image $(CURDIR)/$(BIN)/python
	@e2e/cluster/agent-image $(CURDIR)/$(BIN)/python

browser: ## Install Chromium, unless there is one
	@tools/need chromium chromium chromium-browser google-chrome

clean: ## Stop the demo and the test cluster
	@if [ -e $(VENV) ]; then $(BIN)/python -m e2e.demo --stop; fi
	$(CLUSTER) down

distclean: clean ## Also remove .venv, .tools, node_modules and the cluster's programs
	environment=$$($(CLUSTER) env) && eval "$$environment" && cd "$$CITY_CLUSTER_HOME" && rm -rf bin gitops kubernetes tools images *-image stamps
	rm -rf .venv .tools node_modules

$(VENV): pyproject.toml sdk/pyproject.toml requirements/dev.txt | $(UV)
	$(UV) venv --quiet --allow-existing --python $(PYTHON) .venv
	$(UV) pip sync --quiet --python .venv requirements/dev.txt
	$(UV) pip install --quiet --python .venv --no-deps --editable . --editable sdk
	@touch $@

$(NODE): package-lock.json
	@tools/need npm npm
	npm ci --ignore-scripts --no-audit --no-fund
	@touch $@

$(CURDIR)/.tools/bin/uv:
	python3 -m venv .tools
	.tools/bin/python -m pip install --quiet uv==$(UV_VERSION)
