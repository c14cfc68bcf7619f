//! Exact solves in the irregular elements, before and after the box's solve, as the preconditioner of CG.
//!
//! The box alone misjudges the shortest waves beside a wall by a factor of up to eight. An element's own block of L
//! is a Kronecker sum, so it is solved by the eigenvectors of each axis, for eight elements at a time.

use super::equation::Equation;
use super::tensor::Tensor;
use crate::grid::{Field, Grid, Index, Junction, Main, Quantity, indices, values, values_mut, with_scratch};
use crate::operators::{Space, Stencil};
use faer::{Mat, Side};
use stagger_kernels::{LANES, Lanes};
use std::collections::HashMap;

/// An eigenvalue below this share of the largest is that of the constants in a sealed element.
const KERNEL: f64 = 1e-12;

/// The eigenvalues of an element's own block along one axis, and the matrices into its eigenvectors and back, by rows.
type Eigensystem = (Vec<f64>, [Vec<f64>; 2]);

/// Up to eight elements, one in each lane.
struct Pack {
    /// The tile and the first node along x of each.
    places: Vec<[usize; 2]>,
    /// By way and axis.
    matrices: [Vec<Vec<Lanes>>; 2],
    /// By node, like the rest.
    eigenvalues: Vec<Lanes>,
    residual: Vec<Lanes>,
    solution: Vec<Lanes>,
}

pub(crate) struct LocalSolves {
    packs: Vec<Pack>,
    /// By tile: whether it has an irregular element, and whether it has one or lies beside one.
    holds: Vec<bool>,
    feels: Vec<bool>,
    room: Field<Main>,
}

fn spectrum(space: &Space, junctions: [Junction; 2]) -> Eigensystem {
    let basis = &space.grid.basis;
    let n = space.grid.basis.count();
    let [_, own, _] = Stencil::Laplacian(space.sigma).row(basis, junctions);
    let root = |i: usize| basis.weights[i].sqrt();
    let Ok(eigen) =
        Mat::from_fn(n, n, |i, j| root(i) * own[i + n * j] / root(j)).self_adjoint_eigen(Side::Lower)
    else {
        // The box alone is a preconditioner too.
        return (vec![0.0; n], [vec![0.0; n * n], vec![0.0; n * n]]);
    };
    let entries = |entry: &dyn Fn(usize, usize) -> f64| (0..n * n).map(|at| entry(at / n, at % n)).collect();
    let matrices = [
        entries(&|mode, node| eigen.U()[(node, mode)] * root(node)),
        entries(&|node, mode| eigen.U()[(node, mode)] / root(node)),
    ];
    ((0..n).map(|mode| eigen.S()[mode]).collect(), matrices)
}

impl Pack {
    /// `spectra` are by element and axis.
    fn new(grid: &Grid, places: Vec<[usize; 2]>, spectra: &[Vec<Eigensystem>]) -> Self {
        let by_lane = |value: &dyn Fn(&[Eigensystem]) -> f64| {
            Lanes(std::array::from_fn(|lane| spectra.get(lane).map_or(0.0, |axes| value(axes))))
        };
        let matrix = |way: usize, axis: usize| {
            (0..grid.basis.count().pow(2)).map(|at| by_lane(&|axes| axes[axis].1[way][at])).collect()
        };
        let nodes = || indices(grid.main.nodes.map(|count| 0..count));
        Self {
            places,
            matrices: [0, 1].map(|way| (0..grid.dimension).map(|axis| matrix(way, axis)).collect()),
            eigenvalues: nodes()
                .map(|node| by_lane(&|axes| axes.iter().zip(node).map(|(axis, mode)| axis.0[mode]).sum()))
                .collect(),
            residual: vec![Lanes::ZERO; nodes().count()],
            solution: vec![Lanes::ZERO; nodes().count()],
        }
    }

    /// Calls `visit(node, lane, place in a field's values)`.
    fn each_value(places: &[[usize; 2]], grid: &Grid, mut visit: impl FnMut(usize, usize, usize)) {
        let shape = grid.main;
        let n = grid.main.nodes[0];
        for (lane, &[tile, first]) in places.iter().enumerate() {
            for x in 0..n {
                let start = tile * shape.tile_length() * LANES + shape.offset(first + x, 0);
                (0..shape.rows()).for_each(|row| visit(row * n + x, lane, start + row * LANES));
            }
        }
    }

    /// `residual` = `keep` · `residual` + `factor` · `field`.
    fn read(&mut self, grid: &Grid, keep: f64, factor: f64, field: &Field<Main>) {
        let residual = &mut self.residual;
        let field = values(&field.data);
        Self::each_value(&self.places, grid, |node, lane, at| {
            let kept = if keep == 0.0 { 0.0 } else { keep * residual[node].0[lane] };
            residual[node].0[lane] = kept + factor * field[at];
        });
    }

