//! Chooses the box whose direct solver stands in for the domain, and how it treats each axis.

use super::banded::{LineSolver, saving};
use super::capacitance::{Capacitance, MAX_UNKNOWNS};
use super::cut::CutSolver;
use super::irregular::Irregular;
use super::local::LocalSolves;
use super::modes::Modes;
use super::tensor::{Tensor, Treatment};
use crate::error::{Result, require};
use crate::grid::{Domain, Hold, Index, Quantity};
use crate::operators::{CutOperators, Space};
use crate::setup::{Axis, LinearSolver, Method};
use crate::subject::Subject;
use stagger_kernels::MAX_DEGREE;
use std::sync::Arc;

/// The nodes from which on the dense transform of a uniform axis costs more than a second box solve.
pub(crate) const JOINED_NODES: usize = 640;

/// The most nodes on a banded axis whose dense eigenvectors are found just for solids extruded along it.
const EXTRUDED_NODES: usize = 4096;

/// The most nodes on any axis with dense eigenvectors. Finding them would take hours beyond that.
const DENSE_NODES: usize = 16_384;

/// The nodes from which on an axis is eliminated for every method that allows it at all.
const LONG_NODES: usize = 1024;

/// The solvers for the fields that share one set of boundary conditions.
pub(crate) struct Elliptic {
    pub(crate) quantity: Quantity,
    /// The direct solver for the box, unless the method wants none.
    pub(crate) tensor: Option<Tensor>,
    /// Whether it is exact, as the box is the domain.
    pub(crate) plain: bool,
    /// What makes up for the difference, unless that would be too large.
    pub(crate) capacitance: Option<Capacitance>,
    /// Whether the difference has too many unknowns for that.
    pub(crate) is_large: bool,
    /// Whether there are bodies of any shape, for which only CG serves.
    pub(crate) is_carved: bool,
    /// The elements that CG solves exactly, and its means for that once it has needed them.
    pub(crate) irregular: Vec<Index>,
    pub(crate) local: Option<LocalSolves>,
    pub(crate) cut: Option<CutSolver>,
}

/// The axis that is solved by elimination, if any. `ends_alike` says whether an axis has the same
/// condition at both ends.
pub(crate) fn banded_axis(
    method: &Method,
    quantity: Quantity,
    lines: &[Axis],
    ends_alike: impl Fn(usize) -> bool,
) -> Option<usize> {
    let nodes = method.degree.min(MAX_DEGREE) + 1;
    let allows = |axis: usize| {
        let is_long = nodes * lines[axis].elements() >= LONG_NODES;
        match quantity {
            // Elimination cannot drop the spurious modes that the paper's pressure has from N = 5 on.
            Quantity::Pressure => method.penalty() > 0.0 || is_long && method.degree < 5,
            // Nor can it couple the time nodes, which then takes GMRES.
            Quantity::Velocity(_) | Quantity::Tracer(_) => method.time_degree().is_none() || is_long,
        }
    };
    let saves = |&axis: &usize| saving(&lines[axis], ends_alike(axis), nodes, lines.len());
    (0..lines.len()).filter(|&axis| allows(axis) && saves(&axis).is_some()).max_by_key(saves)
}

/// The two sides across `axis` hold as firmly as any of their faces does, so the box is singular only if the truth is.
pub(super) fn side_holds(domain: &Domain, quantity: Quantity, axis: usize) -> [Hold; 2] {
    [2 * axis, 2 * axis + 1].map(|surface| {
        let faces = domain.faces.iter().filter(|(_, placement)| placement.surface == surface);
        faces.map(|(&face, _)| domain.hold(quantity, face)).fold(Hold::Free, |a, b| if b > a { b } else { a })
    })
}

/// Builds direct solvers, which share the eigenvectors of equal axes.
pub(crate) struct Builder<'a> {
    space: &'a Space,
    known: Vec<(Axis, [Hold; 2], Arc<Modes>)>,
}

impl<'a> Builder<'a> {
    pub(crate) fn new(space: &'a Space) -> Self {
        Self { space, known: Vec::new() }
    }

