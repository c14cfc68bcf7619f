//! The values of the cut cells at the Gauss nodes of the elements that they lie in, which arrays and statistics hold.

use super::carved::rough_rule;
use super::cell::Cell;
use super::cells::{CutCells, Cutter, Extruded};

use crate::grid::dense::{Dense, add_image, add_product, add_scaled, dot, inverse, product};
use crate::grid::field::{Field, Main, Shape, values, values_mut};
use crate::grid::mesh::{Index, Mesh};
use std::collections::BTreeMap;

/// The nodes in one cut cell, each by its element and its number there, and the cell's basis at them.
struct Shadow {
    nodes: Vec<(Index, usize)>,
    values: Dense,
}

/// By cut cell.
pub(crate) struct Shadows(Vec<Shadow>);

impl Shadows {
    pub(crate) fn new(mesh: &Mesh, cells: &CutCells) -> Self {
        let side = cells.gauss.count();
        let mut found: BTreeMap<usize, (Vec<_>, Vec<_>)> = BTreeMap::new();
        for (element, node) in cells
            .curved
            .cut_elements()
            .into_iter()
            .flat_map(|element| (0..cells.size).map(move |node| (element, node)))
        {
            let fractions =
                [node % side, node / side % side, node / side / side].map(|k| cells.gauss.nodes[k]);
            if let Some((cell, point)) = mesh.cut_cell_at(element, cells.curved.widen(&fractions, 0.5)) {
                found.entry(cell).or_default().extend([((element, node), point)]);
            }
        }
        let shadow = |cell: usize| {
            let (nodes, points) = found.remove(&cell).unwrap_or_default();
            Shadow { nodes, values: cells.list[cell].basis.values(&points) }
        };
        Self((0..cells.count).map(shadow).collect())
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

    /// Changes a field's `values` to cast the `wanted` ones. A cell has too few such nodes to fix its polynomial, so it gets
    /// the smoothest that fits. If it is to `continue_from` the old one, the best multiple of that comes first, which makes any
    /// scaling exact.
    pub(crate) fn fit(
        &self,
        cells: &CutCells,
        shape: Shape,
        values: &mut [f64],
        continue_from: bool,
        wanted: impl Fn(Index, Index) -> f64,
    ) {
        for (number, own) in self.0.iter().enumerate() {
            if continue_from && own.nodes.is_empty() {
                continue;
            }
            // A cell without such nodes has the mean of the nearest cell that has some.
            let distance = |other: usize| {
                (0..3)
                    .map(|k| cells.list[other].basis.nodes[0][k] - cells.list[number].basis.nodes[0][k])
                    .fold(0.0, f64::hypot)
            };
            let others = (0..self.0.len()).filter(|&other| !self.0[other].nodes.is_empty());
            let nearest = if own.nodes.is_empty() {
                others.min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
            } else {
                Some(number)
            };
            let Some(shadow) = nearest.map(|other| &self.0[other]) else { continue };
            let solver =
                (!own.nodes.is_empty()).then(|| smoothest_fit(cells, &cells.list[number], &own.values));
            for (layer, values) in
                values[cells.range(number)].chunks_mut(cells.list[number].size()).enumerate()
            {
                let places =
                    shadow.nodes.iter().map(|&(element, node)| cells.place(shape, element, layer, node));
                let mut new: Vec<f64> = places.map(|(element, node)| wanted(element, node)).collect();
                let mut old = vec![0.0; new.len()];
                if continue_from {
                    add_image(&mut old, 1.0, shadow.values.as_ref(), values);
                } else {
                    values.fill(0.0);
                }
                let [new_mean, old_mean] = [&mut new, &mut old].map(|values| {
                    let mean = values.iter().sum::<f64>() / values.len() as f64;
                    values.iter_mut().for_each(|value| *value -= mean);
                    mean
                });
                let is_alike = dot(&new, &old).powi(2) > 0.5 * dot(&new, &new) * dot(&old, &old);
                let factor = if is_alike { dot(&new, &old) / dot(&old, &old) } else { 0.0 };
                add_scaled(&mut new, -factor, &old);
                values.iter_mut().for_each(|value| *value = new_mean + factor * (*value - old_mean));
                if let Some(solver) = &solver {
                    add_image(values, 1.0, solver.as_ref(), &new);
                }
            }
        }
    }
}

/// From values at some points of a cell, where its basis has these `values`, to the smoothest polynomial through them.
fn smoothest_fit(cells: &CutCells, cell: &Cell, values: &Dense) -> Dense {
    /// What roughness costs beside a misfit.
    const SMOOTHING: f64 = 1e-9;
    let mut normal = product(values.transpose(), values.as_ref());
    for (slopes, width) in cell.slopes.iter().zip(cell.widths) {
        let mut derivative = Dense::identity(cell.size(), cell.size());
        for order in 1..=3 {
            derivative = product(slopes.as_ref(), derivative.as_ref());
            let scale = (width / cells.gauss.count() as f64).powi(2 * order) * 1e-2_f64.powi(3 - order);
            add_product(normal.as_mut(), SMOOTHING * scale, derivative.transpose(), derivative.as_ref());
        }
    }
    product(inverse(&normal).as_ref(), values.transpose())
}

/// Adds to the elements of `target` the L2 projection of a field's cut cells, with zero in the solids.
pub(crate) fn add_projection(mesh: &Mesh, cells: &CutCells, field: &Field<Main>, target: &mut Field<Main>) {
    let carving = match cells.cutter() {
        Cutter::Extruded(cells) => return add_extruded_projection(mesh, &cells, field, target),
        Cutter::Carved(carved, _) => &carved.rules.carving,
    };
    let side = cells.gauss.count();
    for cell in 0..cells.count {
        let (points, weights): (Vec<_>, Vec<_>) = rough_rule(carving, cell, side).into_iter().unzip();
        let mut own = vec![0.0; points.len()];
        add_image(
            &mut own,
            1.0,
            cells.list[cell].basis.values(&points).as_ref(),
            &values(&field.cut)[cells.range(cell)],
        );
        for ((point, weight), value) in points.into_iter().zip(weights).zip(own) {
            let point = mesh.wrapped(point);
            let Some(element) = mesh.element_at(point) else { continue };
            let tests = [0, 1, 2].map(|k| {
                let width = mesh.widths(element)[k];
                let basis = cells.gauss.values((point[k] - mesh.coordinate(k, element[k], 0.0)) / width);
                basis
                    .iter()
                    .zip(&cells.gauss.weights)
                    .map(|(value, weight)| value / (weight * width))
                    .collect::<Vec<_>>()
            });
            for node in crate::grid::mesh::indices([0..side, 0..side, 0..side]) {
                let Some(place) = field.shape.place(element, node) else { break };
                values_mut(&mut target.data)[place] +=
                    weight * value * (0..3).map(|k| tests[k][node[k]]).product::<f64>();
            }
        }
    }
}

fn add_extruded_projection(mesh: &Mesh, cells: &Extruded, field: &Field<Main>, target: &mut Field<Main>) {
    let shape = field.shape;
    let cutting = cells.cutting;
    let side = cells.gauss.count();
    for (cell, &(piece, _)) in
        (0..cutting.cut).flat_map(|cell| cutting.cells[cell].iter().map(move |member| (cell, member)))
    {
        let element = cutting.pieces.list[piece].element();
        let (points, weights): (Vec<_>, Vec<_>) = cells.rule(&[(piece, [0.0; 2])]).into_iter().unzip();
        // Along each axis: the element's basis at each point, over the mass of its node.
        let tests = [0, 1].map(|k| {
            let line = &mesh.axes[cutting.axes[k]];
            let width = line.widths[element[k]];
            let at = |x: f64| cells.gauss.values((x - line.edges()[element[k]]) / width);
            let over_mass = |(value, weight): (&f64, &f64)| value / (weight * width);
            let test =
                |point: &[f64; 2]| at(point[k]).iter().zip(&cells.gauss.weights).map(over_mass).collect();
            points.iter().map(test).collect::<Vec<Vec<f64>>>()
        });
        let integrals = Dense::from_fn(cells.size, points.len(), |node, point| {
            weights[point] * tests[0][point][node % side] * tests[1][point][node / side]
        });
        let projection = product(integrals.as_ref(), cells.values_in(piece, &points).as_ref());
        let mut image = vec![0.0; cells.stride()];
        add_image(&mut image, 1.0, projection.as_ref(), &values(&field.cut)[cells.range(cell)]);
        for (at, value) in image.into_iter().enumerate() {
            let (element, node) =
                cells.place(shape, cutting.widen(element, 0), at / cells.size, at % cells.size);
            shape
                .place(element, node)
                .into_iter()
                .for_each(|place| values_mut(&mut target.data)[place] += value);
        }
    }
}
