//! Steps in pseudo-time that end as Newton's method. GMRES solves each with the residual itself, and the factors of an
//! earlier Jacobian precondition it.

use super::analyser::{Analyser, BaseFlow, failure, tell};
use super::jacobian::{Linearised, ONE_SIDED};
use super::layout::Layout;
use crate::error::Result;
use crate::grid::Serial;
use crate::grid::dense::{add_scaled, dot};
use crate::linear::{Factors, Product, least_residual};
use crate::model::{Model, Solution, SteadyForm};
use crate::setup::{Exchange, Function};
use crate::time::Engine;

/// The step in pseudo-time from a rough guess, and its bounds, in the flow's own unit. A neutral mode needs the upper one.
pub(super) const FIRST_STEP: f64 = 3.0;
pub(super) const LONGEST_STEP: f64 = 1e6;
const SHORTEST_STEP: f64 = 1e-3;
/// The most iterations from a rough guess, and from a point nearby on a branch.
const MOST_ITERATIONS: [usize; 2] = [200, 12];
/// The factors are renewed after a solve of so many iterations, and within one that needs the second number.
const STALE: [usize; 2] = [30, 60];
/// A steady state has also stopped moving by more than this, so that a flow which only drifts slowly is none.
const LAST_CHANGE: f64 = 1e-5;

/// Gives an engine the data of a parameter's value. It says whether that worked.
pub type Parameter<'a> = &'a mut (dyn FnMut(&mut Engine, f64) -> bool + Send);

/// Makes a parameter an unknown, so that the solution may lie anywhere on a plane across its branch.
pub(super) struct Plane<'a> {
    pub(super) set: &'a mut dyn FnMut(&mut Engine, f64) -> Result<()>,
    /// The parameter, from zero to one over its range.
    pub(super) position: f64,
    /// Two solutions and their positions, whose difference is normal to the plane.
    pub(super) chord: [(&'a Solution, f64); 2],
}

/// The residual of a solution, as a vector.
pub(super) fn residual(
    engine: &mut Engine,
    layout: &Layout,
    form: SteadyForm,
    solution: &mut Solution,
) -> Vec<f64> {
    layout.read_residual(&engine.model.residual(&mut engine.workspace.scratch, solution, form))
}

fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

impl Analyser<'_> {
    /// The present residual, and whether that is as small as is asked for or as round-off allows.
    pub(super) fn judge(&mut self, form: SteadyForm) -> (Vec<f64>, f64, bool) {
        let mut solution = self.engine.solution.clone();
        let present = residual(self.engine, &self.layout, form, &mut solution);
        self.engine.solution = solution.clone();
        self.layout.add(f64::EPSILON, &self.layout.noise(0), &mut solution);
        let mut round_off = residual(self.engine, &self.layout, form, &mut solution);
        add_scaled(&mut round_off, -1.0, &present);
        let rate = self.layout.scales.rate;
        let tolerance = self.settings.tolerance.unwrap_or(self.engine.method.linear_tolerance);
        let [size, round_off] =
            [&present, &round_off].map(|vector| self.layout.size(self.engine.ranks(), vector) / rate);
        (present, size, size <= tolerance.max(20.0 * round_off))
    }

    /// From a first `step` in pseudo-time. The longest one means that the guess is near, and that no step may fail.
    pub(super) fn newton(&mut self, mut step: f64, mut plane: Option<&mut Plane>) -> Result<BaseFlow> {
        let is_near = step == LONGEST_STEP;
        let totals = kept_totals(self.engine, &self.engine.solution);
        let mut change = 0.0;
        let mut history = Vec::new();
        loop {
            self.rescale();
            let form = self.engine.steady_form();
            let (present, size, is_small) = self.judge(form);
            let iterations = history.len();
            history.push(format!("{size:.1e}"));
            if !is_near {
                self.tell(&format!("iteration {iterations:<3} residual {size:.2e}"))?;
            }
            if is_small && change <= LAST_CHANGE.max(self.settings.tolerance.unwrap_or(0.0).sqrt()) {
                return Ok(BaseFlow { iterations, residual: size, period: None });
            } else if iterations == MOST_ITERATIONS[usize::from(is_near)]
                || step < SHORTEST_STEP
                || !size.is_finite()
            {
                return Err(failure(format!(
                    "no steady state was found in {iterations} iterations, whose last residuals were {}. There may be none: if there is, \
                     start nearer to it with --from or --vary, or refine the grid",
                    history[iterations.saturating_sub(3)..].join(", ")
                )));
            }
            let shift = self.layout.scales.rate / step;
            let correction = self.correction(form, shift, &present, plane.as_deref_mut())?;
            if let Some(plane) = &mut plane {
                plane.position += correction[self.layout.len()];
                (plane.set)(self.engine, plane.position)?;
            }
            let mut trial = self.engine.solution.clone();
            self.layout.add(1.0, &correction, &mut trial);
            // What the linear equations did not foresee tells how long a step they allow.
            let mut unforeseen = residual(self.engine, &self.layout, form, &mut trial);
            add_scaled(&mut unforeseen[..self.layout.evolving()], -shift, &correction);
            let surprise = norm(&unforeseen) / norm(&present);
            let moved = self.layout.largest(self.engine.ranks(), &correction);
            if surprise < 1.5 && moved < 2.0 || moved < 0.02 && surprise.is_finite() {
                restore_totals(self.engine, &totals, &mut trial);
                self.engine.model.adopt(&mut self.engine.workspace.scratch, &mut trial);
                self.engine.solution = trial;
                change = moved;
                let growth = (0.8 / surprise).max(0.05 / moved).clamp(0.5, 10.0);
                step = if is_near { step } else { (growth * step).min(LONGEST_STEP) };
            } else {
                step = if is_near { 0.0 } else { 0.25 * step };
            }
        }
    }

    /// Solves (J − `shift` M) δ = −R. On a `plane`, the change of the parameter comes last.
    fn correction(
        &mut self,

        form: SteadyForm,
        shift: f64,
        present: &[f64],
        plane: Option<&mut Plane>,
    ) -> Result<Vec<f64>> {
        let count = self.layout.len();
        let mut right_side: Vec<f64> = present.iter().map(|value| -value).collect();
        let border = plane.map(|plane| self.border(form, present, plane)).transpose()?;
        right_side.extend(border.as_ref().map(|_| 0.0));
        let product = Product { counted: std::iter::once(0..right_side.len()).collect(), ranks: &Serial };
        loop {
            let is_fresh = self.factors.is_none();
            let factors = self.factors.take().map_or_else(|| self.factorise(form, shift), Ok)?;
            let Self { engine, layout, listener, .. } = self;
            let response = border.as_ref().map(|border| factors.solve(&border.slope, false));
            let direction = &mut |vector: &[f64]| {
                tell(*listener, "")?;
                let mut change = factors.solve(&vector[..count], false);
                if let Some((border, response)) = border.as_ref().zip(response.as_ref()) {
                    let along = (vector[count] - dot(&border.normal, &change))
                        / (border.normal[count] - dot(&border.normal, response));
                    add_scaled(&mut change, -along, response);
                    change.push(along);
                }
                let step = 1e-7 / layout.largest(engine.ranks(), &change).max(norm(&change[..count]));
                let mut moved = engine.solution.clone();
                layout.add(step, &change, &mut moved);
                let after = residual(engine, layout, form, &mut moved);
                let mut image: Vec<f64> =
                    after.iter().zip(present).map(|(after, before)| (after - before) / step).collect();
                add_scaled(&mut image[..layout.evolving()], -shift, &change);
                if let Some(border) = &border {
                    add_scaled(&mut image, change[count], &border.slope);
                    image.push(dot(&border.normal, &change));
                }
                Ok([change, image])
            };
            let tolerance = if shift > 1e-2 * layout.scales.rate { 2e-2 } else { 1e-3 };
            let (correction, left, iterations) =
                least_residual(&product, &right_side, (tolerance, STALE[1]), direction)?;
            let is_good = left < 0.1;
            if iterations <= STALE[0] && is_good {
                self.factors = Some(factors);
            }
            if is_good || is_fresh {
                return Ok(correction);
            }
        }
    }

    fn factorise(&mut self, form: SteadyForm, shift: f64) -> Result<Factors<f64>> {
        let linearised =
            Linearised { model: self.engine, base: &self.engine.solution, layout: &self.layout, form };
        let pattern = self.pattern.take().or_else(|| linearised.pattern());
        let pattern = pattern.ok_or_else(|| {
            failure("the factors of the Jacobian no longer fit: set stability.matrix_free".into())
        })?;
        Ok(linearised.jacobian(self.pattern.insert(pattern), ONE_SIDED).factorise(shift))
    }

    fn border(&mut self, form: SteadyForm, present: &[f64], plane: &mut Plane) -> Result<Border> {
        let step = 1e-6_f64.copysign(0.5 - plane.position);
        (plane.set)(self.engine, plane.position + step)?;
        let mut solution = self.engine.solution.clone();
        let after = residual(self.engine, &self.layout, form, &mut solution);
        (plane.set)(self.engine, plane.position)?;
        let [(first, from), (second, to)] = plane.chord;
        let mut normal = self.layout.read(second);
        add_scaled(&mut normal, -1.0, &self.layout.read(first));
        normal[self.layout.evolving()..].fill(0.0);
        // The flow counts by its largest change, and not by its mean over a box that may be mostly far field.
        let largest = self.layout.largest(self.engine.ranks(), &normal);
        let weight = if largest > 0.0 { (largest / norm(&normal)).powi(2) } else { 0.0 };
        normal.iter_mut().for_each(|value| *value *= weight);
        normal.push(to - from);
        let factor = self.layout.scales.rate / norm(&normal);
        normal.iter_mut().for_each(|value| *value *= factor);
        Ok(Border {
            slope: after.iter().zip(present).map(|(after, before)| (after - before) / step).collect(),
            normal,
        })
    }
}

