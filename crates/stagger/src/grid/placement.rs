//! Puts the conditions of the flow and of its tracers on the boundary faces that they name.

use super::domain::{Domain, FaceId, Placement};
use crate::digits::significant;
use crate::error::{Error, Result, at};
use crate::setup::problem::{Problem, SIDES};
use crate::setup::tracer::Exchange;
use crate::subject::Subject;
use std::collections::{BTreeMap, HashMap};

/// Beyond this Biot number of an element, a transfer coefficient would swamp the solvers' digits, and
/// differs from a given value by less than they lose.
const MAX_BIOT: f64 = 1e8;

const APPLIES_NOWHERE: &str = "applies nowhere: no face of an element has its centre inside `where`";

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

    pub(super) fn place_conditions(&mut self, problem: &Problem, surface_of_solid: &[usize]) -> Result<()> {
        let named_by = self.conditions_by_surface(problem.boundaries.iter().map(|(names, _)| names))?;
        let mut faces = BTreeMap::new();
        let mut used = vec![false; problem.boundaries.len()];
        for face in self
            .mesh
            .elements()
            .filter(|&element| self.is_fluid(element))
            .flat_map(|element| self.faces_of(element))
        {
            let surface = match self
                .mesh
                .neighbour(face.element, face.axis, face.end)
                .map(|beyond| self.mesh.solid_at(beyond).or(self.plates.get(&face).copied()))
            {
                None => 2 * face.axis + face.end,
                Some(Some(solid)) => surface_of_solid[solid],
                Some(None) => continue,
            };
            let centre = face.centre(&self.mesh);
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
            faces.insert(face, Placement { surface, condition });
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
        self.faces = faces;
        Ok(())
    }

    /// The condition of a tracer on each face that has one. The flow's must have been placed.
    pub(super) fn place_tracer(&self, number: usize) -> Result<BTreeMap<FaceId, usize>> {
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
        let (mut faces, mut used) = (BTreeMap::new(), vec![false; tracer.conditions.len()]);
        for (&face, placement) in &self.faces {
            let centre = face.centre(&self.mesh);
            let place = || {
                format!("\"{}\" at {}", self.surfaces[placement.surface], at(&centre[..self.mesh.dimension]))
            };
            for &boundary in &named_by[placement.surface] {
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
                let earlier = faces.insert(face, boundary).filter(|&earlier| earlier != boundary);
                if earlier.is_some_and(|earlier| is_patch(earlier) || !is_patch(boundary)) {
                    let reason = format!(
                        "has two conditions on {}: remove one, or keep them apart with `where`",
                        place()
                    );
                    return Err(fault(boundary, "on", reason));
                }
                let width = self.mesh.widths(face.element)[face.axis];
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
            None => Ok(faces),
        }
    }
}
