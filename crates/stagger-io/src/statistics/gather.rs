//! Takes the samples of a run.

use super::reference::Reference;
use super::series::TimeSeries;
use crate::case::Case;
use crate::case::statistics::{Gathering, pairs};
use crate::picture::AXES;
use stagger::SurfaceForce;
use stagger::internal::{Averaging, Engine, Fourier, Layout, Moments};

pub(crate) struct Statistics {
    pub(super) gathering: Gathering,
    pub(super) reference: Option<Reference>,
    pub(super) averaging: Averaging,
    /// The transform along each averaged axis, if there are spectra.
    pub(super) transforms: Vec<Fourier>,
    pub(super) fields: TimeSeries,
    pub(super) budget: TimeSeries,
    /// The budget's first sample.
    pub(super) first: Moments,
    /// By position and component: the mean over the plane, and then the variance by axis and wave number.
    pub(super) spectra: TimeSeries,
    /// The forces and the fluxes, in the order of [`loads`].
    pub(super) loads: TimeSeries,
    pub(super) drives: TimeSeries,
    /// In the order of [`torques`].
    pub(super) torques: TimeSeries,
    /// Whether every step is a sample while the flow changes quickly.
    samples_freely: bool,
    /// Whether the walls' shear may be only a part of the drag.
    pub(super) has_drag: bool,
    has_warned: bool,
}

/// A force, a torque or a flux.
pub(super) struct Load {
    /// Its place in the summary.
    pub(super) path: [String; 3],
    pub(super) value: f64,
}

pub(super) fn loads(engine: &Engine, forces: &[SurfaceForce]) -> Vec<Load> {
    let mut loads = Vec::new();
    for force in forces {
        for (axis, name) in AXES[..engine.mesh().dimension].iter().enumerate() {
            let [pressure, viscous] = [force.pressure[axis], force.viscous[axis]];
            for (part, value) in [("force", pressure + viscous), ("pressure", pressure), ("viscous", viscous)]
            {
                loads.push(Load {
                    path: ["forces".into(), force.surface.clone(), format!("{part}_{name}")],
                    value,
                });
            }
        }
    }
    if engine.tracers().next().is_some() {
        loads.extend(
            engine
                .state()
                .fluxes()
                .into_iter()
                .map(|flux| Load { path: ["fluxes".into(), flux.surface, flux.tracer], value: flux.flux }),
        );
    }
    loads
}

pub(super) fn torques(engine: &Engine, forces: &[SurfaceForce]) -> Vec<Load> {
    let axes = if engine.mesh().dimension == 2 { 2..3 } else { 0..3 };
    let of_surface = |force: &SurfaceForce| {
        let torque = |axis: usize| Load {
            path: ["forces".into(), force.surface.clone(), format!("torque_{}", AXES[axis])],
            value: force.torque[axis],
        };
        axes.clone().map(torque).collect::<Vec<_>>()
    };
    forces.iter().flat_map(of_surface).collect()
}

/// Plain numbers, as one bin of unit weight.
fn numbers(values: impl IntoIterator<Item = f64>) -> Moments {
    Moments([1.0].into_iter().chain(values).collect())
}

