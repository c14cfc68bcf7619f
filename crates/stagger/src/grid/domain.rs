//! The fluid part of the mesh: its connected regions, and the condition on each boundary face.

use super::mesh::{Index, Mesh, indices, with};
use crate::error::{Error, Result, require};
use crate::geometry::{Curved, SeamFace};
use crate::setup::{
    Axis, BoundaryKind, Condition, Exchange, Form, Function, Motion, Problem, SIDES, Substance,
};
use crate::subject::Subject;
use std::collections::{BTreeMap, HashMap};

/// A main-grid field, as far as boundary conditions go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    /// The pressure.
    Pressure,
    /// A component of the velocity.
    Velocity(usize),
    /// A tracer, by its number.
    Tracer(usize),
}

impl Quantity {
    /// Whether the flow's condition of this kind, on a face normal to `axis`, gives the value.
    pub(crate) fn is_given(self, kind: BoundaryKind, axis: usize) -> bool {
        match self {
            Self::Pressure => kind.gives_pressure(),
            Self::Tracer(_) => false,
            Self::Velocity(component) => {
                kind == BoundaryKind::Velocity || (kind.slips() && component == axis)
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
    /// Out of the element.
    pub(crate) fn normal(self) -> [f64; 3] {
        [0, 1, 2].map(|axis| if axis == self.axis { 2.0 * self.end as f64 - 1.0 } else { 0.0 })
    }

    pub(crate) fn centre(self, mesh: &Mesh) -> [f64; 3] {
        let mut fractions = [0.5; 3];
        fractions[self.axis] = self.end as f64;
        mesh.point(self.element, fractions)
    }
}

/// Indices into [`Domain::surfaces`] and [`Domain::conditions`].
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Placement {
    pub(crate) surface: usize,
    pub(crate) condition: usize,
    /// The cut cell that it bounds, if any.
    pub(super) cell: Option<usize>,
}

/// How firmly a boundary holds a field, as L sees it.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Hold {
    /// Not at all: a flux is given, or this is no boundary.
    Free,
    /// The normal derivative is this multiple of the value.
    Transfer(f64),
    /// The value is given.
    Value,
    /// A cut cell lies beyond, whose operators supply the whole dual cell.
    Seam,
}

impl Hold {
    /// That of a tracer with this diffusivity.
    pub(crate) fn of_exchange(exchange: Option<Exchange>, diffusivity: f64) -> Self {
        match exchange {
            Some(Exchange::Value) => Self::Value,
            Some(Exchange::Transfer(transfer)) if transfer > 0.0 => Self::Transfer(transfer / diffusivity),
            _ => Self::Free,
        }
    }
}

/// What a dual cell's operators depend on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Junction {
    /// The widths of the elements before and after the face; zero where there is no fluid.
    pub(crate) widths: [f64; 2],
    pub(crate) hold: Hold,
}

impl Junction {
    pub(crate) fn key(self) -> [u64; 3] {
        let hold = match self.hold {
            Hold::Free => 0.0,
            Hold::Transfer(rate) => rate,
            Hold::Value => f64::INFINITY,
            Hold::Seam => -1.0,
        };
        [self.widths[0], self.widths[1], hold].map(f64::to_bits)
    }

