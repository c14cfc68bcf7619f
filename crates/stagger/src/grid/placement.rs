//! Puts the conditions of the flow and of its tracers on the boundary faces that they name.

use super::domain::{Domain, FaceId, Placement};
use crate::digits::significant;
use crate::error::{Error, Result, at};
use crate::geometry::carving::cells::WallPatch;
use crate::geometry::carving::pieces::Wall;
use crate::geometry::{Carving, Neighbour, moved};
use crate::setup::{BoundaryKind, Exchange, Problem, SIDES};
use crate::subject::Subject;
use std::collections::HashMap;

/// Beyond this Biot number of an element, a transfer coefficient would swamp the solvers' digits, and
/// differs from a given value by less than they lose.
const MAX_BIOT: f64 = 1e8;

const APPLIES_NOWHERE: &str = "applies nowhere: no face of an element has its centre inside `where`";

/// A part of the boundary that takes one condition: a face, or what a patch of the cut boundary has in one element.
struct Spot {
    surface: usize,
    centre: [f64; 3],
    /// The width of its element along the normal.
    width: f64,
    is_curved: bool,
}

impl Domain {
    /// The surface that condition `boundary` means by `name`, among those that are spelt `alike` but for case.
    fn surface(&self, boundary: usize, name: &str, alike: &[usize]) -> Result<usize> {
        let fault = |reason: String| Err(Error::Boundary { boundary, surface: name.into(), reason });
        let exact = alike.iter().copied().find(|&surface| self.surfaces[surface] == name);
        match (exact, alike) {
            (Some(surface), _) | (None, &[surface]) => match surface {
                4 | 5 if self.mesh.dimension == 2 => {
                    fault("names a side that a 2D grid does not have".into())
                }
                0..6 if self.mesh.axes[surface / 2].is_periodic() => {
                    fault("names a side of a periodic axis: remove one or the other".into())
                }
                _ => Ok(surface),
            },
            _ => {
                let known = [&self.surfaces[..2 * self.mesh.dimension], &self.surfaces[6..]].concat();
                fault(format!("names neither a side nor a solid: choose from {}", known.join(", ")))
            }
        }
    }

