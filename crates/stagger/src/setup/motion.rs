//! The rigid motion of the solids, which the grid shares (docs/motion.md).
//!
//! Lists of four are for the coordinates: x, y and z along the laboratory's axes, and the angle about z.

use super::function::{Function, Scalar};
use super::method::{Method, Scheme, Variant};
use crate::digits::full;
use crate::error::{Result, require};
use crate::subject::Subject;

/// The number of the angle among the coordinates.
pub const ANGLE: usize = 3;

/// Their names.
pub const COORDINATES: [&str; 4] = ["x", "y", "z", "angle"];

/// How one coordinate changes.
#[derive(Clone)]
pub enum Coordinate {
    /// As a function of time, with its first and second derivative.
    Prescribed([Scalar<3>; 3]),
    /// By the forces.
    Free(Mount),
}

/// What a free coordinate obeys: `inertia` q″ + `damping` q′ + `stiffness` q = `force` + the load of the fluid.
#[derive(Clone)]
pub struct Mount {
    /// q and q′ at the start.
    pub start: [f64; 2],
    /// The mass or, for the angle, the moment of inertia.
    pub inertia: f64,
    /// That of the damper.
    pub damping: f64,
    /// That of the spring.
    pub stiffness: f64,
    /// A function of time.
    pub force: Scalar<3>,
}

#[derive(Clone)]
pub(crate) struct Motion {
    pub(crate) coordinates: [Coordinate; 4],
    /// In the grid. It is the centre of mass too.
    pub(crate) pivot: [f64; 3],
}

impl Motion {
    /// Each free coordinate, by its number.
    pub(crate) fn mounts(&self) -> impl Iterator<Item = (usize, &Mount)> {
        self.coordinates.iter().enumerate().filter_map(|(number, coordinate)| match coordinate {
            Coordinate::Free(mount) => Some((number, mount)),
            Coordinate::Prescribed(_) => None,
        })
    }

    /// Each of the others, with its position, its velocity and its acceleration.
    pub(crate) fn prescribed(&self) -> impl Iterator<Item = (usize, [&Function; 3])> {
        self.coordinates.iter().enumerate().filter_map(|(number, coordinate)| match coordinate {
            Coordinate::Prescribed(functions) => Some((number, functions.each_ref().map(|scalar| &scalar.0))),
            Coordinate::Free(_) => None,
        })
    }

    pub(crate) fn is_free(&self) -> bool {
        self.mounts().next().is_some()
    }

    pub(crate) fn changes(&self, coordinate: usize) -> bool {
        !matches!(&self.coordinates[coordinate], Coordinate::Prescribed([_, velocity, _]) if velocity.0.is_zero())
    }

    /// Whether the grid's axes may differ from the laboratory's.
    pub(crate) fn turns(&self) -> bool {
        !matches!(&self.coordinates[ANGLE], Coordinate::Prescribed([angle, ..]) if angle.0.is_zero())
    }

    /// Whether any point of the grid may move along one of the grid's own axes.
    pub(crate) fn moves_along(&self, axis: usize) -> bool {
        let in_plane = [0, 1, ANGLE].into_iter().any(|coordinate| self.changes(coordinate));
        if axis < 2 && self.turns() { in_plane } else { self.changes(axis) }
    }

    /// Whether another has the same free coordinates, and so the same added mass.
    pub(crate) fn has_freedoms_of(&self, other: &Self) -> bool {
        let free = |motion: &Self| motion.mounts().map(|(number, _)| number).collect::<Vec<_>>();
        free(self) == free(other) && self.turns() == other.turns() && self.pivot == other.pivot
    }

    pub(super) fn check(method: &Method) -> Result<()> {
        require(method.scheme == Scheme::Rk3, Subject::Scheme, || {
            "must be rk3 in a flow with motion".into()
        })?;
        require(method.variant == Variant::Stabilised, Subject::Variant, || {
            "must be stabilised in a flow with motion".into()
        })
    }

    /// At the start of a run.
    pub(crate) fn start(&self, time: f64) -> Kinematics {
        let mut start = Kinematics { time, pivot: self.pivot, ..Kinematics::REST };
        for (number, mount) in self.mounts() {
            [start.position[number], start.velocity[number]] = mount.start;
        }
        self.at(&start, time)
    }

    /// The prescribed coordinates at `time`. The free ones go on from `known` at their present rates.
    pub(crate) fn at(&self, known: &Kinematics, time: f64) -> Kinematics {
        let mut then = Kinematics { time, ..*known };
        for (number, _) in self.mounts() {
            then.position[number] += (time - known.time) * known.velocity[number];
        }
        for (number, functions) in self.prescribed() {
            [then.position[number], then.velocity[number], then.acceleration[number]] =
                functions.map(|function| function.at([0.0; 3], time));
        }
        then
    }
}

