//! The commands and their flags.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum, value_parser};

use crate::init::Kind;

#[derive(Parser)]
#[command(
    name = "brwp",
    version,
    about,
    after_help = "\
Examples:
  brwp init linear data.csv > job.toml    write a job for your data
  brwp run job.toml                       sample it, into job.h5
  brwp report job.h5                      write job.html
  mpirun -n 16 brwp-dist run job.toml     the same run on 16 ranks

Exit status: 0 done, 1 the run failed, 2 bad job or input, 75 stopped and can be resumed."
)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Print no progress and no notes, only results, warnings and errors
    #[arg(long, short, global = true)]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Sample a job's posterior into a result file
    #[command(after_help = "\
Examples:
  brwp run job.toml --set sampler.particles=1000 --out large.h5
  brwp run job.toml --resume --max-time 50m          stop at a checkpoint, with status 75
  brwp run job.toml --resume --set refine.sweeps=800 extend a finished run")]
    Run(RunArguments),
    /// Validate a job, and print its sizes, step, memory and disk
    #[command(after_help = "Example:\n  brwp check job.toml --ranks 64")]
    Check(CheckArguments),
    /// Look at a data file, and print a job for it
    #[command(
        after_help = "Examples:\n  brwp init logistic patients.xlsx --target outcome > job.toml\n  brwp init mri scan.cfl > job.toml\n  brwp init image photo.tif --set model.psf=psf.npy > job.toml"
    )]
    Init(InitArguments),
    /// Print a result's estimates, intervals and diagnostics
    #[command(after_help = "Example:\n  brwp summary job.h5 --csv > coefficients.csv")]
    Summary(SummaryArguments),
    /// Write a result as one self-contained HTML page
    #[command(after_help = "Example:\n  brwp report job.h5 --out report.html")]
    Report(ReportArguments),
    /// Print the mean and predictive interval of each row of a table, as CSV
    #[command(after_help = "Example:\n  brwp predict job.h5 new.csv --level 0.9 > predictions.csv")]
    Predict(PredictArguments),
    /// Test whether an image or a vector lies in the highest-posterior-density region
    #[command(after_help = "Example:\n  brwp hpd job.h5 without-lesion.npy --alpha 0.05")]
    Hpd(HpdArguments),
    /// Write a result's mean and sd as arrays
    #[command(
        after_help = "Example:\n  brwp export job.h5 --format cfl    writes job.mean.cfl and job.sd.cfl"
    )]
    Export(ExportArguments),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(brwp completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub(super) struct JobArguments {
    /// The job file
    #[arg(value_name = "JOB.toml")]
    pub job: PathBuf,
    /// The result file [default: the job's name with .h5, in the working folder]
    #[arg(long, value_name = "FILE.h5")]
    out: Option<PathBuf>,
    /// Override a job key
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

impl JobArguments {
    pub(super) fn out(&self) -> PathBuf {
        self.out
            .clone()
            .unwrap_or_else(|| PathBuf::from(self.job.file_name().unwrap_or_default()).with_extension("h5"))
    }
}

#[derive(Args)]
pub(super) struct RunArguments {
    #[command(flatten)]
    pub job: JobArguments,
    /// Threads for each rank [default: the CPUs that it has]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Carry on from the checkpoint, or start if there is none
    #[arg(long)]
    pub resume: bool,
    /// Replace an existing result
    #[arg(long)]
    pub force: bool,
    /// Stop at a checkpoint after this long: seconds, 90s, 30m, 2h, 1d or HH:MM:SS
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub max_time: Option<Duration>,
}

#[derive(Args)]
pub(super) struct CheckArguments {
    #[command(flatten)]
    pub job: JobArguments,
    /// The number of ranks to plan for
    #[arg(long, value_name = "P", value_parser = value_parser!(u32).range(1..=1 << 20))]
    pub ranks: Option<u32>,
}

#[derive(Args)]
pub(super) struct InitArguments {
    /// The model
    pub kind: Kind,
    /// A table, a picture or k-space [default: a sample, written to the working folder]
    pub data: Option<String>,
    /// A table's column to predict [default: the last that suits the model]
    #[arg(long, value_name = "NAME")]
    pub target: Option<String>,
    /// Put a key in the job, and choose the rest in its light
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

#[derive(Args)]
pub(super) struct SummaryArguments {
    /// The result file
    #[arg(value_name = "FILE.h5")]
    pub file: PathBuf,
    /// Print everything as JSON
    #[arg(long, conflicts_with = "csv")]
    pub json: bool,
    /// Print one CSV row for each coefficient or pixel
    #[arg(long)]
    pub csv: bool,
}

#[derive(Args)]
pub(super) struct ReportArguments {
    /// The result file
    #[arg(value_name = "FILE.h5")]
    pub file: PathBuf,
    /// The page [default: the result's name with .html]
    #[arg(long, value_name = "FILE.html")]
    pub out: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct PredictArguments {
    /// The result of a linear, logistic or bnn job
    #[arg(value_name = "FILE.h5")]
    pub file: PathBuf,
    /// The new rows; columns are matched by name
    pub table: String,
    /// The probability that each interval holds
    #[arg(long, default_value_t = 0.95, value_parser = |text: &str| within(text, 0.01, 0.999))]
    pub level: f64,
    /// The table's decimal mark, if the file leaves it in doubt
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<char>,
    /// The table's delimiter, likewise
    #[arg(long, value_name = "MARK")]
    pub delimiter: Option<char>,
    /// Whether the table has a header, likewise
    #[arg(long, value_name = "true|false", hide_possible_values = true)]
    pub header: Option<bool>,
}

#[derive(Args)]
pub(super) struct HpdArguments {
    /// The result file
    #[arg(value_name = "FILE.h5")]
    pub file: PathBuf,
    /// The image or coefficients to test, in the units of the result
    pub image: String,
    /// The region holds 1 − alpha of the posterior
    #[arg(long, default_value_t = 0.1, value_parser = |text: &str| within(text, 0.01, 0.99))]
    pub alpha: f64,
    /// Where the job's data now are, if they have moved since the run
    #[arg(long)]
    pub folder: Option<PathBuf>,
    /// Print the answer as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum ArrayFormat {
    Npy,
    Cfl,
    Tiff,
    Fits,
    #[value(alias = "nii")]
    Nifti,
}

#[derive(Args)]
pub(super) struct ExportArguments {
    /// The result file
    #[arg(value_name = "FILE.h5")]
    pub file: PathBuf,
    /// cfl is BART's; TIFF, FITS and NIfTI hold a complex mean as its magnitude and its phase
    #[arg(long, value_enum, default_value = "npy")]
    pub format: ArrayFormat,
    /// The start of the files' names [default: the result's, less .h5]
    #[arg(long, value_name = "PREFIX")]
    pub out: Option<PathBuf>,
}

fn within(text: &str, least: f64, most: f64) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|number| (least..=most).contains(number))
        .ok_or(format!("give a number from {least} to {most}"))
}

/// Slurm reads "30:00" as minutes and a clock as hours, so two fields are refused.
fn duration(text: &str) -> Result<Duration, String> {
    let number = |text: &str| text.parse::<f64>().ok().filter(|&number| number >= 0.0);
    let units = [("", 1.0), ("s", 1.0), ("m", 60.0), ("min", 60.0), ("h", 3600.0), ("d", 86_400.0)];
    let seconds = || match text.split(':').collect::<Vec<_>>()[..] {
        [hours, minutes, seconds] => {
            Some(3600.0 * number(hours)? + 60.0 * number(minutes)? + number(seconds)?)
        }
        _ => units.iter().find_map(|(unit, seconds)| Some(number(text.strip_suffix(unit)?)? * seconds)),
    };
    seconds()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("give seconds, or a time such as 90s, 30m, 2h, 1d or 01:30:00".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_in_every_form_and_nonsense_is_refused() {
        for (text, seconds) in [
            ("90", 90.0),
            ("1.5s", 1.5),
            ("30m", 1800.0),
            ("2h", 7200.0),
            ("1d", 86_400.0),
            ("01:30:05", 5405.0),
        ] {
            assert_eq!(duration(text), Ok(Duration::from_secs_f64(seconds)));
        }
        for text in ["", "-1", "inf", "NaN", "30:00", "1e99", "h", "5 weeks"] {
            assert!(duration(text).is_err(), "{text}");
        }
    }
}
