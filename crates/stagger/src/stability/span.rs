//! A 2D flow extruded along z, whose 3D equations give its modes with a spanwise wavenumber.

use super::analyser::failure;
use super::layout::{Layout, Span};
use super::scales::Scales;
use crate::error::Result;
use crate::grid::Serial;
use crate::linear::KrylovVector;
use crate::setup::{Axis, BoundaryKind, Condition, FieldFormula, FieldValues, Form, Function, SIDES};
use crate::time::Engine;
use std::f64::consts::PI;
use std::sync::Arc;

/// By degree: the elements in half a wavelength, with which z adds next to nothing to the error. Higher degrees take one.
const ELEMENTS: [usize; 7] = [24, 12, 6, 3, 2, 2, 2];

/// How much of a wavelength is extruded.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Depth {
    Whole,
    /// Between the planes of symmetry of a mode.
    Half,
    /// The same with half the elements, for a periodic flow, whose error in time is the larger one.
    CoarseHalf,
}

/// The present flow of an engine, extruded.
pub(super) fn extrude(flat: &Engine, scales: &Scales, wavenumber: f64, extent: Depth) -> Result<Engine> {
    let mut problem = flat.problem.clone();
    let in_half = ELEMENTS.get(flat.degree()).copied().unwrap_or(1);
    let (halves, elements) = match extent {
        Depth::Whole => (2.0, 2 * in_half),
        Depth::Half => (1.0, in_half),
        Depth::CoarseHalf => (1.0, in_half.div_ceil(2)),
    };
    let depth = halves * PI / wavenumber;
    let axis = Axis::uniform(0.0, depth, elements)?;
    if extent == Depth::Whole {
        problem.axes.push(axis.periodic());
    } else {
        problem.axes.push(axis);
        let sides = SIDES[4..].iter().map(|&side| side.into()).collect();
        problem.boundaries.push((sides, Condition { kind: BoundaryKind::Slip, ..Condition::AT_REST }));
    }
    for solid in &mut problem.solids {
        if let Form::Box(ends) = &mut solid.form {
            ends.push([0.0, depth]);
        }
    }
    let of_tracers = problem.tracers.iter_mut().flat_map(|tracer| {
        tracer.conditions.iter_mut().map(|condition| &mut condition.datum).chain([&mut tracer.source])
    });
    for function in of_tracers.chain(&mut problem.force) {
        if let Function::OfFields(formula) = function {
            *formula = Arc::new(WithoutW(formula.clone()));
        }
    }
    problem.curved = None;
    problem.start = flat.clock().time;
    // Any first tracers will do at which the sources are finite.
    for (tracer, scales) in problem.tracers.iter_mut().zip(&flat.solution.scales) {
        tracer.initial = Function::Constant(scales.level);
    }
    let mut engine = Engine::new(&problem, &flat.extensions, &flat.method, Arc::new(Serial))?;

    let [section, uniform] = [(flat, Span::Whole), (&engine, Span::Uniform)]
        .map(|(engine, span)| Layout::new(engine, scales, span));
    if section.len() != uniform.len() {
        return Err(failure("the bodies cut the extruded grid into other cells: move one a little".into()));
    }
    let solution = &mut engine.solution;
    solution.scale(&engine.model.space.grid, 0.0);
    solution.scales = flat.solution.scales.clone();
    solution.terms.ambient = flat.solution.terms.ambient.clone();
    uniform.add(1.0, &section.read(&flat.solution), solution);
    engine.resume(flat.clock())?;
    engine.model.find_carrier(&mut engine.workspace.scratch, &mut engine.solution)?;
    Ok(engine)
}

/// A formula of a 2D flow, which counts its tracers from the number that w has in 3D.
struct WithoutW(Arc<dyn FieldFormula>);

impl FieldFormula for WithoutW {
    fn fill(&self, lattice: [&[f64]; 3], time: f64, fields: &FieldValues, values: &mut [f64]) {
        self.0.fill(lattice, time, &|field| fields(field + usize::from(field >= 2)), values);
    }

    fn is_steady(&self) -> bool {
        self.0.is_steady()
    }

    fn reads(&self, field: usize) -> bool {
        field != 2 && self.0.reads(field - usize::from(field > 2))
    }

    fn varies_along(&self, axis: usize) -> bool {
        axis < 2 && self.0.varies_along(axis)
    }
}
