//! The explicit terms of the momentum equation, fused so that a tile is read once.

use super::boundary_values::BoundaryValues;
use super::diffusion::slowed;
use super::operator::AHEAD;
use super::space::Space;
use super::stage::{Stage, StageSum, Update};
use crate::grid::{CellMap, Field, Grid, Main, Quantity, Zone, data_of, fetch_during, with_scratch};
use crate::physics::Instant;
use stagger_kernels::{LANES, Lanes, Span, Transport, TransportCell, Upcoming, pack, unpack};
use std::ops::Range;

/// A kernel, with what it needs on every tile.
#[derive(Clone, Copy)]
struct Sweeps<'a> {
    kernel: &'a dyn Transport,
    plans: &'a [CellMap<TransportCell>],
    viscosities: [f64; 3],
}

/// Gets a range of vectors of a tile, and the tile's rates, which are complete in that range.
type Finish<'a> = dyn FnMut(Range<usize>, &[&mut [Lanes]; 3]) + 'a;

impl Space {
    /// Fetches what [`Self::rate`] reads from other ranks.
    pub(crate) fn fetch_velocity(&self, velocity: &mut [Field<Main>]) {
        self.fetch_velocity_during(velocity, &mut |_, _| ());
    }

    /// The same, while `work` goes through the tiles zone by zone.
    fn fetch_velocity_during(
        &self,
        velocity: &mut [Field<Main>],
        work: &mut dyn FnMut(&[Field<Main>], Zone),
    ) {
        let reads = |c, axis: usize, end| self.laplacian(Quantity::Velocity(c))[axis].reads(axis, end);
        fetch_during(&self.grid, velocity, &reads, work);
    }

    /// Sets `rates` to f − C(U) for a fetched velocity, and subtracts νLU if that is explicit.
    pub(crate) fn rate(&self, stage: Stage, rates: &mut [Field<Main>]) {
        self.grid.main.for_each_tile(data_of(&mut *rates), &|tile, mut rates| {
            self.rate_on_tile(stage, tile, &mut rates)
        });
        self.cut_rates(stage, |cut, c, rate| cut.set(rate, &mut rates[c]));
    }

    /// One tile of [`Self::rate`], less what the cut cells add.
    pub(crate) fn rate_on_tile(&self, stage: Stage, tile: usize, rates: &mut [&mut [Lanes]; 3]) {
        self.rate_then(stage, tile, rates, &[], &mut |_, _| ());
    }

    /// Sets `targets` to a stage's sum for a `velocity`, which takes the place of the one in `stage` once it is fetched.
    pub(crate) fn advance(
        &self,
        stage: Stage,
        sum: StageSum,
        velocity: &mut [Field<Main>],
        last_rates: &mut [Field<Main>],
        targets: &mut [Field<Main>],
    ) {
        self.fetch_velocity_during(velocity, &mut |velocity, zone| {
            let [u, v, w] = data_of(&mut *targets);
            let [a, b, c] = data_of(&mut *last_rates);
            self.grid.main.for_each_tile([u, v, w, a, b, c], &|tile, [u, v, w, a, b, c]| {
                if !zone.holds(tile) {
                    return;
                }
                let mut targets = [u, v, w];
                self.advance_tile(stage.with(velocity), sum.update, tile, &mut targets, [a, b, c]);
                for (c, target) in targets.into_iter().enumerate().take(self.grid.dimension) {
                    if let Some((duration, given)) = sum.implicit {
                        self.add_boundary_viscosity(c, given, duration * self.viscosity, tile, target);
                    }
                    if let Some(potential) = sum.pressure {
                        self.subtract_gradient(c, potential, tile, target);
                    }
                }
            })
        });
        self.cut_rates(stage.with(velocity), |cut, c, rate| {
            self.advance_in_band(
                cut,
                Quantity::Velocity(c),
                sum,
                &velocity[c],
                rate,
                [&mut last_rates[c], &mut targets[c]],
            )
        });
        if let (Some(cut), Some(potential)) = (&self.cut, sum.pressure) {
            cut.subtract_gradient(&self.grid, potential, targets);
        }
    }

    /// Sets one tile of each component of `targets` to a sum with the rate, which never leaves the cache.
    fn advance_tile(
        &self,
        stage: Stage,
        update: Update,
        tile: usize,
        targets: &mut [&mut [Lanes]; 3],
        last_rates: [&mut [Lanes]; 3],
    ) {
        let grid = &self.grid;
        let length = self.grid.main.tile_length();
        let wanted = [0, 1, 2].map(|c| [Upcoming::new(targets[c], 0), Upcoming::new(last_rates[c], 0)]);
        let mut finish = |part: Range<usize>, rates: &[&mut [Lanes]; 3]| {
            for c in 0..grid.dimension {
                let target = &mut targets[c][part.clone()];
                let last_rate = &mut last_rates[c][part.clone()];
                update.apply(
                    grid,
                    &stage.at.velocity[c].tile(tile)[part.clone()],
                    &rates[c][part.clone()],
                    last_rate,
                    target,
                );
            }
        };
        with_scratch(3 * length, |scratch| {
            let mut parts = scratch.chunks_mut(length);
            let mut rates = [(); 3].map(|()| parts.next().unwrap_or_default());
            self.rate_then(stage, tile, &mut rates, &wanted, &mut finish);
        });
    }

    /// Adds what a component's boundary values give to −`factor` · LU.
    pub(crate) fn add_boundary_viscosity(
        &self,
        component: usize,
        given: &BoundaryValues,
        factor: f64,
        tile: usize,
        target: &mut [Lanes],
    ) {
        self.patches.add_viscous(tile, component, self.diffusion.profile, given, -factor, target);
    }

