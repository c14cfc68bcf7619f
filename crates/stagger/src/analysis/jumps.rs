//! How far a field is from being continuous, and from meeting its boundary values.

use super::state::State;
use crate::grid::dense::{add_image, dot};
use crate::grid::{Cutter, FaceId, Hold, Index, Patch, values, with};
use crate::operators::BoundaryValues;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// The size of a jump between two elements.
pub(super) struct Jump {
    pub(super) elements: [Index; 2],
    pub(super) axis: usize,
    pub(super) rms: f64,
    /// This rank's share of the face's area.
    pub(super) area: f64,
}

/// How far a field misses the values that a surface gives in an element.
pub(super) struct Misfit {
    pub(super) element: Index,
    pub(super) surface: usize,
    /// The axis normal to the surface, unless that is curved.
    pub(super) axis: Option<usize>,
    pub(super) rms: f64,
    /// A point of the surface there.
    pub(super) point: [f64; 3],
}

/// On a line of nodes through an element: the values at its two ends, and the rms of each of the two highest modes.
type LineEnds = [f64; 4];

impl State<'_> {
    /// The jumps along an axis from this rank's regular elements to the next, and the rms of their two highest modes. Every rank must call this.
    pub(super) fn regular_jumps(
        &self,
        field: usize,
        axis: usize,
        mut note: impl FnMut(Jump),
        mut note_modes: impl FnMut(Index, [f64; 2]),
    ) {
        let grid = &self.space.grid;
        let mesh = self.mesh();
        let shape = grid.main;
        let [first, second] = [[1, 2], [0, 2], [0, 1]][axis];
        let rule = |axis: usize| if axis < mesh.dimension { &grid.basis.weights[..] } else { &[1.0] };
        let weights: Vec<f64> =
            rule(second).iter().flat_map(|b| rule(first).iter().map(move |a| a * b)).collect();
        let size = weights.len();
        let tiles = self.line_ends(field, axis);
        let own = |element: Index| Some(&tiles[shape.tile_of(element)?][element[0] * size..][..size]);

        // Each rank lends the others its first plane of elements.
        let counts = mesh.counts();
        let mut is_lent = vec![0.0; counts[axis]];
        is_lent[shape.first[axis]] = f64::from(shape.cells[axis] < counts[axis]);
        self.ranks().max(&mut is_lent);
        let planes: Vec<usize> = (0..counts[axis]).filter(|&plane| is_lent[plane] > 0.0).collect();
        let place = |element: Index| {
            let plane = planes.binary_search(&element[axis]).ok()?;
            Some(size * ((plane * counts[second] + element[second]) * counts[first] + element[first]))
        };
        let mut lent = vec![[0.0; 4]; planes.len() * counts[first] * counts[second] * size];
        for element in grid.elements() {
            if let (Some(place), Some(lines)) = (place(element), own(element)) {
                lent[place..][..size].copy_from_slice(lines);
            }
        }
        self.ranks().sum(lent.as_flattened_mut());

        for element in grid.elements() {
            let Some(lines) = own(element) else { continue };
            let rms = |value: &dyn Fn(usize) -> f64| {
                (0..size).map(|k| weights[k] * value(k).powi(2)).sum::<f64>().sqrt()
            };
            note_modes(element, [2, 3].map(|mode| rms(&|k| lines[k][mode])));
            let is_open = |next: &Index| {
                !mesh.has_solids()
                    || grid.domain.is_fluid(*next)
                        && grid.domain.kind(FaceId { element, axis, end: 1 }).is_none()
            };
            let Some(next) = mesh.neighbour(element, axis, 1).filter(is_open) else { continue };
            let Some(beyond) = own(next).or_else(|| Some(&lent[place(next)?..][..size])) else { continue };
            let widths = mesh.widths(element);
            let area = widths[first] * widths[second];
            note(Jump { elements: [element, next], axis, rms: rms(&|k| lines[k][1] - beyond[k][0]), area });
        }
    }

    /// By tile, then element, then line along the axis.
    fn line_ends(&self, field: usize, axis: usize) -> Vec<Vec<LineEnds>> {
        let shape = self.space.grid.main;
        let basis = &self.space.grid.basis;
        let degree = self.degree();
        let of_node = |i: usize| {
            let mode =
                |degree: usize| ((2 * degree + 1) as f64).sqrt() * basis.mode(degree, i) * basis.weights[i];
            [basis.value(i, 0.0), basis.value(i, 1.0), mode(degree.saturating_sub(1)), mode(degree)]
        };
        let factors: Vec<LineEnds> = (0..=degree).map(of_node).collect();
        let [first, second] = [[1, 2], [0, 2], [0, 1]][axis];
        let stored = self.stored(field);
        let of_tile = |tile: usize| {
            let data = values(stored.tile(tile));
            let mut lines = Vec::with_capacity(shape.cells[0] * shape.nodes[first] * shape.nodes[second]);
            for x in 0..shape.cells[0] {
                for j in 0..shape.nodes[second] {
                    for i in 0..shape.nodes[first] {
                        let at = |k: usize| match axis {
                            0 => shape.offset(x * shape.nodes[0] + k, j * shape.nodes[1] + i),
                            1 => shape.offset(x * shape.nodes[0] + i, j * shape.nodes[1] + k),
                            _ => shape.offset(x * shape.nodes[0] + i, k * shape.nodes[1] + j),
                        };
                        let mut sums = [0.0; 4];
                        for (k, factors) in factors.iter().enumerate() {
                            let value = data[at(k)];
                            (0..4).for_each(|part| sums[part] += factors[part] * value);
                        }
                        lines.push(sums);
                    }
                }
            }
            lines
        };
        if shape.threaded {
            (0..shape.tiles()).into_par_iter().map(of_tile).collect()
        } else {
            (0..shape.tiles()).map(of_tile).collect()
        }
    }

    /// The jumps from the cut cells to their neighbours. Every rank must call this, and finds them all.
    pub(super) fn cut_jumps(&self, field: usize, mut note: impl FnMut(Jump)) {
        let Some(cut) = &self.space.cut else { return };
        let cells = &*cut.linear.cells;
        let mut band = vec![0.0; cells.band_len()];
        cells.gather(self.ranks(), self.stored(field), &mut band);
        let share = f64::from(self.space.grid.counted_cells().is_some());
        let Cutter::Extruded(cells) = cells.cutter() else {
            let borders = &cut.convection.borders;
            for (border, rms) in borders.list.iter().zip(borders.jumps(cells, &band)) {
                note(Jump {
                    elements: border.elements,
                    axis: border.axis,
                    rms,
                    area: share * border.measure,
                });
            }
            return;
        };
        let cutting = cells.cutting;
        let layers = cells.element_weights();
        let points = cells.gauss.count();
        let line = &self.mesh().axes[cutting.along()];

        // By the two elements and the axis: the integral of the square, and the area.
        let mut faces: BTreeMap<([Index; 2], usize), [f64; 2]> = BTreeMap::new();
        let mut jumps = vec![0.0; points * cells.layers.len()];
        for (&face, bases) in cutting.faces.iter().zip(cells.face_values()) {
            let link = &cutting.pieces.links[face];
            jumps.fill(0.0);
            for (side, sign) in [(0, 1.0), (1, -1.0)] {
                let cell = cutting.home(link.pieces[side]).0;
                add_image(&mut jumps, sign, bases[side].as_ref(), &band[cells.range(cell)]);
            }
            for (layer, jumps) in jumps.chunks(points).enumerate() {
                let elements = link
                    .pieces
                    .map(|piece| cutting.widen(cutting.pieces.list[piece].element(), layer / layers.len()));
                let area = cells.layers[layer][1] * (link.span[1] - link.span[0]);
                let sums = faces.entry((elements, cutting.axes[link.axis])).or_default();
                sums[0] += area
                    * jumps
                        .iter()
                        .zip(&cells.gauss.weights)
                        .map(|(jump, weight)| weight * jump * jump)
                        .sum::<f64>();
                sums[1] += area;
            }
        }
        if self.mesh().dimension == 3 {
            let ends = [1.0, 0.0].map(|end| cells.gauss.values(end));
            for (cell, at) in (0..cutting.cut).flat_map(|cell| (0..line.elements()).map(move |at| (cell, at)))
            {
                let Some(next) = line.beside(at + 1)[1] else { continue };
                let trace = |side: usize, node: usize| {
                    let part = &band[cells.part(cell, [at, next][side])];
                    part[node..]
                        .iter()
                        .step_by(cells.size)
                        .zip(&ends[side])
                        .map(|(value, weight)| value * weight)
                        .sum::<f64>()
                };
                let jump: Vec<f64> = (0..cells.size).map(|node| trace(0, node) - trace(1, node)).collect();
                let mut moments = vec![0.0; cells.size];
                add_image(&mut moments, 1.0, cells.list[cell].mass.as_ref(), &jump);
                let element = cutting.widen(cutting.element_of(cell), at);
                let sums = faces
                    .entry(([element, with(element, cutting.along(), next)], cutting.along()))
                    .or_default();
                sums[0] += dot(&jump, &moments).abs();
                sums[1] += cells.list[cell].weights.iter().sum::<f64>();
            }
        }
        for ((elements, axis), [squares, area]) in faces {
            note(Jump { elements, axis, rms: (squares / area).sqrt(), area: share * area });
        }
    }

    /// On this rank's part of the boundary. Every rank must call this.
    pub(super) fn misfits(&self, field: usize) -> impl Iterator<Item = Misfit> {
        let space = &self.space;
        let mesh = self.mesh();
        let patches = &space.patches;
        let quantity = self.fields()[field].quantity;
        let is_given = |patch: &Patch| patch.hold(&space.grid.domain, quantity) == Hold::Value;
        let mut misfits = self.solution.given.slot(BoundaryValues::slot_of(quantity)).to_vec();
        space.add_traces(-1.0, self.stored(field), is_given, &mut misfits);
        let mut sums: BTreeMap<_, ([f64; 2], [f64; 3])> = BTreeMap::new();
        for patch in patches.iter().filter(|patch| is_given(patch)) {
            let length = match space.grid.cut.as_ref().map(|cut| cut.cells.cutter()) {
                // An extruded patch has so many points in each layer.
                Some(Cutter::Extruded(cells)) if patch.face.is_none() => cells.fine.count(),
                _ => patch.points.len(),
            };
            for start in patch.points.clone().step_by(length) {
                let points = start..patch.points.end.min(start + length);
                let middle = mesh.wrapped(patches.points[start + points.len() / 2]);
                let Some(element) = patch.face.map(|face| face.element).or_else(|| mesh.element_at(middle))
                else {
                    continue;
                };
                let point = patch.face.map_or(middle, |face| face.centre(mesh));
                let ([squares, area], _) =
                    sums.entry((element, patch.surface, patch.axis)).or_insert(([0.0; 2], point));
                for point in points {
                    *squares += patches.facet(patch, point).1.abs() * misfits[point].powi(2);
                    *area += patches.facet(patch, point).1.abs();
                }
            }
        }
        sums.into_iter().map(|((element, surface, axis), ([squares, area], point))| Misfit {
            point,
            element,
            surface,
            axis,
            rms: (squares / area).sqrt(),
        })
    }
}
