//! The modes of a steady or a periodic flow from the scheme's steps, by Arnoldi's method on their differences.

use super::analyser::{Listener, failure, tell};
use super::layout::Layout;
use super::mode::Mode;
use super::propagator::Propagator;
use super::search::Search;
use super::settings::Stability;
use crate::error::Result;
use crate::grid::dense::add_scaled;
use crate::linear::{Product, from_parts, parts};
use crate::time::Engine;
use faer::c64;
use std::f64::consts::TAU;

/// The size of a disturbance. It is far above what iterative solves leave, and its square is below the tolerance.
const STEP: f64 = 3e-6;
/// For a steady flow, and for a periodic one: the tolerance, and the fewest and the most vectors.
const SEARCHES: [(f64, [usize; 2]); 2] = [(1e-5, [16, 200]), (1e-3, [4, 60])];

const MOST_HALVINGS: usize = 4;

pub(super) struct TimeStepper<'a> {
    pub(super) engine: &'a mut Engine,
    pub(super) layout: &'a Layout,
    pub(super) propagator: Propagator,
    pub(super) settings: &'a Stability,
    pub(super) listener: Listener<'a>,
}

impl TimeStepper<'_> {
    /// Where some steps take the base flow plus `step` times a `disturbance`.
    fn advanced(&mut self, propagator: Propagator, step: f64, disturbance: &[f64]) -> Result<Vec<f64>> {
        tell(self.listener, "")?;
        let mut solution = self.engine.solution.clone();
        self.layout.add(step, disturbance, &mut solution);
        self.engine.model.find_carrier(&mut self.engine.workspace.scratch, &mut solution)?;
        propagator.advance(self.engine, &mut solution)?;
        // The level of a sealed pressure would pass for a mode.
        self.engine.space.grid.remove_means(&mut solution.pressure);
        Ok(self.layout.read(&solution))
    }

    /// What they make of a small disturbance, given where they take the base flow alone.
    fn image(
        &mut self,
        propagator: Propagator,
        undisturbed: &[f64],
        disturbance: &[f64],
    ) -> Result<Vec<f64>> {
        let size = self.layout.largest(self.engine.ranks(), disturbance);
        if size == 0.0 {
            return Ok(disturbance.into());
        }
        let mut image = self.advanced(propagator, STEP / size, disturbance)?;
        add_scaled(&mut image, -1.0, undisturbed);
        image.iter_mut().for_each(|value| *value *= size / STEP);
        Ok(image)
    }

    /// It may start from a mode `nearby`, with a little of all others.
    pub(super) fn modes(&mut self, nearby: Option<&Mode>) -> Result<Vec<Mode>> {
        for _ in 0..MOST_HALVINGS {
            if let Some(modes) = self.modes_of_the_flow(nearby)? {
                return Ok(modes);
            }
            tell(self.listener, "a mode changes with the time step, which is now halved")?;
            self.propagator = self.propagator.halved();
        }
        Err(failure(
            "the modes change with the time step, and so are not those of the flow: lower time.cfl".into(),
        ))
    }

    /// `None` if any is one of the step. Where diffusion is stiff, a projection leaves errors that die away only slowly.
    fn modes_of_the_flow(&mut self, nearby: Option<&Mode>) -> Result<Option<Vec<Mode>>> {
        let Self { layout, propagator, settings, .. } = *self;
        let ranks = self.engine.space.grid.partition.ranks.clone();
        let product = layout.product(&*ranks);
        let mut start = layout.noise(self.engine.problem.seed);
        start[layout.evolving()..].fill(0.0);
        if let Some(mode) = nearby {
            let [real, _] = parts(&mode.direct);
            let weight = 10.0 * product.norm(&start) / product.norm(&real);
            add_scaled(&mut start, weight, &real);
        }
        let undisturbed = self.advanced(propagator, 0.0, &start)?;
        let start = self.image(propagator, &undisturbed, &start)?;
        let (tolerance, [fewest, most]) = SEARCHES[usize::from(settings.floquet)];
        let search = Search {
            product: &product,
            count: settings.modes,
            tolerance,
            vectors: [fewest, settings.vectors.unwrap_or(most)],
            eigenvalue: &|multiplier| {
                (multiplier.im >= 0.0)
                    .then(|| c64::new(multiplier.norm().ln(), multiplier.arg().abs()) / propagator.duration())
            },
            near: None,
            thorough: f64::INFINITY,
        };
        let mut modes = Vec::new();
        for (mut eigenvalue, mut vector) in
            search.run(start, &mut |disturbance| self.image(propagator, &undisturbed, disturbance))?
        {
            let [real, imaginary] = parts(&vector).map(|part| self.image(propagator, &undisturbed, &part));
            let mut misfit = from_parts([real?, imaginary?]);
            let multiplier = (eigenvalue * propagator.duration()).exp();
            misfit.iter_mut().zip(&vector).for_each(|(misfit, value)| *misfit -= multiplier * value);
            if !settings.floquet {
                // A multiplier gives the frequency only up to whole turns.
                let estimate = self.estimate(&product, &vector)?;
                let turn = TAU / propagator.duration();
                eigenvalue.im += turn * ((estimate.im - eigenvalue.im) / turn).round();
                if (estimate - eigenvalue).norm() > 0.2 * eigenvalue.norm().max(0.1 * layout.scales.rate) {
                    return Ok(None);
                }
            }
            if eigenvalue.im < 0.0 {
                vector.iter_mut().for_each(|value| *value = value.conj());
            }
            let scale = propagator.duration() * eigenvalue.norm().max(layout.scales.rate);
            let residual = product.norm(&misfit) / (product.norm(&vector) * scale);
            modes.push(Mode::new(layout, &*ranks, eigenvalue, residual, vector));
        }
        Ok(Some(modes))
    }

    /// The eigenvalue that a mode of a steady flow shows over a shorter time, with half the step.
    fn estimate(&mut self, product: &Product, vector: &[c64]) -> Result<c64> {
        let brief = Propagator { steps: self.propagator.steps.div_ceil(5), ..self.propagator }.halved();
        let [a, b] = parts(vector);
        let undisturbed = self.advanced(brief, 0.0, &a)?;
        let [c, d] = [self.image(brief, &undisturbed, &a)?, self.image(brief, &undisturbed, &b)?];
        let overlap =
            c64::new(product.dot(&a, &c) + product.dot(&b, &d), product.dot(&a, &d) - product.dot(&b, &c));
        Ok((overlap / product.norm(vector).powi(2)).ln() / brief.duration())
    }
}
