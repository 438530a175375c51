//! `brwp init`: a short job that suits a data file.

use std::path::{Path, PathBuf};

use toml::Value;

use super::arguments::{InitArguments, Kind};
use crate::error::{Error, Result};
use crate::io::array::{Source, Values, read_array};
use crate::io::durable::write_whole;
use crate::io::table::{TableOptions, read_table};
use crate::job::design::Survey;
use crate::job::{Document, Job};

const RANDOM_CENTRES: &str =
    "dimension = 20\ncomponents = 4       # centres are drawn from the seed; or give `centers`";

const MIXTURE: &str = r#"sd = 4.0

[prior]
kind = "l1"
lambda = 0.1
"#;

const COEFFICIENT_PRIOR: &str = r#"
[prior]
kind = "l1"          # on standardised coefficients; results are in the file's units
lambda = "auto"      # estimated from the data; a larger number shrinks more
"#;

const NETWORK: &str = r#"hidden = [50, 50]
test_fraction = 0.1  # rows held out, to measure the error by

[sampler]
particles = 20       # an ensemble of networks, whose spread is approximate
"#;

const IMAGE_PRIOR: &str = r#"
[prior]
kind = "tv"          # or "l1", on wavelets, which wants a number for lambda
lambda = "auto"      # estimated from the data; a larger number smooths more
"#;

pub(super) fn job(InitArguments { kind, data, target }: &InitArguments) -> Result<String> {
    let source = || match data {
        Some(data) => Ok(Source::parse(data, Path::new(""))),
        None => sample(*kind).map(|path| Source { path, name: None }),
    };
    let (body, particles) = match kind {
        Kind::Linear => {
            (table("linear", &source()?, target)? + "noise_sd = \"auto\"\n" + COEFFICIENT_PRIOR, 100)
        }
        Kind::Logistic => (table("logistic", &source()?, target)? + COEFFICIENT_PRIOR, 100),
        Kind::Bnn => (table("bnn", &source()?, target)? + NETWORK, 0),
        Kind::Image => (image(&source()?, data.is_none())? + IMAGE_PRIOR, 16),
        Kind::Mri => (mri(&source()?)? + IMAGE_PRIOR, 16),
        Kind::Mixture => {
            let centres = if data.is_some() {
                format!("centers = {}", quoted(&source()?)?)
            } else {
                RANDOM_CENTRES.into()
            };
            (format!("[model]\nkind = \"mixture\"\n{centres}\n{MIXTURE}"), 100)
        }
    };
    let mut text = format!("# Run with: brwp run THIS-FILE.toml\nseed = 1\n\n{body}");
    if particles > 0 {
        text += &format!(
            "\n[sampler]\nparticles = {particles}\niterations = 0       # the particle flow; the exact sweeps get there as soon without it\n\n\
             [refine]\nsweeps = 300         # exact sweeps; the run says if it needs more\n"
        );
    }
    // Whatever would stop the run is said now.
    Job::from_document(Document::parse(&text, "the job for these data", PathBuf::new())?, 1)?;
    Ok(text)
}

/// Writes the kind's sample data to the working folder.
fn sample(kind: Kind) -> Result<PathBuf> {
    let (name, bytes): (&str, &[u8]) = match kind {
        Kind::Logistic => ("breast_cancer.csv", include_bytes!("../../jobs/data/breast_cancer.csv")),
        Kind::Image | Kind::Mri => ("brain.png", include_bytes!("../../jobs/data/brain_coronal_128.png")),
        _ => ("diabetes.csv", include_bytes!("../../jobs/data/diabetes.csv")),
    };
    let path = PathBuf::from(format!("brwp-sample-{name}"));
    if !path.exists() {
        write_whole(&path, bytes)?;
    }
    tracing::info!("no data file was given, so the job reads the sample {}", path.display());
    Ok(path)
}

/// As a TOML string. The path is absolute, so that the job runs wherever it is saved.
fn quoted(source: &Source) -> Result<String> {
    let path = std::path::absolute(&source.path).ok().and_then(|path| path.to_str().map(String::from));
    let path = path.ok_or_else(|| {
        Error::in_file(&source.path, "its path is not UTF-8, which a job file must be; rename it")
    })?;
    Ok(Value::from(path + &source.name.as_ref().map_or(String::new(), |name| format!(":{name}"))).to_string())
}

fn table(kind: &str, source: &Source, target: &Option<String>) -> Result<String> {
    let table =
        read_table(&source.path, &TableOptions { sheet: source.name.clone(), ..TableOptions::default() })?;
    let Survey { target, excluded, incomplete_rows } =
        Survey::of(&table, target.as_deref(), kind == "logistic")?;
    let column = |column: usize| {
        if table.has_header() { Value::from(&*table.names()[column]).to_string() } else { column.to_string() }
    };
    let (rows, columns) = (table.row_count(), table.names().len());
    let mut text = format!(
        "[model]\nkind = \"{kind}\"\n# {rows} rows and {columns} columns\ndata = {}\ntarget = {}  # the column to predict\n",
        quoted(source)?,
        column(target)
    );
    if !excluded.is_empty() {
        text += &format!(
            "exclude = [\n{}]\n",
            excluded
                .iter()
                .map(|&(index, reason)| format!("  {},  # {reason}\n", column(index)))
                .collect::<String>()
        );
    }
    if incomplete_rows > 0 {
        tracing::warn!("{incomplete_rows} of {rows} rows have missing values; the job drops them");
        text += &format!("missing = \"drop\"     # leaves out {incomplete_rows} incomplete rows\n");
    }
    Ok(text)
}

fn image(source: &Source, is_sample: bool) -> Result<String> {
    let data = if is_sample {
        "truth = {}\nnoise_sd = 0.05      # of the noise to simulate"
    } else {
        "observed = {}\nnoise_sd = \"auto\""
    };
    let blur = "# psf = \"psf.npy\"    # if the picture is blurred; see also `mask` and `stride`";
    Ok(format!("[model]\nkind = \"image\"\n{}\n{blur}\n", data.replace("{}", &quoted(source)?)))
}

fn mri(source: &Source) -> Result<String> {
    let data = match read_array(source)? {
        Values::Real(picture) if picture.ndim() == 2 => {
            let noise_sd = 0.02 * picture.fold(0.0, |peak: f64, value| peak.max(value.abs()));
            format!(
                "# A picture, not k-space, so a scan of it is simulated.\ntruth = {}\nfraction = 0.25      # of k-space\nnoise_sd = {noise_sd:.1e}",
                quoted(source)?
            )
        }
        _ => format!(
            "# Centred, as (rows, columns) or (coils, rows, columns). Zeros count as not measured.\nkspace = {}\n\
             noise_sd = \"auto\"    # from the edge of k-space\nsensitivities = \"auto\"  # from its centre, for several coils",
            quoted(source)?
        ),
    };
    Ok(format!("[model]\nkind = \"mri\"\n{data}\n"))
}
