//! Convection in the cut cells and across their faces. It is skew-symmetric and upwind, so it adds no energy with any rule.

use super::dual::link_rule;
use super::linear::Linear;
use super::slowing::Slowing;
use super::sparse::Sparse;
use crate::geometry::{Member, Point, moved};
use crate::grid::dense::{Dense, add_image, add_scaled, dot, inverse, product, weighted, with_zeros};
use crate::grid::{CutCells, CutPatch, slope_table};

use rayon::prelude::*;
use stagger_kernels::{Basis, LANES, Simd};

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

/// A face between two cells, of which one is cut.
pub(super) struct Border {
    /// Before and after it along `axis`.
    pub(super) cells: [usize; 2],
    pub(super) axis: usize,
    pub(super) length: f64,
}

/// The rule of one cut cell.
pub(super) struct Volume {
    /// The basis at its points, and their weights.
    pub(super) values: Dense,
    pub(super) weights: Vec<f64>,
    /// From integrals against ω, and against each derivative of ω, to a rate.
    closings: [Dense; 3],
    /// From each component to its weak divergence, and from values at the nodes to what the rule makes of them.
    pub(super) divergences: [Dense; 2],
    pub(super) projection: Dense,
}

pub(super) struct Convection {
    pub(super) volumes: Vec<Volume>,
    /// The seams come first.
    pub(super) borders: Vec<Border>,
    /// By side: from the cells to the points of the borders, and from a flux there to the cells.
    pub(super) traces: [Sparse; 2],
    pub(super) fluxes: [Sparse; 2],
    /// The faces along the extruded axis, the last one included. There are none in 2D.
    pub(super) levels: usize,
    /// ℓⱼ′(ξᵢ) of the Gauss nodes, by i and then j.
    pub(super) slopes: Vec<Vec<f64>>,
    pub(super) slowing: Slowing,
    simd: Simd,
}

impl Volume {
    fn new(cells: &CutCells, number: usize) -> Self {
        let cutting = &*cells.cutting;
        let cell = &cells.list[number];
        let side = cells.gauss.count();
        let mut members = cutting.cells[number].clone();
        members.sort_by_key(|&(piece, _)| piece);
        let element = |member: &Member| (cutting.pieces.list[member.0].element(), member.1);
        let parts = members.chunk_by(|a, b| element(a) == element(b));
        let (points, mut weights): (Vec<_>, Vec<_>) =
            parts.flat_map(|part| element_rule(cells, part, &Basis::new(4 * side / 3 + 2))).unzip();
        let values = cell.basis.values(&points);
        // The weights are corrected to give each polynomial the integral that the constraint has for it.
        let integrals = weighted(&values, &weights);
        let lack =
            Dense::from_fn(cells.size, 1, |i, _| cell.weights[i] - integrals.row(i).iter().sum::<f64>());
        let change = product(
            values.as_ref(),
            product(inverse(&product(integrals.as_ref(), values.as_ref())).as_ref(), lack.as_ref()).as_ref(),
        );
        weights.iter_mut().zip(change.col_as_slice(0)).for_each(|(weight, change)| *weight *= 1.0 + change);
        let [first, second] =
            cell.slopes.each_ref().map(|slopes| product(cell.inverse_mass.as_ref(), slopes.transpose()));
        let mass = product(weighted(&values, &weights).as_ref(), values.as_ref());
        Self {
            values,
            weights,
            divergences: [&first, &second].map(|closing| product(closing.as_ref(), mass.as_ref())),
            projection: product(cell.inverse_mass.as_ref(), mass.as_ref()),
            closings: [cell.inverse_mass.clone(), first, second],
        }
    }
}

/// A lean rule for the pieces that a cell has in one element.
fn element_rule(cells: &CutCells, members: &[Member], across: &Basis) -> Vec<(Point, f64)> {
    let cutting = &*cells.cutting;
    let gauss = &cells.gauss;
    let pieces = || members.iter().map(|&(piece, _)| &cutting.pieces.list[piece]);
    if members.len() != 4 || !pieces().all(|piece| piece.is_whole()) {
        return members.iter().flat_map(|&member| cutting.rule(member, gauss, across)).collect();
    }
    let [first, last] = [0, 3].map(|k| cutting.pieces.list[members[k].0].extent);
    let origin = moved([first[0][0], first[1][0]], 1.0, members[0].1);
    let widths = [0, 1].map(|k| last[k][1] - first[k][0]);
    let point = |[i, j]: [usize; 2]| {
        (
            [origin[0] + widths[0] * gauss.nodes[i], origin[1] + widths[1] * gauss.nodes[j]],
            widths[0] * widths[1] * gauss.weights[i] * gauss.weights[j],
        )
    };
    (0..cells.size).map(|at| point([at % gauss.count(), at / gauss.count()])).collect()
}

