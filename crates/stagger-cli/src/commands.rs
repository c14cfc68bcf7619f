//! The commands besides `run`.

use crate::arguments::Input;
use crate::console::{complain, print, size};
use crate::machine::Machine;
use crate::{memory, setup};
use stagger::internal::{Serial, full, significant};
use stagger_io::case::{SHIPPED, shipped};
use stagger_io::store::checkpoint::Checkpoint;
use stagger_io::store::snapshot::Snapshot;
use stagger_io::store::table::{point_cells, point_header};
use stagger_io::{Error, Result, Simulation, files, points};
use std::path::{Path, PathBuf};

pub fn check(input: &Input, machine: &Machine) -> Result<()> {
    machine.start_threads(None)?;
    let simulation = Simulation::with(setup::load(input, machine)?, setup::options(machine))?;
    let mut lines = vec![format!("{} is valid.", input.case.display()), setup::describe(&simulation)];
    let available = memory::of_job().map_or(String::new(), |bytes| format!(", of {}", size(bytes)));
    lines.push(format!(
        "memory     about {}{available}",
        size(simulation.case().memory(machine.ranks.size()))
    ));
    let [start, end] = simulation.case().span();
    if end > start {
        let outlook = simulation.into_engine().outlook(end)?;
        let treatment = if outlook.explicit { "explicit" } else { "implicit" };
        let steps = significant(((end - start) / outlook.limit * (1.0 - 1e-9)).ceil(), 9);
        lines.push(format!("time step  {:.6e} at the start, with {treatment} viscosity; at that rate {steps} steps to t = {}", outlook.limit, full(end)));
    }
    if machine.is_first() { print(&lines.join("\n")) } else { Ok(()) }
}

pub fn cases() -> Result<()> {
    let line = |(name, text): &(&str, &str)| {
        format!("{name:18}{}", text.lines().next().unwrap_or("").trim_start_matches("# "))
    };
    print(&SHIPPED.iter().map(line).collect::<Vec<_>>().join("\n"))
}

pub fn new(name: &str) -> Result<()> {
    let name = name.strip_suffix(".toml").unwrap_or(name);
    let (text, path) = (shipped(name)?, PathBuf::from(format!("{}.toml", name.to_lowercase())));
    files::create(&path, text)?;
    print(&format!("Wrote {0}. Edit it, then: stagger run {0}", path.display()))
}

pub fn sample(folder: &Path, list: &Path) -> Result<()> {
    let warn = |warning: &str| complain("warning", warning);
    let snapshot = Snapshot::new(Checkpoint::open(folder, &Serial, &warn)?)?;
    let (dimension, fields) = (snapshot.mesh.dimension, &snapshot.fields);
    let (lines, points): (Vec<_>, Vec<_>) = points::read(list, dimension, &warn)?.into_iter().unzip();
    let mut rows = vec![point_header(dimension, fields.iter().map(String::as_str))];
    for ((line, point), values) in lines.iter().zip(&points).zip(snapshot.at(&points)) {
        let point = &point[..dimension];
        if values.is_none() {
            return Err(Error::Input(format!(
                "{}:{line}: the point {point:?} is outside the box or inside a solid",
                list.display()
            )));
        }
        rows.push(point_cells(point, fields.len(), values));
    }
    print(&rows.join("\n"))
}
