//! Lets stable layers rest beside a curved body (docs/curved.md).
//!
//! Buoyancy works on U, and a stream that lifts the layers at another speed than U would feed their waves. So each cut cell
//! gains a skew term of rank two, with which it carries the height as U does. That keeps the total, a constant and the variance.

use crate::grid::CutCells;
use crate::grid::dense::{add_image, add_scaled, dot, with_zeros};

/// Sets a band vector to `upwards` · x, less its value at the first node.
pub(super) fn find_heights(cells: &CutCells, upwards: [f64; 3], heights: &mut [f64]) {
    let height =
        |node: [f64; 3], layer: usize| dot(&upwards, &cells.curved.widen(&node, cells.layers[layer][0]));
    let first = height(cells.list[0].basis.nodes[0], 0);
    for (number, cell) in cells.list.iter().enumerate() {
        for (at, value) in heights[cells.range(number)].iter_mut().enumerate() {
            *value = height(cell.basis.nodes[at % cell.size()], at / cell.size()) - first;
        }
    }
}

/// Adds the term to the `rate` of a `tracer`, where convection `lacks` so much of the rate that U gives the `heights`.
pub(super) fn correct_lift(
    cells: &CutCells,
    [heights, lacks]: [&mut [f64]; 2],
    tracer: &[f64],
    rate: &mut [f64],
) {
    let layer_weights = cells.element_weights();
    for (number, at) in
        cells.owners.cut.clone().flat_map(|cell| (0..cells.elements()).map(move |at| (cell, at)))
    {
        let cell = &cells.list[number];
        let nodes = cells.part(number, at);
        let first = nodes.start;
        let over_layers = |a: &[f64], b: &[f64]| {
            let layers = a.chunks(cell.size()).zip(b.chunks(cell.size()).cycle()).zip(layer_weights);
            layers.map(|((a, b), weight)| weight * dot(a, b)).sum::<f64>()
        };
        with_zeros([nodes.len(); 2], |[of_height, of_lack]| {
            for (values, moments) in
                [(&mut heights[nodes.clone()], &mut *of_height), (&mut lacks[nodes.clone()], &mut *of_lack)]
            {
                let mean = over_layers(values, &cell.weights) / cell.weights.iter().sum::<f64>();
                values.iter_mut().for_each(|value| *value -= mean);
                add_image(moments, 1.0, cell.mass.as_ref(), values);
            }
            let norm = over_layers(&heights[nodes.clone()], of_height);
            let tracer = &tracer[nodes.clone()];
            add_scaled(&mut rate[nodes.clone()], over_layers(tracer, of_height) / norm, &lacks[first..]);
            add_scaled(&mut rate[nodes.clone()], -over_layers(tracer, of_lack) / norm, &heights[first..]);
        });
    }
}
