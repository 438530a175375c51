//! The command line: arguments, progress and printing. Public only for the two binaries.

mod arguments;
mod check;
mod init;
mod progress;
mod results;
mod run;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::World;
use crate::comm::Comm;
use crate::error::{Error, Result};
use crate::run::stop::Watch;
use arguments::{Arguments, Command};

/// The whole program, on the ranks that `connect` gives.
pub fn main(connect: fn() -> Result<World>) -> ExitCode {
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
    let threads =
        if let Command::Run(arguments) = &command { arguments.threads.map(usize::from) } else { None };
    crate::run::threads::start(comm, threads);
    let alone = |work: &dyn Fn() -> Result<String>| comm.on_root(|| print(&work()?));
    match command {
        Command::Run(arguments) => run::run(comm, &arguments, quiet, watch.expect("a run is watched")),
        Command::Check(arguments) => alone(&|| check::check(&arguments, comm.size())),
        Command::Init(arguments) => alone(&|| init::job(&arguments)),
        Command::Summary(arguments) => alone(&|| results::summary(&arguments)),
        Command::Report(arguments) => alone(&|| results::report(&arguments)),
        Command::Predict(arguments) => alone(&|| results::predict(&arguments)),
        Command::Hpd(arguments) => alone(&|| results::hpd(&arguments)),
        Command::Export(arguments) => alone(&|| results::export(&arguments)),
        Command::Completions { shell } => alone(&|| {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "brwp", &mut script);
            Ok(String::from_utf8_lossy(&script).into())
        }),
    }
}

/// To stdout. A reader that has gone, as `head` does, is no error.
fn print(text: &str) -> Result<()> {
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::failed(format!("the output cannot be written ({error}); check the disk")))
        }
        _ => Ok(()),
    }
}
