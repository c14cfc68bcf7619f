//! Convection in the cut cells and across their faces. It is skew-symmetric and upwind, so it adds no energy with any rule.

use super::borders::{Borders, upwind};
use super::linear::Linear;
use super::slowing::Slowing;
use super::volumes::Volume;
use crate::grid::dense::{add_image, add_scaled, dot, with_zeros};
use crate::grid::{Blocks, CutCells, CutPatch, slope_table};
use stagger_kernels::{LANES, Simd};
use std::collections::BTreeMap;

/// The velocity that carries the fields.
pub(super) struct Stream<'a> {
    /// By axis, at the nodes of the cut cells.
    pub(super) nodes: &'a mut [f64],
    /// Along the axis of each face, as `[face][layer][point]`.
    pub(super) faces: &'a mut [f64],
    /// Out through the edges.
    pub(super) edges: &'a mut [f64],
    /// Along the extruded axis between its elements, as `[cell][face][node]`.
    pub(super) levels: &'a mut [f64],
}

pub(crate) struct Convection {
    /// By cut cell of this rank.
    pub(super) volumes: BTreeMap<usize, Volume>,
    pub(crate) borders: Borders,
    /// The faces along the extruded axis, the last one included. There are none without such an axis.
    pub(super) levels: usize,
    /// ℓⱼ′(ξᵢ) of the Gauss nodes, by i and then j.
    pub(super) slopes: Vec<Vec<f64>>,
    pub(super) slowing: Slowing,
    /// The values of each cut cell: of one field, and of all components.
    blocks: [Blocks; 2],
    simd: Simd,
}

impl Convection {
    pub(super) fn new(cells: &CutCells, dimension: usize, simd: Simd) -> Self {
        let (volumes, borders) = rayon::join(|| Volume::all(cells), || Borders::new(cells));

        Self {
            volumes,
            levels: if dimension > cells.axes().len() { cells.elements() + 1 } else { 0 },
            slopes: slope_table(&cells.gauss),
            slowing: Slowing::new(cells, &borders.blocks),
            borders,
            blocks: [1, dimension]
                .map(|fields| Blocks::of(cells.list[..cells.count].iter().map(|cell| fields * cell.size()))),
            simd,
        }
    }

    /// Subtracts the convection of some band vectors from as many `rates`. `incoming` has, for each, the values on the
    /// border of fluid that enters there, and `inner` the vector's own. What the seams give to the ring may be `slowed`.
    pub(super) fn subtract(
        &self,
        linear: &Linear,
        (stream, slowed): (&Stream, bool),
        carried: &[f64],
        [inner, incoming]: [&[f64]; 2],
        rates: &mut [f64],
    ) {
        let cells = &*linear.cells;
        let boundary = &*linear.boundary;
        let fields = carried.len() / cells.band_len();
        let on_borders = self.borders.len(cells);
        with_zeros([fields * cells.len()], |[inside]| {
            let work = 6
                * fields
                * cells.len()
                * self.volumes.values().next().map_or(0, |volume| volume.weights.len());
            let lengths = cells.owners.cut.clone().map(|cell| self.scratch(linear, cell, stream, fields));
            let padded =
                |lengths: [usize; 6]| lengths.map(|length| length.next_multiple_of(LANES)).iter().sum();
            cells.reserve_scratch(lengths.map(padded).max().unwrap_or(0));
            let blocks = &self.blocks[usize::from(fields > 1)];
            let layers = cells.layers.len();
            let own = &mut inside[blocks.span(cells.owners.cut.clone(), layers)];
            blocks.each(
                cells.owners.cut.clone(),
                layers,
                cells.is_worth_threads(work),
                own,
                &|cell, target| self.in_cell(linear, cell, stream, carried, incoming, target),
            );
            for cell in cells.owners.cut.clone() {
                let parts = inside[blocks.range(cell, layers)].chunks(cells.range(cell).len());
                rates
                    .chunks_mut(cells.band_len())
                    .zip(parts)
                    .for_each(|(rate, part)| add_scaled(&mut rate[cells.range(cell)], 1.0, part));
            }
        });
        for (field, (carried, rate)) in
            carried.chunks(cells.band_len()).zip(rates.chunks_mut(cells.band_len())).enumerate()
        {
            with_zeros([on_borders, on_borders, boundary.on_edges], |[before, after, on_edges]| {
                self.borders.traces[0].apply(cells, 1.0, carried, before);
                self.borders.traces[1].apply(cells, 1.0, carried, after);
                let first = field * boundary.points.len();
                self.borders.turn_into_fluxes(stream.faces, [before, after]);
                self.borders.fluxes[0].apply(cells, -1.0, before, rate);
                self.borders.fluxes[1].apply(cells, -1.0, after, rate);
                if slowed {
                    self.slowing.lifts[0].apply(cells, -1.0, before, rate);
                    self.slowing.lifts[1].apply(cells, -1.0, after, rate);
                }
                for (point, flux) in on_edges.iter_mut().enumerate() {
                    *flux = upwind(stream.edges[point], inner[first + point], incoming[first + point]);
                }
                linear.add_edge_flux(-1.0, on_edges, rate);
            });
        }
    }

