//! The commands that write no folder.

use crate::arguments::Input;
use crate::console::{complain, print, size};
use crate::machine::Machine;
use crate::{memory, setup};
use stagger::internal::{Outlook, Serial, full, significant};
use stagger_io::case::{SHIPPED, SHIPPED_FILES, shipped};
use stagger_io::picture::draw_grid;
use stagger_io::plot::save_maps;
use stagger_io::store::checkpoint::Checkpoint;
use stagger_io::store::snapshot::Snapshot;
use stagger_io::store::table::{point_cells, point_header};
use stagger_io::{Error, Result, files, points};
use std::path::{Path, PathBuf};

/// The most solids that `check` lists.
const LISTED: usize = 20;

pub fn check(input: &Input, picture: Option<&Path>, machine: &Machine) -> Result<()> {
    if let Some(path) =
        picture.filter(|path| !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("png")))
    {
        return Err(Error::Input(format!(
            "--picture writes a PNG file, so {} must end in .png",
            path.display()
        )));
    }
    machine.start_threads(input.threads)?;
    let simulation = setup::start(setup::load(input, machine)?, setup::options(machine), machine)?;
    let mut lines = vec![format!("{} is valid.", input.case.display()), setup::describe(&simulation)];
    let solids = simulation.view().engine().solid_measures();
    lines.extend(solids.iter().take(LISTED).enumerate().map(|(index, (name, [volume, area]))| {
        let label = if index == 0 { "solids" } else { "" };
        format!("{label:11}{name}: volume {}, area {}", significant(*volume, 8), significant(*area, 8))
    }));
    lines.extend((solids.len() > LISTED).then(|| format!("{:11}and {} more", "", solids.len() - LISTED)));
    let available = memory::of_job().map_or(String::new(), |bytes| format!(", of {}", size(bytes)));
    lines.push(format!(
        "memory     about {}{available}",
        size(simulation.case().memory(machine.ranks.size()))
    ));
    if let Some(path) = picture {
        let maps = draw_grid(simulation.view().engine());
        files::on_first(&*machine.ranks, || save_maps(path, 1, &maps))?;
        lines.push(format!("picture    {}", path.display()));
    }
    let [start, end] = simulation.case().span();
    if end > start {
        let has_noise = simulation.case().has_noise();
        let mut engine = simulation.into_engine();
        let outlook = engine.outlook(end)?;
        let treatment = match outlook.stiff_axis {
            _ if outlook.explicit => "explicit viscosity".into(),
            Some(axis) => format!("implicit viscosity along {} alone", ["x", "y", "z"][axis]),
            None => "implicit viscosity".into(),
        };
        let mut line = format!("time step  {:.6e} at the start, with {treatment}", outlook.limit);
        let later = if has_noise { engine.turbulent_limit(end)? } else { outlook.limit };
        if later > outlook.limit {
            line += &format!(", and about {later:.1e} once the flow is turbulent");
        }
        let steps = significant(((end - start) / later * (1.0 - 1e-9)).ceil(), 9);
        lines.push(format!("{line}; at that rate {steps} steps to t = {}", full(end)));
        lines.extend(describe_plan(&outlook));
    }
    if machine.is_first() { print(&lines.join("\n")) } else { Ok(()) }
}

/// The limits on the step, and the state of each speed-up.
fn describe_plan(outlook: &Outlook) -> Vec<String> {
    let label = |index: usize, label: &'static str| if index == 0 { label } else { "" };
    let limits = outlook.limits.iter().enumerate().map(|(index, (name, dt))| {
        format!("{:11}{dt:<9.2e} {name}{}", label(index, "limits"), label(index, " (binds)"))
    });
    let allowed = if outlook.is_sped_up {
        "allowed from the start"
    } else {
        "allowed once the grid stops resolving the flow to many digits"
    };
    let speed_ups = outlook.speed_ups.iter().enumerate().map(|(index, (name, reason))| {
        let state = reason.as_ref().map_or(allowed.into(), |reason| format!("off, as {reason}"));
        format!("{:11}{name}: {state}", label(index, "speed-ups"))
    });
    limits.chain(speed_ups).collect()
}

pub fn cases() -> Result<()> {
    let line = |(name, text): &(&str, &str)| {
        format!("{name:18}{}", text.lines().next().unwrap_or("").trim_start_matches("# "))
    };
    print(&SHIPPED.iter().map(line).collect::<Vec<_>>().join("\n"))
}

pub fn new(name: &str) -> Result<()> {
    let name = name.strip_suffix(".toml").unwrap_or(name);
    let text = shipped(name)?;
    let path = PathBuf::from(format!("{}.toml", name.to_lowercase()));
    files::create(&path, text)?;
    for (_, file, contents) in SHIPPED_FILES.iter().filter(|(case, ..)| case.eq_ignore_ascii_case(name)) {
        files::create(file.as_ref(), contents).inspect_err(|_| drop(std::fs::remove_file(&path)))?;
    }
    print(&format!("Wrote {0}. Edit it, then: stagger run {0}", path.display()))
}

pub fn sample(folder: &Path, list: &Path) -> Result<()> {
    let warn = |warning: &str| complain("warning", warning);
    let snapshot = Snapshot::new(Checkpoint::open(folder, &Serial, &warn)?)?;
    let dimension = snapshot.mesh.dimension;
    let fields = &snapshot.fields;
    let (lines, points): (Vec<_>, Vec<_>) = points::read(list, dimension, &warn)?.into_iter().unzip();
    let mut rows = vec![point_header(dimension, fields.iter().map(String::as_str))];
    for ((line, point), values) in lines.iter().zip(&points).zip(snapshot.at(&points)?) {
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
