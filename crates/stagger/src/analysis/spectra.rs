//! The power of the velocity by wave number, along periodic axes.

use super::fourier::Fourier;
use super::state::State;
use crate::grid::{Reading, add_projection, indices, values, with_scratch};
use crate::linear::{LineBundle, across, along_x};
use crate::model::Model;
use stagger_kernels::{LANES, Lanes};

impl Model {
    /// The transform along a periodic axis.
    pub fn fourier(&self, axis: usize) -> Fourier {
        Fourier::new(&self.space.grid, axis)
    }
}

impl State<'_> {
    /// A component of the velocity on the plane where `normal` is at `position`, the earlier axis running faster.
    fn plane(&self, component: usize, normal: usize, position: f64) -> Vec<f64> {
        let grid = &self.space.grid;
        let shape = self.space.grid.main;
        let [fast, slow] = [[1, 2], [0, 2], [0, 1]][normal];
        let sides = grid.domain.mesh.axes[normal].locate(position);
        let is_cut = |&(element, _): &(usize, f64)| {
            let Some(curved) = &grid.domain.mesh.curved else { return false };
            curved.cut_elements().iter().any(|site| curved.along() == Some(normal) || site[normal] == element)
        };
        if sides.iter().flatten().any(is_cut) {
            let mut lattice = grid.coordinates.each_ref().map(Vec::as_slice);
            lattice[normal] = std::slice::from_ref(&position);
            return self
                .sums(lattice, &[Reading::of(component)])
                .means(0)
                .map(Option::unwrap_or_default)
                .collect();
        }
        let mut plane = vec![0.0; grid.coordinates[fast].len() * grid.coordinates[slow].len()];
        for (element, fraction) in sides.into_iter().flatten() {
            let basis = grid.basis.values(fraction);
            let share = 1.0 / sides.iter().flatten().count() as f64;
            let along_x = if normal == 0 {
                element * basis.len()..(element + 1) * basis.len()
            } else {
                0..shape.width()
            };
            for tile in
                (0..shape.tiles()).filter(|&tile| normal == 0 || shape.cell(tile, 0)[normal] == element)
            {
                for row in 0..shape.rows() {
                    let [y, z] = shape.row_position(tile, row);
                    for (x, value) in along_x.clone().zip(shape.row(
                        self.instant().laboratory()[component].tile(tile),
                        along_x.clone(),
                        row,
                    )) {
                        let node = [x, y, z];
                        plane[node[slow] * grid.coordinates[fast].len() + node[fast]] +=
                            share * basis[node[normal] - element * basis.len()] * value;
                    }
                }
            }
        }
        grid.ranks().sum(&mut plane);
        plane
    }

    /// The mean of a component over such a plane, and its variance by wave number along each of the `axes` in it.
    pub fn plane_spectra(
        &self,
        component: usize,
        normal: usize,
        position: f64,
        axes: &[Fourier],
    ) -> (f64, Vec<Vec<f64>>) {
        let grid = &self.space.grid;
        let mut plane = self.plane(component, normal, position);
        let [fast, slow] = [[1, 2], [0, 2], [0, 1]][normal];
        let share =
            |axis: usize, node: usize| grid.weights[axis][node] / grid.domain.mesh.axes[axis].length();
        let width = grid.coordinates[fast].len();
        let of_row = |(row, values): (usize, &[f64])| {
            share(slow, row)
                * values.iter().enumerate().map(|(node, value)| share(fast, node) * value).sum::<f64>()
        };
        let mean: f64 = plane.chunks(width).enumerate().map(of_row).sum();
        plane.iter_mut().for_each(|value| *value -= mean);
        let along = |fourier: &Fourier| {
            let (other, strides) = if fourier.axis == fast { (slow, [1, width]) } else { (fast, [width, 1]) };
            let [length, lines] = [fourier.axis, other].map(|axis| grid.coordinates[axis].len());
            let mut powers = vec![0.0; fourier.count];
            with_scratch(3 * length, |scratch| {
                let (line, spare) = scratch.split_at_mut(length);
                for first in (0..lines).step_by(LANES) {
                    let lane_of = |lane: usize| (first + lane).min(lines - 1);
                    let shares: [f64; LANES] = std::array::from_fn(|lane| {
                        if first + lane < lines { share(other, first + lane) } else { 0.0 }
                    });
                    for (node, values) in line.iter_mut().enumerate() {
                        *values = Lanes(std::array::from_fn(|lane| {
                            plane[node * strides[0] + lane_of(lane) * strides[1]]
                        }));
                    }
                    fourier.apply(line, spare);
                    for (mode, amplitudes) in line.iter().enumerate() {
                        powers[mode.div_ceil(2)] += amplitudes
                            .0
                            .iter()
                            .zip(shares)
                            .map(|(amplitude, share)| share * amplitude * amplitude)
                            .sum::<f64>();
                    }
                }
            });
            powers
        };
        (mean, axes.iter().map(along).collect())
    }

    /// The kinetic energy in each shell of |k|, and the width of a shell. `axes` are all of the flow's, in order.
    pub fn energy_spectrum(&self, axes: &[Fourier]) -> (f64, Vec<f64>) {
        let grid = &self.space.grid;
        let shape = self.space.grid.main;
        let width = axes.iter().map(|fourier| fourier.lowest).fold(f64::INFINITY, f64::min);
        let shell = |modes: [usize; 3]| {
            let squares = axes
                .iter()
                .zip(modes)
                .map(|(fourier, mode)| (fourier.lowest / width * mode.div_ceil(2) as f64).powi(2));
            squares.sum::<f64>().sqrt().round() as usize
        };
        let mut energies = vec![0.0; 1 + shell(grid.coordinates.each_ref().map(|nodes| nodes.len() - 1))];
        let mut field = grid.scalar();
        let mut buffer = Vec::new();
        let scale = 0.5 * grid.domain.mesh.axes.iter().map(|axis| axis.length()).product::<f64>()
            / grid.domain.volume();
        for component in self.instant().laboratory() {
            grid.combine(&mut field, 0.0, [(1.0, component)]);
            if let Some(cut) = &grid.cut {
                add_projection(self.mesh(), &cut.cells, component, &mut field);
            }
            for fourier @ Fourier { axis, .. } in axes {
                let apply = |line: LineBundle| fourier.apply(line.values, line.spare);
                if *axis == 0 {
                    field.update(|_, tile| along_x(grid, tile, |_, line| apply(line)));
                } else {
                    across(grid, *axis, &mut field, &mut buffer, &|_, line| apply(line));
                }
            }
            for [x, row, tile] in indices([0..shape.width(), 0..shape.rows(), 0..shape.tiles()]) {
                let [y, z] = shape.row_position(tile, row);
                energies[shell([x, y, z])] += scale * values(field.tile(tile))[shape.offset(x, row)].powi(2);
            }
        }
        grid.ranks().sum(&mut energies);
        if grid.cut.is_some() {
            // The kink at a wall inside an element has waves that are shorter than any of the grid's.
            let finer = self.kinetic_energy() - energies.iter().sum::<f64>();
            energies.last_mut().into_iter().for_each(|last| *last += finer.max(0.0));
        }
        (width, energies)
    }
}