    pub(crate) fn is_interior(self) -> bool {
        self.widths.iter().all(|&width| width > 0.0)
    }
}

/// The dual cells of a line without solids.
pub(crate) fn box_junctions(line: &Axis, holds: [Hold; 2]) -> Vec<Junction> {
    let junction = |face| {
        let beside = line.beside(face);
        let widths = beside.map(|element| element.map_or(0.0, |element| line.widths[element]));
        Junction {
            widths,
            hold: (0..2).find(|&end| beside[end].is_none()).map_or(Hold::Free, |end| holds[end]),
        }
    };
    (0..=line.elements()).map(junction).collect()
}

/// A connected body of fluid.
pub(crate) struct Region {
    pub(crate) volume: f64,
    /// No face gives the pressure, so it is fixed only up to a constant.
    pub(crate) sealed: bool,
}

impl Region {
    const EMPTY: Self = Self { volume: 0.0, sealed: true };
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
    pub(crate) tracers: Vec<Substance>,
    /// The mean over the fluid that each component is held to.
    pub(crate) bulk: [Option<Function>; 3],
    pub(crate) motion: Option<Motion>,
    /// That of all random fields.
    pub(crate) seed: u64,
    /// By tracer: the number of its condition on each face that has one.
    pub(crate) exchanges: Vec<BTreeMap<FaceId, usize>>,
    pub(crate) regions: Vec<Region>,
    /// By surface: the point that its torque is taken about, if one is given.
    pub(crate) pivots: Vec<Option<[f64; 3]>>,
    /// The cut cell beyond each face that has one, and the region of each cut cell.
    pub(crate) seams: BTreeMap<FaceId, usize>,
    pub(crate) cut_regions: Vec<usize>,
    /// By part of the cut cells' boundary: the flow's condition, and that of each tracer.
    pub(crate) cut_patches: Vec<(Placement, Vec<Option<usize>>)>,
    /// The surface of each solid, and of each that is a box.
    pub(crate) of_solid: Vec<usize>,
    pub(crate) of_box: Vec<usize>,
    /// The solid on each face that a plate covers.
    pub(super) plates: BTreeMap<FaceId, usize>,
    labels: Vec<u32>,
}

impl Domain {
    pub(crate) fn new(problem: &Problem) -> Result<Self> {
        let mesh = Mesh::carve(problem)?;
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
            .chain([Condition::wall()])
            .collect();
        let labels =
            mesh.elements().map(|element| if mesh.is_regular(element) { UNVISITED } else { SOLID }).collect();
        let mut pivots = vec![None; surfaces.len()];
        for (name, point) in &problem.pivots {
            let surface = known.get(name);
            require(surface.is_some() && point.iter().all(|x| x.is_finite()), Subject::Solid, || {
                format!("\"{name}\" must exist to have a pivot, and that must be finite")
            })?;
            surface.into_iter().for_each(|&surface| pivots[surface] = Some(*point));
        }
        let boxes = problem
            .solids
            .iter()
            .zip(&surface_of_solid)
            .filter(|(solid, _)| matches!(solid.form, Form::Box(_)));
        let mut domain = Self {
            plates: plate_faces(&mesh),
            seams: seam_faces(&mesh),
            cut_regions: vec![usize::MAX; mesh.curved.as_ref().map_or(0, Curved::count)],
            cut_patches: Vec::new(),
            of_box: boxes.map(|(_, &surface)| surface).collect(),
            of_solid: surface_of_solid,
            pivots,
            mesh,
            surfaces,
            conditions,
            faces: BTreeMap::new(),
            tracers: problem.tracers.clone(),
            bulk: problem.bulk.clone(),
            motion: problem.motion.clone(),
            seed: problem.seed,
            exchanges: Vec::new(),
            regions: Vec::new(),
            labels,
        };
        domain.place(problem)?;
        domain.check_walls_against_motion()?;
        domain.find_regions();
        require(!domain.regions.is_empty(), Subject::Solid, || {
            if problem.is_curved() {
                "shapes leave no fluid that the grid can hold: check their sizes, or refine it"
            } else {
                "boxes leave no fluid"
            }
            .into()
        })?;
        Ok(domain)
    }

    /// A wall of the box is at rest in the laboratory, so the grid may only slide along it.
    fn check_walls_against_motion(&self) -> Result<()> {
        let placements = self.faces.values().chain(self.cut_patches.iter().map(|(placement, _)| placement));
        for &Placement { surface, condition, .. } in
            placements.filter(|placement| placement.surface < SIDES.len())
        {
            let Condition { is_wall, kind, .. } = self.conditions[condition];
            let is_crossed = self.motion.as_ref().is_some_and(|motion| motion.moves_along(surface / 2));
            if is_crossed && (is_wall || kind.slips()) {
                let reason = "is a wall that the motion would push through the fluid, since the whole box moves with the solids: \
                              give it the type \"stream\" or \"velocity\", with the velocity of the fluid beyond it";
                return Err(Error::Boundary {
                    boundary: condition,
                    surface: SIDES[surface].into(),
                    reason: reason.into(),
                });
            }
        }
        Ok(())
    }

    pub(crate) fn has_modelled_wall(&self) -> bool {
        self.conditions.iter().any(|condition| condition.kind == BoundaryKind::Modelled)
    }

    /// Whether a surface with this condition moves as the grid does.
    pub(crate) fn is_attached(&self, surface: usize, condition: usize) -> bool {
        surface >= SIDES.len() && self.conditions[condition].is_wall
    }