/// Where the grid is at one time, and how it moves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Kinematics {
    /// That time.
    pub time: f64,
    /// The point of the grid that the coordinates belong to.
    pub pivot: [f64; 3],
    /// By coordinate, from where the case puts the grid.
    pub position: [f64; 4],
    /// By coordinate.
    pub velocity: [f64; 4],
    /// By coordinate. That of a free one is the one that the present pressure belongs to.
    pub acceleration: [f64; 4],
    /// The force that a program has added on each free coordinate.
    pub applied: [f64; 4],
}

impl Kinematics {
    /// Those of a grid that stays where it is.
    pub const REST: Self = Self {
        time: 0.0,
        pivot: [0.0; 3],
        position: [0.0; 4],
        velocity: [0.0; 4],
        acceleration: [0.0; 4],
        applied: [0.0; 4],
    };

    /// From the grid's axes to the laboratory's.
    pub fn turn(&self) -> Turn {
        Turn::by(self.position[ANGLE])
    }

    /// Where the laboratory has each point of the grid.
    pub fn placer(&self) -> impl Fn([f64; 3]) -> [f64; 3] + use<> {
        let Self { pivot, position, .. } = *self;
        let turn = self.turn();
        move |point| {
            let arm = turn.apply([0, 1, 2].map(|axis| point[axis] - pivot[axis]));
            [0, 1, 2].map(|axis| pivot[axis] + position[axis] + arm[axis])
        }
    }

    /// The velocity of the grid, along its own axes.
    pub(crate) fn grid_velocity(&self) -> RigidField {
        RigidField::about(self.pivot, self.turn().inverse().apply(self.velocity))
    }

    /// The rate at which that changes, at a point of the grid.
    pub(crate) fn grid_acceleration(&self) -> RigidField {
        let back = self.turn().inverse();
        let [u, v, _, spin] = back.apply(self.velocity);
        let [a, b, c, of_spin] = back.apply(self.acceleration);
        RigidField::about(self.pivot, [a + spin * v, b - spin * u, c, of_spin])
    }

    pub(crate) fn check(&self) -> Result<()> {
        (0..4).try_for_each(|number| {
            let is_finite = self.position[number].is_finite() && self.velocity[number].is_finite();
            require(is_finite, Subject::Motion, || {
                format!(
                    "has no finite {} or no finite rate of it at t = {}",
                    COORDINATES[number],
                    full(self.time)
                )
            })
        })
    }
}

/// A rotation about z.
#[derive(Clone, Copy)]
pub struct Turn {
    pub(crate) cosine: f64,
    pub(crate) sine: f64,
}

impl Turn {
    pub(crate) fn by(angle: f64) -> Self {
        Self { cosine: angle.cos(), sine: angle.sin() }
    }

    /// The rotation back.
    #[must_use]
    pub fn inverse(self) -> Self {
        Self { sine: -self.sine, ..self }
    }

    /// Turns the first two components of a vector.
    pub fn apply<const K: usize>(self, mut vector: [f64; K]) -> [f64; K] {
        if self.sine != 0.0 {
            let [x, y] = [vector[0], vector[1]];
            vector[0] = self.cosine * x - self.sine * y;
            vector[1] = self.sine * x + self.cosine * y;
        }
        vector
    }

    /// The weights of x and y in one of those two components.
    pub(crate) fn row(self, component: usize) -> [f64; 2] {
        [[self.cosine, -self.sine], [self.sine, self.cosine]][component]
    }
}

/// The field `at_origin` + `spin` ẑ × x, as the velocity of a rigid body is.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct RigidField {
    pub(crate) at_origin: [f64; 3],
    pub(crate) spin: f64,
}

impl RigidField {
    /// From its value at a point, and its spin.
    pub(crate) fn about([x, y, _]: [f64; 3], [u, v, w, spin]: [f64; 4]) -> Self {
        Self { at_origin: [u + spin * y, v - spin * x, w], spin }
    }

    pub(crate) fn at(self, [x, y, _]: [f64; 3]) -> [f64; 3] {
        let [u, v, w] = self.at_origin;
        [u - self.spin * y, v + self.spin * x, w]
    }

    pub(crate) fn less(self, other: Self) -> Self {
        Self {
            at_origin: [0, 1, 2].map(|c| self.at_origin[c] - other.at_origin[c]),
            spin: self.spin - other.spin,
        }
    }
}
