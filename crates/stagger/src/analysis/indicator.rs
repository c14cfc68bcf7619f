//! An estimate of the error in each element (docs/accuracy.md).
//!
//! The true flow is continuous and meets its boundary values, and its modes decay. So the error is about as large as the
//! jumps, the misfit on the boundary, or the first mode that is left out.

use super::corners::Corners;
use super::jumps::{Jump, Misfit};
use super::state::State;
use crate::grid::dense::{add_scaled, dot};
use crate::grid::{Index, Mesh, Patch, Quantity};
use crate::setup::BoundaryKind;

/// From this degree on, the highest modes tell of the next. Below, they may be those of an exact parabola.
const DECAYING: usize = 4;
/// The least scale of a field, as shares of the largest that it has had, and of what its data could have brought. What is left below is noise.
const FLOORS: [f64; 2] = [1e-3, 1e-6];

/// The largest error of a field, away from corners.
#[derive(Clone, Debug, Default)]
pub struct Peak {
    /// Over the field's scale.
    pub error: f64,
    /// Where it lies.
    pub element: Index,
    /// The side or the solid whose values the field misses most in that element, if any.
    pub surface: Option<String>,
    /// A point of that surface, or else the centre of the element.
    pub point: [f64; 3],
}

/// The errors of a solution. Its *groups* of fields are the velocity, the pressure, and each scalar.
pub struct Indicator {
    /// The name of each group.
    pub names: Vec<String>,
    /// The range of its values, which errors are relative to.
    pub scales: Vec<f64>,
    /// Its largest error.
    pub peaks: Vec<Peak>,
    /// By axis and row of elements: the largest error that splitting it would lessen, away from corners. The pressure follows the velocity, and does not count.
    pub rows: [Vec<f64>; 3],
    /// Where the flow is singular.
    pub corners: Corners,
    /// The integral of the velocity's squared jumps over all faces, and their area.
    jumps: [f64; 2],
    /// By element and then group.
    errors: Vec<f64>,
}

impl Indicator {
    /// The error of each group in an element.
    pub fn in_element(&self, mesh: &Mesh, element: Index) -> &[f64] {
        &self.errors[mesh.slot(element) * self.names.len()..][..self.names.len()]
    }

    /// The largest of those.
    pub fn largest_in(&self, mesh: &Mesh, element: Index) -> f64 {
        self.in_element(mesh, element).iter().copied().fold(0.0, f64::max)
    }

    /// The rms jump of the velocity over all faces, relative to its scale.
    pub fn typical_jump(&self) -> f64 {
        (self.jumps[0] / self.jumps[1].max(f64::MIN_POSITIVE)).sqrt() / self.scales[0]
    }
}

/// What a turbulent flow is judged by.
pub struct Turbulence {
    /// That of the fluctuations about the mean velocity, and of the shortest side.
    pub reynolds: f64,
    /// An estimate of the share of the dissipation that is the scheme's, and not the viscosity's.
    pub numerical_share: f64,
    /// The rms jump of the velocity between the elements, over the rms of its fluctuations.
    pub jump_share: f64,
    /// The largest distance of a wall from its first nodes, in wall units, and the name of that wall.
    pub wall_spacing: Option<(f64, String)>,
}

