//! Follows a base flow as a parameter changes, and finds where it becomes unstable.

use super::analyser::{Analyser, BaseFlow, failure};
use super::mode::Mode;
use super::newton::{LONGEST_STEP, Parameter, Plane};
use super::settings::Stability;
use crate::digits::significant;
use crate::error::{Error, Result};
use crate::grid::dense::add_scaled;
use crate::linear::KrylovVector;
use crate::model::Solution;
use crate::time::Engine;

/// The longest step, as a share of the range and of the flow's own size: without modes, with them, and with costly ones.
const LONGEST: [f64; 3] = [0.1, 1.0 / 3.0, 0.5];
const SHORTEST: f64 = 1e-5;
const MOST_POINTS: usize = 400;
/// An onset is found once the next estimate would move it by less than this share of its value, with and without a Jacobian.
const SHARP: [f64; 2] = [1e-4, 1e-3];
/// A growth rate below this share of the flow's own rate may be that of a neutral mode, with and without a Jacobian.
const NEUTRAL: [f64; 2] = [1e-8, 1e-5];

/// A growth rate, its frequency and its wavenumber.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)] // As for a mode.
pub struct Leading {
    pub growth_rate: f64,
    pub frequency: f64,
    pub wavenumber: f64,
}

/// One point of a branch.
#[derive(Clone, Copy, Debug)]
pub struct Station {
    /// That of the parameter.
    pub value: f64,
    /// How it was found.
    pub base: BaseFlow,
    /// Its most unstable mode, if that is wanted.
    pub leading: Option<Leading>,
}

/// What is followed, and who hears of each point.
pub struct Variation<'a> {
    /// The name of the parameter.
    pub name: &'a str,
    /// Its first and its last value.
    pub range: [f64; 2],
    /// Gives an engine a value of it.
    pub set: Parameter<'a>,
    /// Whether each point gets its leading mode.
    pub with_modes: bool,
    /// Sees each point, with its flow.
    pub visit: &'a mut (dyn FnMut(&Engine, Station) + Send),
}

/// A point, with its solution and its position from zero to one in the range.
#[derive(Clone)]
struct Point {
    station: Station,
    solution: Solution,
    position: f64,
}

impl Variation<'_> {
    fn value(&self, position: f64) -> f64 {
        (1.0 - position) * self.range[0] + position * self.range[1]
    }

    fn move_to(&mut self, engine: &mut Engine, position: f64) -> Result<()> {
        let value = self.value(position);
        if !(self.set)(engine, value) {
            return Err(Error::Invalid { setting: "the parameter", reason: format!("cannot be {value}") });
        }
        let time = engine.clock().time;
        engine.model.move_boundary(&mut engine.solution, time)?;
        engine.model.adopt(&mut engine.workspace.scratch, &mut engine.solution);
        Ok(())
    }
}

impl Point {
    fn growth_rate(&self) -> f64 {
        self.station.leading.map_or(f64::NAN, |leading| leading.growth_rate)
    }
}

