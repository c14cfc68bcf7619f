//! Where a wall model samples the flow, and the laws and the profiles that it applies there (docs/large-eddies.md).

use super::patches::Patches;
use crate::digits::significant;
use crate::error::{Error, Result};
use crate::grid::{FaceId, Grid, Index};
use crate::physics::WallLaw;
use crate::setup::BoundaryKind;

/// Where the flow above one face is sampled.
#[derive(Clone, Copy)]
pub(super) struct Site {
    /// The element over whose height the mean is taken: the second one, if there is one.
    pub(super) element: Index,
    /// The height at which a logarithm has that mean, and that of the first nodes.
    pub(super) height: f64,
    pub(super) first_height: f64,
    /// ln(`height` / z₀) on a rough wall, and infinite on a smooth one.
    pub(super) rough_logarithm: f64,
}

pub(crate) struct WallModel {
    /// By face.
    pub(super) sites: Vec<Option<Site>>,
    /// By end and then node along the normal: what picks the first node, that decay, and minus its slope.
    pub(super) first_node: [Vec<f64>; 2],
    pub(super) decay: [Vec<f64>; 2],
    pub(super) spread: [Vec<f64>; 2],
    pub(super) of_velocity: WallLaw,
    pub(super) of_tracers: Vec<WallLaw>,
}

impl WallModel {
    /// `None` if no wall is modelled. All ranks find the same faults.
    pub(super) fn new(grid: &Grid, patches: &Patches, viscosity: f64) -> Result<Option<Self>> {
        let domain = &grid.domain;
        if !domain.has_modelled_wall() {
            return Ok(None);
        }
        check(grid, viscosity)?;
        let basis = &grid.basis;
        let mirrored = |profile: Vec<f64>| [profile.clone(), profile.into_iter().rev().collect()];
        let power = basis.count() as i32;
        let along = |profile: &dyn Fn(f64) -> f64| {
            mirrored(basis.nodes.iter().map(|node| profile(1.0 - node)).collect())
        };
        let of_tracer = |diffusivity: f64| {
            WallLaw::of_tracer(if viscosity * diffusivity > 0.0 { viscosity / diffusivity } else { 1.0 })
        };
        Ok(Some(Self {
            sites: patches
                .faces
                .iter()
                .map(|face| {
                    (face.kind == BoundaryKind::Modelled).then(|| site(grid, face.id, face.condition))
                })
                .collect(),
            decay: along(&|rest| rest.powi(power)),
            spread: along(&|rest| f64::from(power) * rest.powi(power - 1)),
            first_node: mirrored((0..basis.count()).map(|node| f64::from(node == 0)).collect()),
            of_velocity: WallLaw::of_velocity(),
            of_tracers: domain.tracers.iter().map(|tracer| of_tracer(tracer.diffusivity)).collect(),
        }))
    }
}

fn site(grid: &Grid, face: FaceId, condition: usize) -> Site {
    let domain = &grid.domain;
    let mesh = &domain.mesh;
    let width = mesh.widths(face.element)[face.axis];
    let opposite = FaceId { end: 1 - face.end, ..face };
    let second = mesh
        .neighbour(face.element, face.axis, opposite.end)
        .filter(|&next| domain.is_fluid(next) && domain.kind(opposite).is_none());
    let (element, bottom, top) = match second {
        Some(next) => (next, width, width + mesh.widths(next)[face.axis]),
        None => (face.element, 0.0, width),
    };
    let height = top * (bottom / top).powf(-bottom / (top - bottom)) / std::f64::consts::E;
    Site {
        element,
        height,
        first_height: grid.basis.nodes[0] * width,
        rough_logarithm: (height / domain.conditions[condition].roughness).ln(),
    }
}

/// Refuses the walls that the model cannot serve.
fn check(grid: &Grid, viscosity: f64) -> Result<()> {
    let domain = &grid.domain;
    let refuse = |boundary, setting, reason| Err(Error::Condition { boundary, setting, reason });
    let is_modelled = |condition: usize| domain.conditions[condition].kind == BoundaryKind::Modelled;
    if let Some((placement, _)) =
        domain.cut_patches.iter().find(|(placement, _)| is_modelled(placement.condition))
    {
        let name = &domain.surfaces[placement.surface];
        let reason = format!(
            "cannot act on \"{name}\" where a curved body cuts the elements: only sides and solid boxes take a wall model, away from such bodies"
        );
        return refuse(placement.condition, "model", reason);
    }
    for (&face, placement) in domain.faces.iter().filter(|(_, placement)| is_modelled(placement.condition)) {
        let condition = &domain.conditions[placement.condition];
        let name = &domain.surfaces[placement.surface];
        let Site { height, rough_logarithm, .. } = site(grid, face, placement.condition);
        if !condition.velocity[face.axis].is_zero() {
            return refuse(
                placement.condition,
                "model",
                format!(
                    "belongs to a wall, but fluid passes through \"{name}\": make the velocity across it 0"
                ),
            );
        } else if rough_logarithm <= 0.0 {
            let reason = format!(
                "must lie well below the height of {} at which the flow over \"{name}\" is sampled: widen the elements there, or resolve the roughness as solids",
                significant(height, 3)
            );
            return refuse(placement.condition, "roughness", reason);
        } else if viscosity == 0.0 && condition.roughness == 0.0 {
            return refuse(
                placement.condition,
                "model",
                "has no friction on a smooth wall without viscosity: give either that or a `roughness`"
                    .into(),
            );
        }
    }
    Ok(())
}
