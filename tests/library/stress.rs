//! The interfaces for a stress and for the unknowns of an ODE, and the residual of a model.

use crate::common::{SIDES, forces, line, run};
use approx::assert_relative_eq;
use stagger::internal::{AnyFlow, Engine, Ode, Serial, Solution, engine};
use stagger::{
    Axis, Body, Boundary, Flow, Gradient, Method, Scalar, Solver, Stress, Term, Tile, Totals, Towards,
    Tracer, TracerBoundary, Vector, Viscous,
};
use std::f64::consts::{PI, TAU};
use std::sync::Arc;

/// Adds a function of position.
struct Given(fn([f64; 3]) -> f64);

impl Stress for Given {
    fn name(&self) -> &str {
        "given"
    }

    fn add_viscosity(&self, tile: &Tile, _: &Gradient, viscosity: &mut [f64]) {
        viscosity.iter_mut().zip(tile.points()).for_each(|(added, point)| *added += self.0(point));
    }
}

/// Smagorinsky's model in 2D, with the width of the element.
struct Eddies(f64);

impl Stress for Eddies {
    fn name(&self) -> &str {
        "eddies"
    }

    fn add_viscosity(&self, tile: &Tile, gradient: &Gradient, viscosity: &mut [f64]) {
        for (node, (added, widths)) in viscosity.iter_mut().zip(tile.widths()).enumerate() {
            let strain = |k: usize| gradient.of(k / 2, k % 2)[node] + gradient.of(k % 2, k / 2)[node];
            *added +=
                self.0 * widths[0] * widths[1] * (0..4).map(|k| 0.5 * strain(k).powi(2)).sum::<f64>().sqrt();
        }
    }
}

#[test]
fn a_uniform_stress_decays_a_vortex_as_its_viscosity_does_in_3d() {
    let abc = |viscosity: f64| {
        Vector::new(move |[x, y, z]: [f64; 3], t| {
            [z.sin() + y.cos(), x.sin() + z.cos(), y.sin() + x.cos()].map(|u| u * (-viscosity * t).exp())
        })
    };
    let axes =
        [2.0, 1.0, 1.5].map(|ratio| Axis::stretched(0.0, TAU, 3, ratio, Towards::End).unwrap().periodic());
    let flow = Flow::new(axes, 0.05).initial(abc(0.2)).stress(Given(|_| 0.15));
    for viscous in [Viscous::Explicit, Viscous::Implicit] {
        let errors = run(&flow, &Method::rk3(7).viscous(viscous), 0.3).velocity_error(&abc(0.2)).unwrap();
        assert!(errors.iter().all(|error| error.linf < 2e-5), "{errors:?}");
    }
}

/// Between cylinders the torque 2π ν r³ ω′ is the same at every radius. With ν = r / 10, ω falls as 1 / r³.
#[test]
fn a_viscosity_that_grows_outwards_gives_the_exact_flow_and_torque_between_curved_walls() {
    let spin = |r: f64| (r.powi(-3) - 1.0) / 7.0;
    let exact = Vector::steady(move |[x, y]: [f64; 2]| [-y, x].map(|arm| arm * spin(x.hypot(y))));
    let flow = Flow::new([line(-1.1, 1.1, 6), line(-1.1, 1.1, 6)], 0.02)
        .body("inner", Body::circle([0.0; 2], 0.5))
        .body("outer", Body::circle([0.0; 2], 1.0).inverted())
        .boundary(["inner"], Boundary::velocity(Vector::steady(|[x, y]| [-y, x])))
        .initial(exact.clone())
        .stress(Given(|[x, y, _]| (0.1 * x.hypot(y) - 0.02).max(0.0)));
    let solver = run(&flow, &Method::rk3(5), 0.1);
    let error = solver.velocity_error(&exact).unwrap()[0].l2;
    assert!(error < 1e-4, "{error}");
    for (force, sign) in solver.forces().iter().zip([-1.0, 1.0]) {
        assert_relative_eq!(force.torque[2], sign * 0.6 * PI / 7.0, max_relative = 2e-3);
    }
}

/// The stress at the wall balances the force, and (c |u′| + ν) |u′| = f |y| gives the profile.
#[test]
fn a_stress_from_the_gradient_gives_the_exact_channel_and_its_drag() {
    let exact = |y: f64| (0.21_f64.powf(1.5) - (0.01 + 0.2 * y.abs()).powf(1.5)) / 0.03 - (1.0 - y.abs());
    let flow = Flow::new([line(0.0, 2.0, 1).periodic(), line(-1.0, 1.0, 8)], 0.1)
        .force([1.0, 0.0])
        .boundary(SIDES[1], Boundary::wall())
        .initial(Vector::steady(move |[_, y]| [exact(y), 0.0]))
        .stress(Eddies(0.1));
    let solver = run(&flow, &Method::rk3(4), 8.0);
    assert_relative_eq!(solver.sample([1.0, 0.0]).unwrap().velocity[0], exact(0.0), max_relative = 1e-4);
    forces(&solver).iter().for_each(|force| assert_relative_eq!(force[0], 2.0, max_relative = 1e-6));
}

