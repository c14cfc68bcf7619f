//! All the terms of a flow, as the schemes and the step control see them.

use super::bulk_drive::BulkDrive;
use super::buoyancy::Buoyancy;
use super::force::BodyForce;
use super::rotation::Rotation;
use super::supply::Supply;
use super::term::{Maker, Term};
use super::tile::{Instant, Tile};
use crate::error::{Result, require};
use crate::grid::field::{CUT, values_mut, with_scratch};
use crate::grid::nodes::Grid;
use crate::setup::function::Function;
use crate::setup::problem::Problem;
use crate::subject::Subject;
use stagger_kernels::{LANES, Lanes};

pub(crate) struct Terms {
    pub(crate) list: Vec<Box<dyn Term>>,
    /// Present if a bulk velocity is held.
    pub(crate) drive: Option<BulkDrive>,
    /// How many at its start are our own, which leave solids and padding alone.
    built_in: usize,
    /// Whether any of those makes waves.
    pub(crate) oscillate: bool,
    /// The given functions that those are made of.
    pub(crate) data: Vec<Function>,
}

impl Terms {
    pub(crate) fn new(grid: &Grid, problem: &Problem, makers: &[Maker]) -> Result<Self> {
        let mut list: Vec<Box<dyn Term>> = Vec::new();
        if !problem.force.iter().all(Function::is_zero) {
            list.push(Box::new(BodyForce(
                problem.force.each_ref().map(|force| Supply::new(grid, force, problem.start)),
            )));
        }
        let forces = list.len();
        if problem.tracers.iter().any(|tracer| tracer.buoyancy != [0.0; 3]) {
            list.push(Box::new(Buoyancy));
        }
        let rotation = problem.rotation;
        require(rotation.iter().all(|rate| rate.is_finite()), Subject::Rotation, || "must be finite".into())?;
        require(grid.dimension == 3 || rotation[..2] == [0.0; 2], Subject::Rotation, || {
            "must lie along z in 2D".into()
        })?;
        if rotation != [0.0; 3] {
            list.push(Box::new(Rotation(rotation)));
        }
        let built_in = list.len();
        for term in makers.iter().map(|maker| maker.0()) {
            require(list.iter().all(|other| other.name() != term.name()), Subject::Term, || {
                format!("\"{}\" has the name of another: give each its own", term.name())
            })?;
            list.push(term);
        }
        let drive = problem.bulk.iter().any(Option::is_some).then(BulkDrive::default);
        Ok(Self { list, drive, built_in, oscillate: built_in > forces, data: problem.force.to_vec() })
    }

    /// Takes the built-in ones from another problem, and keeps the rest with their states.
    pub(crate) fn renew(&mut self, grid: &Grid, problem: &Problem) -> Result<()> {
        let mut new = Self::new(grid, problem, &[])?;
        new.list.extend(self.list.drain(self.built_in..));
        *self = Self { drive: self.drive, ..new };
        Ok(())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.list.is_empty() && self.drive.is_none()
    }

    pub(crate) fn are_built_in(&self) -> bool {
        self.list.len() == self.built_in
    }

    pub(crate) fn change_with_time(&self) -> bool {
        self.list.iter().any(|term| term.changes_with_time())
    }

    /// Whether any changes with time in a way that [`Self::data`] do not show.
    pub(crate) fn change_unwatched(&self) -> bool {
        self.list[self.built_in..].iter().any(|term| term.changes_with_time())
    }

    pub(crate) fn follow_the_flow(&self) -> bool {
        self.list.iter().any(|term| term.follows_the_flow())
    }

    /// Adds them all to one component's rate on a tile.
    pub(crate) fn add(&self, at: Instant, component: usize, tile: usize, rates: &mut [Lanes]) {
        self.add_on(&at.tile(tile), component, rates);
    }

    fn add_on(&self, tile: &Tile, component: usize, rates: &mut [Lanes]) {
        let (shape, rates) = (tile.at.grid.main, values_mut(rates));
        self.list.iter().for_each(|term| term.add(tile, component, rates));
        self.drive.iter().for_each(|drive| drive.add(tile, component, rates));
        if tile.index == CUT {
            rates[tile.at.grid.cut_points().len()..].fill(0.0);
        } else if self.list.len() > self.built_in {
            let solids = tile
                .at
                .grid
                .runs(tile.index)
                .iter()
                .filter(|(_, region)| region.is_none())
                .map(|(x, _)| x.clone());
            for x in solids.chain(std::iter::once(shape.width()..LANES * shape.blocks())) {
                shape.pieces(x).for_each(|piece| rates[piece].fill(0.0));
            }
        }
    }

    /// Lends their sum for one component on a tile.
    pub(crate) fn with_sum<R>(
        &self,
        at: Instant,
        component: usize,
        tile: usize,
        work: impl FnOnce(&[Lanes]) -> R,
    ) -> R {
        self.with_sum_on(&at.tile(tile), component, work)
    }

    fn with_sum_on<R>(&self, tile: &Tile, component: usize, work: impl FnOnce(&[Lanes]) -> R) -> R {
        with_scratch(tile.at.grid.main.length_of(tile.index), |sum| {
            sum.fill(Lanes::ZERO);
            self.add_on(tile, component, sum);
            work(sum)
        })
    }

    /// The largest |f| and the largest |f| / Δx, each summed over the components. Unless `thorough`, they
    /// may come from one row of nodes in each tile. A tile with a value that is not finite is passed over.
    pub(crate) fn size(&self, at: Instant, thorough: bool) -> [f64; 2] {
        let (grid, mut total) = (at.grid, [0.0; 2]);
        for component in (0..grid.dimension).filter(|_| !self.is_empty()) {
            let of_tile = |index| {
                let [rate, size] =
                    self.with_sum_on(&Tile { is_sampled: !thorough, ..at.tile(index) }, component, |sum| {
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
            let mut largest = grid.main.reduce_all(&of_tile, |a, b| [a[0].max(b[0]), a[1].max(b[1])]);
            grid.ranks().max(&mut largest);
            total = [total[0] + largest[0], total[1] + largest[1]];
        }
        total
    }

    /// The largest sum of their [`Term::frequency`] over the tiles.
    pub(crate) fn frequency(&self, at: Instant, change: f64) -> f64 {
        at.grid.largest(at.grid.main, &|tile| {
            self.list.iter().map(|term| term.frequency(&at.tile(tile), change).max(0.0)).sum()
        })
    }

    /// A point in the fluid where their sum is not finite.
    pub(crate) fn flaw(&self, at: Instant) -> Option<[f64; 3]> {
        let of_tile = |tile| {
            (0..at.grid.dimension)
                .find_map(|component| self.with_sum(at, component, tile, |sum| at.tile(tile).flaw(sum)))
        };
        (!self.is_empty()).then(|| at.grid.ranks().first(at.grid.main.reduce_all(&of_tile, Option::or)))?
    }
}
