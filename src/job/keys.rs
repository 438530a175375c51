//! The keys of every section but [model], whose keys go with its kind.

pub(super) const TOP: &[&str] = &["seed", "model", "prior", "sampler", "refine", "checkpoint"];

const PRIOR_KEYS: &[&str] = &[
    "kind",
    "lambda",
    "scale",
    "hyperprior",
    "slab",
    "tail",
    "imaginary",
    "basis",
    "levels",
    "per_band",
    "weights",
    "ridge",
    "lower",
    "upper",
    "nonnegative",
    "groups",
];

const SAMPLER_KEYS: &[&str] = &[
    "method",
    "kernel",
    "bandwidth",
    "particles",
    "iterations",
    "max_iterations",
    "step",
    "beta",
    "init",
    "start",
    "start_sd",
    "exchange",
    "gamma",
    "tau",
];

const REFINE_KEYS: &[&str] = &["sweeps", "max_sweeps", "warmup", "draws", "effort", "solver"];

const CHECKPOINT_KEYS: &[&str] = &["every", "minutes", "at_end"];

pub(super) const SECTIONS: [(&str, &[&str]); 4] = [
    ("prior", PRIOR_KEYS),
    ("sampler", SAMPLER_KEYS),
    ("refine", REFINE_KEYS),
    ("checkpoint", CHECKPOINT_KEYS),
];

/// In these sections, a key that the rest of the job leaves without effect is an error, unless it is listed.
pub(super) const HARMLESS_IF_UNUSED: [(&str, &[&str]); 3] = [
    ("model", &["test_fraction", "noise_prior"]),
    ("prior", &["basis", "levels", "hyperprior"]),
    ("sampler", &["kernel", "bandwidth", "exchange", "gamma", "tau", "start", "start_sd"]),
];
