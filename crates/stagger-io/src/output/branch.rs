//! The table and the chart of a branch of base flows.

use super::names::BRANCH;
use crate::case::Outputs;
use crate::error::{Error, Result};
use crate::picture::AXES;
use crate::plot::{Chart, Style, charts_png};
use crate::store::folder::Folder;
use crate::store::inventory::Entry;
use crate::store::table::{number_cells, text_cell};
use stagger::internal::{Engine, Station};

/// Where a growth rate crosses zero.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Onset {
    /// That of the constant.
    pub value: f64,
    /// That of the mode, in radians per unit time.
    pub frequency: f64,
    /// That of the mode, along z.
    pub wavenumber: f64,
}

/// The base flows along a branch, as `branch.csv` has them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Branch {
    /// Each column's name and values. The constant comes first.
    pub columns: Vec<(String, Vec<f64>)>,
    /// The first one along it, if modes were asked for and there is any.
    pub onset: Option<Onset>,
}

impl Branch {
    /// Adds the row of the present flow. Every rank must call this.
    pub(crate) fn push(&mut self, constant: &str, outputs: &Outputs, engine: &Engine, station: Station) {
        let state = engine.state();
        let mut row = vec![(constant.to_string(), station.value)];
        let mut add = |name: &str, value: f64| row.push((name.into(), value));
        if let Some(mode) = station.leading {
            add("growth_rate", mode.growth_rate);
            add("frequency", mode.frequency);
            add("wavenumber", mode.wavenumber);
        }
        station.base.period.into_iter().for_each(|period| add("period", period));
        add("residual", station.base.residual);
        add("kinetic_energy", state.kinetic_energy());
        for force in engine.forces().iter().filter(|force| outputs.solids.contains(&force.surface)) {
            for axis in 0..engine.mesh().dimension {
                add(
                    &format!("forces.{}.force_{}", force.surface, AXES[axis]),
                    force.pressure[axis] + force.viscous[axis],
                );
            }
        }
        state
            .fluxes()
            .iter()
            .for_each(|flux| add(&format!("fluxes.{}.{}", flux.surface, flux.tracer), flux.flux));
        for (probe, point) in &outputs.probes {
            let values = state.values_at(&[*point]).pop().flatten().unwrap_or_default();
            engine
                .fields()
                .iter()
                .zip(values)
                .for_each(|(field, value)| add(&format!("probes.{probe}.{}", field.name), value));
        }
        self.columns.resize_with(row.len(), Default::default);
        for ((name, values), (own, value)) in self.columns.iter_mut().zip(row) {
            *name = own;
            values.push(value);
        }
    }

    pub(crate) fn write(&self, folder: &mut Folder, draws: bool) -> Result<()> {
        let Some((constant, along)) = self.columns.first() else { return Ok(()) };
        let header: Vec<_> = self.columns.iter().map(|(name, _)| text_cell(name)).collect();
        let rows: String = (0..along.len())
            .map(|row| number_cells(self.columns.iter().map(|(_, values)| values[row])) + "\n")
            .collect();
        folder.write(Entry::named(BRANCH[0]), || Ok(format!("{}\n{rows}", header.join(",")).into()))?;
        if !draws {
            return Ok(());
        }
        let chart = |(name, values): &(String, Vec<f64>)| {
            let mut chart = Chart::new(&name.replace('_', " "), constant, "");
            if name == "growth_rate" {
                chart.add("", Style::Line, 7, along.iter().map(|&value| (value, 0.0)));
                chart.add(
                    self.onset.map_or("", |_| "onset"),
                    Style::Markers,
                    3,
                    self.onset.map(|onset| (onset.value, 0.0)),
                );
            }
            chart.add("", Style::Dotted, 0, along.iter().copied().zip(values.iter().copied()));
            chart
        };
        let first = |start: &str| self.columns[1..].iter().find(|(name, _)| name.starts_with(start));
        let charts: Vec<_> = ["growth_rate", "kinetic_energy", "forces.", "probes."]
            .into_iter()
            .filter_map(first)
            .map(chart)
            .collect();
        let path = folder.path.join(BRANCH[1]);
        folder.write(Entry::named(BRANCH[1]), || {
            charts_png(charts.len().min(2), &charts).map_err(|cause| Error::writing(&path, cause))
        })
    }
}
