//! The velocity that carries fields through the cut cells. For the tracers it is corrected until it is solenoidal.

use super::convection::{Convection, Stream};
use super::linear::Linear;
use crate::geometry::Sets;
use crate::grid::Cutter;
use crate::grid::dense::{Dense, add_image, add_product, add_scaled, dot, inverse, product, with_zeros};
use crate::operators::boundary_values::BoundaryValues;
use crate::operators::line::integral_to;
use crate::setup::BoundaryKind;
use std::collections::BTreeMap;

impl Convection {
    /// Lends the stream of a `velocity`, which has a band vector for each component and these `traces` on the cut boundary.
    pub(super) fn with_stream<R>(
        &self,
        linear: &Linear,
        velocity: &[f64],
        traces: &[f64],
        given: &BoundaryValues,
        work: impl FnOnce(Stream) -> R,
    ) -> R {
        let cells = &*linear.cells;
        let boundary = &*linear.boundary;
        let dimension = velocity.len() / cells.band_len();
        let on_borders = self.borders.len(cells);
        let component = |axis: usize| &velocity[axis * cells.band_len()..][..cells.band_len()];
        let lengths = [
            dimension * cells.len(),
            on_borders,
            boundary.points.len(),
            cells.count * self.levels * cells.size,
            on_borders,
        ];
        with_zeros(lengths, |[nodes, faces, outwards, levels, means]| {
            nodes
                .chunks_mut(cells.len())
                .enumerate()
                .for_each(|(axis, nodes)| nodes.copy_from_slice(&component(axis)[..cells.len()]));
            for (k, &axis) in cells.axes().iter().enumerate() {
                means.fill(0.0);
                self.borders.traces.iter().for_each(|trace| trace.apply(cells, 0.5, component(axis), means));
                let length = cells.layers.len() * cells.on_face;
                let borders = faces.chunks_mut(length).zip(means.chunks(length)).zip(&self.borders.list);
                borders
                    .filter(|(_, border)| border.axis == k)
                    .for_each(|((speeds, means), _)| speeds.copy_from_slice(means));
            }
            for (patch, c) in boundary
                .patches
                .iter()
                .filter(|patch| patch.is_permeable)
                .flat_map(|patch| (0..dimension).map(move |c| (patch, c)))
            {
                let speeds = if patch.kind == BoundaryKind::Velocity {
                    given.on_cut(c)
                } else {
                    &traces[c * boundary.points.len()..]
                };
                patch
                    .points
                    .clone()
                    .for_each(|point| outwards[point] += speeds[point] * boundary.normals[point][c]);
            }
            if let Cutter::Carved(_, points) = cells.cutter() {
                // The facets of a wall that slides let fluid in and out by turns. Only the smooth part of that is meant.
                for (patch, own) in boundary
                    .patches
                    .iter()
                    .zip(points)
                    .filter(|(patch, _)| patch.is_permeable && patch.axis.is_none())
                {
                    let speeds = &mut outwards[patch.points.clone()];
                    with_zeros([speeds.len()], |[smooth]| {
                        own.add_linear_part(|point| own.areas[point] * speeds[point], smooth);
                        speeds.copy_from_slice(smooth);
                    });
                }
            }
            for (cell, levels) in levels.chunks_mut((self.levels * cells.size).max(1)).enumerate() {
                for (layer, values) in component(cells.curved.along().unwrap_or_default())[cells.range(cell)]
                    .chunks(cells.size)
                    .enumerate()
                {
                    let element = layer / cells.gauss.count();
                    let node = layer % cells.gauss.count();
                    for end in 0..2 {
                        let face = (element + end) % (self.levels - 1);
                        add_scaled(
                            &mut levels[face * cells.size..][..cells.size],
                            0.5 * linear.lifts[end].trace[node],
                            values,
                        );
                    }
                }
                levels.copy_within(..cells.size, (self.levels - 1) * cells.size);
            }
            for (end, patch) in boundary.caps() {
                let level = &mut levels[(patch.cell * self.levels + end * (self.levels - 1)) * cells.size..];
                level
                    .iter_mut()
                    .zip(&outwards[patch.points.clone()])
                    .for_each(|(level, speed)| *level = (2.0 * end as f64 - 1.0) * speed);
            }
            work(Stream { nodes, faces, edges: &mut outwards[..boundary.on_edges], levels })
        })
    }
}

