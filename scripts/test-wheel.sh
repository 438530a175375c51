#!/usr/bin/env bash
# Installs a wheel in a new environment, and uses it beside h5py, SciPy and PyTorch, with each imported first.
set -euo pipefail

wheel=$(realpath "$1")
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
unset PYTHONPATH

python3 -m venv environment
environment/bin/pip install --quiet --disable-pip-version-check --no-cache-dir --no-compile "$wheel" h5py scipy torch

libraries=$(ldd environment/lib/*/site-packages/brwp/_native*.so)
if grep -E 'hdf5|blas|mpi|not found' <<<"$libraries"; then
    echo "$0: the wheel needs these from the system" >&2
    exit 1
fi

for order in "brwp, h5py, scipy.linalg, torch" "h5py, brwp, torch" "torch, scipy.linalg, h5py, brwp"; do
    environment/bin/python - <<PYTHON
import $order
x = torch.randn(200, 3, generator=torch.manual_seed(0))
brwp.linear(x.numpy(), (2 * x[:, 0] + torch.randn(200)).numpy()).save("result.h5")
with h5py.File("result.h5") as file:
    assert abs(file["summary/mean"][0] - 2) < 0.3
assert brwp.load("result.h5").converged
PYTHON
    echo "works with: import $order"
done
