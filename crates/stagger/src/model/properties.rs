//! What each part of a model declares of itself. The plan of a step follows from these.

use super::equations::Model;
use crate::grid::{FaceId, Placement, with};
use crate::physics::Term;
use crate::setup::{BoundaryKind, Function, HighestMode};

/// A property that rules some way of taking a step out.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Property {
    /// Its convection has no form with the highest mode slowed, or must not take that.
    KeepsFullOperator,
    /// It is carried by the flow, and needs a velocity that is solenoidal in every stage.
    IsCarried,
    ChangesWithTime,
    FollowsTheFlow,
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
        let is_uniform = |function: &Function| matches!(function, Function::Constant(_));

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

        let along_x = &domain.mesh.axes[0];
        declare(space.cut.is_some(), &[KeepsFullOperator], "a solid is curved");
        declare(
            !along_x.is_periodic() || !along_x.is_uniform(),
            &[PinsTheFrame],
            "x is not uniform and periodic",
        );
        declare(domain.mesh.has_solids(), &[PinsTheFrame], "there are solids");

        let repeats = |(&face, placement): (&FaceId, &Placement)| {
            let first = domain.faces.get(&FaceId { element: with(face.element, 0, 0), ..face });
            first.is_some_and(|first| first.condition == placement.condition)
        };
        let mut data = domain.conditions.iter().flat_map(|condition| &condition.data);
        let has_outflow = domain.conditions.iter().any(|condition| condition.kind == BoundaryKind::Outflow);
        declare(
            !self.data.is_steady(),
            &[ChangesWithTime],
            "boundary values or the bulk velocity change with time",
        );
        declare(
            !domain.faces.iter().all(repeats) || !data.all(is_uniform),
            &[PinsTheFrame],
            "the boundary conditions are not constant",
        );
        declare(has_outflow, &[PinsTheFrame], "there is an outflow");

        for (number, tracer) in domain.tracers.iter().enumerate() {
            declare(
                space.is_active(number),
                &[KeepsFullOperator],
                &format!("the scalar \"{}\" drives the flow", tracer.name),
            );
            declare(true, &[IsCarried], &format!("the flow carries the scalar \"{}\"", tracer.name));
        }
        let own = extensions.terms.iter().map(|term| &**term as &dyn Term);
        for term in space.terms.built_in().chain(own.clone()) {
            declare(
                term.changes_with_time(),
                &[ChangesWithTime],
                &format!("the term \"{}\" changes with time", term.name()),
            );
            declare(
                term.follows_the_flow(),
                &[FollowsTheFlow],
                &format!("the term \"{}\" depends on the flow", term.name()),
            );
        }
        declare(!space.terms.data.iter().all(is_uniform), &[PinsTheFrame], "the force is not constant");
        own.for_each(|term| {
            declare(true, &[PinsTheFrame], &format!("the term \"{}\" may vary along x", term.name()))
        });
        for law in &extensions.stresses {
            declare(true, &[FollowsTheFlow], &format!("the stress \"{}\" depends on the flow", law.name()));
        }
        declare(extensions.ode.is_some(), &[FollowsTheFlow], "the unknowns of an ODE depend on the flow");
        all
    }
}
