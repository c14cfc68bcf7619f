//! Flows with a known solution.

use num_complex::Complex64;
use stagger::{Axis, Boundary, Flow, Method, Norms, Result, Scalar, Solver, Vector};
use std::f64::consts::TAU;

/// A flow with its exact velocity.
pub struct Known<const D: usize> {
    /// The flow, started from the exact velocity.
    pub flow: Flow<D>,
    /// The exact velocity.
    pub exact: Vector<D>,
}

impl<const D: usize> Known<D> {
    fn new(axes: [Axis; D], viscosity: f64, exact: Vector<D>) -> Self {
        Self { flow: Flow::new(axes, viscosity).initial(exact.clone()), exact }
    }

    /// The solver at time `end`.
    pub fn run(&self, method: &Method, end: f64) -> Result<Solver<D>> {
        let mut solver = Solver::new(&self.flow, method)?;
        solver.advance_to(end)?;
        Ok(solver)
    }

    /// The error of u at time `end`.
    pub fn error(&self, method: &Method, end: f64) -> Result<Norms> {
        Ok(self.run(method, end)?.velocity_error(&self.exact)?[0])
    }
}

/// A periodic square or cube.
pub fn torus<const D: usize>(length: f64, elements: usize) -> Result<[Axis; D]> {
    let axis = Axis::uniform(0.0, length, elements)?.periodic();
    Ok(std::array::from_fn(|_| axis.clone()))
}

/// The Arnold-Beltrami-Childress flow at ν = 0.1.
pub fn abc(elements: usize) -> Result<Known<3>> {
    let viscosity = 0.1;
    let component = |c: usize| {
        Scalar::new(move |x: [f64; 3], t| {
            (x[(c + 2) % 3].sin() + x[(c + 1) % 3].cos()) * (-viscosity * t).exp()
        })
    };
    Ok(Known::new(torus(TAU, elements)?, viscosity, [0, 1, 2].map(component).into()))
}

/// The 2D Taylor-Green vortex, carried along at the velocity `drift`.
pub fn vortex(viscosity: f64, drift: [f64; 2]) -> Vector<2> {
    Vector::new(move |[x, y], t| {
        let x = x - drift[0] * t;
        let y = y - drift[1] * t;
        let decay = (-2.0 * viscosity * t).exp();
        [drift[0] + x.sin() * y.cos() * decay, drift[1] - x.cos() * y.sin() * decay]
    })
}

/// The 2D Taylor-Green vortex at ν = 0.1, on a periodic square of this side.
pub fn taylor_green(length: f64, elements: usize) -> Result<Known<2>> {
    Ok(Known::new(torus(length, elements)?, 0.1, vortex(0.1, [0.0; 2])))
}

/// A vortex that drifts at (1, ½), so that convection and the order in time matter. Axes that are
/// not periodic get the exact velocity on their sides.
pub fn moving_vortex(axis: Axis, viscosity: f64) -> Known<2> {
    let sides: &[&str] = if axis.is_periodic() { &[] } else { &["x-", "x+", "y-", "y+"] };
    let Known { flow, exact } = Known::new([axis.clone(), axis], viscosity, vortex(viscosity, [1.0, 0.5]));
    Known { flow: flow.boundary(sides, Boundary::velocity(exact.clone())), exact }
}

const WOMERSLEY_VISCOSITY: f64 = 0.02;

/// The velocity between plates at y = ±½ under the pressure gradient −cos t.
pub fn womersley_profile(y: f64, time: f64) -> f64 {
    let wave_number = (Complex64::I / WOMERSLEY_VISCOSITY).sqrt();
    ((1.0 - (wave_number * y).cosh() / (wave_number * 0.5).cosh()) / Complex64::I * Complex64::cis(time)).re
}

/// Womersley's oscillating channel flow, without convection.
pub fn womersley(elements: usize) -> Result<Known<2>> {
    let axis = Axis::uniform(-0.5, 0.5, elements)?;
    let Known { flow, exact } = Known::new(
        [axis.clone(), axis],
        WOMERSLEY_VISCOSITY,
        Vector::new(|[_, y], t| [womersley_profile(y, t), 0.0]),
    );
    let ends = Boundary::pressure(Scalar::new(|[x, _], t| -x * t.cos()));
    Ok(Known {
        flow: flow.convection(false).boundary(["y-", "y+"], Boundary::wall()).boundary(["x-", "x+"], ends),
        exact,
    })
}

/// The Taylor-Green initial field at Re = 1600 with these axes, between slip walls where they are
/// not periodic. In 2D it is the plane z = 0.
pub fn transition<const D: usize>(axes: [Axis; D]) -> Flow<D> {
    let walled = (0..D).filter(|&axis| !axes[axis].is_periodic());
    let sides: Vec<String> =
        walled.flat_map(|axis| ["-", "+"].map(|end| format!("{}{end}", ["x", "y", "z"][axis]))).collect();
    let component = |c: usize| match c {
        2 => Scalar::from(0.0),
        _ => Scalar::steady(move |x: [f64; D]| {
            (1.0 - 2.0 * c as f64)
                * (0..D).map(|axis| if axis == c { x[axis].sin() } else { x[axis].cos() }).product::<f64>()
        }),
    };
    Flow::new(axes, 1.0 / 1600.0).initial(std::array::from_fn(component)).boundary(sides, Boundary::slip())
}
