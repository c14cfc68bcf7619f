//! The velocity that carries fields through the cut cells. For the tracers it is corrected until it is solenoidal.

use super::convection::{Convection, Stream};
use super::linear::Linear;
use crate::grid::Cutter;
use crate::grid::dense::{Dense, add_image, add_product, add_scaled, dot, inverse, product, with_zeros};
use crate::operators::boundary_values::BoundaryValues;
use crate::operators::line::integral_to;
use crate::setup::BoundaryKind;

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
    /// By cut cell and axis: from a weak divergence to the gradient that cancels it.
    remedies: Vec<Vec<Dense>>,
    /// From what each cell lets out to a potential, whose differences are the speeds that make up for it.
    network: Dense,
    /// The sets of joined cut cells that no open edge lets anything out of.
    closed: Vec<Vec<usize>>,
}

impl Correction {
    pub(super) fn new(linear: &Linear, convection: &Convection) -> Self {
        let cells = &*linear.cells;
        let boundary = &*linear.boundary;
        let count = cells.count;
        let mut all = Self { remedies: Vec::new(), network: Dense::zeros(count, count), closed: Vec::new() };
        for (cell, volume) in cells.list.iter().zip(&convection.volumes) {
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
        let mut labels: Vec<usize> = (0..count).collect();
        for border in &convection.borders.list[cells.seams.len()..] {
            let [a, b] = border.cells;
            [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)]
                .into_iter()
                .for_each(|(i, j, sign)| all.network[(i, j)] += sign * border.measure);
            let kept = labels[a];
            let lost = labels[b];
            labels.iter_mut().filter(|label| **label == lost).for_each(|label| *label = kept);
        }
        let open = || boundary.patches[..boundary.edges].iter().filter(|patch| patch.kind.gives_pressure());
        open().for_each(|patch| {
            all.network[(patch.cell, patch.cell)] += boundary.areas[patch.points.clone()]
                [..patch.points.len() / cells.layers.len()]
                .iter()
                .sum::<f64>()
                / cells.layers[0][1]
        });
        for label in (0..count)
            .filter(|&label| labels[label] == label && open().all(|patch| labels[patch.cell] != label))
        {
            all.network[(label, label)] += cells.list[label].widths[0].powi(cells.axes().len() as i32 - 1);
            all.closed.push((0..count).filter(|&cell| labels[cell] == label).collect());
        }
        all.network = inverse(&all.network);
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
            for (number, cell) in cells.list[..count].iter().enumerate() {
                for (layer, values) in divergence[cells.range(number)].chunks(cell.size()).enumerate() {
                    net[layer * count + number] = dot(values, &cell.weights);
                }
            }
            if convection.levels > 0 {
                for members in self.closed.iter() {
                    self.pass_along(linear, convection.levels, members, net, stream);
                }
            }
            add_image(potential, -1.0, self.network.as_ref(), net);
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
            for (cell, remedies) in self.remedies.iter().enumerate() {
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
