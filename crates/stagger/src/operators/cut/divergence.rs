//! The divergence of a stream in the cut cells, and the correction for it that the kernels make elsewhere (docs/method.md).

use super::convection::{Convection, Stream};
use super::linear::Linear;
use crate::grid::dense::{add_image, add_scaled, dot, with_zeros};
use crate::operators::boundary_values::BoundaryValues;

impl Convection {
    /// Sets a band vector to the weak divergence of a stream, in the rule of convection. The ring gets only what its seams let out.
    pub(super) fn find_divergence(&self, linear: &Linear, stream: &Stream, divergence: &mut [f64]) {
        let cells = &*linear.cells;
        let n = linear.cells.gauss.count();
        divergence.fill(0.0);
        self.borders.with_flux(stream.faces, |flux| {
            self.borders.fluxes[0].apply(cells, 1.0, flux, divergence);
            self.borders.fluxes[1].apply(cells, -1.0, flux, divergence);
        });
        linear.add_edge_flux(1.0, stream.edges, divergence);
        for cell in cells.owners.cut.clone() {
            let target = &mut divergence[cells.range(cell)];
            let component = |axis: usize| &stream.nodes[axis * cells.len()..][cells.range(cell)];
            for (matrix, &axis) in self.volumes[&cell].divergences.iter().zip(cells.axes()) {
                add_image(target, -1.0, matrix.as_ref(), component(axis));
            }
            let (Some(axis), 1..) = (cells.curved.along(), self.levels) else { continue };
            with_zeros([cells.stride()], |[along]| {
                for (layer, along) in along.chunks_mut(cells.size).enumerate() {
                    let element = layer / n;
                    let j = layer % n;
                    let width = cells.layers[layer][2];
                    for (i, speeds) in
                        component(axis).chunks(cells.size).skip(element * n).take(n).enumerate()
                    {
                        add_scaled(
                            along,
                            -self.slopes[i][j] * cells.gauss.weights[i] / (cells.gauss.weights[j] * width),
                            speeds,
                        );
                    }
                    for end in 0..2 {
                        add_scaled(
                            along,
                            linear.lifts[end].flux[j] / width,
                            &stream.levels[(cell * self.levels + element + end) * cells.size..],
                        );
                    }
                }
                add_image(target, 1.0, self.volumes[&cell].projection.as_ref(), along);
            });
        }
    }

    /// Takes the false source −½ q Div u of the skew form out of the `rates` of a `velocity`, as far as a uniform stream
    /// would make it. Both have a band vector for each component. Beside a wall, only a stream of the wall's own velocity can be
    /// uniform. Elsewhere it is the mean of q.
    pub(super) fn correct_for_divergence(
        &self,
        linear: &Linear,
        (stream, slowed): (&Stream, bool),
        velocity: &[f64],
        given: &BoundaryValues,
        rates: &mut [f64],
    ) {
        let cells = &*linear.cells;
        let layer_weights = cells.element_weights();
        let boundary = &*linear.boundary;
        let elements = cells.elements();
        with_zeros(
            [cells.band_len(), cells.band_len(), 4 * cells.list.len() * elements],
            |[divergence, moments, on_walls]| {
                // By cell and element of the extruded axis: the integral of each component over the wall, and then its area.
                let on_walls = on_walls.as_chunks_mut::<4>().0;
                for patch in boundary.patches.iter().filter(|patch| patch.axis.is_none()) {
                    let per_element = patch.points.len() / elements;
                    for (k, point) in patch.points.clone().enumerate() {
                        let sums = &mut on_walls[patch.cell * elements + k / per_element];
                        let [u, v, w] = [0, 1, 2].map(|c| {
                            if c * cells.band_len() < velocity.len() { given.on_cut(c)[point] } else { 0.0 }
                        });
                        add_scaled(sums, boundary.areas[point], &[u, v, w, 1.0]);
                    }
                }
                self.find_divergence(linear, stream, divergence);
                if slowed {
                    self.slowing.lifts[0].apply(cells, 1.0, stream.faces, divergence);
                    self.slowing.lifts[1].apply(cells, -1.0, stream.faces, divergence);
                }
                for (number, cell) in
                    cells.list.iter().enumerate().filter(|(number, _)| cells.owners.owns(*number))
                {
                    let range = cells.range(number);
                    add_image(
                        &mut moments[range.clone()],
                        1.0,
                        cell.mass.as_ref(),
                        &divergence[range.clone()],
                    );
                    let area = cell.measure();
                    let size = cell.size();
                    let length = layer_weights.len() * size;
                    let mean = |of_layer: &dyn Fn(usize) -> f64| {
                        let layers = layer_weights.iter().enumerate();
                        layers.map(|(layer, weight)| weight * of_layer(layer * size)).sum::<f64>() / area
                    };
                    for (at, first) in range.step_by(length).enumerate() {
                        let divergence = &divergence[first..first + length];
                        let [wall @ .., wall_area] = on_walls[number * elements + at];
                        if wall_area > 0.0 {
                            for (rates, wall) in rates.chunks_mut(cells.band_len()).zip(wall) {
                                add_scaled(&mut rates[first..], 0.5 * wall / wall_area, divergence);
                            }
                            continue;
                        }
                        let moments = &moments[first..first + length];
                        let mean_divergence = mean(&|at| dot(&cell.weights, &divergence[at..]));
                        for (values, rates) in
                            velocity.chunks(cells.band_len()).zip(rates.chunks_mut(cells.band_len()))
                        {
                            let values = &values[first..first + length];
                            let own = mean(&|at| dot(&cell.weights, &values[at..]));
                            let product = mean(&|at| dot(&values[at..at + size], &moments[at..]));
                            for (rate, divergence) in rates[first..].iter_mut().zip(divergence) {
                                *rate += 0.5 * (own * (divergence + mean_divergence) - product);
                            }
                        }
                    }
                }
            },
        );
    }
}