    /// Whether the velocity that a condition gives there has no component along an `axis`, relative to the grid, at any time.
    pub(crate) fn is_still(&self, surface: usize, condition: usize, axis: usize) -> bool {
        let Condition { velocity, turbulence, .. } = &self.conditions[condition];
        let is_smooth = turbulence.is_none();
        let Some(motion) = self.motion.as_ref().filter(|_| !self.is_attached(surface, condition)) else {
            return velocity[axis].is_zero() && is_smooth;
        };
        let given = if axis < 2 && motion.turns() { &velocity[..2] } else { &velocity[axis..=axis] };
        given.iter().all(Function::is_zero) && is_smooth && !motion.moves_along(axis)
    }

    /// Whether another differs only in data on which no operator and no solver depends.
    pub(crate) fn has_operators_of(&self, other: &Self) -> bool {
        let holds = |tracer: &Substance| {
            let of_conditions = tracer
                .conditions
                .iter()
                .map(|condition| Hold::of_exchange(Some(condition.kind), tracer.diffusivity));
            (tracer.diffusivity > 0.0, of_conditions.collect::<Vec<_>>())
        };
        self.mesh == other.mesh
            && self.mesh.curved.iter().zip(&other.mesh.curved).all(|(own, other)| own.has_same_walls(other))
            && (&self.faces, &self.exchanges, &self.cut_patches, &self.pivots)
                == (&other.faces, &other.exchanges, &other.cut_patches, &other.pivots)
            && (0..3).all(|axis| self.bulk[axis].is_some() == other.bulk[axis].is_some())
            && self.motion.is_some() == other.motion.is_some()
            && self.motion.iter().zip(&other.motion).all(|(own, other)| own.has_freedoms_of(other))
            && self.tracers.iter().map(holds).eq(other.tracers.iter().map(holds))
    }

    /// The centre of a boundary face, where the case put it. On a periodic seam that is at the solid's end of the axis.
    pub(crate) fn centre(&self, face: FaceId) -> [f64; 3] {
        let mut centre = face.centre(&self.mesh);
        let line = &self.mesh.axes[face.axis];
        let edge = face.element[face.axis] + face.end;
        if line.is_periodic() && edge.is_multiple_of(line.elements()) {
            let plate = self.plates.get(&face).map(|&plate| self.mesh.solids[plate][face.axis].start);
            centre[face.axis] = line.edges()[plate.unwrap_or(line.elements() - edge)];
        }
        centre
    }

    /// An error about the solid with this number.
    pub(crate) fn solid_fault(&self, solid: usize, reason: String) -> Error {
        Error::Solid { solid, name: self.surfaces[self.of_solid[solid]].clone(), reason }
    }

    /// The region of a fluid element; `None` in a solid, and where the fluid belongs to cut cells.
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

    /// How a face holds `quantity`.
    pub(crate) fn hold(&self, quantity: Quantity, face: FaceId) -> Hold {
        if self.seams.contains_key(&face) {
            return Hold::Seam;
        }
        let Quantity::Tracer(number) = quantity else {
            let is_given = self.kind(face).is_some_and(|kind| quantity.is_given(kind, face.axis));
            return if is_given { Hold::Value } else { Hold::Free };
        };
        let tracer = &self.tracers[number];
        let exchange = self.exchanges[number].get(&face).zip(self.kind(face));
        Hold::of_exchange(
            exchange.map(|(&condition, kind)| kind.exchange(tracer.conditions[condition].kind)),
            tracer.diffusivity,
        )
    }

    /// The dual cell at `index`, whose position along `axis` counts faces.
    pub(crate) fn junction(&self, quantity: Quantity, axis: usize, index: Index) -> Junction {
        let line = &self.mesh.axes[axis];
        let fluid = line.beside(index[axis]).map(|position| {
            position.map(|at| with(index, axis, at)).filter(|&element| self.is_fluid(element))
        });
        let hold = match fluid {
            [Some(element), None] => self.hold(quantity, FaceId { element, axis, end: 1 }),
            [None, Some(element)] => self.hold(quantity, FaceId { element, axis, end: 0 }),
            _ => Hold::Free,
        };
        Junction {
            widths: fluid.map(|element| element.map_or(0.0, |element| line.widths[element[axis]])),
            hold,
        }
    }

