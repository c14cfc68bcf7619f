//! The history, the probes and the forces: a few rows for each recorded step.

use super::series::{Series, number_cells, point_cells, point_header, text_cell};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::files::{agree, on_first};
use crate::picture::AXES;
use crate::plot::{Chart, Style, save_charts};
use serde_json::{Value as Json, json};
use stagger::internal::Engine;
use std::io::{BufRead, BufReader};
use std::path::Path;

pub(super) const FILES: [&str; 3] = ["history.csv", "probes.csv", "forces.csv"];
const HEADER: &str = "step,t,dt,kinetic_energy,dissipation,enstrophy,max_divergence";

/// The kinetic energy at the last three steps, as pairs of time and energy.
#[derive(Clone, Debug, Default)]
pub(super) struct Energies(Vec<[f64; 2]>);

impl Energies {
    /// Adds the present state.
    pub fn push(&mut self, engine: &Engine) {
        self.0.push([engine.clock().time, engine.kinetic_energy()]);
        self.0.drain(..self.0.len().saturating_sub(3));
    }

    /// The latest energy.
    pub fn latest(&self) -> f64 {
        self.0.last().map_or(0.0, |entry| entry[1])
    }

    /// −dK/dt at the latest step, from the parabola through the last three.
    pub fn dissipation(&self) -> Option<f64> {
        let fall = |a: [f64; 2], b: [f64; 2]| (a[1] - b[1]) / (b[0] - a[0]);
        match self.0[..] {
            [a, b, c] => Some(fall(b, c) + (fall(b, c) - fall(a, b)) * (c[0] - b[0]) / (c[0] - a[0])),
            [a, b] => Some(fall(a, b)),
            _ => None,
        }
    }
}

/// u, v, w and p at a point; `None` outside the fluid.
pub(super) fn values_at(engine: &Engine, point: [f64; 3]) -> Option<[f64; 4]> {
    engine
        .sample(point, None)
        .ok()
        .map(|sample| [sample.velocity[0], sample.velocity[1], sample.velocity[2], sample.pressure])
}

pub(super) struct History {
    /// On the first rank, those of [`FILES`] that the case has rows for.
    series: [Option<Series>; 3],
    pub(super) energies: Energies,
    /// The last step with a row, and its divergence.
    pub(super) recorded: Option<(u64, f64)>,
}

impl History {
    /// Continues from what [`Self::ledger`] gave, or starts afresh from null.
    pub(super) fn open(folder: &Path, case: &Case, engine: &Engine, ledger: &Json) -> Result<Self> {
        let dimension = case.mesh.dimension;
        let components =
            |name: &str| AXES[..dimension].iter().map(|axis| format!(",{name}_{axis}")).collect::<String>();
        let headers = [
            Some(HEADER.to_string()),
            (!case.output.probes.is_empty()).then(|| format!("step,t,probe,{}", point_header(dimension))),
            (!engine.forces().is_empty()).then(|| {
                format!("step,t,surface{}", ["force", "pressure", "viscous"].map(components).concat())
            }),
        ];
        let mut series = [None, None, None];
        on_first(engine.ranks(), || {
            for (index, header) in headers.iter().enumerate() {
                let keep = ledger["lengths"][index].as_u64().unwrap_or(0);
                series[index] = header
                    .as_ref()
                    .map(|header| Series::open(&folder.join(FILES[index]), header, keep))
                    .transpose()?;
            }
            Ok(())
        })?;
        let energies = Energies(serde_json::from_value(ledger["energies"].clone()).unwrap_or_default());
        Ok(Self {
            series,
            energies,
            recorded: serde_json::from_value(ledger["recorded"].clone()).unwrap_or_default(),
        })
    }

    /// What a resumed run needs to go on as if nothing had happened.
    pub(super) fn ledger(&self) -> Json {
        let lengths = self.series.each_ref().map(|series| series.as_ref().map(|series| series.length));
        json!({ "lengths": lengths, "energies": self.energies.0, "recorded": self.recorded })
    }

    /// Writes the rows of the present step, unless they are there.
    pub(super) fn record(&mut self, case: &Case, engine: &mut Engine) -> Result<()> {
        let (clock, dimension) = (engine.clock(), case.mesh.dimension);
        if self.recorded.is_some_and(|(step, _)| step == clock.steps) {
            return Ok(());
        }
        let (enstrophy, divergence) = (engine.enstrophy(), engine.max_divergence());
        // Before the first step there is no difference to take, and viscosity's share stands in.
        let dissipation = self.energies.dissipation().unwrap_or(2.0 * engine.viscosity() * enstrophy);
        let probe = |(name, point): &(String, [f64; 3])| {
            format!("{},{}", text_cell(name), point_cells(dimension, *point, values_at(engine, *point)))
        };
        let force = |force: stagger::SurfaceForce| {
            let total = [0, 1, 2].map(|axis| force.pressure[axis] + force.viscous[axis]);
            format!(
                "{},{}",
                text_cell(&force.surface),
                number_cells(
                    [total, force.pressure, force.viscous]
                        .into_iter()
                        .flat_map(|part| part.into_iter().take(dimension))
                )
            )
        };
        let rows = [
            vec![number_cells([clock.dt, self.energies.latest(), dissipation, enstrophy, divergence])],
            case.output.probes.iter().map(probe).collect(),
            engine.forces().into_iter().map(force).collect(),
        ];
        self.recorded = Some((clock.steps, divergence));
        let mut files =
            self.series.iter_mut().zip(rows).filter_map(|(series, rows)| Some((series.as_mut()?, rows)));
        agree(
            engine.ranks(),
            files.try_for_each(|(series, rows)| {
                rows.iter()
                    .try_for_each(|row| series.push(&format!("{},{:?},{row}", clock.steps, clock.time)))
            }),
        )
    }

    pub(super) fn flush(&mut self, engine: &Engine) -> Result<()> {
        agree(engine.ranks(), self.series.iter_mut().flatten().try_for_each(Series::flush))
    }
}

/// Draws `history.png` from `history.csv`.
pub(super) fn draw(folder: &Path) -> Result<()> {
    let path = folder.join(FILES[0]);
    let file = std::fs::File::open(&path).map_err(|cause| Error::reading(&path, cause))?;
    let rows: Vec<Vec<f64>> = BufReader::new(file)
        .lines()
        .map_while(std::io::Result::ok)
        .filter_map(|line| line.split(',').map(|cell| cell.parse().ok()).collect())
        .collect();
    let panel = |(column, title): (usize, &str)| {
        let mut chart = Chart::new(title, "t", "");
        // The first row has no step behind it.
        chart.add(
            "",
            Style::Line,
            column - 2,
            rows.iter()
                .skip(usize::from(column == 2))
                .filter_map(|row| Some((*row.get(1)?, *row.get(column)?))),
        );
        chart
    };
    save_charts(
        &folder.join("history.png"),
        2,
        &[(3, "kinetic energy"), (4, "dissipation, −dK/dt"), (5, "enstrophy"), (2, "time step")].map(panel),
    )
}