    /// The lengths that [`Self::in_cell`] needs: of its columns at the nodes and at the points, of their integrals, of
    /// the rates and the faces along the extruded axis, and for its rule. It takes them all at once, so that they can be reserved.
    fn scratch(&self, linear: &Linear, cell: usize, stream: &Stream, fields: usize) -> [usize; 6] {
        let cells = &*linear.cells;
        let caps = (linear.boundary.patches.len() - linear.boundary.edges) / cells.count;
        // The columns are the fields, their derivatives, the stream, its levels, and what enters through the caps.
        let terms = (1 + cells.axes().len()) * fields;
        let width =
            (terms + stream.nodes.len() / cells.len()) * cells.layers.len() + self.levels + fields * caps;
        let count = self.volumes[&cell].weights.len();
        let of_faces = (2 * self.levels).saturating_sub(1) * count;
        let of_nodes = [width * cells.list[cell].size(), terms * cells.range(cell).len()];
        [
            of_nodes[0],
            width * count,
            of_nodes[1],
            cells.layers.len() * count,
            of_faces,
            width * self.volumes[&cell].scratch(),
        ]
    }

    /// Adds to `target` what the volume of a cut cell, and its faces along the extruded axis, give to the rate of each field.
    fn in_cell(
        &self,
        linear: &Linear,
        cell: usize,
        stream: &Stream,
        carried: &[f64],
        incoming: &[f64],
        target: &mut [f64],
    ) {
        let cells = &*linear.cells;
        let volume = &self.volumes[&cell];
        let boundary = &*linear.boundary;
        let count = volume.weights.len();
        let layers = cells.layers.len();
        let axes = cells.axes();
        let fields = carried.len() / cells.band_len();
        let caps = || boundary.patches[boundary.edges..].iter().skip(cell).step_by(cells.count);
        let [of_fields, of_stream] = [fields, stream.nodes.len() / cells.len()].map(|count| count * layers);
        with_zeros(
            self.scratch(linear, cell, stream, fields),
            |[nodal, at_points, integrals, along, faces, scratch]| {
                let (values, rest) = nodal.split_at_mut(target.len());
                values
                    .chunks_mut(cells.range(cell).len())
                    .zip(carried.chunks(cells.band_len()))
                    .for_each(|(to, from)| to.copy_from_slice(&from[cells.range(cell)]));
                let (slopes, mut rest) = rest.split_at_mut(axes.len() * target.len());
                slopes
                    .chunks_mut(target.len())
                    .zip(&cells.list[cell].slopes)
                    .for_each(|(slopes, matrix)| add_image(slopes, 1.0, matrix.as_ref(), values));
                let entering = incoming
                    .chunks(boundary.points.len())
                    .flat_map(|incoming| caps().map(|cap: &CutPatch| &incoming[cap.points.clone()]));
                let levels = &stream.levels[cell * self.levels * cells.size..][..self.levels * cells.size];
                for part in stream
                    .nodes
                    .chunks(cells.len())
                    .map(|nodes| &nodes[cells.range(cell)])
                    .chain([levels])
                    .chain(entering)
                {
                    rest.split_off_mut(..part.len()).unwrap_or_default().copy_from_slice(part);
                }
                volume.add_values(at_points, 1.0, nodal, scratch);

                let (terms, rest) = at_points.split_at_mut((1 + axes.len()) * of_fields * count);
                let (speeds, entering) = rest.split_at_mut((of_stream + self.levels) * count);
                speeds.chunks_mut(count).for_each(|speeds| {
                    speeds.iter_mut().zip(&volume.weights).for_each(|(speed, weight)| *speed *= weight)
                });
                let (speeds, levels) = speeds.split_at(of_stream * count);
                let component = |axis: usize| &speeds[axis * layers * count..][..layers * count];
                let (values, slopes) = terms.split_at_mut(of_fields * count);
                let length = layers * count;
                for (field, values) in values.chunks_mut(length).enumerate() {
                    self.simd.vectorise(
                        #[inline(always)]
                        || {
                            match cells.curved.along() {
                                Some(axis) if self.levels > 0 => {
                                    let entering = entering.chunks(2 * count).nth(field);
                                    self.along(
                                        linear,
                                        [values, component(axis), levels],
                                        entering,
                                        faces,
                                        along,
                                    )
                                }
                                _ => along.fill(0.0),
                            }
                            // The strong half goes into the sum, and the weak half takes the place of each derivative.
                            for (slopes, &axis) in slopes.chunks_mut(fields * length).zip(axes) {
                                let points = along
                                    .iter_mut()
                                    .zip(&mut slopes[field * length..])
                                    .zip(component(axis))
                                    .zip(&*values);
                                for (((sum, slope), speed), value) in points {
                                    *sum -= 0.5 * speed * *slope;
                                    *slope = 0.5 * speed * value;
                                }
                            }
                            values.copy_from_slice(along);
                        },
                    );
                }
                volume.add_integrals(integrals, terms, scratch);
                let length = target.len();
                integrals
                    .chunks(length)
                    .zip(&volume.closings)
                    .for_each(|(integrals, closing)| add_image(target, 1.0, closing.as_ref(), integrals));
            },
        );
    }