    /// For each surface, the conditions that name it. `names` has those of each condition.
    fn conditions_by_surface<'a>(
        &self,
        names: impl Iterator<Item = &'a Vec<String>>,
    ) -> Result<Vec<Vec<usize>>> {
        let mut spellings: HashMap<String, Vec<usize>> = HashMap::new();
        for (surface, name) in self.surfaces.iter().enumerate() {
            spellings.entry(name.to_lowercase()).or_default().push(surface);
        }
        let mut named_by = vec![Vec::new(); self.surfaces.len()];
        for (boundary, names) in names.enumerate() {
            for name in names {
                let alike = spellings.get(&name.to_lowercase()).map_or(&[][..], Vec::as_slice);
                named_by[self.surface(boundary, name, alike)?].push(boundary);
            }
        }
        Ok(named_by)
    }

    /// Sets the conditions of the faces and of the cut boundary.
    pub(super) fn place(&mut self, problem: &Problem) -> Result<()> {
        let faces = self
            .mesh
            .elements()
            .filter(|&element| self.is_fluid(element))
            .flat_map(|element| self.faces_of(element));
        let (faces, mut spots): (Vec<_>, Vec<_>) =
            faces.filter_map(|face| Some((face, self.spot(face)?))).unzip();
        let parts = self.add_cut_patches(&mut spots);
        let conditions = self.choose_conditions(problem, &spots)?;
        let exchanges: Vec<_> = (0..self.tracers.len())
            .map(|tracer| self.choose_exchanges(tracer, &spots))
            .collect::<Result<_>>()?;
        let placement =
            |spot: usize, cell| Placement { surface: spots[spot].surface, condition: conditions[spot], cell };
        self.faces = faces.iter().enumerate().map(|(spot, &face)| (face, placement(spot, None))).collect();
        self.exchanges = exchanges
            .iter()
            .map(|chosen| {
                faces.iter().zip(chosen).filter_map(|(&face, chosen)| Some((face, (*chosen)?))).collect()
            })
            .collect();
        for (cell, own, alike) in parts {
            let remedy = || {
                format!(
                    "must be the same along the curved solids, but changes near {}: put the change into its formula",
                    at(&spots[own].centre)
                )
            };
            if let Some(other) = alike.clone().find(|&other| conditions[other] != conditions[own]) {
                let surface = self.surfaces[spots[own].surface].clone();
                return Err(Error::Boundary {
                    boundary: conditions[own].max(conditions[other]).min(problem.boundaries.len() - 1),
                    surface,
                    reason: remedy(),
                });
            }
            for (number, chosen) in exchanges.iter().enumerate() {
                if let Some(other) = alike.clone().find(|&other| chosen[other] != chosen[own]) {
                    return Err(self.tracers[number].fault(
                        number,
                        chosen[own].max(chosen[other]),
                        "where",
                        format!("has a condition that {}", remedy()),
                    ));
                }
            }
            self.cut_patches
                .push((placement(own, Some(cell)), exchanges.iter().map(|chosen| chosen[own]).collect()));
        }
        self.check_films_on_inlets()
    }

    /// What enters a film must leave it along its length, as a jet that no cell can hold.
    fn check_films_on_inlets(&self) -> Result<()> {
        let Some(carving) = self.mesh.carving() else { return Ok(()) };
        for (patch, (placement, _)) in carving.patches.iter().zip(&self.cut_patches) {
            let condition = &self.conditions[placement.condition];
            if let Wall::Flat { axis, .. } = patch.wall
                && condition.kind == BoundaryKind::Velocity
                && !self.is_still(placement.surface, placement.condition, axis)
                && let Some((solid, point)) = carving.film_on(patch)
            {
                let reason = format!(
                    "leaves only a film of fluid on \"{}\" near {}, which cannot take the velocity that is given there: \
                     let the solid cross that surface, or move it away",
                    self.surfaces[placement.surface],
                    at(&point)
                );
                return Err(self.solid_fault(solid, reason));
            }
        }
        Ok(())
    }

    /// That of a face, if it bounds the fluid.
    fn spot(&self, face: FaceId) -> Option<Spot> {
        let surface = match self.mesh.neighbour(face.element, face.axis, face.end) {
            None => 2 * face.axis + face.end,
            Some(beyond) => self.of_box[self.mesh.solid_at(beyond).or(self.plates.get(&face).copied())?],
        };
        Some(Spot {
            surface,
            centre: self.centre(face),
            width: self.mesh.widths(face.element)[face.axis],
            is_curved: false,
        })
    }

    fn spot_of_patch(&self, carving: &Carving, patch: &WallPatch) -> Option<Spot> {
        if let Wall::Flat { element, axis, end } = patch.wall {
            return self.spot(FaceId { element, axis, end });
        }
        let surface = self.of_solid[carving.solid_of(patch)?];
        Some(Spot {
            surface,
            centre: carving.centre(patch),
            width: carving.widths(patch.cell)[0],
            is_curved: true,
        })
    }

    /// Adds the spots of the cut boundary. Returns each part's cell, its first spot, and those that must have the same conditions.
    fn add_cut_patches(&self, spots: &mut Vec<Spot>) -> Vec<(usize, usize, std::ops::Range<usize>)> {
        let mut parts = Vec::new();
        for (carving, patch) in self
            .mesh
            .carving()
            .into_iter()
            .flat_map(|carving| carving.patches.iter().map(move |patch| (carving, patch)))
        {
            parts.push((patch.cell, spots.len(), 0..0));
            spots.extend(self.spot_of_patch(carving, patch));
        }
        let Some(cutting) = self.mesh.cutting() else { return parts };
        let along = cutting.along();
        let count = self.mesh.counts()[cutting.along()];
        for edge in cutting.edges() {
            let first = spots.len();
            spots.extend((0..count).filter_map(|at| {
                let element = cutting.widen(cutting.pieces.list[edge.piece].element(), at);
                match edge.beyond {
                    Neighbour::Face { axis, end } => {
                        self.spot(FaceId { element, axis: cutting.axes[axis], end })
                    }
                    Neighbour::Body(wall, _) => Some(Spot {
                        surface: self.of_solid[cutting.walls.list[wall].solid],
                        centre: cutting.widen(
                            moved(edge.curve.at(edge.range[0].midpoint(edge.range[1])), 1.0, edge.to_case),
                            self.mesh.coordinate(along, at, 0.5),
                        ),
                        width: self.mesh.widths(element)[cutting.axes[0]],
                        is_curved: true,
                    }),
                }
            }));
            parts.push((cutting.home(edge.piece).0, first, first..spots.len()));
        }
        if !self.mesh.axes[along].is_periodic() {
            for end in 0..2 {
                let first = spots.len();
                let cap = |cell| FaceId {
                    element: cutting.widen(cutting.element_of(cell), end * (count - 1)),
                    axis: along,
                    end,
                };
                spots.extend((0..cutting.cut).filter_map(|cell| self.spot(cap(cell))));
                parts.extend((0..cutting.cut).map(|cell| (cell, first + cell, first..first + 1)));
            }
        }
        parts
    }

    /// The number of the flow's condition at each spot.
    fn choose_conditions(&self, problem: &Problem, spots: &[Spot]) -> Result<Vec<usize>> {
        let named_by = self.conditions_by_surface(problem.boundaries.iter().map(|(names, _)| names))?;
        let mut conditions = Vec::new();
        let mut used = vec![false; problem.boundaries.len()];
        for &Spot { surface, centre, is_curved, .. } in spots {
            let point = || centre[..self.mesh.dimension].to_vec();
            let mut chosen = (surface >= SIDES.len()).then_some(problem.boundaries.len());
            for &boundary in &named_by[surface] {
                let indicator = self.conditions[boundary]
                    .only_where
                    .as_ref()
                    .map_or(1.0, |only| only.at(centre, problem.start));
                if indicator.is_nan() {
                    return Err(Error::not_finite(Subject::Where, &point(), problem.start));
                } else if indicator != 0.0 {
                    (chosen, used[boundary]) = (Some(boundary), true);
                }
            }
            let condition = chosen
                .ok_or_else(|| Error::MissingCondition { side: SIDES[surface].into(), point: point() })?;
            if is_curved && self.conditions[condition].kind != BoundaryKind::Velocity {
                let reason = "must be a wall or a velocity, since that solid is curved".into();
                return Err(Error::Boundary {
                    boundary: condition,
                    surface: self.surfaces[surface].clone(),
                    reason,
                });
            }
            conditions.push(condition);
        }
        if let Some(boundary) = (0..used.len())
            .find(|&boundary| !used[boundary] && self.conditions[boundary].only_where.is_some())
        {
            let reason = APPLIES_NOWHERE.into();
            return Err(Error::Boundary {
                boundary,
                surface: problem.boundaries[boundary].0.join(", "),
                reason,
            });
        }
        Ok(conditions)
    }

    /// The number of a tracer's condition at each spot that has one.
    fn choose_exchanges(&self, number: usize, spots: &[Spot]) -> Result<Vec<Option<usize>>> {
        let tracer = &self.tracers[number];
        let fault = |boundary, setting, reason| tracer.fault(number, Some(boundary), setting, reason);
        let named_by = self
            .conditions_by_surface(tracer.conditions.iter().map(|condition| &condition.on))
            .map_err(|error| match error {
                Error::Boundary { boundary, surface, reason } => {
                    fault(boundary, "on", format!("has a condition on \"{surface}\" that {reason}"))
                }
                other => other,
            })?;
        let is_patch = |boundary: usize| tracer.conditions[boundary].only_where.is_some();
        let mut all = vec![None; spots.len()];
        let mut used = vec![false; tracer.conditions.len()];
        for (chosen, &Spot { surface, centre, width, .. }) in all.iter_mut().zip(spots) {
            let place =
                || format!("\"{}\" at {}", self.surfaces[surface], at(&centre[..self.mesh.dimension]));
            for &boundary in &named_by[surface] {
                let condition = &tracer.conditions[boundary];
                let indicator = condition.only_where.as_ref().map_or(1.0, |only| only.at(centre, 0.0));
                if indicator.is_nan() {
                    return Err(fault(
                        boundary,
                        "where",
                        format!("has a `where` that is not a number on {}", place()),
                    ));
                } else if indicator == 0.0 {
                    continue;
                }
                used[boundary] = true;
                let earlier = chosen.replace(boundary).filter(|&earlier| earlier != boundary);
                if earlier.is_some_and(|earlier| is_patch(earlier) || !is_patch(boundary)) {
                    let reason = format!(
                        "has two conditions on {}: remove one, or keep them apart with `where`",
                        place()
                    );
                    return Err(fault(boundary, "on", reason));
                }
                if let Exchange::Transfer(transfer) = condition.kind
                    && transfer * width > MAX_BIOT * tracer.diffusivity
                {
                    let biot = significant(transfer * width / tracer.diffusivity, 2);
                    let reason = format!(
                        "has a transfer coefficient with a Biot number of {biot} on {}: give the ambient as a `value` instead",
                        place()
                    );
                    return Err(fault(boundary, "transfer", reason));
                }
            }
        }
        match (0..used.len()).find(|&boundary| !used[boundary] && is_patch(boundary)) {
            Some(boundary) => {
                Err(fault(boundary, "where", format!("has a condition that {APPLIES_NOWHERE}")))
            }
            None => Ok(all),
        }
    }
}
