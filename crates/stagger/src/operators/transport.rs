//! Convection and diffusion of the velocity or of a tracer, fused so that a tile is read once.

use super::carrier::Carrier;
use super::diffusion::Diffusion;
use super::operator::AHEAD;
use super::space::Space;
use super::stage::{Savings, Update};
use crate::grid::{Field, Main, with_scratch};
use stagger_kernels::{Carrying, LANES, Lanes, Span, Transport, Upcoming, pack, unpack};
use std::ops::Range;

/// The rates of the fields on a tile. For a velocity in the skew form, −C(1) follows them, and then what
/// slowing adds to that.
pub(super) type Rates<'a, 'b> = &'a mut [&'b mut [Lanes]];

/// What is transported, and how.
#[derive(Clone, Copy)]
pub(super) struct Transported<'a> {
    /// The components of the velocity, which carries itself, or one tracer with its carrier.
    pub(super) fields: &'a [Field<Main>],
    pub(super) carrier: Option<&'a Carrier>,
    pub(super) operator: &'a Diffusion,
    /// Zero unless diffusion is part of the rate.
    pub(super) diffusivity: f64,
    pub(super) savings: Savings,
    /// Adds all else to the rates on a tile: what the boundary gives, and forces or sources.
    pub(super) add_rest: &'a (dyn Fn(usize, Rates) + Sync),
}

/// Where the rates of a tile go, as a Runge-Kutta stage's sum.
pub(super) struct Summed<'a, 'b> {
    pub(super) update: Update,
    pub(super) last_rates: Rates<'a, 'b>,
}

impl Transported<'_> {
    fn kernel(&self) -> &dyn Transport {
        match &self.operator.slowed {
            Some(slowed) if self.savings.slowed && self.carrier.is_none() => &**slowed,
            _ => &*self.operator.kernel,
        }
    }

    fn by(&self, axis: usize, tile: usize) -> Option<Carrying<'_>> {
        self.carrier.map(|carrier| carrier.on_tile(axis, tile))
    }

    /// Whether the carrying velocity has a divergence to correct for. The skew form is the one that can be slowed.
    fn is_corrected(&self) -> bool {
        self.carrier.is_none() && self.operator.slowed.is_some()
    }
}

impl Space {
    /// Sets one tile of `targets` to the rates or, if they are `summed`, to a stage's sum, so that they never leave the cache.
    /// Returns the momentum and the energy that convection makes there in unit time.
    pub(super) fn transport_tile(
        &self,
        what: Transported,
        tile: usize,
        targets: Rates,
        mut summed: Option<Summed>,
    ) -> [f64; 4] {
        let shape = self.grid.main;
        let count = what.fields.len();
        let length = shape.tile_length();
        let mut wanted = [[Upcoming::default(); 2]; 3];
        if let Some(summed) = &summed {
            for c in 0..count {
                wanted[c] = [Upcoming::new(targets[c], 0), Upcoming::new(summed.last_rates[c], 0)];
            }
        }
        let wanted = &wanted[..if summed.is_some() { count } else { 0 }];
        let extra = if what.is_corrected() { 1 + usize::from(what.savings.slowed) } else { 0 };
        with_scratch((wanted.len() + extra) * length, |scratch| {
            let mut parts = scratch.chunks_mut(length);
            let mut targets = targets[..count].iter_mut().map(|target| &mut **target);
            let mut rates: [&mut [Lanes]; 5] = std::array::from_fn(|_| {
                let target = if summed.is_none() { targets.next() } else { None };
                target.or_else(|| parts.next()).unwrap_or_default()
            });
            let rates = &mut rates[..count + extra];
            let mut sums = [(); 3].map(|()| targets.next().unwrap_or_default());
            let mut made = [0.0; 4];
            self.transport_along_x(what, tile, rates);
            (what.add_rest)(tile, rates);
            self.transport_across(what, tile, rates, wanted, &mut |blocks, rates| {
                let part = blocks.start * shape.rows()..blocks.end * shape.rows();
                if what.is_corrected() {
                    let more = self.correct_for_divergence(what, tile, blocks, rates);
                    made.iter_mut().zip(more).for_each(|(made, more)| *made += more);
                }
                if what.carrier.is_some() && what.savings.slowed {
                    self.slowed_mode.apply(&self.grid, &mut rates[0][part.clone()]);
                }
                let Some(Summed { update, last_rates }) = &mut summed else { return };
                for c in 0..count {
                    let start = &what.fields[c].tile(tile)[part.clone()];
                    let last_rate = &mut last_rates[c][part.clone()];
                    update.apply(
                        &self.grid,
                        start,
                        &rates[c][part.clone()],
                        last_rate,
                        &mut sums[c][part.clone()],
                    );
                }
            });
            made
        })
    }