impl Analyser<'_> {
    /// Follows the branch until it leaves the range, at either end. The engine has the first value. Returns its last point and
    /// the first onset, and leaves the engine at that onset or else at that point.
    pub fn follow(&mut self, variation: &mut Variation) -> Result<(Station, Option<Station>)> {
        let base = self.find_base_flow()?;
        let mut last = self.survey(variation, 0.0, base)?;
        (variation.visit)(self.engine, last.station);
        let mut before = last.clone();
        let is_direct = self.is_direct();
        let longest = LONGEST[if variation.with_modes { 2 - usize::from(is_direct) } else { 0 }];
        let neutral = NEUTRAL[usize::from(!is_direct)] * self.layout.scales.rate;
        let mut step = longest;
        let mut crossing = None;
        for _ in 0..MOST_POINTS {
            let found = match self.next_point(variation, [&before, &last], step) {
                Err(Error::Analysis { .. } | Error::Diverged { .. })
                    if step > if is_direct { SHORTEST } else { 0.2 * longest } =>
                {
                    self.tell("")?;
                    step *= 0.4;
                    continue;
                }
                Err(Error::Analysis { reason }) => {
                    return Err(failure(format!(
                        "the branch ends at {} = {}: {reason}",
                        variation.name,
                        significant(last.station.value, 8)
                    )));
                }
                found => found?,
            };
            let point = self.survey(variation, found.0, found.1)?;
            (variation.visit)(self.engine, point.station);
            step = (1.5 * step).min(longest);
            before = std::mem::replace(&mut last, point);
            if crossing.is_none() && (before.growth_rate() > neutral) != (last.growth_rate() > neutral) {
                crossing = Some([before.clone(), last.clone()]);
            }
            if last.position == 0.0 || last.position == 1.0 {
                let onset = crossing
                    .map(|ends| self.onset(variation, ends, neutral, SHARP[usize::from(!is_direct)]))
                    .transpose()?;
                return Ok((last.station, onset));
            }
        }
        Err(failure(format!(
            "the branch has not left the range of {} after {MOST_POINTS} steps: it may be a closed loop",
            variation.name
        )))
    }

    /// The position of the flow that lies a `step` beyond two points, which may be the same.
    fn next_point(
        &mut self,
        variation: &mut Variation,
        [before, last]: [&Point; 2],
        step: f64,
    ) -> Result<(f64, BaseFlow)> {
        let along = last.position - before.position;
        let is_direct = self.is_direct();
        let mut chord = self.layout.read(&last.solution);
        add_scaled(&mut chord, -1.0, &self.layout.read(&before.solution));
        let length =
            if is_direct { along.hypot(self.layout.largest(self.engine.ranks(), &chord)) } else { along };
        if length == 0.0 {
            return self.correct(variation, [before, last], 1.0, step, false);
        }
        let position = last.position + step / length * along;
        // No sliver is left at an end.
        let reach = position + 0.3 * step / length * along;
        if (0.0..=1.0).contains(&reach) {
            let found = self.correct(variation, [before, last], 1.0 + step / length, position, true)?;
            if (0.0..=1.0).contains(&found.0) {
                return Ok(found);
            }
        }
        let end = f64::from(reach > 0.5);
        self.correct(variation, [before, last], (end - before.position) / along, end, false)
    }

    /// Finds the base flow from the guess at a `share` of the way between two points. Its `position` may be `free` to change.
    fn correct(
        &mut self,
        variation: &mut Variation,
        [a, b]: [&Point; 2],
        share: f64,
        position: f64,
        free: bool,
    ) -> Result<(f64, BaseFlow)> {
        self.engine.solution = b.solution.clone();
        // Two points of periodic flows differ in their phase.
        if !self.settings.floquet {
            self.engine.solution.combine(&self.engine.model.space.grid, share, 1.0 - share, &a.solution);
        }
        variation.move_to(self.engine, position)?;
        self.adopt()?;
        let set = &mut |engine: &mut Engine, position: f64| {
            if (-0.5..1.5).contains(&position) {
                variation.move_to(engine, position)
            } else {
                Err(failure("it turns away".into()))
            }
        };
        let mut plane = Plane { set, position, chord: [a, b].map(|point| (&point.solution, point.position)) };
        self.pattern = None;
        let base = if self.settings.floquet {
            self.find_orbit()
        } else if self.is_direct() {
            self.newton(LONGEST_STEP, free.then_some(&mut plane))
        } else {
            self.fixed_point(false)
        };
        self.adopt()?;
        self.engine.record_constraint();
        Ok((plane.position, base?))
    }

    /// Makes a point of the present flow.
    fn survey(&mut self, variation: &Variation, position: f64, base: BaseFlow) -> Result<Point> {
        let value = variation.value(position);
        let leading = variation.with_modes.then(|| self.leading()).transpose()?;
        let of_mode = leading.map_or(String::new(), |mode| {
            format!("  growth rate {:.6e}  frequency {:.6e}", mode.growth_rate, mode.frequency)
        });
        self.tell(&format!(
            "{} = {:<12} {} iterations{of_mode}",
            variation.name,
            significant(value, 8),
            base.iterations
        ))?;
        Ok(Point {
            station: Station { value, base, leading },
            solution: self.engine.solution.clone(),
            position,
        })
    }

    /// The largest growth rate. Between wavenumbers, it is the top of the parabola through the best three.
    fn leading(&mut self) -> Result<Leading> {
        let has_phase = self.settings.floquet && self.settings.wavenumbers.contains(&0.0);
        let mut modes = self.modes_for(&Stability {
            modes: 1 + usize::from(has_phase),
            adjoint: false,
            ..self.settings.clone()
        })?;
        self.last_modes.clone_from(&modes);
        // A shift along a periodic flow is a mode too, which neither grows nor decays.
        let flat = (0..modes.len()).filter(|&mode| has_phase && modes[mode].wavenumber == 0.0);
        if let Some(shift) =
            flat.min_by(|&a, &b| modes[a].eigenvalue().norm().total_cmp(&modes[b].eigenvalue().norm()))
        {
            modes.remove(shift);
        }
        let best = modes.first().ok_or_else(|| failure("this grid has no modes".into()))?;
        let beside = |side: f64| {
            let others = modes.iter().filter(|mode| side * (mode.wavenumber - best.wavenumber) > 0.0);
            others.min_by(|a, b| (side * a.wavenumber).total_cmp(&(side * b.wavenumber)))
        };
        let Mode { mut growth_rate, frequency, mut wavenumber, .. } = *best;
        if let (Some(before), Some(after)) = (beside(-1.0), beside(1.0)) {
            let [left, right] =
                [before, after].map(|mode| (mode.growth_rate - growth_rate) / (mode.wavenumber - wavenumber));
            let curvature = (right - left) / (after.wavenumber - before.wavenumber);
            if curvature < 0.0 {
                let vertex = 0.5 * (before.wavenumber + wavenumber - left / curvature);
                growth_rate -= curvature * (wavenumber - vertex).powi(2);
                wavenumber = vertex;
            }
        }
        Ok(Leading { growth_rate, frequency, wavenumber })
    }

    /// Where the growth rate crosses zero between two points, by the method of Anderson and Björck.
    fn onset(
        &mut self,
        variation: &mut Variation,
        ends: [Point; 2],
        neutral: f64,
        sharpness: f64,
    ) -> Result<Station> {
        let mut rates = ends.each_ref().map(Point::growth_rate);
        // The second is always the latest.
        let mut ends = ends;
        loop {
            let is_neutral = rates.iter().any(|rate| rate.abs() <= neutral);
            let share = if is_neutral { 0.5 } else { rates[0] / (rates[0] - rates[1]) };
            let guess = (1.0 - share) * ends[0].position + share * ends[1].position;
            let (position, base) = self.correct(variation, ends.each_ref(), share, guess, true)?;
            let point = self.survey(variation, position, base)?;
            let rate = point.growth_rate();
            if (rate > neutral) == (rates[1] > neutral) {
                let fall = 1.0 - rate / rates[1];
                rates[0] *= if is_neutral {
                    1.0
                } else if fall > 0.0 {
                    fall
                } else {
                    0.5
                };
            } else {
                ends.swap(0, 1);
                rates[0] = rates[1];
            }
            (ends[1], rates[1]) = (point, rate);
            let [first, second] = ends.each_ref().map(|end| end.station.value);
            let shift = if is_neutral { 0.5 } else { rate / (rate - rates[0]) } * (first - second);
            let scale = second.abs().max(0.1 * (variation.range[1] - variation.range[0]).abs());
            // At a fold, which only a Jacobian can pass, the parameter stands still while the growth rate changes.
            let may_be_folding = self.may_factorise() && !is_neutral && rate.abs() >= 0.1 * rates[0].abs();
            if shift.abs() <= sharpness * scale && !may_be_folding {
                return Ok(Station { value: second + shift, ..ends[1].station });
            }
        }
    }
}
