//! The `stagger` program, for its binary and for the Python package. This crate promises no stable interface.

mod arguments;
#[cfg(feature = "mpi")]
mod cluster;
mod commands;
mod console;
mod machine;
mod memory;
mod node;
mod progress;
mod run;
mod setup;
mod stability;
mod study;

use arguments::{Command, Program};
use clap::Parser;
use machine::Machine;
use stagger_io::Result;
use std::ffi::OsString;

pub use setup::check_memory;

fn execute(command: Command, machine: &Machine) -> Result<()> {
    match command {
        Command::Run(options) => run::run(&options, machine),
        Command::Study(options) => study::study(&options, machine),
        Command::Steady(options) => stability::analyse(&options, false, machine),
        Command::Stability(options) => stability::analyse(&options, true, machine),
        Command::Check { input, picture } => commands::check(&input, picture.as_deref(), machine),
        _ if !machine.is_first() => Ok(()),
        Command::Cases => commands::cases(),
        Command::New { name } => commands::new(&name),
        Command::Sample { folder, points } => commands::sample(&folder, &points),
        Command::Schema => console::print(&stagger_io::case::schema()),
    }
}

/// Runs a command line, which starts with the program's name, and gives the exit status. A process can do so once.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let machine = Machine::join();
    let program = match Program::try_parse_from(arguments) {
        Ok(program) => program,
        Err(error) => {
            // Failing to print the usage leaves nothing else to report.
            let _ = machine.is_first().then(|| error.print());
            return error.exit_code() as u8;
        }
    };
    match execute(program.command, &machine) {
        Ok(()) => 0,
        Err(error) => {
            if machine.is_first() {
                console::complain("error", &error.to_string());
            }
            error.status()
        }
    }
}
