//! The program for one node.

fn main() -> std::process::ExitCode {
    brwp::cli::main(|| Ok(brwp::World::single()))
}
