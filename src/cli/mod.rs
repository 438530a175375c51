//! The command line: arguments, progress and printing. Public only for the two binaries.

mod arguments;
mod check;
mod export;
mod init;
mod output;
mod progress;
mod results;
mod run;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::World;
use crate::comm::Comm;
use crate::error::Result;
use crate::run::stop::Watch;
use crate::run::workers::within_pool;
use crate::run::{resources, threads};
use arguments::{Arguments, Command};

/// The whole program, on the ranks that `connect` gives.
pub fn main(connect: fn() -> Result<World>) -> ExitCode {
    resources::spare_address_space();
    let arguments = Arguments::try_parse();
    // Starting MPI can take seconds, and a signal meanwhile must not kill the run.
    let watch =
        matches!(arguments, Ok(Arguments { command: Command::Run(_), .. })).then(Watch::start).transpose();
    let world = match connect() {
        Ok(world) => world,
        Err(error) => return conclude(Err(error), true),
    };
    let comm = &world.comm;
    comm.end_all_on_panic();
    // Rank 0 speaks before `world` is dropped: once MPI is finalised, the launcher may kill it for another's status.
    match arguments {
        Ok(Arguments { command, quiet }) => {
            if comm.is_root() {
                progress::start_logging(quiet);
            }
            conclude(watch.and_then(|watch| dispatch(comm, command, quiet, watch)), comm.is_root())
        }
        Err(usage) => {
            comm.is_root().then(|| usage.print());
            ExitCode::from(usage.exit_code() as u8)
        }
    }
}

fn conclude(outcome: Result<()>, speaks: bool) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    let label = if error.exit_status() == 75 { "" } else { "error: " };
    speaks.then(|| writeln!(std::io::stderr(), "{label}{error}"));
    ExitCode::from(error.exit_status())
}

fn dispatch(comm: &Comm, command: Command, quiet: bool, watch: Option<Watch>) -> Result<()> {
    let requested =
        if let Command::Run(arguments) = &command { arguments.threads.map(usize::from) } else { None };
    let threads = threads::count(comm, requested);
    let is_parallel =
        matches!(command, Command::Run(_) | Command::Predict(_) | Command::Init(_) | Command::Check(_));
    within_pool(comm, if is_parallel { threads } else { 1 }, || perform(comm, command, quiet, watch, threads))
}

/// `threads` is what a run has on this rank.
fn perform(comm: &Comm, command: Command, quiet: bool, watch: Option<Watch>, threads: usize) -> Result<()> {
    let alone = |work: &dyn Fn() -> Result<String>| comm.on_root(|| output::print(&work()?));
    match command {
        Command::Run(arguments) => run::run(comm, &arguments, quiet, watch.expect("a run is watched")),
        Command::Check(arguments) => alone(&|| check::check(&arguments, comm.size(), threads)),
        Command::Init(arguments) => alone(&|| init::job(&arguments)),
        Command::Summary(arguments) => alone(&|| results::summary(&arguments)),
        Command::Report(arguments) => alone(&|| results::report(&arguments)),
        Command::Predict(arguments) => alone(&|| results::predict(&arguments)),
        Command::Hpd(arguments) => alone(&|| results::hpd(&arguments)),
        Command::Export(arguments) => alone(&|| export::export(&arguments)),
        Command::Completions { shell } => alone(&|| {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "brwp", &mut script);
            Ok(String::from_utf8_lossy(&script).into())
        }),
    }
}
