//! The eddies of a turbulent inflow: a frozen sum of solenoidal waves, which the mean flow carries in (docs/large-eddies.md).
//!
//! It is a function of position and time alone, so it needs no state, and is the same on any ranks.

use super::random::Random;
use crate::error::{Error, Result, at};
use crate::geometry::carving::vector::{cross, dot, length, unit};
use crate::grid::Patch;
use crate::grid::dense::with_zeros;
use crate::operators::{BoundaryValues, Space};
use crate::setup::{InflowTurbulence, SIDES, Strength};
use nalgebra::{Matrix3, Vector3};
use stagger_kernels::LANES;
use std::collections::HashMap;
use std::f64::consts::TAU;

const WAVES: usize = 128;
/// The fewest nodes in a wave, and the number of the first random stream, beyond those of the noise.
const FEWEST_NODES: f64 = 5.0;
const FIRST_STREAM: u64 = 1 << 32;
/// The wave number at the knee of von Kármán's spectrum, times its integral length.
const KNEE: f64 = 0.747;
/// A stress tensor may have a negative eigenvalue of this share of the largest on the side, as a rounded table has.
const ROUNDING: f64 = 1e-6;

/// The cosine and the sine of each wave's phase.
type Phases = [[f64; WAVES]; 2];

struct InletPoint {
    /// Among those of the whole boundary.
    number: usize,
    /// This rank's share of its area.
    area: f64,
    /// Its entries among the phases: along the inlet's faster axis, and along the other two.
    phases: [usize; 2],
    /// From waves of unit variance to fluctuations with the given stresses, or with the given intensity at unit speed.
    root: Matrix3<f64>,
}

/// The part of a turbulent condition that faces one way.
pub(super) struct Inlet {
    axis: usize,
    scales_with_speed: bool,
    points: Vec<InletPoint>,
    phases: Vec<Phases>,
    frequencies: [f64; WAVES],
    /// By component.
    amplitudes: [[f64; WAVES]; 3],
}

impl Inlet {
    /// Those of a flow whose boundary has these `mean` values. Every rank must call this.
    pub(super) fn all(space: &Space, mean: &BoundaryValues) -> Result<Vec<Self>> {
        let domain = &space.grid.domain;
        let mut inlets = Vec::new();
        for (number, condition) in domain.conditions.iter().enumerate() {
            let Some(turbulence) = &condition.turbulence else { continue };
            let placements =
                || domain.faces.values().chain(domain.cut_patches.iter().map(|(placement, _)| placement));
            let has = |surface: usize| {
                placements().any(|placement| placement.condition == number && placement.surface == surface)
            };
            if let Some(solid) = (SIDES.len()..domain.surfaces.len()).find(|&surface| has(surface)) {
                return Err(fault(
                    number,
                    format!(
                        "can enter only through a side of the box, and not through \"{}\"",
                        domain.surfaces[solid]
                    ),
                ));
            }
            for side in (0..SIDES.len()).filter(|&side| has(side)) {
                inlets.push(Self::new(space, mean, [number, side], turbulence)?);
            }
        }
        Ok(inlets)
    }