impl Statistics {
    pub(super) fn new(
        case: &Case,
        engine: &Engine,
        gathering: Gathering,
        reference: Option<Reference>,
    ) -> Self {
        /// The batches of series that are a few numbers.
        const BATCHES: usize = 64;
        let dimension = engine.mesh().dimension;
        let means = engine.output_count() + engine.modelled_names().len();
        let averaging = engine.averaging(gathering.averaged);
        let of_numbers = |means| TimeSeries::new(Layout { means, pairs: Vec::new(), width: 1 }, BATCHES);
        let transformed =
            (0..dimension).filter(|&axis| gathering.averaged[axis] && !gathering.spectra.is_empty());
        let transforms: Vec<_> = transformed.map(|axis| engine.fourier(axis)).collect();
        let planes = gathering.spectra.len() * dimension;
        let stride = plane_length(&transforms);
        let of_planes = Layout {
            means: planes * stride,
            pairs: (0..planes).map(|plane| [plane * stride; 2]).collect(),
            width: 1,
        };
        let forces = engine.forces();
        Self {
            fields: TimeSeries::new(
                Layout { means, pairs: pairs(dimension, engine.fields().len()), width: averaging.counts[0] },
                gathering.batches(),
            ),
            budget: TimeSeries::new(engine.budget_layout().layout(&averaging), 1),
            first: Moments::default(),
            spectra: TimeSeries::new(of_planes, 1),
            loads: of_numbers(loads(engine, &forces).len()),
            torques: of_numbers(torques(engine, &forces).len()),
            samples_freely: case.samples_freely,
            has_drag: case.flow.has_drag(engine),
            has_warned: false,
            drives: of_numbers(engine.state().drives().count()),
            gathering,
            reference,
            averaging,
            transforms,
        }
    }

    /// The time that a step must end at, for the first sample.
    pub(crate) fn start_after(&self, time: f64) -> Option<f64> {
        self.gathering.start.filter(|&start| start > time)
    }

    /// The warning that a change of the viscosity deserves, once.
    pub(crate) fn note_new_viscosity(&mut self) -> Option<&'static str> {
        let has_begun = !self.fields.batches.is_empty();
        (has_begun && !std::mem::replace(&mut self.has_warned, true)).then_some(
            "the viscosity has changed since the statistics began, so they mix two flows, and wall units and budgets take the last one: put statistics.start after the change",
        )
    }

    /// Takes note of the present state, unless it has done so.
    pub(crate) fn sample(&mut self, engine: &mut Engine) {
        let clock = engine.clock();
        let is_first = self.fields.latest.is_none();
        let is_new =
            engine.has_stepped() && self.loads.latest.as_ref().is_none_or(|(time, _)| *time != clock.time);
        if self.start_after(clock.time).is_some() || !is_first && !is_new {
            return;
        }
        // A checkpoint has no forces.
        if is_new || clock.steps == 0 {
            let forces = engine.forces();
            self.loads.add(clock.time, numbers(loads(engine, &forces).into_iter().map(|load| load.value)));
            self.torques
                .add(clock.time, numbers(torques(engine, &forces).into_iter().map(|load| load.value)));
        }
        if !is_first {
            self.drives.add_span(clock.dt, &numbers(engine.state().drives().map(|(_, force)| force)));
            let is_due = clock.steps.is_multiple_of(self.gathering.every)
                || self.samples_freely && engine.changes_quickly();
            if !is_due {
                return;
            }
        }
        self.fields.add(clock.time, engine.field_moments(&self.averaging, &self.fields.layout));
        if !self.gathering.spectra.is_empty() {
            self.spectra.add(clock.time, self.sample_spectra(engine));
        }
        if self.gathering.budgets {
            engine.fetch_for_budget();
            let sample = engine.budget_moments(&self.averaging, &self.budget.layout);
            if is_first {
                self.first = sample.clone();
            }
            self.budget.add(clock.time, sample);
        }
    }

    pub(super) fn sample_spectra(&self, engine: &Engine) -> Moments {
        let mut values = Vec::new();
        let normal = self.gathering.kept()[0];
        for &position in &self.gathering.spectra {
            for component in 0..engine.mesh().dimension {
                let (mean, powers) =
                    engine.state().plane_spectra(component, normal, position, &self.transforms);
                values.push(mean);
                values.extend(powers.concat());
            }
        }
        values.resize(self.spectra.layout.quantities(), 0.0);
        numbers(values)
    }
}

/// The means that each plane and component has in [`Statistics::spectra`].
pub(super) fn plane_length(transforms: &[Fourier]) -> usize {
    1 + transforms.iter().map(|fourier| fourier.count).sum::<usize>()
}
