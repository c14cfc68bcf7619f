//! Moves fields along a uniform periodic x axis, and projects them back onto the elements.

use super::carrier::Carrier;
use crate::grid::{Field, Grid, Main, with_scratch};
use stagger_kernels::{Basis, Blocks, LANES, Lanes, Stencils, Store, pack, unpack};

pub(crate) struct Shift {
    blocks: Blocks,
    stencils: Box<dyn Stencils>,
    /// All elements have the one row.
    ids: Vec<u32>,
    own_axis: OwnAxis,
}

/// What the carrier's component along x needs besides. Its Legendre mode N + 1 vanishes at the nodes, and shows on the faces.
/// It keeps its moments below N and takes the values that arrive on the faces, so its divergence is shifted as any field is.
struct OwnAxis {
    is_forward: bool,
    /// The basis at both ends, and at the point that arrives on a face. Mode N + 1 at that point.
    ends: [Vec<f64>; 2],
    arriving: Vec<f64>,
    hidden_arriving: f64,
    /// What mode N + 1 of the element before, of the element itself and of the next gives to the nodes.
    of_hidden: [Vec<f64>; 3],
    /// Mode N at the nodes.
    highest: Vec<f64>,
}

/// Gets the transposed rows from this one on, their shifted values, and room for one more line.
type Complete<'a> = dyn FnMut(usize, &[Lanes], &mut [Lanes], &mut [Lanes]) + 'a;

impl Shift {
    pub(crate) fn new(grid: &Grid) -> Self {
        let basis = &grid.basis;
        let n = basis.count();
        let blocks = [(); 3].map(|()| vec![0.0; n * n]);
        let own_axis = OwnAxis {
            is_forward: true,
            ends: [0.0, 1.0].map(|end| basis.values(end)),
            arriving: vec![0.0; n],
            hidden_arriving: 0.0,
            of_hidden: [(); 3].map(|()| vec![0.0; n]),
            highest: (0..n).map(|i| basis.mode(n - 1, i)).collect(),
        };
        let stencils = grid.kernels.stencils(grid.simd, std::slice::from_ref(&blocks));
        let mut shift = Self { blocks, stencils, ids: vec![0; grid.main.cells[0]], own_axis };
        shift.set(basis, 0.5);
        shift
    }

