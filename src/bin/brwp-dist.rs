//! The program for the ranks of an MPI job.

fn main() -> std::process::ExitCode {
    brwp::cli::main(brwp::World::mpi)
}