    /// The dual cells at both ends of an element. Unlike [`Self::junction`], they end at a plate.
    pub(crate) fn junctions(&self, quantity: Quantity, axis: usize, element: Index) -> [Junction; 2] {
        [0, 1].map(|end| {
            let face = FaceId { element, axis, end };
            let mut junction = self.junction(quantity, axis, with(element, axis, element[axis] + end));
            if junction.is_interior() && self.plates.contains_key(&face) {
                (junction.widths[end], junction.hold) = (0.0, self.hold(quantity, face));
            }
            junction
        })
    }

    /// Finds the regions, whose volumes then lack the cut cells.
    fn find_regions(&mut self) {
        let mut beside_cut = vec![Vec::new(); self.cut_regions.len()];
        self.seams.iter().for_each(|(face, &cell)| beside_cut[cell].push(Fluid::Element(face.element)));
        for [a, b] in self.mesh.curved.iter().flat_map(Curved::neighbours) {
            beside_cut[a].push(Fluid::Cut(b));
            beside_cut[b].push(Fluid::Cut(a));
        }
        for seed in self.mesh.elements().map(Fluid::Element).chain((0..beside_cut.len()).map(Fluid::Cut)) {
            let mut region = None;
            let mut pending = vec![seed];
            while let Some(fluid) = pending.pop() {
                match fluid {
                    Fluid::Element(element) if self.labels[self.mesh.slot(element)] == UNVISITED => {
                        self.visit(element, region.get_or_insert(Region::EMPTY), &mut pending);
                    }
                    Fluid::Cut(cell) if self.cut_regions[cell] == usize::MAX => {
                        self.cut_regions[cell] = self.regions.len();
                        region.get_or_insert(Region::EMPTY);
                        pending.append(&mut beside_cut[cell]);
                    }
                    _ => {}
                }
            }
            self.regions.extend(region);
        }
        for (placement, _) in self
            .cut_patches
            .iter()
            .filter(|(placement, _)| self.conditions[placement.condition].kind.gives_pressure())
        {
            placement.cell.into_iter().for_each(|cell| self.regions[self.cut_regions[cell]].sealed = false);
        }
    }

    /// Adds an element to the next region, and its neighbours to those that are `pending`.
    fn visit(&mut self, element: Index, region: &mut Region, pending: &mut Vec<Fluid>) {
        let slot = self.mesh.slot(element);
        self.labels[slot] = self.regions.len() as u32;
        region.volume += self.mesh.widths(element).iter().product::<f64>();
        for face in self.faces_of(element) {
            region.sealed &= !self.kind(face).is_some_and(BoundaryKind::gives_pressure);
            let next = self.mesh.neighbour(element, face.axis, face.end);
            let is_new = |&next: &Index| {
                self.labels[self.mesh.slot(next)] == UNVISITED && !self.plates.contains_key(&face)
            };
            pending.extend(
                next.filter(is_new).map(Fluid::Element).or(self.seams.get(&face).copied().map(Fluid::Cut)),
            );
        }
    }
}

#[derive(Clone, Copy)]
enum Fluid {
    Element(Index),
    Cut(usize),
}

/// The faces that have a cut cell beyond them, each with that cell.
fn seam_faces(mesh: &Mesh) -> BTreeMap<FaceId, usize> {
    let Some(curved) = &mesh.curved else { return BTreeMap::new() };
    let of_seam = |seam: SeamFace| {
        let mut elements = curved.element_of(seam.ring).map(|position| position..position + 1);
        curved.along().into_iter().for_each(|along| elements[along] = 0..mesh.counts()[along]);
        indices(elements)
            .map(move |element| (FaceId { element, axis: curved.axes()[seam.axis], end: seam.end }, seam.cut))
    };
    curved.seams().into_iter().flat_map(of_seam).collect()
}

/// Both sides of every plate, each with the number of its solid.
fn plate_faces(mesh: &Mesh) -> BTreeMap<FaceId, usize> {
    let mut faces = BTreeMap::new();
    for (number, axis) in mesh.plates() {
        let mut ranges = mesh.solids[number].clone();
        for (position, end) in mesh.axes[axis].beside(ranges[axis].start).into_iter().flatten().zip([1, 0]) {
            ranges[axis] = position..position + 1;
            faces.extend(indices(ranges.clone()).map(|element| (FaceId { element, axis, end }, number)));
        }
    }
    faces
}