/// What a cell beside a face loses, given its `own` value and the `other` one, and the speed out of it.
fn upwind(outwards: f64, own: f64, other: f64) -> f64 {
    0.5 * (outwards * other - outwards.abs() * (other - own))
}

impl Convection {
    pub(super) fn new(cells: &CutCells, dimension: usize, simd: Simd) -> Self {
        let cutting = &*cells.cutting;
        let gauss = &cells.gauss;
        let mut all = Vec::new();
        for seam in &cutting.seams {
            let ring = &cells.list[seam.ring];
            let across = 1 - seam.axis;
            let quarters = cutting.cells[seam.ring]
                .iter()
                .map(|&(piece, _)| cutting.pieces.list[piece].extent[seam.axis][seam.end]);
            let position = quarters.reduce(if seam.end == 0 { f64::min } else { f64::max }).unwrap_or(0.0);
            let places = (0..gauss.count()).map(|k| ring.basis.nodes[k * (1 + gauss.count())][across]);
            let points: Vec<Point> = places
                .map(|place| if seam.axis == 0 { [position, place] } else { [place, position] })
                .collect();
            let moved: Vec<Point> = points.iter().map(|&point| moved(point, 1.0, seam.shift)).collect();
            let mut sides = [
                (seam.ring, ring.basis.values(&points)),
                (seam.cut, cells.list[seam.cut].basis.values(&moved)),
            ];
            sides.rotate_left(1 - seam.end);
            all.push((
                seam.axis,
                sides,
                gauss.weights.iter().map(|weight| weight * ring.widths[across]).collect::<Vec<_>>(),
            ));
        }
        let links = cutting.faces.iter().map(|&face| &cutting.pieces.links[face]);
        for link in links.filter(|link| link.pieces.iter().all(|&piece| cutting.home(piece).0 < cutting.cut))
        {
            let (points, weights) = link_rule(link, gauss);
            all.push((
                link.axis,
                [0, 1].map(|side| {
                    (cutting.home(link.pieces[side]).0, cells.values_in(link.pieces[side], &points[side]))
                }),
                weights,
            ));
        }
        let mut traces = [(); 2].map(|()| Sparse::new(all.len(), gauss.count()));
        let mut fluxes = [(); 2].map(|()| Sparse::new(cells.list.len(), cells.size));
        let mut borders = Vec::new();
        let identity = Dense::identity(gauss.count(), gauss.count());
        for (border, (axis, sides, weights)) in all.into_iter().enumerate() {
            for (side, (cell, values)) in sides.iter().enumerate() {
                traces[side].add([border, *cell], 1.0, identity.as_ref(), values.as_ref());
                fluxes[side].add(
                    [*cell, border],
                    1.0,
                    cells.list[*cell].inverse_mass.as_ref(),
                    weighted(values, &weights).as_ref(),
                );
            }
            borders.push(Border { cells: sides.map(|(cell, _)| cell), axis, length: weights.iter().sum() });
        }
        Self {
            volumes: (0..cutting.cut).into_par_iter().map(|cell| Volume::new(cells, cell)).collect(),
            levels: if dimension == 3 { cells.layers.len() / gauss.count() + 1 } else { 0 },
            slopes: slope_table(gauss),
            borders,
            traces,
            fluxes,
            slowing: Slowing::new(cells),
            simd,
        }
    }

