//! All the terms of a flow, as the schemes and the step control see them.

use super::buoyancy::Buoyancy;
use super::force::BodyForce;
use super::rotation::Rotation;
use super::supply::Supply;
use super::term::{Instant, OwnTerm, Term, TermStates, Tile};
use crate::error::{Error, Result, require};
use crate::grid::{CUT, Grid, values_mut, with_scratch};
use crate::setup::{Function, Motion, Problem};
use crate::subject::Subject;
use stagger_kernels::Lanes;

pub(crate) struct Terms {
    /// Our own, which have no state and leave solids and padding alone.
    built_in: Vec<Box<dyn Term>>,
    /// The given functions that they are made of.
    pub(crate) data: Vec<Function>,
    /// Whether any of them makes waves.
    pub(crate) oscillate: bool,
    pub(crate) is_empty: bool,
    pub(crate) follow_the_flow: bool,
    pub(crate) change_with_time: bool,
    /// Whether any changes with time in a way that `data` do not show.
    pub(crate) change_unwatched: bool,
}

impl Terms {
    pub(crate) fn new(grid: &Grid, problem: &Problem, own: &[Box<dyn OwnTerm>]) -> Result<Self> {
        let rotation = problem.rotation;
        require(rotation.iter().all(|rate| rate.is_finite()), Subject::Rotation, || "must be finite".into())?;
        require(grid.dimension == 3 || rotation[..2] == [0.0; 2], Subject::Rotation, || {
            "must lie along z in 2D".into()
        })?;
        let mut built_in: Vec<Box<dyn Term>> = Vec::new();
        if !problem.force.iter().all(Function::is_zero) {
            built_in.push(Box::new(BodyForce(
                problem.force.each_ref().map(|force| Supply::new(grid, force, problem.start)),
            )));
        }
        let forces = built_in.len();
        if problem.tracers.iter().any(|tracer| tracer.buoyancy != [0.0; 3]) {
            built_in.push(Box::new(Buoyancy));
        }
        if rotation != [0.0; 3] {
            built_in.push(Box::new(Rotation(rotation)));
        }
        let all = || each(&built_in, own);
        for (number, term) in all().enumerate() {
            require(all().take(number).all(|other| other.name() != term.name()), Subject::Term, || {
                format!("\"{}\" has the name of another: give each its own", term.name())
            })?;
        }
        let mut bulk = problem.bulk.iter().flatten();
        let is_empty = all().count() + bulk.clone().count() == 0;
        let follow_the_flow = all().any(Term::follows_the_flow);
        let are_turned = all().count() > 0 && problem.motion.as_ref().is_some_and(Motion::turns);
        let change_with_time =
            are_turned || all().any(Term::changes_with_time) || bulk.any(|speed| !speed.is_steady());
        Ok(Self {
            data: problem.force.to_vec(),
            oscillate: built_in.len() > forces,
            is_empty,
            follow_the_flow,
            change_with_time,
            change_unwatched: own.iter().any(|term| term.changes_with_time()),
            built_in,
        })
    }

    pub(crate) fn built_in(&self) -> impl Iterator<Item = &(dyn Term + 'static)> {
        each(&self.built_in, &[])
    }

    /// Adds them all to the rate of a component along the grid's axes, on a tile.
    pub(crate) fn add(&self, tile: &Tile, component: usize, rates: &mut [Lanes]) {
        let Instant { grid, time, terms, .. } = tile.at;
        match &grid.domain.motion {
            Some(motion) if motion.turns() && component < 2 && !self.is_empty => {
                let weights = motion.at(&terms.kinematics, time).turn().inverse().row(component);
                with_scratch(rates.len(), |sum| {
                    for (axis, weight) in weights.into_iter().enumerate() {
                        sum.fill(Lanes::ZERO);
                        self.add_in_laboratory(tile, axis, sum);
                        grid.combine_tile(rates, 1.0, [(weight, sum)]);
                    }
                });
            }
            _ => self.add_in_laboratory(tile, component, rates),
        }
    }

    fn add_in_laboratory(&self, tile: &Tile, component: usize, rates: &mut [Lanes]) {
        let TermStates { own, drive, .. } = tile.at.terms;
        each(&self.built_in, own).for_each(|term| term.add(tile, component, values_mut(rates)));
        let drive = drive.at(component, tile.at.time);
        if drive != 0.0 {
            tile.add_constant(drive, values_mut(rates));
        }
        if tile.index == CUT || !own.is_empty() {
            tile.at.grid.clear_outside(tile.index, rates);
        }
    }

    /// Lends their sum for one component on a tile.
    pub(crate) fn with_sum<R>(&self, tile: &Tile, component: usize, work: impl FnOnce(&[Lanes]) -> R) -> R {
        with_scratch(tile.at.grid.main.length_of(tile.index), |sum| {
            sum.fill(Lanes::ZERO);
            self.add(tile, component, sum);
            work(sum)
        })
    }

    /// The largest |f| and the largest |f| / Δx, each summed over the components. Unless `thorough`, they
    /// may come from one row of nodes in each tile. A tile with a value that is not finite is passed over.
    pub(crate) fn size(&self, at: Instant, thorough: bool) -> [f64; 2] {
        let grid = at.grid;
        let mut total = [0.0; 2];
        if self.is_empty {
            return total;
        }
        for component in 0..grid.dimension {
            let of_tile = |index| {
                let [rate, size] =
                    self.with_sum(&Tile { is_sampled: !thorough, ..at.tile(index) }, component, |sum| {
                        if index == CUT {
                            return grid
                                .fastest(CUT, [0, 1, 2].map(|c| if c == component { sum } else { &[] }));
                        }
                        // Both slots hold the component, and only the first is weighted.
                        let [rate, twice] =
                            grid.simd.fastest([sum, sum, &[]], &grid.inverse_widths, [0.0; 2]);
                        let width = grid.domain.mesh.widths(grid.main.cell(index, 0))[component];
                        [if component == 0 { rate } else { 0.5 * twice / width }, 0.5 * twice]
                    });
                if size.is_finite() { [size, rate] } else { [0.0; 2] }
            };
            let largest = grid.largest_pair(&of_tile);
            total = [total[0] + largest[0], total[1] + largest[1]];
        }
        total
    }

    /// The largest sum over the tiles of a frequency of theirs, such as [`Term::frequency`].
    pub(crate) fn frequency(&self, at: Instant, of: impl Fn(&dyn Term, &Tile) -> f64 + Sync) -> f64 {
        let of_tile =
            |tile| each(&self.built_in, &at.terms.own).map(|term| of(term, &at.tile(tile)).max(0.0)).sum();
        // An empty sum is minus zero, and a step is limited by the inverse.
        at.grid.largest(at.grid.main, &of_tile).abs()
    }

    /// Fails if their sum is not finite somewhere in the fluid.
    pub(crate) fn check(&self, at: Instant) -> Result<()> {
        let dimension = at.grid.dimension;
        let flaw = |tile: Tile| (0..dimension).find_map(|c| self.with_sum(&tile, c, |sum| tile.flaw(sum)));
        let point = at.grid.first_point(&|tile| flaw(at.tile(tile)));
        point.map_or(Ok(()), |point| Err(Error::not_finite(Subject::Force, &point[..dimension], at.time)))
    }
}

fn each<'a>(
    built_in: &'a [Box<dyn Term>],
    own: &'a [Box<dyn OwnTerm>],
) -> impl Iterator<Item = &'a (dyn Term + 'static)> {
    built_in.iter().map(|term| &**term).chain(own.iter().map(|term| &**term as &dyn Term))
}
