//! The fluid part of the mesh: its connected regions, and the condition on each boundary face.

use crate::error::{Error, Result, require};
use crate::grid::mesh::{Index, Mesh, with};
use crate::setup::problem::{BoundaryKind, Condition, Problem, SIDES};
use crate::subject::Subject;
use std::collections::{BTreeMap, HashMap};

/// A main-grid field, as far as boundary conditions go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    /// The pressure.
    Pressure,
    /// A component of the velocity.
    Velocity(usize),
}

impl Quantity {
    /// Whether a face of this kind, normal to `axis`, gives the value.
    pub(crate) fn is_given(self, kind: BoundaryKind, axis: usize) -> bool {
        match self {
            Self::Pressure => kind.gives_pressure(),
            Self::Velocity(component) => {
                kind == BoundaryKind::Velocity || (kind == BoundaryKind::Slip && component == axis)
            }
        }
    }
}

/// A face of an element: `end` is 0 for the lower one along `axis`, and 1 for the upper.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FaceId {
    pub(crate) element: Index,
    pub(crate) axis: usize,
    pub(crate) end: usize,
}

impl FaceId {
    pub(crate) fn centre(self, mesh: &Mesh) -> [f64; 3] {
        let mut fractions = [0.5; 3];
        fractions[self.axis] = self.end as f64;
        mesh.point(self.element, fractions)
    }
}

/// Indices into [`Domain::surfaces`] and [`Domain::conditions`].
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    pub(crate) surface: usize,
    pub(crate) condition: usize,
}

/// What a dual cell's operators depend on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Junction {
    /// The widths of the elements before and after the face; zero where there is no fluid.
    pub(crate) widths: [f64; 2],
    /// Whether this is a boundary with a given value.
    pub(crate) given: bool,
}

impl Junction {
    pub(crate) fn key(self) -> [u64; 3] {
        [self.widths[0].to_bits(), self.widths[1].to_bits(), self.given.into()]
    }

    pub(crate) fn is_interior(self) -> bool {
        self.widths.iter().all(|&width| width > 0.0)
    }
}

/// A connected body of fluid.
pub(crate) struct Region {
    pub(crate) volume: f64,
    /// No face gives the pressure, so it is fixed only up to a constant.
    pub(crate) sealed: bool,
}

const SOLID: u32 = u32::MAX;
const UNVISITED: u32 = u32::MAX - 1;

pub(crate) struct Domain {
    pub(crate) mesh: Mesh,
    /// The six sides, then the names of the solids.
    pub(crate) surfaces: Vec<String>,
    /// The user's conditions, then the wall that solids default to.
    pub(crate) conditions: Vec<Condition>,
    pub(crate) faces: BTreeMap<FaceId, Placement>,
    pub(crate) regions: Vec<Region>,
    labels: Vec<u32>,
}

impl Domain {
    pub(crate) fn new(problem: &Problem) -> Result<Self> {
        let mesh = Mesh::carve(&problem.axes, &problem.solids)?;
        let mut surfaces: Vec<String> = SIDES.map(String::from).into();
        let mut known = HashMap::new();
        let mut surface_of = |name: &String| {
            *known.entry(name.clone()).or_insert_with(|| {
                surfaces.push(name.clone());
                surfaces.len() - 1
            })
        };
        let surface_of_solid: Vec<usize> =
            problem.solids.iter().map(|solid| surface_of(&solid.name)).collect();
        let conditions = problem
            .boundaries
            .iter()
            .map(|(_, condition)| condition.clone())
            .chain([Condition::WALL])
            .collect();
        let labels = mesh
            .elements()
            .map(|element| if mesh.solid_at(element).is_some() { SOLID } else { UNVISITED })
            .collect();
        let mut domain =
            Self { mesh, surfaces, conditions, faces: BTreeMap::new(), regions: Vec::new(), labels };
        domain.place_conditions(problem, &surface_of_solid)?;
        domain.find_regions();
        require(!domain.regions.is_empty(), Subject::Solid, || "boxes leave no fluid".into())?;
        Ok(domain)
    }

    /// The region of a fluid element; `None` in a solid.
    pub(crate) fn region(&self, element: Index) -> Option<usize> {
        Some(self.labels[self.mesh.slot(element)]).filter(|&label| label != SOLID).map(|label| label as usize)
    }

