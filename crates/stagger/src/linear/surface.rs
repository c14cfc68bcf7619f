//! Values at the nodes of the irregular elements, and their passage to and from a field.
//!
//! A node is an *unknown* of the cross-section at a *position* along the extruded axis. Without
//! such an axis there is one position.

use super::irregular::Irregular;
use super::modes::{Modes, Way};
use crate::grid::{Field, Grid, Main, indices, share, values, values_mut, with, with_scratch};
use stagger_kernels::{LANES, Lanes, Lookahead};
use std::ops::Range;
use std::sync::Arc;

/// A node that this rank owns.
struct SurfaceNode {
    /// Its index in a field's values, and in those of [`Interface::lines`].
    offset: usize,
    slot: usize,
    region: usize,
}

pub(crate) struct Interface {
    nodes: Vec<SurfaceNode>,
    /// Whether each tile has any of them.
    pub(crate) touches: Vec<bool>,
    /// The quadrature weight of each unknown of an element, up to a factor.
    pub(crate) weights: Vec<f64>,
    pub(crate) unknowns: usize,
    /// The positions.
    length: usize,
    /// The eigenvectors of the extruded axis, and those that this rank works on.
    modes: Option<Arc<Modes>>,
    own_modes: Range<usize>,
    /// All values, as `[unknown / 8][position or mode]`.
    lines: Vec<Lanes>,
    /// The values of this rank's modes, as `[mode][unknown]`.
    pub(crate) amplitudes: Vec<f64>,
}

impl Interface {
    pub(crate) fn new(grid: &Grid, irregular: &Irregular, modes: Option<Arc<Modes>>) -> Self {
        let shape = grid.main;
        let section = irregular.section(grid);
        let length = irregular.length(grid);
        let n = shape.nodes[0];
        let per_element = section.iter().product::<usize>();
        let mut nodes = Vec::new();
        let mut touches = vec![false; shape.tiles()];
        for (index, &first) in irregular.elements.iter().enumerate() {
            for (local, node) in indices(section.map(|count| 0..count)).enumerate() {
                for position in 0..length {
                    let (element, node) = irregular.extruded.map_or((first, node), |axis| {
                        (with(first, axis, position / n), with(node, axis, position % n))
                    });
                    if let (Some(tile), Some(region)) = (shape.tile_of(element), grid.domain.region(element))
                    {
                        let offset = tile * shape.tile_length() * LANES
                            + shape.offset(element[0] * n + node[0], node[2] * n + node[1]);
                        nodes.push(SurfaceNode {
                            offset,
                            slot: slot(length, index * per_element + local, position),
                            region,
                        });
                        touches[tile] = true;
                    }
                }
            }
        }
        nodes.sort_by_key(|node| node.offset);
        let unknowns = irregular.elements.len() * per_element;
        let own_modes = share(length, grid.ranks().size(), grid.ranks().rank());
        let lines = vec![Lanes::ZERO; unknowns.div_ceil(LANES) * length];
        let amplitudes = vec![0.0; own_modes.len() * unknowns];
        let weight = |node: [usize; 3]| node.iter().map(|&i| grid.basis.weights[i]).product();
        let weights = indices(section.map(|count| 0..count)).map(weight).collect();
        Self { nodes, touches, weights, unknowns, length, modes, own_modes, lines, amplitudes }
    }

    /// Sets `amplitudes` from the values of `field`, less those of `less`, plus a constant in each region.
    pub(crate) fn read(
        &mut self,
        grid: &Grid,
        field: &Field<Main>,
        less: Option<&Field<Main>>,
        constants: &[f64],
    ) {
        self.lines.fill(Lanes::ZERO);
        let lines = values_mut(&mut self.lines);
        let field = values(&field.data);
        let less = less.map(|less| values(&less.data));
        for &SurfaceNode { offset, slot, region } in &self.nodes {
            lines[slot] = field[offset] - less.map_or(0.0, |less| less[offset]) + constants[region];
        }
        grid.ranks().sum(lines);
        self.transform(Way::Forward);
        let lines = values(&self.lines);
        for (amplitudes, mode) in self.amplitudes.chunks_mut(self.unknowns).zip(self.own_modes.clone()) {
            amplitudes
                .iter_mut()
                .enumerate()
                .for_each(|(unknown, value)| *value = lines[slot(self.length, unknown, mode)]);
        }
    }

    /// Adds `factor` times the values whose modes are in `amplitudes` to `field`.
    pub(crate) fn add_to(&mut self, grid: &Grid, factor: f64, field: &mut Field<Main>) {
        self.lines.fill(Lanes::ZERO);
        let lines = values_mut(&mut self.lines);
        for (amplitudes, mode) in self.amplitudes.chunks(self.unknowns).zip(self.own_modes.clone()) {
            amplitudes
                .iter()
                .enumerate()
                .for_each(|(unknown, value)| lines[slot(self.length, unknown, mode)] = *value);
        }
        grid.ranks().sum(lines);
        self.transform(Way::Backward);
        let lines = values(&self.lines);
        let field = values_mut(&mut field.data);
        self.nodes.iter().for_each(|node| field[node.offset] += factor * lines[node.slot]);
    }

    fn transform(&mut self, way: Way) {
        if let Some(modes) = &self.modes {
            with_scratch(2 * self.length, |spare| {
                self.lines
                    .chunks_mut(self.length)
                    .for_each(|line| modes.transform(way, line, spare, &mut Lookahead::default()))
            });
        }
    }
}

/// The index among the values of [`Interface::lines`].
fn slot(length: usize, unknown: usize, position: usize) -> usize {
    (unknown / LANES * length + position) * LANES + unknown % LANES
}
