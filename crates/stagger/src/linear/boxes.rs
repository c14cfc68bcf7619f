//! Chooses the box whose direct solver stands in for the domain, and how it treats each axis.

use super::banded::{LineSolver, saving};
use super::capacitance::Capacitance;
use super::irregular::Irregular;
use super::modes::Modes;
use super::tensor::{Tensor, Treatment};
use crate::error::Result;
use crate::grid::domain::Quantity;
use crate::operators::space::Space;
use crate::setup::axis::Axis;
use std::sync::Arc;

/// The nodes from which on the dense transform of a uniform axis costs more than a second box solve.
pub(crate) const JOINED_NODES: usize = 640;

/// The most nodes on a banded axis whose dense eigenvectors are found just for solids extruded along it.
const EXTRUDED_NODES: usize = 4096;

/// The direct solver for one set of boundary conditions.
pub(crate) struct Direct {
    pub(crate) tensor: Tensor,
    /// Whether the box is the domain.
    pub(crate) plain: bool,
    /// What makes up for the difference, unless that would be too large.
    pub(crate) capacitance: Option<Capacitance>,
}

/// Builds direct solvers, which share the eigenvectors of equal axes.
pub(crate) struct Builder<'a> {
    space: &'a Space,
    known: Vec<(Axis, [bool; 2], Arc<Modes>)>,
}

impl<'a> Builder<'a> {
    pub(crate) fn new(space: &'a Space) -> Self {
        Self { space, known: Vec::new() }
    }

    fn modes(&mut self, axis: usize, line: &Axis, given: [bool; 2]) -> Result<Arc<Modes>> {
        if let Some((.., modes)) = self.known.iter().find(|(other, ends, _)| other == line && *ends == given)
        {
            return Ok(modes.clone());
        }
        let modes = Arc::new(Modes::new(&self.space.grid, axis, line, given, self.space.sigma)?);
        self.known.push((line.clone(), given, modes.clone()));
        Ok(modes)
    }

    /// Unless `may_band`, every axis gets its eigenvectors.
    pub(crate) fn build(&mut self, quantity: Quantity, may_band: bool) -> Result<Direct> {
        let (grid, domain) = (&self.space.grid, &self.space.grid.domain);
        // A side counts as given if any of it is, so the box is singular only if the truth is.
        let side = |surface| {
            domain
                .faces
                .iter()
                .any(|(&face, placement)| placement.surface == surface && domain.gives(quantity, face))
        };
        let mut given: Vec<_> =
            (0..grid.dimension).map(|axis| [side(2 * axis), side(2 * axis + 1)]).collect();
        let mut lines = domain.mesh.axes[..grid.dimension].to_vec();
        let mut irregular = Irregular::find(grid, quantity, &lines, &given);
        let saves = |&axis: &usize| {
            saving(&lines[axis], given[axis][0] == given[axis][1], grid.basis.count(), grid.dimension)
        };
        let mut banded =
            (0..grid.dimension).filter(|axis| may_band && saves(axis).is_some()).max_by_key(saves);

        // With two long axes between walls, joining the ends of one gives it a Fourier transform.
        // Its end elements then are irregular.
        let can_join = |&axis: &usize| {
            let ([nodes, across], open) =
                ([axis, 1 - axis].map(|axis| grid.coordinates[axis].len()), [false; 2]);
            let becomes_singular =
                quantity == Quantity::Pressure && given[axis] != open && given[1 - axis] == open;
            lines[axis].is_uniform() && nodes.min(across) >= JOINED_NODES && !becomes_singular
        };
        let eligible = grid.dimension == 2
            && banded.is_some()
            && irregular.elements.is_empty()
            && lines.iter().all(|line| !line.is_periodic());
        let joined = (0..2).filter(|_| eligible).find(can_join);
        if let Some(axis) = joined {
            (lines[axis], given[axis], banded) = (lines[axis].clone().periodic(), [false; 2], Some(1 - axis));
            irregular = Irregular::find(grid, quantity, &lines, &given);
        }

        let treat = |axis: usize| match banded {
            Some(banded) if axis == banded => {
                Ok(Treatment::Banded(LineSolver::new(grid, axis, given[axis], self.space.sigma)))
            }
            _ => self.modes(axis, &lines[axis], given[axis]).map(Treatment::Modes),
        };
        let tensor = Tensor::new((0..grid.dimension).map(treat).collect::<Result<_>>()?);
        let plain = irregular.elements.is_empty();
        let mut capacitance = None;
        let too_long =
            joined.is_none() && irregular.extruded == banded && irregular.length(grid) > EXTRUDED_NODES;
        if !plain && !too_long && Capacitance::fits(grid, &irregular) {
            let modes =
                irregular.extruded.map(|axis| self.modes(axis, &lines[axis], given[axis])).transpose()?;
            capacitance = Some(Capacitance::new(grid, quantity, &irregular, modes));
        }
        Ok(Direct { tensor, plain, capacitance })
    }
}
