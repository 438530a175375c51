"""A user's own operator or f is sampled exactly, and its faults come back to the user."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import brwp
from tests.harness.program import ROOT
from tests.reference import oracle
from tests.support import PATIENCE

pytestmark = pytest.mark.filterwarnings("ignore::brwp.BrwpWarning")
RNG = np.random.default_rng(0)
MATRIX = RNG.normal(size=(10, 12)) * (RNG.random((10, 12)) < 0.6)
DATA = MATRIX @ RNG.laplace(size=12) + RNG.normal(size=10)
LASSO = {"shape": (3, 4), "noise_sd": 1, "prior": {"lambda": 1, "basis": "pixel"}}


def assert_lasso(posterior, matrix, data):
    draws = oracle.lasso_draws(
        matrix.T @ matrix, matrix.T @ data, np.ones(12), 20_000, np.random.default_rng(1)
    )
    assert posterior.converged
    assert (np.abs(posterior.mean.ravel() - draws.mean(0)) < 0.08 * draws.std(0)).all()
    np.testing.assert_allclose(posterior.sd.ravel(), draws.std(0), rtol=0.08)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array, aslinearoperator])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_forward_model_in_any_form_matches_gibbs_in_numpy(form, is_complex):
    matrix, data = (MATRIX[:5] + 1j * MATRIX[5:], DATA[:5] + 1j * DATA[5:]) if is_complex else (MATRIX, DATA)
    posterior = brwp.image(data, operator=form(matrix), refine={"sweeps": 1000}, threads=1, **LASSO)
    assert_lasso(posterior, MATRIX, DATA)


@pytest.mark.parametrize(
    ("adjoint", "message"),
    [
        (lambda y: 1.02 * MATRIX.T @ y, "fails the adjoint test"),
        (lambda y: np.linalg.pinv(MATRIX) @ y, "fails the adjoint test"),
        (lambda y: np.full(12, np.nan), "not finite"),
        (None, "no adjoint"),
    ],
)
def test_a_wrong_adjoint_is_refused(adjoint, message):
    with pytest.raises(ValueError, match=message):
        brwp.image(DATA, operator=LinearOperator(MATRIX.shape, MATRIX.dot, adjoint), **LASSO)


def squares(x):
    residuals = x @ MATRIX.T - DATA
    return np.sum(residuals**2, -1) / 2, residuals @ MATRIX


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_own_f_matches_gibbs_in_numpy(vectorized):
    shapes = set()

    def watched(x):
        shapes.add(x.shape)
        return squares(x)

    posterior = brwp.sample(watched, 12, vectorized=vectorized, prior={"lambda": 1}, refine={"sweeps": 1000})
    assert_lasso(posterior, MATRIX, DATA)
    assert max(shapes) == ((16, 12) if vectorized else (12,))


def test_the_flow_alone_samples_an_own_f():
    def bowl(x):
        return (x[0] - 3) ** 2 / 2, x - 3

    posterior = brwp.sample(bowl, 1, prior={"lambda": 0.5}, refine={"sweeps": 0})
    assert posterior.converged is None and len(posterior.draws) == 100
    assert (posterior.mean[0], posterior.sd[0]) == pytest.approx((2.5, 1), abs=0.15)


@pytest.mark.parametrize("calls", [0, 3000])
def test_a_callbacks_exception_comes_back_as_it_was(calls):
    fault, count = ZeroDivisionError("mine"), iter(range(calls))

    def failing(x):
        if next(count, None) is None:
            raise fault
        return MATRIX @ x

    with pytest.raises(ZeroDivisionError) as caught:
        brwp.image(
            DATA,
            operator=LinearOperator(MATRIX.shape, failing, MATRIX.T.dot, dtype=float),
            threads=2,
            **LASSO,
        )
    assert caught.value is fault and caught.traceback[-1].name == "failing"


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: 1.0, "must return a pair"),
        (lambda x: (1.0, x[1:]), "must have 3"),
        (lambda x: (np.nan, x), "finite"),
    ],
)
def test_an_unusable_f_is_refused(function, message):
    with pytest.raises(ValueError, match=message):
        brwp.sample(function, 3)


def test_the_ct_example_beats_filtered_back_projection():
    script = f"import sys, runpy; sys.path[:0] = [{str(ROOT / 'python')!r}]; sys.argv[1:] = ['32']; "
    script += f"runpy.run_path({str(ROOT / 'examples' / 'sparse_view_ct.py')!r}, run_name='__main__')"
    said = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE, check=True
    )
    converged, ours, filtered, cover = (line.split(": ")[1] for line in said.stdout.splitlines())
    assert converged == "True" and float(ours) < 0.7 * float(filtered) and float(cover) > 0.85
