//! Takes the samples of a run.

use super::reference::Reference;
use super::series::Series;
use crate::case::statistics::{Gathering, pairs};
use crate::picture::AXES;
use stagger::internal::{Averaging, BudgetLayout, Engine, Fourier, Layout, Moments};

pub(crate) struct Statistics {
    pub(super) gathering: Gathering,
    pub(super) reference: Option<Reference>,
    pub(super) averaging: Averaging,
    /// The transform along each averaged axis, if there are spectra.
    pub(super) transforms: Vec<Fourier>,
    pub(super) fields: Series,
    pub(super) budget: Series,
    /// The budget's first sample.
    pub(super) first: Moments,
    /// By position and component: the mean over the plane, and then the variance by axis and wave number.
    pub(super) spectra: Series,
    /// The forces and the fluxes, in the order of [`loads`].
    pub(super) loads: Series,
    pub(super) drives: Series,
}

/// A force or a flux.
pub(super) struct Load {
    /// Its place in the summary.
    pub(super) path: [String; 3],
    pub(super) value: f64,
}

pub(super) fn loads(engine: &Engine) -> Vec<Load> {
    let mut loads = Vec::new();
    for force in engine.forces() {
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
                .fluxes()
                .into_iter()
                .map(|flux| Load { path: ["fluxes".into(), flux.surface, flux.tracer], value: flux.flux }),
        );
    }
    loads
}

/// Plain numbers, as one bin of unit weight.
fn numbers(values: impl IntoIterator<Item = f64>) -> Moments {
    Moments([1.0].into_iter().chain(values).collect())
}

impl Statistics {
    pub(super) fn new(engine: &Engine, gathering: Gathering, reference: Option<Reference>) -> Self {
        /// The batches of series that are a few numbers.
        const BATCHES: usize = 64;
        let (dimension, means, averaging) =
            (engine.mesh().dimension, engine.fields().len(), engine.averaging(gathering.averaged));
        let of_numbers = |means| Series::new(Layout { means, pairs: Vec::new(), width: 1 }, BATCHES);
        let transformed =
            (0..dimension).filter(|&axis| gathering.averaged[axis] && !gathering.spectra.is_empty());
        let transforms: Vec<_> = transformed.map(|axis| engine.fourier(axis)).collect();
        let (planes, stride) = (gathering.spectra.len() * dimension, plane_length(&transforms));
        let of_planes = Layout {
            means: planes * stride,
            pairs: (0..planes).map(|plane| [plane * stride; 2]).collect(),
            width: 1,
        };
        Self {
            fields: Series::new(
                Layout { means, pairs: pairs(dimension, means), width: averaging.counts[0] },
                gathering.batches(),
            ),
            budget: Series::new(BudgetLayout(dimension).layout(&averaging), 1),
            first: Moments::default(),
            spectra: Series::new(of_planes, 1),
            loads: of_numbers(loads(engine).len()),
            drives: of_numbers(engine.drives().count()),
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
            self.loads.add(clock.time, numbers(loads(engine).into_iter().map(|load| load.value)));
        }
        if !is_first {
            self.drives.add_span(clock.dt, &numbers(engine.drives().map(|(_, force)| force)));
            if !clock.steps.is_multiple_of(self.gathering.every) {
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
        let (mut values, normal) = (Vec::new(), self.gathering.kept()[0]);
        for &position in &self.gathering.spectra {
            for component in 0..engine.mesh().dimension {
                let (mean, powers) = engine.plane_spectra(component, normal, position, &self.transforms);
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