    fn modes(&mut self, axis: usize, line: &Axis, holds: [Hold; 2]) -> Result<Arc<Modes>> {
        if let Some((.., modes)) = self.known.iter().find(|(other, ends, _)| other == line && *ends == holds)
        {
            return Ok(modes.clone());
        }
        let nodes = self.space.grid.coordinates[axis].len();
        require(nodes <= DENSE_NODES || line.is_uniform() && line.is_periodic(), Subject::Grid, || {
            format!(
                "has an axis of {nodes} nodes that needs a dense transform, over the limit of {DENSE_NODES}: make it uniform and periodic, or shorter"
            )
        })?;
        let modes = Arc::new(Modes::new(&self.space.grid, axis, line, holds, self.space.sigma)?);
        self.known.push((line.clone(), holds, modes.clone()));
        Ok(modes)
    }

    pub(crate) fn build(&mut self, method: &Method, quantity: Quantity) -> Result<Elliptic> {
        if method.linear_solver == LinearSolver::Krylov {
            return Ok(Elliptic {
                quantity,
                tensor: None,
                plain: false,
                capacitance: None,
                is_large: false,
                is_carved: false,
                irregular: Vec::new(),
                local: None,
                cut: None,
            });
        }
        let grid = &self.space.grid;
        let domain = &self.space.grid.domain;
        let mut holds: Vec<_> = (0..grid.dimension).map(|axis| side_holds(domain, quantity, axis)).collect();
        let mut lines = domain.mesh.axes[..grid.dimension].to_vec();
        let mut irregular = Irregular::find(grid, quantity, &lines, &holds);
        let mut banded = banded_axis(method, quantity, &lines, |axis| holds[axis][0] == holds[axis][1]);

        // With two long axes between walls, joining the ends of one gives it a Fourier transform.
        // Its end elements then are irregular.
        let can_join = |&axis: &usize| {
            let [nodes, across] = [axis, 1 - axis].map(|axis| grid.coordinates[axis].len());
            let open = [Hold::Free; 2];
            let becomes_singular =
                quantity == Quantity::Pressure && holds[axis] != open && holds[1 - axis] == open;
            lines[axis].is_uniform() && nodes.min(across) >= JOINED_NODES && !becomes_singular
        };
        let eligible = grid.dimension == 2
            && banded.is_some()
            && irregular.elements.is_empty()
            && grid.cut.is_none()
            && lines.iter().all(|line| !line.is_periodic());
        let joined = if eligible { (0..2).find(can_join) } else { None };
        if let Some(axis) = joined {
            (lines[axis], holds[axis], banded) =
                (lines[axis].clone().periodic(), [Hold::Free; 2], Some(1 - axis));
            irregular = Irregular::find(grid, quantity, &lines, &holds);
        }

        let treat = |axis: usize| match banded {
            Some(banded) if axis == banded => {
                Ok(Treatment::Banded(LineSolver::new(grid, axis, holds[axis], self.space.sigma)))
            }
            _ => self.modes(axis, &lines[axis], holds[axis]).map(Treatment::Modes),
        };
        let tensor = Tensor::new((0..grid.dimension).map(treat).collect::<Result<_>>()?);
        let plain = irregular.elements.is_empty() && grid.cut.is_none();
        let mut capacitance = None;
        let too_long =
            joined.is_none() && irregular.extruded == banded && irregular.length(grid) > EXTRUDED_NODES;
        let is_carved = domain.mesh.carving().is_some();
        if !irregular.elements.is_empty() && !too_long && !is_carved && Capacitance::fits(grid, &irregular) {
            let modes =
                irregular.extruded.map(|axis| self.modes(axis, &lines[axis], holds[axis])).transpose()?;
            capacitance = Some(Capacitance::new(grid, quantity, &irregular, modes));
        }
        let space = self.space;
        let mut cut_solver = |operators: &CutOperators| {
            let along = operators.linear.cells.curved.along().filter(|&along| along < grid.dimension);
            let ends = operators.linear.laplacian(quantity).ends;
            let modes = along.map(|along| self.modes(along, &lines[along], ends)).transpose()?;
            Ok(CutSolver::new(space, operators, quantity, modes))
        };
        Ok(Elliptic {
            quantity,
            cut: space.cut.as_ref().map(&mut cut_solver).transpose()?,
            // Without a regular element, the cut cells are all there is to solve.
            tensor: (plain || !irregular.elements.is_empty()).then_some(tensor),
            plain,
            capacitance,
            is_carved,
            is_large: is_carved || irregular.unknowns(grid) > MAX_UNKNOWNS,
            // The paper's blocks have spurious modes, and those of the ring lack their seams.
            irregular: if space.sigma > 0.0 && grid.cut.is_none() { irregular.all(grid) } else { Vec::new() },
            local: None,
        })
    }
}
