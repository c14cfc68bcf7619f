//! The fluxes that a subgrid model and a wall model add to the resolved ones.

use crate::grid::{Field, Main};
use crate::model::{Model, Solution};
use crate::operators::stress::entry_of;
use crate::setup::{Motion, Turn};
use crate::time::Engine;

impl Model {
    /// Whether the flow has a wall model, or says what stands for its smallest eddies.
    pub fn is_large_eddy(&self) -> bool {
        self.space.stress.subgrid.is_some() || self.space.wall_model.is_some()
    }

    /// The pairs of axes of the modelled stresses, in the order that the resolved ones have. A wall model has only shear, until the grid turns.
    fn modelled_pairs(&self) -> Vec<[usize; 2]> {
        let has_subgrid_model = self.space.stress.has_subgrid_model();
        let axes = 0..if has_subgrid_model || self.space.wall_model.is_some() {
            self.space.grid.dimension
        } else {
            0
        };
        let has_normal = has_subgrid_model || self.motion().is_some_and(Motion::turns);
        let normal = (0..if has_normal { axes.end } else { 0 }).map(|a| [a, a]);
        normal.chain(axes.clone().flat_map(|a| (a + 1..axes.end).map(move |b| [a, b]))).collect()
    }

    /// The names of the modelled stresses, and then of each scalar's modelled flux. Each adds to the covariance that it is named after.
    pub fn modelled_names(&self) -> Vec<String> {
        let dimension = self.space.grid.dimension;
        let scalars = dimension + 1..if self.modelled_pairs().is_empty() { 0 } else { self.fields.len() };
        let fluxes = scalars.flat_map(|scalar| (0..dimension).map(move |axis| [axis, scalar]));
        let name = |[a, b]: [usize; 2]| format!("{}{}_modelled", self.fields[a].name, self.fields[b].name);
        self.modelled_pairs().into_iter().chain(fluxes).map(name).collect()
    }
}

impl Engine {
    /// Minus those, at the present time. Every rank must call this.
    pub(super) fn modelled_fluxes(&self) -> Vec<Field<Main>> {
        let space = &self.space;
        let Solution { velocity, tracers, given, eddy_viscosity, .. } = &self.solution;
        let pairs = self.modelled_pairs();
        if pairs.is_empty() {
            return Vec::new();
        }
        let stress = &self.workspace.scratch.stress.tensor;
        let of_pair = |&[a, b]: &[usize; 2]| {
            stress.get(entry_of(a, b)).map_or_else(|| space.grid.scalar(), Field::clone)
        };
        let mut fluxes: Vec<_> = pairs.iter().map(of_pair).collect();
        space.add_wall_stress(velocity, given, &pairs, &mut fluxes);
        let mut tracers = tracers.clone();
        space.fetch_tracers(&mut tracers);
        for (number, tracer) in tracers.iter().enumerate() {
            let mut flux = space.grid.vector();
            space.find_eddy_flux(tracer, eddy_viscosity, &mut flux);
            space.add_wall_eddy_flux(number, given, &mut flux);
            fluxes.extend(flux);
        }
        let turn = self.solution.terms.kinematics.turn();
        if turn.sine != 0.0 {
            self.turn_fluxes(turn, &mut fluxes);
        }
        fluxes
    }

    /// Takes them from the grid's axes to the laboratory's.
    fn turn_fluxes(&self, turn: Turn, fluxes: &mut [Field<Main>]) {
        let grid = &self.space.grid;
        let pairs = self.modelled_pairs();
        let weight = |to: usize, from: usize| {
            if to.max(from) < 2 { turn.row(to)[from] } else { f64::from(to == from) }
        };
        let old = fluxes.to_vec();
        for (number, flux) in fluxes.iter_mut().enumerate() {
            let mut sum = grid.scalar();
            if let Some(&[a, b]) = pairs.get(number) {
                for (&[c, d], entry) in pairs.iter().zip(&old) {
                    let mirrored = if c == d { 0.0 } else { weight(a, d) * weight(b, c) };
                    grid.combine(&mut sum, 1.0, [(weight(a, c) * weight(b, d) + mirrored, entry)]);
                }
            } else {
                let axis = (number - pairs.len()) % grid.dimension;
                (0..grid.dimension).for_each(|from| {
                    grid.combine(&mut sum, 1.0, [(weight(axis, from), &old[number - axis + from])])
                });
            }
            *flux = sum;
        }
    }
}
