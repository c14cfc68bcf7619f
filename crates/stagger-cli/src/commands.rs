//! The commands besides `run`.

use crate::console::{complain, print, size};
use crate::machine::{self, Machine};
use crate::{Input, setup};
use stagger::internal::Serial;
use stagger_io::case::{SHIPPED, shipped};
use stagger_io::checkpoint::Checkpoint;
use stagger_io::output::{point_cells, point_header};
use stagger_io::snapshot::Snapshot;
use stagger_io::{Error, Result, files, points};
use std::path::{Path, PathBuf};

pub fn check(input: &Input, machine: &Machine) -> Result<()> {
    machine.start_threads(None)?;
    let case = setup::load(input, machine)?;
    let mut engine = setup::start(&case, machine)?;
    let mut lines = vec![format!("{} is valid.", input.case.display()), setup::describe(&case, &engine)];
    let available = machine::memory().map_or(String::new(), |bytes| format!(", of {}", size(bytes)));
    lines.push(format!(
        "memory     about {}{available}",
        size(case.flow.memory(&case.method, machine.ranks.size()))
    ));
    if case.span[1] > case.span[0] {
        let outlook = engine.outlook(case.span[1]).map_err(|error| case.explain(error))?;
        let treatment = if outlook.explicit { "explicit" } else { "implicit" };
        let steps = ((case.span[1] - case.span[0]) / outlook.limit * (1.0 - 1e-9)).ceil();
        lines.push(format!("time step  {:.6e} at the start, with {treatment} viscosity; at that rate {steps:.0} steps to t = {}", outlook.limit, case.span[1]));
    }
    if machine.is_first() { print(&lines.join("\n")) } else { Ok(()) }
}

pub fn cases() -> Result<()> {
    let line = |(name, text): &(&str, &str)| {
        format!("{name:16}{}", text.lines().next().unwrap_or("").trim_start_matches("# "))
    };
    print(&SHIPPED.iter().map(line).collect::<Vec<_>>().join("\n"))
}

pub fn new(name: &str) -> Result<()> {
    let name = name.strip_suffix(".toml").unwrap_or(name);
    let (text, path) = (shipped(name)?, PathBuf::from(format!("{}.toml", name.to_lowercase())));
    if path.exists() {
        return Err(Error::Input(format!("{} exists already: move it away first", path.display())));
    }
    files::replace(&path, text)?;
    print(&format!("Wrote {0}. Edit it, then: stagger run {0}", path.display()))
}

pub fn sample(folder: &Path, list: &Path) -> Result<()> {
    let snapshot = Snapshot::new(Checkpoint::open(folder, &Serial, |warning| complain("warning", &warning))?);
    let dimension = snapshot.mesh.dimension;
    let mut rows = vec![point_header(dimension)];
    for (line, point) in points::read(list, dimension)? {
        let place = format!("{}:{line}: the point {:?}", list.display(), &point[..dimension]);
        let values = snapshot
            .at(point)
            .ok_or_else(|| Error::Input(format!("{place} is outside the box or inside a solid")))?;
        rows.push(point_cells(dimension, point, Some(values)));
    }
    print(&rows.join("\n"))
}