/// The column and the row that a parameter adds to the Jacobian.
struct Border {
    slope: Vec<f64>,
    normal: Vec<f64>,
}

/// The integral of each tracer that nothing ties to a value. Any constant could be added to such a one.
fn kept_totals(model: &Model, solution: &Solution) -> Vec<Option<f64>> {
    let space = &model.space;
    let total = |tracer: usize| {
        let tracers = &space.grid.domain.tracers;
        let mut rates = tracers.iter().map(|other| &other.source).chain(&space.terms.data);
        // Its level may act on its own source, also by way of another field.
        let feeds_back = matches!(tracers[tracer].source, Function::OfFields(_))
            && rates.any(|rate| rate.reads(space.grid.dimension + tracer));
        let is_tied = feeds_back
            || space.patches.iter().any(|patch| {
                patch.is_permeable && patch.axis.is_some()
                    || patch.exchange(tracer).is_some_and(|kind| kind != Exchange::Flux)
            });
        (!is_tied).then(|| space.grid.integral(&solution.tracers[tracer]))
    };
    (0..solution.tracers.len()).map(total).collect()
}

fn restore_totals(model: &Model, totals: &[Option<f64>], solution: &mut Solution) {
    let grid = &model.space.grid;
    for (field, total) in solution.tracers.iter_mut().zip(totals) {
        if let Some(total) = total {
            grid.add_in_fluid(field, (total - grid.integral(field)) / grid.domain.volume());
        }
    }
    grid.remove_means(&mut solution.pressure);
}