    /// The values on all borders.
    pub(super) fn on_borders(&self, cells: &CutCells) -> usize {
        self.borders.len() * cells.layers.len() * cells.gauss.count()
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
        let on_borders = self.on_borders(cells);
        with_zeros([fields * cells.len()], |[inside]| {
            let work =
                6 * fields * cells.len() * self.volumes.first().map_or(0, |volume| volume.weights.len());
            let lengths = (0..self.volumes.len()).map(|cell| self.scratch(linear, cell, stream, fields));
            let padded =
                |lengths: [usize; 5]| lengths.map(|length| length.next_multiple_of(LANES)).iter().sum();
            cells.reserve_scratch(lengths.map(padded).max().unwrap_or(0));
            cells.each_part(inside, fields * cells.stride(), work, &|cell, target| {
                self.in_cell(linear, cell, stream, carried, incoming, target)
            });
            for (number, part) in inside.chunks(cells.stride()).enumerate() {
                add_scaled(
                    &mut rates[number % fields * cells.band_len()..][cells.range(number / fields)],
                    1.0,
                    part,
                );
            }
        });
        for (field, (carried, rate)) in
            carried.chunks(cells.band_len()).zip(rates.chunks_mut(cells.band_len())).enumerate()
        {
            with_zeros([on_borders, on_borders, boundary.on_edges], |[before, after, on_edges]| {
                self.traces[0].apply(cells, 1.0, carried, before);
                self.traces[1].apply(cells, 1.0, carried, after);
                let first = field * boundary.points.len();
                for ((before, after), &speed) in before.iter_mut().zip(&mut *after).zip(&*stream.faces) {
                    (*before, *after) = (upwind(speed, *before, *after), upwind(-speed, *after, *before));
                }
                self.fluxes[0].apply(cells, -1.0, before, rate);
                self.fluxes[1].apply(cells, -1.0, after, rate);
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

    /// The lengths that [`Self::in_cell`] needs: of its columns at the nodes and at the points, of their integrals, and of
    /// the rates and the faces along the extruded axis. It takes them all at once, so that they can be reserved.
    fn scratch(&self, linear: &Linear, cell: usize, stream: &Stream, fields: usize) -> [usize; 5] {
        let cells = &*linear.cells;
        let caps = (linear.boundary.patches.len() - linear.boundary.edges) / cells.cutting.cut;
        // The columns are the fields, their two derivatives, the stream, its levels, and what enters through the caps.
        let width = (3 * fields + stream.nodes.len() / cells.len()) * cells.layers.len()
            + self.levels
            + fields * caps;
        let count = self.volumes[cell].weights.len();
        let of_faces = (2 * self.levels).saturating_sub(1) * count;
        [width * cells.size, width * count, 3 * fields * cells.stride(), cells.layers.len() * count, of_faces]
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
        let volume = &self.volumes[cell];
        let boundary = &*linear.boundary;
        let count = volume.weights.len();
        let layers = cells.layers.len();
        let fields = carried.len() / cells.band_len();
        let caps = || boundary.patches[boundary.edges..].iter().skip(cell).step_by(cells.cutting.cut);
        let [of_fields, of_stream] = [fields, stream.nodes.len() / cells.len()].map(|count| count * layers);
        with_zeros(
            self.scratch(linear, cell, stream, fields),
            |[nodal, at_points, integrals, along, faces]| {
                let (values, rest) = nodal.split_at_mut(target.len());
                values
                    .chunks_mut(cells.stride())
                    .zip(carried.chunks(cells.band_len()))
                    .for_each(|(to, from)| to.copy_from_slice(&from[cells.range(cell)]));
                let (slopes, mut rest) = rest.split_at_mut(2 * target.len());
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
                add_image(at_points, 1.0, volume.values.as_ref(), nodal);

                let (terms, rest) = at_points.split_at_mut(3 * of_fields * count);
                let (speeds, entering) = rest.split_at_mut((of_stream + self.levels) * count);
                speeds.chunks_mut(count).for_each(|speeds| {
                    speeds.iter_mut().zip(&volume.weights).for_each(|(speed, weight)| *speed *= weight)
                });
                let (speeds, levels) = speeds.split_at(of_stream * count);
                let component = |axis: usize| &speeds[axis * layers * count..][..layers * count];
                let (values, slopes) = terms.split_at_mut(of_fields * count);
                let (first, second) = slopes.split_at_mut(of_fields * count);
                let by_field = values
                    .chunks_mut(layers * count)
                    .zip(first.chunks_mut(layers * count))
                    .zip(second.chunks_mut(layers * count));
                for (field, ((values, first), second)) in by_field.enumerate() {
                    if self.levels > 0 {
                        let entering = entering.chunks(2 * count).nth(field);
                        let carried = [&*values, component(cells.cutting.along()), levels];
                        self.simd.vectorise(
                            #[inline(always)]
                            || self.along(linear, carried, entering, faces, along),
                        );
                    }
                    let [u, v] = cells.cutting.axes.map(component);
                    let length = values.len();
                    let first = &mut first[..length];
                    let second = &mut second[..length];
                    let along = &along[..length];
                    for (at, (u, v)) in u[..length].iter().zip(&v[..length]).enumerate() {
                        (values[at], first[at], second[at]) = (
                            along[at] - 0.5 * (u * first[at] + v * second[at]),
                            0.5 * u * values[at],
                            0.5 * v * values[at],
                        );
                    }
                }
                add_image(integrals, 1.0, volume.values.transpose(), terms);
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
        let end = cap / cells.cutting.cut;
        let volume = &self.volumes[patch.cell];
        with_zeros([volume.weights.len(); 3], |[speeds, own, other]| {
            let level = &stream.levels[(patch.cell * self.levels + end * (self.levels - 1)) * cells.size..]
                [..cells.size];
            add_image(speeds, 2.0 * end as f64 - 1.0, volume.values.as_ref(), level);
            add_image(own, 1.0, volume.values.as_ref(), &inner[patch.points.clone()]);
            add_image(other, 1.0, volume.values.as_ref(), &incoming[patch.points.clone()]);
            speeds
                .iter_mut()
                .zip(own.iter().zip(other))
                .for_each(|(speed, (own, other))| *speed = passing(*speed, *own, *other));
            dot(speeds, &volume.weights)
        })
    }
}