#[test]
fn a_stress_takes_energy_at_the_default_step_beside_any_solid() {
    for degree in 1..6 {
        let axes = [Axis::stretched(0.0, 1.0, 5, 4.0, Towards::Start).unwrap(), line(0.0, 1.0, 5)];
        let flow = Flow::new(axes.clone(), 0.0)
            .boundary(SIDES[0], Boundary::slip())
            .boundary(SIDES[1], Boundary::wall())
            .solid("block", [[0.0, axes[0].edges()[2]], [0.0, 0.2]])
            .noise(1.0)
            .stress(Given(|[x, y, _]| 0.3 * x * y));
        for flow in [flow.clone().body("rod", Body::circle([0.6, 0.6], 0.17)), flow] {
            let mut solver = Solver::new(&flow, &Method::rk3(degree)).unwrap();
            for _ in 0..100 {
                let before = solver.kinetic_energy();
                solver.step_towards(1e3).unwrap();
                assert!(solver.kinetic_energy() < before, "N = {degree}, step {}", solver.steps());
            }
        }
    }
}

#[test]
fn a_stress_that_cannot_be_used_is_refused_by_name() {
    let flow = Flow::new([line(0.0, 1.0, 2).periodic(), line(0.0, 1.0, 2).periodic()], 0.1);
    let refusal = |stress: Given, method: Method| {
        Solver::new(&flow.clone().stress(stress), &method).err().unwrap().to_string()
    };
    assert!(
        refusal(Given(|[x, ..]| x - 0.5), Method::rk3(2))
            .contains("\"given\" adds a viscosity that is negative")
    );
    assert!(refusal(Given(|_| 1.0), Method::space_time(2, 1)).contains("must be rk3"));
}

/// A mass on a spring, whose drag moves the fluid: y″ = −y + (ū − y′), and ∂u/∂t = y′ − u.
#[derive(Clone)]
struct Spring;

impl Ode for Spring {
    fn initial(&self) -> Vec<f64> {
        vec![1.0, 0.0]
    }

    fn rates(&self, _: f64, unknowns: &[f64], flow: &Totals, rates: &mut [f64]) {
        rates.copy_from_slice(&[unknowns[1], flow.mean_velocity(0) - unknowns[0] - unknowns[1]]);
    }
}

impl Term for Spring {
    fn name(&self) -> &str {
        "spring"
    }

    fn add(&self, tile: &Tile, component: usize, rates: &mut [f64]) {
        if component == 0 {
            rates.iter_mut().zip(tile.velocity(0)).for_each(|(rate, u)| *rate += tile.unknowns()[1] - u);
        }
    }

    fn frequency(&self, _: &Tile, _: f64) -> f64 {
        2.0
    }
}

#[test]
fn the_unknowns_of_an_ode_advance_with_the_flow_at_third_order() {
    let position = |dt: f64| {
        let ring = line(0.0, 10.0, 1).periodic();
        let mut flow = AnyFlow::from(Flow::new([ring.clone(), ring], 0.0).term(Spring));
        flow.extensions().set_ode(Spring);
        let mut engine = flow.start(&Method::rk3(1).dt(dt), Arc::new(Serial)).unwrap();
        while engine.clock().time < 2.0 {
            engine.step_towards(2.0).unwrap();
        }
        engine.state().unknowns()[0]
    };
    let [coarse, middle, fine] = [0.04, 0.02, 0.01].map(position);
    assert_relative_eq!(((coarse - middle) / (middle - fine)).log2(), 3.0, epsilon = 0.1);
    // The same three equations, by a million steps of Euler's method.
    let exact = (0..1_000_000).fold([1.0, 0.0, 0.0], |[y, v, u]: [f64; 3], _| {
        [y + 2e-6 * v, v + 2e-6 * (u - y - v), u + 2e-6 * (v - u)]
    });
    assert_relative_eq!(fine, exact[0], epsilon = 3e-6);
}

/// The largest stored value of each field.
fn sizes(engine: &Engine, solution: &Solution) -> Vec<f64> {
    let state = engine.read(solution);
    let size = |field| {
        let rows = state.stored_rows(field).map(|(_, row)| row).chain(state.cut_rows(field, true));
        rows.flatten().fold(0.0, |size, value| value.abs().max(size))
    };
    (0..engine.fields().len()).map(size).collect()
}

#[test]
fn the_residual_vanishes_at_the_steady_state_of_short_steps() {
    let heat = Tracer::new("T", 0.1)
        .buoyancy([0.0, 0.5], 0.0)
        .boundary(["x-"], TracerBoundary::value(0.0))
        .boundary(["rod"], TracerBoundary::flux(0.2));
    let flow = Flow::new([line(0.0, 2.0, 5), line(0.0, 1.0, 3)], 0.1)
        .body("rod", Body::circle([0.7, 0.45], 0.2))
        .boundary(["x-"], Boundary::velocity(Vector::steady(|[_, y]| [4.0 * y * (1.0 - y), 0.0])))
        .boundary(["x+"], Boundary::outflow(Scalar::steady(|[_, y]| 0.1 * y)))
        .boundary(SIDES[1], Boundary::wall())
        .tracer(heat)
        .stress(Given(|[x, ..]| 0.01 * x));
    let residual = |dt: f64| {
        let mut engine = engine(run(&flow, &Method::rk3(2).viscous(Viscous::Explicit).dt(dt), 10.0));
        let plan = engine.plan(100.0).unwrap();
        let residual = engine.residual(&plan, &mut engine.solution().clone());
        sizes(&engine, &residual)
    };
    let [coarse, fine] = [1e-3, 2.5e-4].map(residual);
    assert!((0..4).all(|field| fine[field] < 0.35 * coarse[field]), "{coarse:?} {fine:?}");
}