/// Makes a stream solenoidal in the rule of its convection, without changing what passes a seam or a given velocity.
pub(super) struct Correction {
    /// By cut cell of this rank and axis: from a weak divergence to the gradient that cancels it.
    remedies: Vec<Vec<Dense>>,
    networks: Vec<Network>,
}

/// A set of joined cut cells.
struct Network {
    cells: Vec<usize>,
    /// From what each lets out to a potential, whose differences are the speeds that make up for it.
    inverse: Dense,
    /// Whether no open edge lets anything out of it.
    is_closed: bool,
}

impl Network {
    fn all(linear: &Linear, convection: &Convection) -> Vec<Self> {
        let cells = &*linear.cells;
        let boundary = &*linear.boundary;
        let borders = &convection.borders.list[cells.seams.len()..];
        let mut sets = Sets::new(cells.count);
        borders.iter().for_each(|border| sets.join(border.cells[0], border.cells[1]));
        let mut members = BTreeMap::<usize, Vec<usize>>::new();
        (0..cells.count).for_each(|cell| members.entry(sets.root(cell)).or_default().push(cell));
        let of_set = |members: Vec<usize>| {
            let place = |cell: usize| members.binary_search(&cell).ok();
            let mut matrix = Dense::zeros(members.len(), members.len());
            for border in borders {
                if let [Some(a), Some(b)] = border.cells.map(place) {
                    for (i, j, sign) in [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)] {
                        matrix[(i, j)] += sign * border.measure;
                    }
                }
            }
            let mut is_closed = true;
            for patch in boundary.patches[..boundary.edges].iter().filter(|patch| patch.kind.gives_pressure())
            {
                if let Some(own) = place(patch.cell) {
                    let in_layer =
                        &boundary.areas[patch.points.clone()][..patch.points.len() / cells.layers.len()];
                    matrix[(own, own)] += in_layer.iter().sum::<f64>() / cells.layers[0][1];
                    is_closed = false;
                }
            }
            if is_closed {
                matrix[(0, 0)] += cells.list[members[0]].widths[0].powi(cells.axes().len() as i32 - 1);
            }
            Self { inverse: inverse(&matrix), cells: members, is_closed }
        };
        members.into_values().map(of_set).collect()
    }

    /// Sets the `potential` of its cells from their `net` outflow, in each layer of so many cells.
    fn solve(&self, count: usize, net: &[f64], potential: &mut [f64]) {
        let places = || {
            (0..net.len()).step_by(count).flat_map(|first| self.cells.iter().map(move |cell| first + cell))
        };
        with_zeros([net.len() / count * self.cells.len(); 2], |[source, target]| {
            source.iter_mut().zip(places()).for_each(|(value, at)| *value = net[at]);
            add_image(target, -1.0, self.inverse.as_ref(), source);
            target.iter().zip(places()).for_each(|(&value, at)| potential[at] = value);
        });
    }
}

impl Correction {
    pub(super) fn new(linear: &Linear, convection: &Convection) -> Self {
        let mut all = Self { remedies: Vec::new(), networks: Network::all(linear, convection) };
        for (&number, volume) in &convection.volumes {
            let cell = &linear.cells.list[number];
            let mass = &volume.mass;
            // The constants are the kernel, which their mean removes.
            let scale = (cell.widths[0] * cell.widths[1] * cell.weights.iter().sum::<f64>()).recip();
            let mut stiffness =
                Dense::from_fn(cell.size(), cell.size(), |i, j| scale * cell.weights[i] * cell.weights[j]);
            cell.slopes.iter().for_each(|slopes| {
                add_product(
                    stiffness.as_mut(),
                    1.0,
                    slopes.transpose(),
                    product(mass.as_ref(), slopes.as_ref()).as_ref(),
                )
            });
            let potential = product(inverse(&stiffness).as_ref(), cell.mass.as_ref());
            all.remedies.push(
                cell.slopes.iter().map(|slopes| product(slopes.as_ref(), potential.as_ref())).collect(),
            );
        }
        all
    }