    fn add_to(&self, grid: &Grid, field: &mut Field<Main>) {
        let field = values_mut(&mut field.data);
        Self::each_value(&self.places, grid, |node, lane, at| field[at] += self.solution[node].0[lane]);
    }

    /// `solution` = `keep` · `solution` + the solution for `residual`.
    fn solve(&mut self, grid: &Grid, equation: Equation, keep: f64) {
        let n = grid.basis.count();
        let length = self.residual.len();
        with_scratch(2 * length, |scratch| {
            let (mut source, mut target) = scratch.split_at_mut(length);
            source.copy_from_slice(&self.residual);
            for (way, matrices) in self.matrices.iter().enumerate() {
                for (axis, matrix) in matrices.iter().enumerate() {
                    grid.simd.multiply_lanes(matrix, n.pow(axis as u32), source, target);
                    std::mem::swap(&mut source, &mut target);
                }
                if way == 0 {
                    for (values, eigenvalues) in source.iter_mut().zip(&self.eigenvalues) {
                        for lane in 0..LANES {
                            let divisor = equation.identity + equation.laplacian * eigenvalues.0[lane];
                            let floor = KERNEL * equation.laplacian * self.eigenvalues[length - 1].0[lane];
                            values.0[lane] = if divisor > floor { values.0[lane] / divisor } else { 0.0 };
                        }
                    }
                }
            }
            grid.combine_tile(&mut self.solution, keep, [(1.0, source)]);
        });
    }
}

impl LocalSolves {
    /// For these irregular `elements` of all ranks.
    pub(crate) fn new(space: &Space, quantity: Quantity, elements: &[Index]) -> Self {
        let grid = &space.grid;
        let mut known = HashMap::new();
        let [mut holds, mut feels] = [(); 2].map(|()| vec![false; grid.main.tiles()]);
        let mut places = Vec::new();
        let mut spectra = Vec::new();
        for &element in elements {
            let around = grid
                .domain
                .faces_of(element)
                .filter_map(|face| grid.domain.mesh.neighbour(element, face.axis, face.end));
            around
                .chain([element])
                .filter_map(|element| grid.main.tile_of(element))
                .for_each(|tile| feels[tile] = true);
            let Some(tile) = grid.main.tile_of(element) else { continue };
            holds[tile] = true;
            places.push([tile, element[0] * grid.main.nodes[0]]);
            let along = |axis| {
                let junctions = grid.domain.junctions(quantity, axis, element);
                known
                    .entry(junctions.map(Junction::key))
                    .or_insert_with(|| spectrum(space, junctions))
                    .clone()
            };
            spectra.push((0..grid.dimension).map(along).collect());
        }
        let packs = places
            .chunks(LANES)
            .zip(spectra.chunks(LANES))
            .map(|(places, spectra)| Pack::new(grid, places.into(), spectra));
        Self { packs: packs.collect(), holds, feels, room: grid.scalar() }
    }

    /// Applies the symmetric preconditioner in place: the elements, the box, and the elements again, each on the residual so far.
    pub(crate) fn precondition(
        &mut self,
        space: &Space,
        quantity: Quantity,
        equation: Equation,
        tensor: &mut Tensor,
        field: &mut Field<Main>,
    ) {
        let grid = &space.grid;
        let Self { packs, holds, feels, room } = self;
        room.update(|tile, data| {
            if holds[tile] {
                data.fill(Lanes::ZERO)
            }
        });
        for pack in packs.iter_mut() {
            pack.read(grid, 0.0, 1.0, field);
            pack.solve(grid, equation, 0.0);
            pack.add_to(grid, room);
        }
        space.fetch_for_laplacian(quantity, room);
        field.update(|tile, data| {
            if feels[tile] {
                with_scratch(data.len(), |image| {
                    space.helmholtz_on_tile(quantity, equation.weights(), room, tile, image);
                    grid.combine_tile(data, 1.0, [(-1.0, image)]);
                });
            }
        });
        packs.iter_mut().for_each(|pack| pack.read(grid, 0.0, 1.0, field));

        tensor.solve(grid, equation, field);
        grid.clear_solids(field);
        space.fetch_for_laplacian(quantity, field);
        room.update(|tile, image| {
            if holds[tile] {
                space.helmholtz_on_tile(quantity, equation.weights(), field, tile, image)
            }
        });
        for pack in packs {
            pack.read(grid, 1.0, -1.0, room);
            pack.solve(grid, equation, 1.0);
            pack.add_to(grid, field);
        }
    }
}
