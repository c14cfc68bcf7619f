//! The level of the given pressure, which moves nothing.
//!
//! The schemes see each region's pressure less its given value at one point. An absolute pressure
//! then costs no digits, and a change of it disturbs no step. Outputs add the level back.

use crate::grid::{FaceId, Grid, Placement};
use crate::setup::Function;

#[derive(Clone)]
pub(crate) struct Levels {
    /// By region: a given pressure, and a point where it holds. Sealed regions have zero.
    sources: Vec<(Function, [f64; 3])>,
}

impl Levels {
    pub(crate) fn new(grid: &Grid) -> Self {
        let domain = &grid.domain;
        let pressure = |placement: &Placement| domain.conditions[placement.condition].given_pressure();
        // A face whose pressure is zero must keep that value, as the operators skip it.
        let preference =
            |placement: &Placement| (pressure(placement).is_zero(), pressure(placement).is_steady());
        let mut chosen: Vec<Option<(FaceId, &Placement)>> = vec![None; domain.regions.len()];
        for (&face, placement) in &domain.faces {
            let is_open = domain.conditions[placement.condition].kind.gives_pressure();
            if let Some(region) = domain.region(face.element)
                && is_open
                && chosen[region].is_none_or(|(_, other)| preference(placement) > preference(other))
            {
                chosen[region] = Some((face, placement));
            }
        }
        let source = |(face, placement): (FaceId, &Placement)| {
            let mut node = [0, 1, 2].map(|axis| grid.nodes_of(axis, face.element[axis])[0]);
            node[face.axis] = domain.centre(face)[face.axis];
            (pressure(placement).clone(), node)
        };
        Self {
            sources: chosen.into_iter().map(|face| face.map_or((Function::ZERO, [0.0; 3]), source)).collect(),
        }
    }

    pub(crate) fn of(&self, region: usize, time: f64) -> f64 {
        let (function, point) = &self.sources[region];
        function.at(*point, time)
    }

    /// Sets the level of every region.
    pub(crate) fn fill(&self, time: f64, levels: &mut [f64]) {
        levels.iter_mut().enumerate().for_each(|(region, level)| *level = self.of(region, time));
    }
}