    /// [`Self::rate`], which hands `finish` each range of vectors while it is still in the cache.
    /// `wanted` has for each component two tiles that `finish` will touch, and they are loaded in time.
    fn rate_then(
        &self,
        stage: Stage,
        tile: usize,
        rates: &mut [&mut [Lanes]; 3],
        wanted: &[[Upcoming; 2]],
        finish: &mut Finish,
    ) {
        let Stage { at: at @ Instant { velocity, .. }, given, diffusion, savings, stress } = stage;
        let (operator, viscosity) =
            diffusion.map_or((&self.diffusion, 0.0), |diffusion| (diffusion, self.viscosity));
        let terms = Sweeps {
            kernel: if savings.slowed
                && let Some(slowed) = &operator.slowed
            {
                &**slowed
            } else {
                &*operator.kernel
            },
            plans: &operator.plans,
            viscosities: savings.along_axes(viscosity),
        };
        self.rate_along_x(terms, velocity, tile, rates);
        if let Some(form) = self.convection {
            let form = if savings.slowed { slowed(&self.grid, form) } else { form };
            self.patches.add_convection(tile, velocity, given, form, rates);
        }
        for c in 0..self.grid.dimension {
            if let Some(diffusion) = diffusion
                && savings.stiff_axis.is_none()
            {
                self.patches.add_viscous(tile, c, diffusion.profile, given, -self.viscosity, rates[c]);
            }
            self.terms.add(&at.tile(tile), c, rates[c]);
            if let Some(force) = stress.get(c) {
                self.grid.combine_tile(rates[c], 1.0, [(1.0, force.tile(tile))]);
            }
        }
        self.rate_across(terms, velocity, tile, rates, wanted, finish);
    }

    fn rate_along_x(
        &self,
        terms: Sweeps,
        velocity: &[Field<Main>],
        tile: usize,
        rates: &mut [&mut [Lanes]; 3],
    ) {
        let Grid { main: shape, simd, dimension, .. } = self.grid;
        let length = LANES * shape.blocks();
        with_scratch(6 * length, |scratch| {
            let mut parts = scratch.chunks_mut(length);
            let [mut lines, mut results] =
                [(); 2].map(|()| [(); 3].map(|()| parts.next().unwrap_or_default()));
            results.iter_mut().for_each(|result| result[shape.width()..].fill(Lanes::ZERO));
            for first in (0..shape.rows()).step_by(LANES) {
                (0..dimension)
                    .for_each(|c| pack(simd, velocity[c].tile(tile), shape.rows(), first, lines[c]));
                let sources = lines.each_mut().map(|line| &**line);
                let targets = results.each_mut().map(|line| &mut **line);
                terms.kernel.along(&terms.plans[0].cells[tile], terms.viscosities[0], sources, targets);
                (0..dimension).for_each(|c| unpack(simd, results[c], rates[c], shape.rows(), first, false));
            }
        });
    }

    /// Works along y and z on a few blocks at a time. Each of the two loads what comes after it.
    fn rate_across(
        &self,
        terms: Sweeps,
        velocity: &[Field<Main>],
        tile: usize,
        rates: &mut [&mut [Lanes]; 3],
        wanted: &[[Upcoming; 2]],
        finish: &mut Finish,
    ) {
        let Grid { main: shape, dimension, .. } = self.grid;
        let rows = shape.rows();
        let cell = shape.cell(tile, 0);
        let blocks = if shape.threaded { AHEAD.div_ceil(rows) } else { shape.blocks() };
        let mut tiles = [[[&[][..]; 3]; 3]; 2];
        let mut upcoming = [Streams::default(); 2];
        for (axis, c) in (1..dimension).flat_map(|axis| (0..dimension).map(move |c| (axis, c))) {
            tiles[axis - 1][c] = velocity[c].around(axis, cell);
        }
        if shape.threaded {
            for c in 0..dimension {
                let [before, own, after] = tiles[0][c].map(|tile| Upcoming::new(tile, blocks * rows));
                let [first, second] = wanted.get(c).map_or([&[][..]; 2], |pair| [&pair[..1], &pair[1..]]);
                if dimension == 3 {
                    upcoming[0].extend(&[Upcoming::new(tiles[1][c][2], 0), Upcoming::new(tiles[1][c][0], 0)]);
                }
                upcoming[0].extend(first);
                upcoming[dimension - 2].extend(&[after, before]);
                upcoming[dimension - 2].extend(second);
                upcoming[dimension - 2].extend(&[own]);
            }
        }
        for start in (0..shape.blocks()).step_by(blocks) {
            let end = shape.blocks().min(start + blocks);
            for axis in 1..dimension {
                for (x, cell) in
                    terms.plans[axis].runs[tile].iter().filter(|(_, cell)| cell.inverse_width > 0.0)
                {
                    let x = x.start.max(start * LANES)..shape.padded(x).end.min(end * LANES);
                    if !x.is_empty() {
                        let span = Span { axis, x, upcoming: upcoming[axis - 1].as_slice() };
                        terms.kernel.across(cell, terms.viscosities[axis], &tiles[axis - 1], rates, &span);
                    }
                }
            }
            finish(start * rows..end * rows, rates);
        }
    }
}

/// A short list of things to load, kept on the stack.
#[derive(Clone, Copy, Default)]
struct Streams {
    list: [Upcoming; 16],
    count: usize,
}

impl Streams {
    fn extend(&mut self, more: &[Upcoming]) {
        self.list[self.count..][..more.len()].copy_from_slice(more);
        self.count += more.len();
    }

    fn as_slice(&self) -> &[Upcoming] {
        &self.list[..self.count]
    }
}