    pub(super) fn apply(&self, linear: &Linear, convection: &Convection, stream: &mut Stream) {
        let cells = &*linear.cells;
        let boundary = &*linear.boundary;
        let count = cells.count;
        let layers = cells.layers.len();
        let side = cells.on_face;
        with_zeros([cells.band_len(), count * layers, count * layers], |[divergence, net, potential]| {
            convection.find_divergence(linear, stream, divergence);
            for number in cells.owners.cut.clone() {
                let cell = &cells.list[number];
                for (layer, values) in divergence[cells.range(number)].chunks(cell.size()).enumerate() {
                    net[layer * count + number] = dot(values, &cell.weights);
                }
            }
            cells.owners.ranks.sum(net);
            for network in &self.networks {
                if convection.levels > 0 && network.is_closed {
                    self.pass_along(linear, convection.levels, &network.cells, net, stream);
                }
                network.solve(count, net, potential);
            }
            let on_borders = stream.faces.chunks_mut(side).enumerate().skip(cells.seams.len() * layers);
            for (at, speeds) in on_borders {
                let [before, after] = convection.borders.list[at / layers]
                    .cells
                    .map(|cell| potential[at % layers * count + cell]);
                speeds.iter_mut().for_each(|speed| *speed += before - after);
            }
            for patch in boundary.patches[..boundary.edges].iter().filter(|patch| patch.kind.gives_pressure())
            {
                for (layer, speeds) in
                    stream.edges[patch.points.clone()].chunks_mut(patch.points.len() / layers).enumerate()
                {
                    speeds.iter_mut().for_each(|speed| *speed += potential[layer * count + patch.cell]);
                }
            }
            convection.find_divergence(linear, stream, divergence);
            for (cell, remedies) in cells.owners.cut.clone().zip(&self.remedies) {
                for (remedy, axis) in remedies.iter().zip(cells.axes()) {
                    let nodes = &mut stream.nodes[axis * cells.len()..][cells.range(cell)];
                    add_image(nodes, 1.0, remedy.as_ref(), &divergence[cells.range(cell)]);
                }
            }
        });
    }

    /// What a closed set of cells lets out in one layer must come from the others, by a speed that is uniform across it.
    fn pass_along(
        &self,
        linear: &Linear,
        levels: usize,
        members: &[usize],
        net: &mut [f64],
        stream: &mut Stream,
    ) {
        let cells = &*linear.cells;
        let count = cells.count;
        let n = linear.cells.gauss.count();
        let area = |cell: usize| cells.list[cell].weights.iter().sum::<f64>();
        let whole: f64 = members.iter().map(|&cell| area(cell)).sum();
        with_zeros([cells.layers.len(), cells.layers.len(), levels], |[slopes, at_nodes, at_levels]| {
            for (slope, net) in slopes.iter_mut().zip(net.chunks_mut(count)) {
                *slope = -members.iter().map(|&cell| net[cell]).sum::<f64>() / whole;
                members.iter().for_each(|&cell| net[cell] += *slope * area(cell));
            }
            for (element, slopes) in slopes.chunks(n).enumerate() {
                let up_to = |end: f64| {
                    at_levels[element]
                        + cells.layers[element * n][2]
                            * (0..n).map(|j| slopes[j] * integral_to(&cells.gauss, j, end)).sum::<f64>()
                };
                (0..n).for_each(|node| at_nodes[element * n + node] = up_to(cells.gauss.nodes[node]));
                at_levels[element + 1] = up_to(1.0);
            }
            // An open end takes what is left over.
            let is_open_below =
                linear.boundary.caps().next().is_some_and(|(_, cap)| cap.kind.gives_pressure());
            let rest = if is_open_below { at_levels[levels - 1] } else { 0.0 };
            for &cell in members {
                let nodes = stream.nodes[cells.curved.along().unwrap_or_default() * cells.len()..]
                    [cells.range(cell)]
                .chunks_mut(cells.size)
                .zip(&*at_nodes);
                let on_levels =
                    stream.levels[cell * levels * cells.size..].chunks_mut(cells.size).zip(&*at_levels);
                nodes
                    .chain(on_levels)
                    .for_each(|(speeds, shift)| speeds.iter_mut().for_each(|speed| *speed += shift - rest));
            }
        });
    }
}