    pub(crate) fn is_fluid(&self, element: Index) -> bool {
        self.region(element).is_some()
    }

    pub(crate) fn volume(&self) -> f64 {
        self.regions.iter().map(|region| region.volume).sum()
    }

    pub(crate) fn faces_of(&self, element: Index) -> impl Iterator<Item = FaceId> + use<> {
        (0..2 * self.mesh.dimension).map(move |side| FaceId { element, axis: side / 2, end: side % 2 })
    }

    /// The kind of a boundary face; `None` for any other.
    pub(crate) fn kind(&self, face: FaceId) -> Option<BoundaryKind> {
        self.faces.get(&face).map(|placement| self.conditions[placement.condition].kind)
    }

    /// Whether a face is on the boundary and gives the value of `quantity`.
    pub(crate) fn gives(&self, quantity: Quantity, face: FaceId) -> bool {
        self.kind(face).is_some_and(|kind| quantity.is_given(kind, face.axis))
    }

    /// The dual cell at `index`, whose position along `axis` counts faces.
    pub(crate) fn junction(&self, quantity: Quantity, axis: usize, index: Index) -> Junction {
        let line = &self.mesh.axes[axis];
        let fluid = line.beside(index[axis]).map(|position| {
            position.map(|at| with(index, axis, at)).filter(|&element| self.is_fluid(element))
        });
        let kind = match fluid {
            [Some(element), None] => self.kind(FaceId { element, axis, end: 1 }),
            [None, Some(element)] => self.kind(FaceId { element, axis, end: 0 }),
            _ => None,
        };
        Junction {
            widths: fluid.map(|element| element.map_or(0.0, |element| line.widths[element[axis]])),
            given: kind.is_some_and(|kind| quantity.is_given(kind, axis)),
        }
    }

    /// The dual cells at both ends of an element.
    pub(crate) fn junctions(&self, quantity: Quantity, axis: usize, element: Index) -> [Junction; 2] {
        [0, 1].map(|end| self.junction(quantity, axis, with(element, axis, element[axis] + end)))
    }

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

    /// For each surface, the conditions that name it.
    fn conditions_by_surface(&self, problem: &Problem) -> Result<Vec<Vec<usize>>> {
        let mut spellings: HashMap<String, Vec<usize>> = HashMap::new();
        for (surface, name) in self.surfaces.iter().enumerate() {
            spellings.entry(name.to_lowercase()).or_default().push(surface);
        }
        let mut named_by = vec![Vec::new(); self.surfaces.len()];
        for (boundary, (names, _)) in problem.boundaries.iter().enumerate() {
            for name in names {
                let alike = spellings.get(&name.to_lowercase()).map_or(&[][..], Vec::as_slice);
                named_by[self.surface(boundary, name, alike)?].push(boundary);
            }
        }
        Ok(named_by)
    }

    fn place_conditions(&mut self, problem: &Problem, surface_of_solid: &[usize]) -> Result<()> {
        let named_by = self.conditions_by_surface(problem)?;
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
                .map(|beyond| self.mesh.solid_at(beyond))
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
            let reason = "applies nowhere: no face of an element has its centre inside `where`".into();
            return Err(Error::Boundary {
                boundary,
                surface: problem.boundaries[boundary].0.join(", "),
                reason,
            });
        }
        self.faces = faces;
        Ok(())
    }

    fn find_regions(&mut self) {
        for seed in self.mesh.elements() {
            if self.labels[self.mesh.slot(seed)] != UNVISITED {
                continue;
            }
            let (mut region, mut pending) = (Region { volume: 0.0, sealed: true }, vec![seed]);
            while let Some(element) = pending.pop() {
                let slot = self.mesh.slot(element);
                if self.labels[slot] != UNVISITED {
                    continue;
                }
                self.labels[slot] = self.regions.len() as u32;
                region.volume += self.mesh.widths(element).iter().product::<f64>();
                for face in self.faces_of(element) {
                    region.sealed &= !self.kind(face).is_some_and(BoundaryKind::gives_pressure);
                    pending.extend(
                        self.mesh
                            .neighbour(element, face.axis, face.end)
                            .filter(|&next| self.labels[self.mesh.slot(next)] == UNVISITED),
                    );
                }
            }
            self.regions.push(region);
        }
    }
}