    fn new(
        space: &Space,
        mean: &BoundaryValues,
        [condition, side]: [usize; 2],
        turbulence: &InflowTurbulence,
    ) -> Result<Self> {
        let Space { grid, patches, .. } = space;
        let axis = side / 2;
        let own = || patches.iter().filter(|patch| patch.condition == condition && patch.surface == side);
        let points_of = |patch: &Patch| {
            let share = patches.share(patch);
            patch.points.clone().map(move |number| (number, share * patches.areas[number]))
        };
        // The area, the flux of each component, and the number of points with the logarithm of their spacing.
        let mut sums = [0.0; 6];
        for patch in own() {
            let spacing = patch.widths[..grid.dimension]
                .iter()
                .map(|width| (width / grid.basis.count() as f64).ln())
                .sum::<f64>()
                / grid.dimension as f64;
            for (number, area) in points_of(patch) {
                let [u, v, w] = mean.velocity(number);
                let share = patches.share(patch);
                sums.iter_mut()
                    .zip([area, area * u, area * v, area * w, share, share * spacing])
                    .for_each(|(sum, more)| *sum += more);
            }
        }
        grid.ranks().sum(&mut sums);
        let stream = [1, 2, 3].map(|c| sums[c] / sums[0]);
        if stream[axis] * [1.0, -1.0][side % 2] <= 0.0 {
            return Err(fault(
                condition,
                format!(
                    "needs a mean flow into the box through \"{}\" from the start, to carry its eddies in",
                    SIDES[side]
                ),
            ));
        }
        let highest = TAU / (FEWEST_NODES * (sums[5] / sums[4]).exp());
        let mut random =
            Random::new(grid.domain.seed, FIRST_STREAM + (condition * SIDES.len() + side) as u64);
        let waves =
            waves(space, axis, [KNEE / turbulence.length, highest], &mut random).ok_or_else(|| {
                fault(
                    condition,
                    format!("needs a finer grid on \"{}\", to hold eddies of that `length`", SIDES[side]),
                )
            })?;

        let roots = roots(space, own().flat_map(|patch| patch.points.clone()), &turbulence.strength)
            .map_err(|reason| fault(condition, reason))?;
        let faster = usize::from(axis == 0);
        let mut known = HashMap::new();
        let mut phases = Vec::new();
        let mut entry = |part: [f64; 3], is_shifted: bool| {
            *known.entry((part.map(f64::to_bits), is_shifted)).or_insert_with(|| {
                let angles =
                    waves.each_ref().map(|wave| dot(wave.number, part) + f64::from(is_shifted) * wave.phase);
                phases.push([angles.map(f64::cos), angles.map(f64::sin)]);
                phases.len() - 1
            })
        };
        let point = |((number, area), root): ((usize, f64), _)| {
            let part = |is_faster: bool| {
                [0, 1, 2].map(|k| if (k == faster) == is_faster { patches.points[number][k] } else { 0.0 })
            };
            InletPoint { number, area, phases: [entry(part(true), false), entry(part(false), true)], root }
        };
        Ok(Self {
            axis,
            scales_with_speed: matches!(turbulence.strength, Strength::Intensity(_)),
            points: own().flat_map(points_of).zip(roots).map(point).collect(),
            phases,
            frequencies: waves.each_ref().map(|wave| dot(wave.number, stream)),
            amplitudes: [0, 1, 2].map(|c| waves.each_ref().map(|wave| wave.amplitude[c])),
        })
    }

    /// Adds its fluctuations at `time` to the mean values in `given`, and takes back their flux in proportion to their size. Every rank must call this.
    pub(super) fn add(&self, space: &Space, time: f64, given: &mut BoundaryValues) {
        let delays = self.frequencies.map(|frequency| (-frequency * time).sin_cos());
        with_zeros([self.points.len()], |[sizes]| {
            // The flux of the fluctuations, and that of their rms.
            let mut fluxes = [0.0; 2];
            let mut row = (usize::MAX, [[0.0; WAVES]; 2]);
            space.grid.simd.vectorise(
                #[inline(always)]
                || {
                    for (point, size) in self.points.iter().zip(&mut *sizes) {
                        if row.0 != point.phases[1] {
                            row.0 = point.phases[1];
                            let [cosines, sines] = &self.phases[row.0];
                            for (wave, (sine, cosine)) in delays.iter().enumerate() {
                                row.1[0][wave] = cosines[wave] * cosine - sines[wave] * sine;
                                row.1[1][wave] = sines[wave] * cosine + cosines[wave] * sine;
                            }
                        }
                        let scale =
                            if self.scales_with_speed { length(given.velocity(point.number)) } else { 1.0 };
                        let fluctuation =
                            point.root * self.sum_of_waves(&self.phases[point.phases[0]], &row.1) * scale;
                        (0..space.grid.dimension)
                            .for_each(|c| given.slot_mut(c)[point.number] += fluctuation[c]);
                        *size = scale * point.root.row(self.axis).norm();
                        fluxes =
                            [fluxes[0] + point.area * fluctuation[self.axis], fluxes[1] + point.area * *size];
                    }
                },
            );
            space.grid.ranks().sum(&mut fluxes);
            if fluxes[1] > 0.0 {
                let normal = given.slot_mut(self.axis);
                self.points
                    .iter()
                    .zip(sizes)
                    .for_each(|(point, size)| normal[point.number] -= fluxes[0] / fluxes[1] * *size);
            }
        });
    }

    /// Where each wave's phase is the sum of two.
    #[inline(always)]
    fn sum_of_waves(&self, first: &Phases, second: &Phases) -> Vector3<f64> {
        let mut sums = [[0.0; LANES]; 3];
        for start in (0..WAVES).step_by(LANES) {
            for (lane, wave) in (start..start + LANES).enumerate() {
                let cosine = first[0][wave] * second[0][wave] - first[1][wave] * second[1][wave];
                (0..3).for_each(|c| sums[c][lane] += self.amplitudes[c][wave] * cosine);
            }
        }
        sums.map(|lanes| lanes.iter().sum()).into()
    }
}

fn fault(boundary: usize, reason: String) -> Error {
    Error::Condition { boundary, setting: "turbulence", reason }
}

struct Wave {
    number: [f64; 3],
    amplitude: [f64; 3],
    phase: f64,
}

