//! Seeded random fields for the start: a sum of waves that fades towards the boundary (docs/method.md).

use super::projection::project_at_rest;
use super::random::Random;
use super::solution::Solution;
use crate::error::{Result, require};
use crate::grid::{Field, Grid, Main, Quantity, values_mut};
use crate::linear::Solvers;
use crate::operators::Space;
use crate::subject::Subject;

use std::f64::consts::TAU;

const WAVES: usize = 64;
/// The most waves across the box's shortest side, and the fewest nodes in a wave.
const MOST_ACROSS: f64 = 4.0;
const FEWEST_NODES: f64 = 6.0;
/// The distance over which noise fades towards a boundary, as a share of that side.
const FADE: f64 = 0.04;

/// Adds noise of this rms `speed` to the velocity, and each tracer's own to that.
pub(super) fn add_noise(
    space: &Space,
    solvers: &mut Solvers,
    solution: &mut Solution,
    speed: f64,
    seed: u64,
) -> Result<()> {
    let grid = &space.grid;
    require((0.0..f64::INFINITY).contains(&speed), Subject::Noise, || {
        format!("must be zero or more, not {speed}")
    })?;
    if speed > 0.0 {
        let eddies = eddies(space, solvers, seed)?;
        let factor = speed / rms(grid, &eddies);
        require(factor.is_finite(), Subject::Noise, || {
            "needs a grid with room for an eddy: refine it".into()
        })?;
        grid.combine_all(&mut solution.velocity, 1.0, factor, &eddies);
    }
    for (number, tracer) in grid.domain.tracers.iter().enumerate().filter(|(_, tracer)| tracer.noise > 0.0) {
        let mut field = waves(grid, seed, 3 + number as u64);
        if tracer.diffusivity > 0.0 {
            field.multiply(&fade(space, solvers, Quantity::Tracer(number))?);
        }
        let factor = tracer.noise / rms(grid, std::slice::from_ref(&field));
        grid.combine(&mut solution.tracers[number], 1.0, [(factor, &field)]);
    }
    Ok(())
}

/// The curl of faded waves. Each component that a boundary gives adds one to the order of their zero there.
fn eddies(space: &Space, solvers: &mut Solvers, seed: u64) -> Result<Vec<Field<Main>>> {
    let grid = &space.grid;
    let mut velocity = space.grid.vector();
    let mut envelope = fade(space, solvers, Quantity::Velocity(0))?;
    for c in 1..grid.dimension {
        envelope.multiply(&fade(space, solvers, Quantity::Velocity(c))?);
    }
    for normal in (0..3).filter(|&normal| grid.dimension == 3 || normal == 2) {
        let mut stream = waves(grid, seed, normal as u64);
        let [next, last] = [1, 2].map(|shift| (normal + shift) % 3);
        stream.multiply(&envelope);
        velocity[next].update_all(|tile, target| space.add_derivative(last, 1.0, &stream, tile, target));
        velocity[last].update_all(|tile, target| space.add_derivative(next, -1.0, &stream, tile, target));
    }
    drop(envelope);
    project_at_rest(space, solvers, &mut velocity)?;
    Ok(velocity)
}

/// One in the fluid, and zero where the boundary gives this field.
fn fade(space: &Space, solvers: &mut Solvers, quantity: Quantity) -> Result<Field<Main>> {
    let grid = &space.grid;
    let mut field = space.grid.scalar();
    grid.add_in_fluid(&mut field, 1.0);
    solvers.smooth(space, quantity, FADE * grid.domain.mesh.shortest_side(), &mut field)?;
    Ok(field)
}

/// Products of a cosine along each axis.
fn waves(grid: &Grid, seed: u64, stream: u64) -> Field<Main> {
    let mesh = &grid.domain.mesh;
    let mut random = Random::new(seed, stream);
    let lowest = TAU / mesh.shortest_side();
    // By axis, node and wave.
    let mut factors = grid.coordinates.each_ref().map(|nodes| vec![[1.0; WAVES]; nodes.len()]);
    let mut in_cut_cells = vec![[1.0; WAVES]; grid.cut_points().len()];
    for wave in 0..WAVES {
        let mut size = lowest;
        for (axis, line) in mesh.axes[..grid.dimension].iter().enumerate() {
            let widest = line.widest();
            let period = TAU / line.length();
            let resolved = TAU * grid.basis.count() as f64 / (FEWEST_NODES * widest);
            let mut number = random.uniform() * resolved.min(MOST_ACROSS * lowest);
            let phase = TAU * random.uniform();
            if line.is_periodic() {
                number = period * (number / period).round();
            }
            size = size.hypot(number);
            let cosine = |x: f64| (number * (x - line.edges()[0]) + phase).cos();
            factors[axis]
                .iter_mut()
                .zip(&grid.coordinates[axis])
                .for_each(|(factors, &x)| factors[wave] = cosine(x));
            in_cut_cells
                .iter_mut()
                .zip(grid.cut_points())
                .for_each(|(factors, point)| factors[wave] *= cosine(point[axis]));
        }
        // The curl then gives all waves a like speed.
        factors[0].iter_mut().chain(&mut in_cut_cells).for_each(|factors| factors[wave] /= size);
    }
    let mut field = grid.scalar();
    field.fill_with(|[x, y, z]| {
        (0..WAVES).map(|wave| factors[0][x][wave] * factors[1][y][wave] * factors[2][z][wave]).sum()
    });
    values_mut(&mut field.cut)
        .iter_mut()
        .zip(in_cut_cells)
        .for_each(|(value, waves)| *value = waves.iter().sum());
    grid.clear_solids(&mut field);
    field
}

fn rms(grid: &Grid, fields: &[Field<Main>]) -> f64 {
    (grid.dot(fields, fields) / grid.domain.volume()).sqrt()
}