    /// Sets `rates` to minus the convection along the extruded axis, at the points of a rule. Without values that are `entering`
    /// at its ends, the axis is periodic. `faces` is scratch space.
    #[inline(always)]
    fn along(
        &self,
        linear: &Linear,
        [values, speeds, levels]: [&[f64]; 3],
        entering: Option<&[f64]>,
        faces: &mut [f64],
        rates: &mut [f64],
    ) {
        let cells = &*linear.cells;
        let elements = self.levels - 1;
        let n = cells.gauss.count();
        let count = values.len() / cells.layers.len();
        let layer =
            |element: usize, node: usize| (element * n + node) * count..(element * n + node + 1) * count;
        rates.fill(0.0);
        faces.fill(0.0);
        let (traces, flux) = faces.split_at_mut(2 * elements * count);
        for (side, trace) in traces.chunks_mut(count).enumerate() {
            (0..n).for_each(|node| {
                add_scaled(trace, linear.lifts[side % 2].trace[node], &values[layer(side / 2, node)])
            });
        }
        for element in 0..elements {
            let scale = 1.0 / cells.layers[element * n][2];
            for (i, j) in (0..n).flat_map(|j| (0..n).map(move |i| (i, j))) {
                let weak = 0.5 * scale * self.slopes[i][j] * cells.gauss.weights[i] / cells.gauss.weights[j];
                let strong = 0.5 * scale * self.slopes[j][i];
                let sources = values[layer(element, i)]
                    .iter()
                    .zip(&speeds[layer(element, i)])
                    .zip(&speeds[layer(element, j)]);
                rates[layer(element, j)].iter_mut().zip(sources).for_each(
                    |(rate, ((value, there), here))| *rate += (weak * there - strong * here) * value,
                );
            }
            for (end, normal) in [-1.0, 1.0].into_iter().enumerate() {
                let side = 2 * element + end;
                let is_last = element == end * (elements - 1);
                let beyond = &traces[(side + 2 * elements + 2 * end - 1) % (2 * elements) * count..];
                let beyond = if is_last {
                    entering.map_or(beyond, |entering| &entering[end * count..])
                } else {
                    beyond
                };
                let sides = levels[(element + end) * count..].iter().zip(&traces[side * count..]).zip(beyond);
                flux.iter_mut()
                    .zip(sides)
                    .for_each(|(flux, ((speed, &own), &other))| *flux = upwind(normal * speed, own, other));
                for (node, lift) in linear.lifts[end].flux.iter().enumerate() {
                    add_scaled(&mut rates[layer(element, node)], -normal * scale * lift, flux);
                }
            }
        }
    }

    /// What a stream takes out through a patch of the cut boundary, of a field that is stored less this `level`.
    pub(super) fn outflow(
        &self,
        linear: &Linear,
        stream: &Stream,
        number: usize,
        [inner, incoming]: [&[f64]; 2],
        level: f64,
    ) -> f64 {
        let cells = &*linear.cells;
        let boundary = &*linear.boundary;
        let patch = &boundary.patches[number];
        let passing = |speed: f64, inner: f64, incoming: f64| {
            speed * (level + if speed > 0.0 { inner } else { incoming })
        };
        let Some(cap) = number.checked_sub(boundary.edges) else {
            return patch
                .points
                .clone()
                .map(|point| {
                    boundary.areas[point] * passing(stream.edges[point], inner[point], incoming[point])
                })
                .sum();
        };
        let end = cap / cells.count;
        let volume = &self.volumes[&patch.cell];
        with_zeros([volume.weights.len(); 3], |[speeds, own, other]| {
            let level = &stream.levels[(patch.cell * self.levels + end * (self.levels - 1)) * cells.size..]
                [..cells.size];
            volume.add_values(speeds, 2.0 * end as f64 - 1.0, level, &mut []);
            volume.add_values(own, 1.0, &inner[patch.points.clone()], &mut []);
            volume.add_values(other, 1.0, &incoming[patch.points.clone()], &mut []);
            speeds
                .iter_mut()
                .zip(own.iter().zip(other))
                .for_each(|(speed, (own, other))| *speed = passing(*speed, *own, *other));
            dot(speeds, &volume.weights)
        })
    }
}