/// Waves of equal energy from von Kármán's spectrum, with this knee and highest wave number, whose mean product in time is the
/// identity. Each varies across the side, so that it brings next to no flux. `None` if the grid has no room for them.
fn waves(
    space: &Space,
    axis: usize,
    [knee, highest]: [f64; 2],
    random: &mut Random,
) -> Option<[Wave; WAVES]> {
    const STEPS: usize = 2048;
    let dimension = space.grid.dimension;
    let axes = &space.grid.domain.mesh.axes;
    let tangents = || (0..dimension).filter(move |&other| other != axis);
    let lowest = TAU / tangents().map(|other| axes[other].length()).fold(0.0, f64::max);
    (highest > knee.max(1.5 * lowest)).then_some(())?;
    let number_at = |step: usize| lowest * (highest / lowest).powf(step as f64 / STEPS as f64);
    let density = |number: f64| (number / knee).powi(5) / (1.0 + (number / knee).powi(2)).powf(17.0 / 6.0);
    let energies: Vec<f64> = (0..STEPS)
        .scan(0.0, |sum, step| {
            *sum += density(number_at(step));
            Some(*sum)
        })
        .collect();
    let mut waves: [Wave; WAVES] = std::array::from_fn(|index| {
        let below = (index as f64 + random.uniform()) / WAVES as f64 * energies[STEPS - 1];
        let size = number_at(energies.partition_point(|&energy| energy < below));
        let number = loop {
            let mut number = random.direction(dimension).map(|part| size * part);
            for other in tangents().filter(|&other| axes[other].is_periodic()) {
                let period = TAU / axes[other].length();
                number[other] = period * (number[other] / period).round();
            }
            if tangents().any(|other| number[other].abs() * axes[other].length() >= 0.75 * TAU) {
                break number;
            }
        };
        let across = if dimension == 3 { random.direction(3) } else { [0.0, 0.0, 1.0] };
        Wave { number, amplitude: unit(cross(number, across)), phase: TAU * random.uniform() }
    });
    let mut covariance: Matrix3<f64> =
        waves.iter().map(|wave| Vector3::from(wave.amplitude)).map(|own| 0.5 * own * own.transpose()).sum();
    covariance[(2, 2)] += f64::from(dimension == 2);
    let whitening = covariance.cholesky()?.l().try_inverse()?;
    waves.iter_mut().for_each(|wave| wave.amplitude = (whitening * Vector3::from(wave.amplitude)).into());
    Some(waves)
}

/// The square root of the stresses at some points of the boundary. The error, which all ranks agree on, says where there is none.
fn roots(
    space: &Space,
    points: impl Iterator<Item = usize>,
    strength: &Strength,
) -> std::result::Result<Vec<Matrix3<f64>>, String> {
    let places: Vec<[f64; 3]> = points.map(|number| space.patches.points[number]).collect();
    let stresses_at = |&place: &[f64; 3]| match strength {
        Strength::Intensity(intensity) => {
            let intensity = intensity.0.at(place, 0.0);
            Matrix3::identity() * intensity * intensity.abs()
        }
        Strength::Stresses(stresses) => {
            let [uu, vv, ww, uv, uw, vw] = stresses.each_ref().map(|stress| stress.0.at(place, 0.0));
            Matrix3::new(uu, uv, uw, uv, vv, vw, uw, vw, ww)
        }
    };
    let finite_or_negative = |matrix: Matrix3<f64>| {
        if matrix.iter().all(|entry| entry.is_finite()) {
            matrix
        } else {
            -Matrix3::identity() * f64::MAX.sqrt().sqrt()
        }
    };
    let all: Vec<_> =
        places.iter().map(stresses_at).map(|matrix| finite_or_negative(matrix).symmetric_eigen()).collect();
    let mut largest = [all.iter().map(|own| own.eigenvalues.max()).fold(0.0, f64::max)];
    space.grid.ranks().max(&mut largest);
    let flaw = places.iter().zip(&all).find(|(_, own)| own.eigenvalues.min() < -ROUNDING * largest[0]);
    if let Some(place) = space.grid.ranks().first(flaw.map(|(place, _)| *place)) {
        return Err(format!(
            "is one that no flow can have at {}: it must be finite, no intensity or variance negative, and no correlation beyond one, as uv² ≤ uu vv says",
            at(&place[..space.grid.dimension])
        ));
    }
    let root = |mut own: nalgebra::SymmetricEigen<f64, nalgebra::U3>| {
        own.eigenvalues = own.eigenvalues.map(|value| value.max(0.0).sqrt());
        own.recompose()
    };
    Ok(all.into_iter().map(root).collect())
}