    fn transport_along_x(&self, what: Transported, tile: usize, rates: Rates) {
        let shape = self.grid.main;
        let simd = self.grid.simd;
        let length = LANES * shape.blocks();
        let count = what.fields.len();
        let carrier = what.by(0, tile);
        let cells = &what.operator.plans[0].cells[tile];
        let diffusivity = what.savings.along_axes(what.diffusivity)[0];
        let frame = what.savings.frame;
        let width = shape.width();
        with_scratch(8 * length, |scratch| {
            let mut parts = scratch.chunks_mut(length);
            let mut lines = [(); 3].map(|()| parts.next().unwrap_or_default());
            let mut results = [(); 5].map(|()| parts.next().unwrap_or_default());
            let (results, spare) = results.split_at_mut(rates.len());
            results.iter_mut().for_each(|result| result[width..].fill(Lanes::ZERO));
            for first in (0..shape.rows()).step_by(LANES) {
                let sources =
                    what.fields.iter().map(|field| field.tile(tile)).chain(carrier.map(|by| by.nodes));
                sources
                    .zip(&mut lines)
                    .for_each(|(source, line)| pack(simd, source, shape.rows(), first, line));
                let pairs = 2 * shape.cells[0];
                let mut faces = carrier.map(|by| &by.faces[first / LANES * pairs..][..pairs]);
                if frame != 0.0 {
                    simd.add_constant(lines[usize::from(carrier.is_some())], -frame);
                    if let Some(faces) = &mut faces {
                        spare[0][..pairs].copy_from_slice(faces);
                        simd.add_constant(&mut spare[0][..pairs], -frame);
                        *faces = &spare[0][..pairs];
                    }
                }
                let lines = lines.each_ref().map(|line| &**line);
                let by = faces.map(|faces| Carrying { nodes: lines[1], faces });
                what.kernel().along(cells, diffusivity, by, &lines[..count], results);
                // The kernel has also carried u less the frame's speed, which lacks that multiple of −C(1).
                if let (true, ([of_u, ..], [of_uniform, ..])) = (frame != 0.0, results.split_at_mut(count)) {
                    simd.combine(of_u, 1.0, [(frame, of_uniform)]);
                }
                for (result, rate) in results.iter().zip(&mut *rates) {
                    unpack(simd, result, rate, shape.rows(), first, false);
                }
            }
        });
    }

    /// Works along y and z on a few blocks at a time, and hands `finish` those that hold whole elements while they are in
    /// the cache. `wanted` has for each field two tiles that `finish` will touch, and they are loaded in time.
    fn transport_across(
        &self,
        what: Transported,
        tile: usize,
        rates: Rates,
        wanted: &[[Upcoming; 2]],
        finish: &mut dyn FnMut(Range<usize>, Rates),
    ) {
        let shape = self.grid.main;
        let dimension = self.grid.dimension;
        let count = what.fields.len();
        let blocks = if shape.threaded { AHEAD.div_ceil(shape.rows()) } else { shape.blocks() };
        let diffusivities = what.savings.along_axes(what.diffusivity);
        let mut tiles = [[[&[][..]; 3]; 3]; 2];
        for (axis, c) in (1..dimension).flat_map(|axis| (0..count).map(move |c| (axis, c))) {
            tiles[axis - 1][c] = what.fields[c].around(axis, shape.cell(tile, 0));
        }
        let mut upcoming = [Streams::default(); 2];
        if shape.threaded {
            let ahead = blocks * shape.rows();
            for c in 0..count {
                let [before, own, after] = tiles[0][c].map(|tile| Upcoming::new(tile, ahead));
                let [first, second] = wanted.get(c).map_or([&[][..]; 2], |pair| [&pair[..1], &pair[1..]]);
                if dimension == 3 {
                    upcoming[0].extend(&[Upcoming::new(tiles[1][c][2], 0), Upcoming::new(tiles[1][c][0], 0)]);
                }
                upcoming[0].extend(first);
                upcoming[dimension - 2].extend(&[after, before]);
                upcoming[dimension - 2].extend(second);
                upcoming[dimension - 2].extend(&[own]);
            }
            for (axis, by) in (1..dimension).filter_map(|axis| Some((axis, what.by(axis, tile)?))) {
                upcoming[axis - 1].extend(&[Upcoming::new(by.nodes, ahead)]);
            }
        }
        let mut finished = 0;
        for start in (0..shape.blocks()).step_by(blocks) {
            let end = shape.blocks().min(start + blocks);
            for axis in 1..dimension {
                let by = what.by(axis, tile);
                let runs = &what.operator.plans[axis].runs[tile];
                for (x, cell) in runs.iter().filter(|(_, cell)| cell.inverse_width > 0.0) {
                    let x = x.start.max(start * LANES)..shape.padded(x).end.min(end * LANES);
                    if !x.is_empty() {
                        let span = Span { axis, x, upcoming: upcoming[axis - 1].as_slice() };
                        what.kernel().across(
                            cell,
                            diffusivities[axis],
                            by,
                            &tiles[axis - 1][..count],
                            rates,
                            &span,
                        );
                    }
                }
            }
            let ends_element =
                |&block: &usize| block == shape.blocks() || (block * LANES).is_multiple_of(shape.nodes[0]);
            if let Some(whole) = (finished + 1..=end).rfind(ends_element) {
                finish(finished..whole, rates);
                finished = whole;
            }
        }
    }

    /// [`Transport::correct`] on some `blocks` of a tile.
    fn correct_for_divergence(
        &self,
        what: Transported,
        tile: usize,
        blocks: Range<usize>,
        rates: Rates,
    ) -> [f64; 4] {
        let shape = self.grid.main;
        let mesh = &self.grid.domain.mesh;
        let part = blocks.start * shape.rows()..blocks.end * shape.rows();
        let [first, last] =
            [blocks.start, blocks.end].map(|block| shape.width().min(block * LANES) / shape.nodes[0]);
        let velocity =
            [0, 1, 2].map(|c| what.fields.get(c).map_or(&[][..], |field| &field.tile(tile)[part.clone()]));
        let (rates, uniform) = rates.split_at_mut(what.fields.len());
        let mut rates = rates.iter_mut().map(|rate| &mut rate[part.clone()]);
        let mut rates = [(); 3].map(|()| rates.next().unwrap_or_default());
        let made = what.kernel().correct(
            &mesh.axes[0].widths[first..last],
            [0, 1].map(|k| uniform.get(k).map_or(&[][..], |uniform| &uniform[part.clone()])),
            &velocity,
            &mut rates,
        );
        let [_, height, depth] = mesh.widths(shape.cell(tile, 0));
        made.map(|made| made * height * depth)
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
