//! A random velocity with a given energy spectrum, as the start of decaying turbulence (docs/large-eddies.md).

use super::random::Random;
use crate::digits::significant;
use crate::error::{Result, require};
use crate::geometry::carving::vector::{cross, length, unit};
use crate::grid::dense::add_scaled;
use crate::grid::{Field, Grid, Main, indices, values_mut};
use crate::setup::Spectrum;
use crate::subject::Subject;
use nalgebra::Complex;
use stagger_kernels::{Basis, LANES};
use std::f64::consts::{PI, TAU};

/// The number of the first random stream, beyond those of the noise and of the inflows.
const FIRST_STREAM: u64 = 1 << 48;

/// The waves of the box, up to the highest wave number that all its axes hold, with random phases and directions. Those of a
/// shell share its energy equally. Each is projected onto the elements.
pub(super) fn random_velocity(grid: &Grid, spectrum: &Spectrum, seed: u64) -> Result<Vec<Field<Main>>> {
    let dimension = grid.dimension;
    let axes = &grid.domain.mesh.axes;
    let lowest = axes.each_ref().map(|axis| TAU / axis.length());
    let width = lowest[..dimension].iter().copied().fold(f64::INFINITY, f64::min);
    let highest = axes[..dimension]
        .iter()
        .map(|axis| PI * grid.basis.count() as f64 / axis.widest())
        .fold(f64::INFINITY, f64::min);
    let most =
        [0, 1, 2].map(|axis| if axis < dimension { (highest / lowest[axis]).round() as usize } else { 0 });
    let number =
        |index: [usize; 3]| [0, 1, 2].map(|axis| (index[axis] as f64 - most[axis] as f64) * lowest[axis]);
    let shell = |index: [usize; 3]| (length(number(index)) / width).round() as usize;
    // One of each two opposite waves.
    let slab = |x: usize| {
        indices([x..x + 1, 0..2 * most[1] + 1, 0..2 * most[2] + 1]).filter(move |&index| index > most)
    };
    let mut counts = vec![0.0; (highest / width).round() as usize];
    for index in (most[0]..=2 * most[0]).flat_map(slab) {
        counts.get_mut(shell(index)).into_iter().for_each(|count| *count += 1.0);
    }
    let mut amplitudes = Vec::new();
    for (shell, count) in counts.into_iter().enumerate() {
        let energy = if count > 0.0 { spectrum(shell as f64 * width) } else { 0.0 };
        require((0.0..f64::INFINITY).contains(&energy), Subject::Spectrum, || {
            format!(
                "must be zero or a positive number, but is {energy} at k = {}",
                significant(shell as f64 * width, 4)
            )
        })?;
        amplitudes.push(2.0 * (energy * width / f64::max(count, 1.0)).sqrt());
    }

    let tables = [0, 1, 2].map(|axis| projected_waves(grid, axis, lowest[axis], most[axis]));
    let shape = grid.main;
    let depth = grid.coordinates[2].len();
    let mut velocity = grid.vector();
    for x in most[0]..=2 * most[0] {
        let mut random = Random::new(seed, FIRST_STREAM + (x - most[0]) as u64);
        // By component, wave along y, and node along z.
        let mut lines = vec![vec![Complex::new(0.0, 0.0); tables[1].len() * depth]; dimension];
        for index in slab(x) {
            let Some(&amplitude) = amplitudes.get(shell(index)) else { continue };
            let across = if dimension == 3 { random.direction(3) } else { [0.0, 0.0, 1.0] };
            let phase = Complex::from_polar(amplitude, TAU * random.uniform());
            for (line, part) in lines.iter_mut().zip(unit(cross(number(index), across))) {
                line[index[1] * depth..]
                    .iter_mut()
                    .zip(&tables[2][index[2]])
                    .for_each(|(sum, wave)| *sum += phase * part * wave);
            }
        }
        let [cosines, sines] = [|wave: &Complex<f64>| wave.re, |wave: &Complex<f64>| wave.im]
            .map(|part| tables[0][x].iter().map(part).collect::<Vec<_>>());
        for (field, line) in velocity.iter_mut().zip(&lines) {
            field.update(|tile, data| {
                for row in 0..shape.rows() {
                    let [y, z] = shape.row_position(tile, row);
                    let sum: Complex<f64> = tables[1]
                        .iter()
                        .zip(line[z..].iter().step_by(depth))
                        .map(|(wave, part)| wave[y] * part)
                        .sum();
                    for (block, piece) in shape.row_pieces(0..shape.width(), row).enumerate() {
                        add_scaled(&mut values_mut(data)[piece.clone()], sum.re, &cosines[block * LANES..]);
                        add_scaled(&mut values_mut(data)[piece], -sum.im, &sines[block * LANES..]);
                    }
                }
            });
        }
    }
    velocity.iter_mut().for_each(|field| grid.clear_solids(field));
    Ok(velocity)
}

/// exp(i k x) at the nodes of an axis after its L2 projection, for each multiple of the `lowest` k from −`most` to `most`.
fn projected_waves(grid: &Grid, axis: usize, lowest: f64, most: usize) -> Vec<Vec<Complex<f64>>> {
    if axis >= grid.dimension {
        return vec![vec![Complex::new(1.0, 0.0)]];
    }
    let line = &grid.domain.mesh.axes[axis];
    let basis = &grid.basis;
    let fine = Basis::new(2 * basis.count() + 4);
    let weights: Vec<Vec<f64>> = (0..basis.count())
        .map(|node| {
            fine.nodes
                .iter()
                .zip(&fine.weights)
                .map(|(&at, weight)| weight * basis.value(node, at) / basis.weights[node])
                .collect()
        })
        .collect();
    let wave = |multiple: usize| {
        let number = (multiple as f64 - most as f64) * lowest;
        let of_node = |[node, element, _]: [usize; 3]| {
            let start = line.edges()[element] - line.edges()[0];
            let at = |fraction: f64| number * (start + fraction * line.widths[element]);
            fine.nodes
                .iter()
                .zip(&weights[node])
                .map(|(&fraction, &weight)| Complex::from_polar(weight, at(fraction)))
                .sum()
        };
        indices([0..basis.count(), 0..line.elements(), 0..1]).map(of_node).collect()
    };
    (0..=2 * most).map(wave).collect()
}
