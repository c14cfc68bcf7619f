//! What each part of a model declares of itself. The plan of a step follows from these.

use super::equations::Model;
use crate::grid::{FaceId, Placement, with};
use crate::physics::Term;
use crate::setup::{Condition, HighestMode};

/// A property that rules some way of taking a step out.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Property {
    /// Its convection has no form with the highest mode slowed, or must not take that.
    KeepsFullOperator,
    /// It is carried by the flow, and needs a velocity that is solenoidal to round-off.
    IsCarried,
    FixesTheStep,
    /// Its equations are not the same in a frame that moves along x.
    PinsTheFrame,
}

impl Model {
    /// Each property that a part has, with a sentence that says so.
    pub(crate) fn properties(&self) -> Vec<(Property, String)> {
        use Property::*;
        let Self { space, method, extensions, .. } = self;
        let domain = &space.grid.domain;
        let mut all = Vec::new();
        let mut declare = |holds: bool, properties: &[Property], sentence: &str| {
            if holds {
                all.extend(properties.iter().map(|&property| (property, sentence.to_string())));
            }
        };

        declare(method.highest_mode == HighestMode::Full, &[KeepsFullOperator], "highest_mode is \"full\"");
        declare(
            !method.may_slow(),
            &[KeepsFullOperator],
            "the method is not the stabilised rk3 of degree 1 or more",
        );
        declare(method.dt.is_some() || method.cfl.is_some(), &[FixesTheStep], "dt or cfl is given");
        // At N = 1, steps and shifts in turn have no stable range to rely on.
        declare(method.degree < 2, &[PinsTheFrame], "the degree is below 2");
        declare(space.convection.is_none(), &[KeepsFullOperator], "there is no convection");
        // The highest mode is then a scalar's whole slope, which the flow would turn too slowly.
        declare(
            method.degree == 1 && !domain.tracers.is_empty(),
            &[KeepsFullOperator],
            "scalars have degree 1",
        );

        let along_x = &domain.mesh.axes[0];
        declare(
            !along_x.is_periodic() || !along_x.is_uniform(),
            &[PinsTheFrame],
            "x is not uniform and periodic",
        );
        declare(domain.mesh.has_solids(), &[PinsTheFrame], "there are solids");
        declare(
            domain.conditions.iter().any(|condition| condition.turbulence.is_some()),
            &[PinsTheFrame],
            "an inflow is turbulent",
        );
        declare(domain.motion.is_some(), &[PinsTheFrame], "the grid moves");

        let first_in_row = |face: FaceId| FaceId { element: with(face.element, 0, 0), ..face };
        let repeats = |(&face, placement): (&FaceId, &Placement)| {
            domain.faces.get(&first_in_row(face)).is_some_and(|first| first.condition == placement.condition)
        };
        let mut data = domain.conditions.iter().flat_map(Condition::data);
        declare(
            !domain.faces.iter().all(repeats) || data.any(|datum| datum.varies_along(0)),
            &[PinsTheFrame],
            "the boundary conditions vary along x",
        );

        for (tracer, exchanges) in domain.tracers.iter().zip(&domain.exchanges) {
            let name = &tracer.name;
            let mut data = tracer.conditions.iter().map(|condition| &condition.datum).chain([&tracer.source]);
            let repeats = |face: &FaceId| exchanges.get(face) == exchanges.get(&first_in_row(*face));
            declare(true, &[IsCarried], &format!("the flow carries the scalar \"{name}\""));
            declare(
                !domain.faces.keys().all(repeats) || data.any(|datum| datum.varies_along(0)),
                &[PinsTheFrame],
                &format!("the source or the conditions of the scalar \"{name}\" vary along x"),
            );
        }
        for term in space.terms.built_in().chain(extensions.terms.iter().map(|term| &**term as &dyn Term)) {
            let sentence = format!("the term \"{}\" may vary along x", term.name());
            declare(term.varies_along_x(), &[PinsTheFrame], &sentence);
        }
        for law in &space.stress.laws {
            declare(
                law.varies_along_x(),
                &[PinsTheFrame],
                &format!("the stress \"{}\" may vary along x", law.name()),
            );
        }
        all
    }
}
