//! The values of the cut cells at the Gauss nodes of the elements that they lie in, which arrays and statistics hold.

use super::cells::CutCells;
use super::dense::{Dense, add_image, add_product, add_scaled, dot, inverse, product};
use crate::grid::field::Shape;
use crate::grid::mesh::{Index, Mesh};
use std::collections::BTreeMap;

/// The nodes in one cut cell, each by its element and its number there, and the cell's basis at them.
struct Shadow {
    nodes: Vec<([usize; 2], usize)>,
    values: Dense,
}

/// By cut cell.
pub(crate) struct Shadows(Vec<Shadow>);

impl Shadows {
    pub(crate) fn new(mesh: &Mesh, cells: &CutCells) -> Self {
        let (cutting, side) = (&cells.cutting, cells.gauss.count());
        let mut found: BTreeMap<usize, (Vec<_>, Vec<_>)> = BTreeMap::new();
        for (element, node) in
            cutting.cut_elements().flat_map(|element| (0..cells.size).map(move |node| (element, node)))
        {
            let point = [0, 1].map(|k| {
                mesh.coordinate(cutting.axes[k], element[k], cells.gauss.nodes[[node % side, node / side][k]])
            });
            if let Some((cell, point)) = cutting.locate(element, point) {
                found.entry(cell).or_default().extend([((element, node), point)]);
            }
        }
        let shadow = |cell: usize| {
            let (nodes, points) = found.remove(&cell).unwrap_or_default();
            Shadow { nodes, values: cells.list[cell].basis.values(&points) }
        };
        Self((0..cutting.cut).map(shadow).collect())
    }

    /// The value of a field at each such node, with its element and its node there. `level` is added, by cell.
    pub(crate) fn cast(
        &self,
        cells: &CutCells,
        shape: Shape,
        values: &[f64],
        level: impl Fn(usize) -> f64,
    ) -> Vec<(Index, Index, f64)> {
        let mut all = Vec::new();
        for (cell, shadow) in self.0.iter().enumerate().filter(|(_, shadow)| !shadow.nodes.is_empty()) {
            let mut cast = vec![level(cell); shadow.nodes.len() * cells.layers.len()];
            add_image(&mut cast, 1.0, shadow.values.as_ref(), &values[cells.range(cell)]);
            all.extend(cast.into_iter().enumerate().map(|(at, value)| {
                let (element, node) = shadow.nodes[at % shadow.nodes.len()];
                let (element, node) = cells.place(shape, element, at / shadow.nodes.len(), node);
                (element, node, value)
            }));
        }
        all
    }

    /// Changes a field's `values` to cast the `wanted` ones. A cell has too few such nodes to fix its polynomial. So the best
    /// multiple of the old one comes first, which makes any scaling exact, and what is left is fitted as smoothly as can be.
    pub(crate) fn fit(
        &self,
        cells: &CutCells,
        shape: Shape,
        values: &mut [f64],
        wanted: impl Fn(Index, Index) -> f64,
    ) {
        /// What roughness costs beside a misfit.
        const SMOOTHING: f64 = 1e-9;
        for (number, (shadow, cell)) in
            self.0.iter().zip(&cells.list).enumerate().filter(|(_, (shadow, _))| !shadow.nodes.is_empty())
        {
            let mut normal = product(shadow.values.transpose(), shadow.values.as_ref());
            for (slopes, width) in cell.slopes.iter().zip(cell.widths) {
                let mut derivative = Dense::identity(cells.size, cells.size);
                for order in 1..=3 {
                    derivative = product(slopes.as_ref(), derivative.as_ref());
                    let scale =
                        (width / cells.gauss.count() as f64).powi(2 * order) * 1e-2_f64.powi(3 - order);
                    add_product(
                        normal.as_mut(),
                        SMOOTHING * scale,
                        derivative.transpose(),
                        derivative.as_ref(),
                    );
                }
            }
            let solver = product(inverse(&normal).as_ref(), shadow.values.transpose());
            for (layer, values) in values[cells.range(number)].chunks_mut(cells.size).enumerate() {
                let places =
                    shadow.nodes.iter().map(|&(element, node)| cells.place(shape, element, layer, node));
                let (mut new, mut old): (Vec<f64>, _) = (
                    places.map(|(element, node)| wanted(element, node)).collect(),
                    vec![0.0; shadow.nodes.len()],
                );
                add_image(&mut old, 1.0, shadow.values.as_ref(), values);
                let [new_mean, old_mean] = [&mut new, &mut old].map(|values| {
                    let mean = values.iter().sum::<f64>() / values.len() as f64;
                    values.iter_mut().for_each(|value| *value -= mean);
                    mean
                });
                let is_alike = dot(&new, &old).powi(2) > 0.5 * dot(&new, &new) * dot(&old, &old);
                let factor = if is_alike { dot(&new, &old) / dot(&old, &old) } else { 0.0 };
                add_scaled(&mut new, -factor, &old);
                values.iter_mut().for_each(|value| *value = new_mean + factor * (*value - old_mean));
                add_image(values, 1.0, solver.as_ref(), &new);
            }
        }
    }
}