impl State<'_> {
    /// Every rank must call this, and gets the errors of all elements.
    pub fn indicator(&self) -> Indicator {
        let mesh = self.mesh();
        let dimension = mesh.dimension;
        let group_of = |field: usize| (field + 1).saturating_sub(dimension);
        let scales = self.scales();
        let of_fields: Vec<f64> = (0..self.fields().len()).map(|field| scales[group_of(field)]).collect();
        let corners = Corners::of(self, &of_fields);
        let groups = scales.len();
        let mut errors = vec![0.0_f64; corners.elements.len() * groups];
        let mut rows = mesh.counts().map(|count| vec![0.0_f64; count]);
        // By group: the largest error, and the slot of its element.
        let mut largest = vec![(0.0, 0); groups];
        let mut note = |group: usize, elements: [Index; 2], axes: &[usize], error: f64| {
            let slots = elements.map(|element| mesh.slot(element));
            let is_clear = slots.iter().all(|&slot| !corners.elements[slot]);
            for (element, slot) in elements.into_iter().zip(slots) {
                errors[slot * groups + group] = errors[slot * groups + group].max(error);
                if is_clear {
                    for &axis in axes.iter().filter(|_| group != 1) {
                        rows[axis][element[axis]] = rows[axis][element[axis]].max(error);
                    }
                    if (error, slot) > largest[group] {
                        largest[group] = (error, slot);
                    }
                }
            }
        };
        let mut jumps = [0.0; 2];
        let mut misfits = Vec::new();
        for (field, &scale) in of_fields.iter().enumerate() {
            let group = group_of(field);
            let mut note_jump = |Jump { elements, axis, rms, area }: Jump| {
                // Each side is that far from their mean.
                note(group, elements, &[axis], 0.5 * rms / scale);
                if group == 0 {
                    jumps = [jumps[0] + area * rms * rms, jumps[1] + area / dimension as f64];
                }
            };
            self.cut_jumps(field, &mut note_jump);
            let mut tails = Vec::new();
            for axis in 0..dimension {
                self.regular_jumps(field, axis, &mut note_jump, |element, modes| {
                    tails.push((element, axis, self.next_mode(modes.map(|mode| mode / scale))))
                });
            }
            tails.into_iter().for_each(|(element, axis, mode)| note(group, [element; 2], &[axis], mode));
            // A given pressure only enters the momentum, and a fluid without viscosity slips.
            if group > 1 || group == 0 && self.viscosity() > 0.0 {
                for misfit in self.misfits(field) {
                    let section = mesh.curved.as_ref().map_or(&[][..], |curved| curved.axes());
                    let axes = if misfit.axis.is_some() { misfit.axis.as_slice() } else { section };
                    note(group, [misfit.element; 2], axes, misfit.rms / scale);
                    misfits.push((group, misfit));
                }
            }
        }
        let ranks = self.ranks();
        rows.iter_mut().chain([&mut errors]).for_each(|values| ranks.max(values));
        ranks.sum(&mut jumps);
        let peak = |(group, own): (usize, (f64, usize))| {
            self.peak(own, misfits.iter().filter(|(of, _)| *of == group).map(|(_, misfit)| misfit))
        };
        Indicator {
            names: ["velocity", "pressure"].into_iter().chain(self.tracers()).map(String::from).collect(),
            peaks: largest.into_iter().enumerate().map(peak).collect(),
            scales,
            rows,
            corners,
            jumps,
            errors,
        }
    }

    /// The first mode that is left out, from the two highest over their scale. Modes are taken to go on falling as they have from
    /// that scale. One of the two may vanish by symmetry.
    fn next_mode(&self, [below, highest]: [f64; 2]) -> f64 {
        let degree = self.degree() as f64;
        let from = |mode: f64, of_degree: f64| mode.powf((degree + 1.0) / of_degree);
        if self.degree() < DECAYING { 0.0 } else { from(highest, degree).max(from(below, degree - 1.0)) }
    }

    /// The largest of each rank's `own` error, which comes with its slot.
    fn peak<'a>(&self, own: (f64, usize), misfits: impl Iterator<Item = &'a Misfit>) -> Peak {
        let largest = |value: f64| {
            let mut values = [value];
            self.ranks().max(&mut values);
            values[0]
        };
        let error = largest(own.0);
        let slot = largest(if own.0 == error { own.1 as f64 } else { 0.0 }) as usize;
        let [nx, ny, _] = self.mesh().counts();
        let element = [slot % nx, slot / nx % ny, slot / (nx * ny)];
        let worst = misfits.filter(|misfit| misfit.element == element).max_by(|a, b| a.rms.total_cmp(&b.rms));
        let surface = largest(worst.map_or(-1.0, |misfit| misfit.surface as f64));
        let surfaces = &self.space.grid.domain.surfaces;
        let own = worst.filter(|misfit| misfit.surface as f64 == surface).map(|misfit| misfit.point);
        let point = self.ranks().first(own).unwrap_or(self.mesh().point(element, [0.5; 3]));
        Peak { error, element, point, surface: (surface >= 0.0).then(|| surfaces[surface as usize].clone()) }
    }

    /// The scale of each group of fields.
    fn scales(&self) -> Vec<f64> {
        let grid = &self.space.grid;
        let clock = self.clock();
        let range = |quantity| {
            let [low, high] = grid.range(self.solution.field(quantity));
            high - low
        };
        let least = |largest: f64, possible: f64| {
            (FLOORS[0] * largest).max(FLOORS[1] * possible).max(f64::MIN_POSITIVE)
        };
        let side = self.mesh().shortest_side();
        // A fluid at rest has the round-off of the forces that its pressure and its layers bear.
        let weights =
            grid.domain.tracers.iter().zip(&self.solution.scales).map(|(tracer, scales)| {
                dot(&tracer.buoyancy, &tracer.buoyancy).sqrt() * scales.spread * side
            });
        let pressure = range(Quantity::Pressure);
        let borne = pressure + weights.sum::<f64>();
        let possible = clock.speed_scale.max(borne.sqrt().min(borne * side / self.viscosity()));
        let components = (0..grid.dimension).map(|c| range(Quantity::Velocity(c)));
        let speed = components.fold(least(clock.peak_speed, possible), f64::max);
        let stress = speed * (speed + self.viscosity() / side);
        let pressure = pressure.max(stress).max(least(0.0, borne + clock.speed_scale.powi(2)));
        let of_tracers = self.solution.scales.iter().enumerate().map(|(tracer, scales)| {
            range(Quantity::Tracer(tracer)).max(least(scales.spread, scales.bound.max(scales.level.abs())))
        });
        [speed, pressure].into_iter().chain(of_tracers).collect()
    }

    /// Every rank must call this.
    pub fn turbulence(&self, indicator: &Indicator) -> Turbulence {
        let grid = &self.space.grid;
        let volume = grid.domain.volume();
        let viscosity = self.viscosity();
        let of_mean: f64 =
            self.instant().laboratory().iter().map(|field| (grid.integral(field) / volume).powi(2)).sum();
        let fluctuation = ((2.0 * self.kinetic_energy() - of_mean).max(0.0) / grid.dimension as f64).sqrt();
        // An upwind flux takes half the speed times the squared jump from each unit of area.
        let numerical = 0.5 * fluctuation * indicator.jumps[0] / volume;
        let viscous = 2.0 * viscosity * self.enstrophy();
        Turbulence {
            reynolds: fluctuation * self.mesh().shortest_side() / viscosity,
            numerical_share: numerical / (numerical + viscous).max(f64::MIN_POSITIVE),
            jump_share: indicator.typical_jump() * indicator.scales[0] / fluctuation.max(f64::MIN_POSITIVE),
            wall_spacing: if viscosity > 0.0 { self.wall_spacing() } else { None },
        }
    }

    /// By surface: the integrals over its walls of one, of the size of the shear, and of the height of the elements. Every rank must call this.
    fn wall_integrals(&self, is_wall: impl Fn(&Patch) -> bool) -> Vec<[f64; 3]> {
        let patches = &self.space.patches;
        let mut sums = vec![[0.0; 3]; self.space.grid.domain.surfaces.len()];
        for patch in patches.iter().filter(|patch| patch.kind == BoundaryKind::Velocity && is_wall(patch)) {
            for point in patch.points.clone() {
                let shear =
                    self.solution.loads.viscous(point)[0].iter().map(|part| part * part).sum::<f64>().sqrt();
                add_scaled(
                    &mut sums[patch.surface],
                    patches.share(patch) * patches.areas[point],
                    &[1.0, shear, patch.width],
                );
            }
        }
        self.ranks().sum(sums.as_flattened_mut());
        sums
    }

    /// Each surface, with the integral of the size of its shear. That is a scale for a force whose parts cancel. Every rank must call this.
    pub fn gross_shear(&self) -> Vec<(String, f64)> {
        let names = self.space.grid.domain.surfaces.iter().cloned();
        names.zip(self.wall_integrals(|_| true)).map(|(name, [_, shear, _])| (name, shear)).collect()
    }

    fn wall_spacing(&self) -> Option<(f64, String)> {
        let grid = &self.space.grid;
        let sums = self.wall_integrals(|patch| !patch.is_permeable);
        let in_wall_units = |([area, shear, height], name): ([f64; 3], &String)| {
            (grid.basis.nodes[0] * height / area * (shear / area).sqrt() / self.viscosity(), name.clone())
        };
        let walls = sums.into_iter().zip(&grid.domain.surfaces).filter(|([area, ..], _)| *area > 0.0);
        walls.map(in_wall_units).max_by(|a, b| a.0.total_cmp(&b.0))
    }
}