    /// Moves each of `fields`, and a `carrier`, by `distance`, in equal parts of at most one element.
    pub(crate) fn apply<'a>(
        &mut self,
        grid: &Grid,
        distance: f64,
        fields: impl Iterator<Item = &'a mut Field<Main>>,
        carrier: &mut Carrier,
    ) {
        let shape = grid.main;
        let elements = distance * grid.inverse_widths[0].0[0];
        let parts = elements.abs().ceil().max(1.0);
        self.set(&grid.basis, elements / parts);
        let in_parts = |tile: &mut [Lanes], complete: &mut Complete| {
            (0..parts as usize).for_each(|_| self.on_tile(grid, tile, complete));
        };
        let plainly = |tile: &mut [Lanes]| in_parts(tile, &mut |_, _, _, _| ());
        fields.for_each(|field| field.update(|_, tile| plainly(tile)));
        for (axis, (nodes, faces)) in carrier.nodes.iter_mut().zip(&mut carrier.faces).enumerate() {
            shape.for_each_tile([&mut nodes.data, faces], &|_, [nodes, faces]| {
                if axis > 0 {
                    plainly(nodes);
                    return plainly(faces);
                }
                let pairs = 2 * shape.cells[0];
                in_parts(nodes, &mut |first, old, new, room| {
                    let faces = &mut faces[first / LANES * pairs..][..pairs];
                    grid.simd.vectorise(
                        #[inline(always)]
                        || self.own_axis.complete(old, new, faces, room),
                    );
                });
            });
        }
    }

    /// A tile may have any number of rows.
    fn on_tile(&self, grid: &Grid, tile: &mut [Lanes], complete: &mut Complete) {
        let shape = grid.main;
        let length = LANES * shape.blocks();
        let rows = tile.len() / shape.blocks();
        with_scratch(3 * length, |scratch| {
            let mut parts = scratch.chunks_mut(length);
            let [line, result, room] = [(); 3].map(|()| parts.next().unwrap_or_default());
            result[shape.width()..].fill(Lanes::ZERO);
            for first in (0..rows).step_by(LANES) {
                pack(grid.simd, tile, rows, first, line);
                self.stencils.along(&self.ids, &line[..shape.width()], result, Store::Set(1.0), &[]);
                complete(first, line, result, room);
                unpack(grid.simd, result, tile, rows, first, false);
            }
        })
    }

    /// Prepares a shift by a `fraction` of an element, from −1 to 1. Gauss's rule is exact on each overlap.
    fn set(&mut self, basis: &Basis, fraction: f64) {
        let n = basis.count();
        let hidden = |x: f64| basis.nodes.iter().map(|node| (x - node) / (1.0 - node)).product::<f64>();
        let own_axis = &mut self.own_axis;
        for ((block, of_hidden), neighbour) in
            self.blocks.iter_mut().zip(&mut own_axis.of_hidden).zip([-1.0, 0.0, 1.0])
        {
            let origin: f64 = neighbour + fraction;
            let start = origin.max(0.0);
            let width = (1.0 - origin.abs()).max(0.0);
            block.fill(0.0);
            of_hidden.fill(0.0);
            if width > 0.0 {
                for (node, weight) in basis.nodes.iter().zip(&basis.weights) {
                    let x = start + width * node;
                    for i in 0..n {
                        let test = width * weight * basis.value(i, x) / basis.weights[i];
                        (0..n).for_each(|j| block[i + n * j] += test * basis.value(j, x - origin));
                        of_hidden[i] += test * hidden(x - origin);
                    }
                }
            }
        }
        self.stencils.replace(0, &self.blocks);
        own_axis.is_forward = fraction >= 0.0;
        let arriving = f64::from(own_axis.is_forward) - fraction;
        own_axis.hidden_arriving = hidden(arriving);
        own_axis.arriving.iter_mut().enumerate().for_each(|(j, value)| *value = basis.value(j, arriving));
    }
}

impl OwnAxis {
    /// Turns the projection of the `old` nodes of a line, which is in `new`, into the shifted carrier, and shifts its `faces`.
    #[inline(always)]
    fn complete(&self, old: &[Lanes], new: &mut [Lanes], faces: &mut [Lanes], room: &mut [Lanes]) {
        let n = self.highest.len();
        let count = faces.len() / 2;
        let (hidden, arriving) = room.split_at_mut(count);
        for (element, nodes) in old.chunks(n).take(count).enumerate() {
            hidden[element] = add(faces[2 * element + 1], -1.0, weigh(&self.ends[1], nodes));
            arriving[element] = add(weigh(&self.arriving, nodes), self.hidden_arriving, hidden[element]);
        }
        let sign = if n % 2 == 1 { 1.0 } else { -1.0 };
        for (element, (nodes, faces)) in new.chunks_mut(n).zip(faces.chunks_mut(2)).enumerate() {
            let around = [(element + count - 1) % count, element, (element + 1) % count];
            for (profile, source) in self.of_hidden.iter().zip(around) {
                spread(profile, hidden[source], nodes);
            }
            let mut lack = Lanes::ZERO;
            for (end, share) in [0.5 * sign, 0.5].into_iter().enumerate() {
                faces[end] = arriving[around[end + usize::from(!self.is_forward)]];
                lack = add(lack, share, add(faces[end], -1.0, weigh(&self.ends[end], nodes)));
            }
            spread(&self.highest, lack, nodes);
        }
    }
}

#[inline(always)]
fn add(sum: Lanes, factor: f64, term: Lanes) -> Lanes {
    Lanes(std::array::from_fn(|lane| sum.0[lane] + factor * term.0[lane]))
}

#[inline(always)]
fn weigh(weights: &[f64], nodes: &[Lanes]) -> Lanes {
    weights.iter().zip(nodes).fold(Lanes::ZERO, |sum, (&weight, &node)| add(sum, weight, node))
}

/// Adds `amplitude` times a `profile` to the nodes.
#[inline(always)]
fn spread(profile: &[f64], amplitude: Lanes, nodes: &mut [Lanes]) {
    nodes.iter_mut().zip(profile).for_each(|(node, &factor)| *node = add(*node, factor, amplitude));
}
