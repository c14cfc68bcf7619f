//! The corners at which a flow is singular. No grid resolves it there, and no degree helps much.

use super::state::State;
use crate::grid::{FaceId, Hold, Quantity, indices, with};
use std::collections::{BTreeMap, BTreeSet};

/// Given values that differ by this share of their field's scale jump.
const JUMP: f64 = 1e-3;

/// Where they are.
pub struct Corners {
    /// By element: whether it touches one.
    pub(super) elements: Vec<bool>,
    /// By axis and row of elements: whether splitting that row would close in on one.
    pub rows: [Vec<bool>; 3],
    /// Each surface on which a given value jumps, with that field. Its force or its flux grows without bound as the grid is refined.
    pub unbounded: BTreeSet<(String, usize)>,
}

impl Corners {
    /// `scales` has that of each field.
    pub(super) fn of(state: &State, scales: &[f64]) -> Self {
        let counts = state.mesh().counts();
        let mut corners = Self {
            elements: vec![false; counts.iter().product()],
            rows: counts.map(|count| vec![false; count]),
            unbounded: BTreeSet::new(),
        };
        corners.add_straight(state, scales);
        corners.add_extruded(state);
        corners.add_carved(state);
        corners
    }

    /// Those along the edges of the elements.
    fn add_straight(&mut self, state: &State, scales: &[f64]) {
        let domain = &state.space.grid.domain;
        let mesh = &domain.mesh;
        // By the axis along an edge and its place: the boundary faces that meet there, each with the edge's middle.
        let mut edges = BTreeMap::<_, Vec<(FaceId, [f64; 3])>>::new();
        for &face in domain.faces.keys().filter(|face| domain.is_fluid(face.element)) {
            let place = |axis: usize, end: usize| (face.element[axis] + end) % mesh.axes[axis].faces();
            for (across, end) in (0..mesh.dimension).flat_map(|axis| [(axis, 0), (axis, 1)]) {
                if across != face.axis {
                    let on_face = with(face.element, face.axis, place(face.axis, face.end));
                    let key = (3 - face.axis - across, with(on_face, across, place(across, end)));
                    let mut middle = domain.centre(face);
                    middle[across] = mesh.coordinate(across, face.element[across], end as f64);
                    edges.entry(key).or_default().push((face, middle));
                }
            }
        }
        for ((along, _), faces) in edges {
            let mut is_singular = matches!(faces[..], [(a, _), (b, _)] if is_sharp(state, a, b));
            for [first, second] in faces.windows(2).map(|pair| [pair[0], pair[1]]) {
                for (field, scale) in scales.iter().enumerate() {
                    let [a, b] = [first, second].map(|(face, point)| given_value(state, field, face, point));
                    if a.zip(b).is_some_and(|(a, b)| (a - b).abs() > JUMP * scale) {
                        is_singular = true;
                        let name = |(face, _)| domain.surfaces[domain.faces[&face].surface].clone();
                        self.unbounded.extend([first, second].map(|side| (name(side), field)));
                    }
                }
            }
            if is_singular {
                for (FaceId { element, .. }, _) in faces {
                    self.elements[mesh.slot(element)] = true;
                    (0..3)
                        .filter(|&axis| axis != along)
                        .for_each(|axis| self.rows[axis][element[axis]] = true);
                }
            }
        }
    }

    /// The sharp edges of bodies of any shape.
    fn add_carved(&mut self, state: &State) {
        let mesh = state.mesh();
        let Some(carving) = mesh.carving() else { return };
        let cells = carving.sharp_cells();
        for &(piece, _) in cells.iter().flat_map(|&cell| &carving.cells[cell]) {
            let element = carving.pieces.list[piece].element();
            self.elements[mesh.slot(element)] = true;
            (0..3).for_each(|axis| self.rows[axis][element[axis]] = true);
        }
    }

    /// Those of extruded bodies.
    fn add_extruded(&mut self, state: &State) {
        let mesh = state.mesh();
        let Some(cutting) = mesh.cutting() else { return };
        let mut sites = BTreeSet::new();
        for point in cutting.walls.sharp_edges() {
            let found = [0, 1].map(|k| mesh.axes[cutting.axes[k]].locate(point[k]));
            for [i, j, _] in indices([0..2, 0..2, 0..1]) {
                let (Some(x), Some(y)) = (found[0][i], found[1][j]) else { continue };
                self.rows[cutting.axes[0]][x.0] = true;
                self.rows[cutting.axes[1]][y.0] = true;
                // The four elements round the vertex that is nearest.
                let [columns, rows] = [(0, x), (1, y)].map(|(k, (element, fraction))| {
                    mesh.axes[cutting.axes[k]].beside(element + usize::from(fraction > 0.5))
                });
                sites.extend(
                    columns.iter().flatten().flat_map(|&i| rows.iter().flatten().map(move |&j| [i, j])),
                );
            }
        }
        // A cut cell has one polynomial for all its elements.
        let of_cell =
            |cell: usize| cutting.cells[cell].iter().map(|&(piece, _)| cutting.pieces.list[piece].element());
        let touching = (0..cutting.cut).filter(|&cell| of_cell(cell).any(|site| sites.contains(&site)));
        for site in touching.flat_map(of_cell).chain(sites.iter().copied()) {
            for at in 0..mesh.counts()[cutting.along()] {
                self.elements[mesh.slot(cutting.widen(site, at))] = true;
            }
        }
    }
}

/// Whether two faces that alone meet at an edge make a corner that points into the fluid, the tip of a plate, or a
/// flat boundary on which the kind of a condition changes.
fn is_sharp(state: &State, a: FaceId, b: FaceId) -> bool {
    let domain = &state.space.grid.domain;
    if a.axis != b.axis {
        return a.element != b.element;
    }
    let holds = |quantity, face| domain.hold(quantity, face) == Hold::Value;
    a.end != b.end || state.fields().iter().any(|field| holds(field.quantity, a) != holds(field.quantity, b))
}

/// The velocity's component or the scalar that a face gives at a point, if it gives one.
fn given_value(state: &State, field: usize, face: FaceId, point: [f64; 3]) -> Option<f64> {
    let domain = &state.space.grid.domain;
    let quantity = state.fields()[field].quantity;
    if domain.hold(quantity, face) != Hold::Value {
        return None;
    }
    let function = match quantity {
        Quantity::Velocity(c) => &domain.conditions[domain.faces[&face].condition].velocity[c],
        Quantity::Pressure => return None,
        Quantity::Tracer(tracer) => {
            &domain.tracers[tracer].conditions[*domain.exchanges[tracer].get(&face)?].datum
        }
    };
    Some(function.at(point, state.clock().time))
}
