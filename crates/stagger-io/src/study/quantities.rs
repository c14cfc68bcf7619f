//! What a study measures, and the scale that a tolerance is relative to.

use crate::picture::AXES;
use stagger::SurfaceForce;
use stagger::internal::{Engine, Indicator};
use std::collections::HashMap;

/// No force has a scale below this share of the largest, and nothing has one below that share of what the flow could bring. They may vanish by symmetry.
const LEAST_FORCE: f64 = 1e-3;
const ROUND_OFF: f64 = 1e-6;
/// The arm that makes a force's scale that of a torque, as a share of the shortest side.
const ARM: f64 = 0.1;

#[derive(Clone, Copy)]
enum Kind {
    /// By the number of the surface among those with forces, and the axis.
    Force(usize, usize),
    Torque(usize, usize),
    /// By the number among the fluxes, and the scalar.
    Flux(usize, usize),
    /// By probe and field.
    Probe(usize, usize),
    KineticEnergy,
}

#[derive(Clone)]
pub(super) struct Quantities {
    pub(super) names: Vec<String>,
    kinds: Vec<Kind>,
    points: Vec<[f64; 3]>,
}

impl Quantities {
    pub(super) fn new(engine: &Engine, probes: &[(String, [f64; 3])]) -> Self {
        let dimension = engine.mesh().dimension;
        let mut all = Vec::new();
        for (number, SurfaceForce { surface, .. }) in engine.forces().iter().enumerate() {
            all.extend(
                (0..dimension).map(|axis| {
                    (format!("forces.{surface}.force_{}", AXES[axis]), Kind::Force(number, axis))
                }),
            );
            let turning = if dimension == 3 { 0..3 } else { 2..3 };
            all.extend(
                turning.map(|axis| {
                    (format!("forces.{surface}.torque_{}", AXES[axis]), Kind::Torque(number, axis))
                }),
            );
        }
        for (number, flux) in engine.state().fluxes().into_iter().enumerate() {
            let scalar = engine.tracers().position(|name| name == flux.tracer).unwrap_or(0);
            all.push((format!("fluxes.{}.{}", flux.surface, flux.tracer), Kind::Flux(number, scalar)));
        }
        for (number, (name, _)) in probes.iter().enumerate() {
            let fields = engine.fields().iter().enumerate();
            all.extend(
                fields
                    .map(|(field, own)| (format!("probes.{name}.{}", own.name), Kind::Probe(number, field))),
            );
        }
        all.push(("kinetic_energy".into(), Kind::KineticEnergy));
        let (names, kinds) = all.into_iter().unzip();
        Self { names, kinds, points: probes.iter().map(|(_, point)| *point).collect() }
    }

    /// Their present values. Every rank must call this.
    pub(super) fn measure(&self, engine: &Engine) -> Vec<f64> {
        let state = engine.state();
        let forces = engine.forces();
        let fluxes = state.fluxes();
        let probes = state.values_at(&self.points);
        let value = |kind: &Kind| match *kind {
            Kind::Force(surface, axis) => forces[surface].pressure[axis] + forces[surface].viscous[axis],
            Kind::Torque(surface, axis) => forces[surface].torque[axis],
            Kind::Flux(number, _) => fluxes[number].flux,
            Kind::Probe(probe, field) => probes[probe].as_ref().map_or(0.0, |values| values[field]),
            Kind::KineticEnergy => state.kinetic_energy(),
        };
        self.kinds.iter().map(value).collect()
    }

    /// The scale of each, given their `values`: a force's size, a scalar's largest flux, and a probe's range over the box.
    pub(super) fn scales(&self, engine: &Engine, indicator: &Indicator, values: &[f64]) -> Vec<f64> {
        let mesh = engine.mesh();
        let shortest = (0..mesh.dimension)
            .map(|axis| mesh.ends(axis)[1] - mesh.ends(axis)[0])
            .fold(f64::INFINITY, f64::min);
        let area = shortest.powi(mesh.dimension as i32 - 1);
        // By surface: the size of its force and of its torque.
        let mut loads = vec![[0.0_f64; 2]; self.kinds.len()];
        let mut fluxes = vec![0.0_f64; indicator.scales.len()];
        for (kind, &value) in self.kinds.iter().zip(values) {
            match *kind {
                Kind::Force(surface, _) => loads[surface][0] = loads[surface][0].hypot(value),
                Kind::Torque(surface, _) => loads[surface][1] = loads[surface][1].hypot(value),
                Kind::Flux(_, scalar) => fluxes[scalar] = fluxes[scalar].max(value.abs()),
                _ => {}
            }
        }
        let speed = indicator.scales[0];
        let least = loads
            .iter()
            .map(|[force, _]| LEAST_FORCE * force)
            .fold(ROUND_OFF * indicator.scales[1] * area, f64::max);
        // A spinning body may have shear all over, and no force.
        let shear: HashMap<String, f64> = engine.state().gross_shear().into_iter().collect();
        let surfaces = engine.forces();
        let force = |surface: usize| loads[surface][0].max(shear[&surfaces[surface].surface]).max(least);
        let scale = |(kind, value): (&Kind, &f64)| match *kind {
            Kind::Force(surface, _) => force(surface),
            Kind::Torque(surface, _) => loads[surface][1].max(ARM * shortest * force(surface)),
            Kind::Flux(_, scalar) => {
                fluxes[scalar].max(ROUND_OFF * indicator.scales[2 + scalar] * speed * area)
            }
            Kind::Probe(_, field) => indicator.scales[(field + 1).saturating_sub(mesh.dimension)],
            Kind::KineticEnergy => value.max(ROUND_OFF * speed * speed),
        };
        self.kinds.iter().zip(values).map(|pair| scale(pair).max(f64::MIN_POSITIVE)).collect()
    }

    /// The absolute error that the indicator finds where a probe lies. Other quantities are integrals, in which such errors cancel.
    pub(super) fn local_error(&self, quantity: usize, engine: &Engine, indicator: &Indicator) -> f64 {
        let Kind::Probe(probe, field) = self.kinds[quantity] else { return 0.0 };
        let mesh = engine.mesh();
        let group = (field + 1).saturating_sub(mesh.dimension);
        mesh.element_at(self.points[probe])
            .map_or(0.0, |element| indicator.in_element(mesh, element)[group] * indicator.scales[group])
    }

    /// Whether each grows without bound, since a given value jumps on its surface.
    pub(super) fn unbounded(&self, engine: &Engine, indicator: &Indicator) -> Vec<bool> {
        let dimension = engine.mesh().dimension;
        let prefixes =
            indicator.corners.unbounded.iter().map(|(surface, field)| match field.checked_sub(dimension) {
                None => format!("forces.{surface}"),
                Some(_) => format!("fluxes.{surface}.{}", engine.fields()[*field].name),
            });
        let prefixes: Vec<String> = prefixes.collect();
        self.names.iter().map(|name| prefixes.iter().any(|prefix| is_within(name, prefix))).collect()
    }
}

/// Whether a quantity has this name, or lies under it as `forces.rod.force_x` does under `forces.rod`.
pub(super) fn is_within(name: &str, group: &str) -> bool {
    name.strip_prefix(group).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}
