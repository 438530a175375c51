"""Posteriors with L1, total-variation and adaptive priors: arrays in, an estimate with error bars out.

    post = brwp.mri(kspace)
    post.mean, post.sd, post.converged

Each model runs the job that `brwp init` would write. Its keywords are the job's `[model]` keys, with arrays
in place of files, and these:

prior, sampler, refine, checkpoint
    Dicts of those sections' keys, such as `prior={"kind": "tv", "lambda": 12}`.
seed
    Fixes every draw. The default is 1.
out, resume, force
    With `out`, the run checkpoints beside that result file, and `resume=True` carries it on.
    `force=True` replaces it. Without `out`, no file is written.
threads
    The default is every CPU that the process may use.
progress
    False hides the bar that a long run shows.

Bad input raises ValueError, and a run that goes wrong RuntimeError. Reasons to doubt an answer are a
`BrwpWarning`.
"""

from brwp._models import bnn, image, linear, logistic, mixture, mri, poisson, sample
from brwp._native import __version__
from brwp._posterior import BrwpWarning, Posterior, Prediction, load

__all__ = [
    "BrwpWarning",
    "Posterior",
    "Prediction",
    "__version__",
    "bnn",
    "image",
    "linear",
    "load",
    "logistic",
    "mixture",
    "mri",
    "poisson",
    "sample",
]
