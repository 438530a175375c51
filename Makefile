# Each target installs whatever it lacks, and says so.

PYTHON := .venv/bin/python
BUILT := $(or $(CARGO_TARGET_DIR),target)/release
PROGRAM := $(BUILT)/brwp
SCRIPTS := .ci/run $(wildcard scripts/*.sh hpc/*.sh hpc/*.sbatch tests/cluster/*.sh)
# NumPy's threads would only compete with the program's.
export PYTHONPATH := python
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo build wheel test test-long test-wheel test-cluster lint paper bench accuracy scaling
.NOTPARALLEL:

# The main job and the same data under the adaptive prior, with no MPI.
demo:
	@scripts/packages.sh core
	cargo build --release --locked
	@mkdir -p out
	$(PROGRAM) run jobs/mri-128.toml --out out/mri-128.h5 --force
	$(PROGRAM) report out/mri-128.h5
	$(PROGRAM) run jobs/mri-128-adaptive.toml --out out/mri-128-adaptive.h5 --force
	$(PROGRAM) report out/mri-128-adaptive.h5

# Both programs, and the Python package in place for the tests.
build:
	@scripts/packages.sh core mpi
	cargo build --release --locked --workspace --features mpi --lib --bins --examples
	install $(BUILT)/libbrwp_python.so python/brwp/_native.abi3.so

# A wheel in dist/ that holds all that it needs.
wheel: .venv/tests
	@scripts/packages.sh core
	$(PYTHON) -m pip wheel --quiet --no-deps --wheel-dir dist --config-settings build-args="--compatibility pypi" ./python

test: build .venv/tests
	cargo test --release --locked --workspace --features mpi
	$(PYTHON) -m pytest -n 2 --ignore tests/cluster -m "not long"

# Calibration over many simulated data sets, the larger exact references, peak memory, and `cargo install`.
test-long: build .venv/tests
	$(PYTHON) -m pytest -n 2 -m long

# The wheel in a clean environment, beside h5py, SciPy and PyTorch.
test-wheel: wheel
	scripts/test-wheel.sh dist/brwp-*.whl

# Real Slurm, network namespaces and a small full disk. It needs root.
test-cluster: build .venv/tests
	@scripts/packages.sh cluster
	$(PYTHON) -m pytest tests/cluster

# The release profile shares its build scripts and macros with `build`.
lint: .venv/tests
	@scripts/packages.sh core mpi lint
	cargo fmt --all --check
	cargo clippy --release --locked --all-targets -- -D warnings
	cargo clippy --release --locked --workspace --all-targets --features mpi,bench-internals -- -D warnings
	$(PYTHON) -m ruff format --check
	$(PYTHON) -m ruff check
	$(PYTHON) -m mypy
	shellcheck $(SCRIPTS)

paper: build .venv/tests
	$(PYTHON) -m benches.paper

accuracy: build .venv/tests
	@scripts/packages.sh peers
	$(PYTHON) -m benches.accuracy
	rm -rf out/real-pictures
	$(PYTHON) -m benches.real_pictures
	$(PYTHON) -m benches.scans
	$(PYTHON) -m benches.tables

scaling: build .venv/tests
	$(PYTHON) -m benches.scaling

bench: build .venv/benches
	@scripts/packages.sh peers
	$(PYTHON) -m benches.speed

.venv/benches: .venv/tests
.venv/%: %/requirements.txt
	@scripts/packages.sh test
	test -x $(PYTHON) || python3 -m venv .venv
	$(PYTHON) -m pip install --quiet --disable-pip-version-check --no-compile -r $<
	@touch $@
