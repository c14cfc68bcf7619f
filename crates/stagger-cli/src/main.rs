//! The `stagger` program.

fn main() -> std::process::ExitCode {
    stagger_cli::main(std::env::args_os()).into()
}
