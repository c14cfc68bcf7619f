//! The history, the probes, the forces and the fluxes: a few rows for each recorded step.

use super::names::{FLUXES, FORCES, HISTORY, HISTORY_PICTURE, PROBES};
use crate::error::{Error, Result};
use crate::picture::AXES;
use crate::plot::{Chart, Style, charts_png};
use crate::run::observer::{Moment, Observer};
use crate::run::schedule::Schedule;
use crate::store::inventory::Entry;
use crate::store::table::{number_cells, point_cells, point_header, text_cell};
use stagger::internal::Engine;
use stagger::{SurfaceFlux, SurfaceForce};
use std::io::{BufRead, BufReader};
use std::path::Path;

pub(super) struct History {
    pub(super) schedule: Schedule,
    pub(super) draws: bool,
}

impl Observer for History {
    fn name(&self) -> &str {
        "history"
    }

    fn schedule(&self) -> Schedule {
        self.schedule
    }

    fn observe(&mut self, moment: &mut Moment) -> Result<()> {
        let engine = moment.view.engine();
        let enstrophy = engine.state().enstrophy();
        // Before the first step there is no difference to take, and viscosity's share stands in.
        let dissipation = moment.energies.dissipation().unwrap_or(2.0 * engine.viscosity() * enstrophy);
        let mut columns = vec![
            ("dt", engine.clock().dt),
            ("kinetic_energy", moment.energies.latest().unwrap_or_else(|| engine.state().kinetic_energy())),
            ("dissipation", dissipation),
            ("enstrophy", enstrophy),
            ("max_divergence", engine.max_divergence()),
        ];
        let names = moment_names(engine);
        let moments = (0..engine.tracers().count()).flat_map(|scalar| engine.state().tracer_moments(scalar));
        let moments = moments.chain(engine.state().drives().map(|(_, force)| force));
        columns.extend(names.iter().map(String::as_str).zip(moments));
        moment.write_row(HISTORY, &columns)
    }

    fn finish(&mut self, moment: &mut Moment) -> Result<()> {
        let (Some(folder), true) = (moment.folder.as_mut(), self.draws) else { return Ok(()) };
        folder.flush()?;
        let table = folder.path.join(HISTORY);
        let moments = moment_names(moment.view.engine());
        folder.write(Entry::named(HISTORY_PICTURE), || draw_history(&table, &moments))
    }
}

/// The columns of the scalars and of the drives.
fn moment_names(engine: &Engine) -> Vec<String> {
    engine
        .tracers()
        .flat_map(|name| [format!("{name}_mean"), format!("{name}_variance")])
        .chain(engine.state().drives().map(|(axis, _)| format!("drive_{}", AXES[axis])))
        .collect()
}

/// The rows of a table that hold numbers alone.
pub(super) fn numeric_rows(path: &Path) -> Vec<Vec<f64>> {
    let lines = std::fs::File::open(path)
        .into_iter()
        .flat_map(|file| BufReader::new(file).lines().map_while(std::io::Result::ok));
    lines.filter_map(|line| line.split(',').map(|cell| cell.parse().ok()).collect()).collect()
}

/// The picture of `history.csv`, with the first of the columns `moments`.
fn draw_history(path: &Path, moments: &[String]) -> Result<Vec<u8>> {
    const MOMENTS: std::ops::Range<usize> = 7..15;
    const TIME: usize = 1;
    const STEP: usize = 2;
    let rows = numeric_rows(path);
    let panel = |(column, title): (usize, &str)| {
        let mut chart = Chart::new(title, "t", "");
        let points = rows.iter().filter_map(|row| Some((*row.get(TIME)?, *row.get(column)?)));
        // The first row has no step behind it.
        chart.add(
            "",
            Style::Line,
            (column - STEP) % 4,
            points.filter(|&(_, value)| column != STEP || value > 0.0),
        );
        chart
    };
    let of_flow = [(3, "kinetic energy"), (4, "dissipation, −dK/dt"), (5, "enstrophy"), (STEP, "time step")];
    let charts: Vec<_> =
        of_flow.into_iter().chain(MOMENTS.zip(moments.iter().map(String::as_str))).map(panel).collect();
    charts_png(2, &charts).map_err(|cause| Error::writing(&path.with_file_name(HISTORY_PICTURE), cause))
}

pub(super) struct Probes {
    schedule: Schedule,
    /// Their names, as cells.
    names: Vec<String>,
    points: Vec<[f64; 3]>,
}

impl Probes {
    pub(super) fn new(schedule: Schedule, probes: &[(String, [f64; 3])]) -> Self {
        let (names, points) = probes.iter().map(|(name, point)| (text_cell(name), *point)).unzip();
        Self { schedule: if probes.is_empty() { Schedule::Never } else { schedule }, names, points }
    }
}

impl Observer for Probes {
    fn name(&self) -> &str {
        "probes"
    }

    fn schedule(&self) -> Schedule {
        self.schedule
    }

    fn observe(&mut self, moment: &mut Moment) -> Result<()> {
        let engine = moment.view.engine();
        let fields = moment.view.field_names();
        let dimension = engine.mesh().dimension;
        let probes = self.names.iter().zip(&self.points).zip(engine.state().values_at(&self.points));
        let rows = probes.map(|((name, point), values)| {
            format!("{name},{}", point_cells(&point[..dimension], fields.len(), values))
        });
        moment.write_rows(PROBES, &format!("probe,{}", point_header(dimension, fields.iter().copied())), rows)
    }
}

pub(super) struct Forces {
    pub(super) schedule: Schedule,
}

impl Observer for Forces {
    fn name(&self) -> &str {
        "forces"
    }

    fn schedule(&self) -> Schedule {
        self.schedule
    }

    fn observe(&mut self, moment: &mut Moment) -> Result<()> {
        let forces = moment.view.forces();
        let dimension = moment.view.engine().mesh().dimension;
        if forces.is_empty() {
            return Ok(());
        }
        let columns =
            |part: &str| AXES[..dimension].iter().map(|axis| format!(",{part}_{axis}")).collect::<String>();
        let turning = if dimension == 3 { 0..3 } else { 2..3 };
        let row = |SurfaceForce { surface, pressure, viscous, torque, .. }| {
            let total = [0, 1, 2].map(|axis| pressure[axis] + viscous[axis]);
            let values = [total, pressure, viscous]
                .into_iter()
                .flat_map(|part| part.into_iter().take(dimension))
                .chain(turning.clone().map(|axis| torque[axis]));
            format!("{},{}", text_cell(&surface), number_cells(values))
        };
        let torques: String = turning.clone().map(|axis| format!(",torque_{}", AXES[axis])).collect();
        let header = format!("surface{}{torques}", ["force", "pressure", "viscous"].map(columns).concat());
        moment.write_rows(FORCES, &header, forces.into_iter().map(row))
    }
}

pub(super) struct Fluxes {
    pub(super) schedule: Schedule,
}

impl Observer for Fluxes {
    fn name(&self) -> &str {
        "fluxes"
    }

    fn schedule(&self) -> Schedule {
        self.schedule
    }

    fn observe(&mut self, moment: &mut Moment) -> Result<()> {
        let row = |SurfaceFlux { surface, tracer, flux, diffusive, .. }| {
            format!("{},{tracer},{}", text_cell(&surface), number_cells([flux, diffusive]))
        };
        moment.write_rows(FLUXES, "surface,scalar,flux,diffusive", moment.view.fluxes().into_iter().map(row))
    }
}
