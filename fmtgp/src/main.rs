//! The `fmtgp` command.

fn main() -> std::process::ExitCode {
    fmtgp::cli::main()
}
