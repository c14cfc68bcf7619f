//! Random bodies at random offsets, with slivers, tangents and corners among them.

use crate::common::{SIDES, for_seeds, forces, line};
use fastrand::Rng;
use stagger::{Axis, Body, Boundary, Flow, Method, Scalar, Solver, Tracer, TracerBoundary, Vector};
use std::f64::consts::TAU;

const ELEMENTS: usize = 6;

/// A coordinate in the middle of the unit box: on a line between quarters, a sliver away from one, or anywhere.
fn coordinate(rng: &mut Rng) -> f64 {
    let on_line = rng.usize(3..=2 * ELEMENTS - 3) as f64 / (2 * ELEMENTS) as f64;
    on_line + [0.0, 1e-9, -1e-9, 1e-5, -1e-3, 0.08 * rng.f64(), 0.08 * rng.f64()][rng.usize(..7)]
}

/// A body, and its centre if it can spin.
fn body(rng: &mut Rng) -> (Body, Option<[f64; 2]>) {
    let size = [1.0 / 12.0, 1.0 / 6.0, 0.05 + 0.15 * rng.f64()][rng.usize(..3)];
    let angle = TAU * rng.f64() * f64::from(rng.u8(..3));
    // Its leftmost and its lowest point are the ones that are placed.
    let centre = [coordinate(rng) + size - 1.0 / 6.0, coordinate(rng) + size - 1.0 / 6.0];
    let turned = move |[x, y]: [f64; 2]| {
        let (sine, cosine) = angle.sin_cos();
        let [x, y] = [x - centre[0], y - centre[1]];
        [cosine * x + sine * y, cosine * y - sine * x].map(|x| x / size)
    };
    let shape =
        |level: fn([f64; 2]) -> f64| (Body::shape(Scalar::steady(move |point| level(turned(point)))), None);
    match rng.usize(..6) {
        0 => shape(|[x, y]| x * x + 4.0 * y * y - 1.0),
        1 => shape(|[x, y]| x.abs().max(y.abs()) - 1.0),
        2 => shape(|[x, y]| (x.abs() - 1.5).max(y.abs() - 0.01)),
        3 => (
            Body::outline([0.0, 2.0, 3.0].map(|turn: f64| {
                [centre[0] + size * (angle + turn).cos(), centre[1] + size * (angle + turn).sin()]
            })),
            None,
        ),
        _ => (Body::circle(centre, size), Some(centre)),
    }
}

/// A stream past a few bodies, and whether it is periodic.
fn stream<const D: usize>(rng: &mut Rng, viscosity: f64) -> (Flow<D>, bool) {
    let is_periodic = rng.bool();
    let is_deep = rng.bool();
    let joined = |axis: Axis, periodic: bool| if periodic { axis.periodic() } else { axis };
    let axes = [
        joined(line(0.0, 1.0, ELEMENTS), is_periodic),
        line(0.0, 1.0, ELEMENTS),
        joined(line(0.0, 0.5, 2), is_deep),
    ];
    let along_x: [f64; D] = std::array::from_fn(|c| f64::from(c == 0));
    let mut flow = Flow::new(std::array::from_fn(|axis| axes[axis].clone()), viscosity)
        .boundary(["y-"], Boundary::wall())
        .boundary(["y+"], Boundary::slip());
    flow = if is_periodic {
        flow.force(along_x)
    } else {
        flow.boundary(["x-"], Boundary::velocity(along_x)).boundary(["x+"], Boundary::outflow(0.0))
    };
    if D == 3 && !is_deep {
        flow = flow.boundary(SIDES[2], Boundary::wall());
    }
    let count = rng.usize(1..=3);
    for number in 0..count {
        let ((body, centre), name) = (body(rng), format!("body{number}"));
        flow = flow.body(&name, body);
        if let Some([a, b]) = centre
            && count == 1
            && viscosity < 0.1
        {
            flow = flow.boundary(
                [name],
                Boundary::velocity(Vector::steady(move |x: [f64; D]| {
                    std::array::from_fn(|c| [8.0 * (b - x[1]), 8.0 * (x[0] - a), 0.0][c])
                })),
            );
        }
    }
    (flow, is_periodic)
}

fn stays_stable_and_conserves<const D: usize>(rng: &mut Rng) -> stagger::Result<()> {
    let viscosity = [1e-4, 1e-3, 1e-2][rng.usize(..3)];
    let (flow, is_periodic) = stream::<D>(rng, viscosity);
    let degree = rng.usize(2..=9 - 2 * D);
    check_invariants((flow, is_periodic), viscosity, degree, if D == 2 { 150 } else { 25 })
}

/// Runs a stream through the unit box for some steps, with three scalars. It must have a solid called `body0`.
pub fn check_invariants<const D: usize>(
    (flow, is_periodic): (Flow<D>, bool),
    viscosity: f64,
    degree: usize,
    steps: usize,
) -> stagger::Result<()> {
    let held = |tracer: Tracer<D>, value: f64| {
        if is_periodic { tracer } else { tracer.boundary(["x-"], TracerBoundary::value(value)) }
    };
    let wave = Scalar::steady(|x: [f64; D]| x.iter().map(|x| (TAU * x).sin()).sum());
    let heat =
        Tracer::new("T", viscosity).initial(wave.clone()).boundary(["body0"], TracerBoundary::value(1.0));
    let sloped = Tracer::new("level", 0.0).initial(1.0).source(1.0);
    let level = if is_periodic {
        sloped
    } else {
        sloped.boundary(["x-"], TracerBoundary::value(Scalar::new(|_, t| 1.0 + t)))
    };
    let flow = flow.initial(std::array::from_fn(|c| f64::from(c == 0))).noise(0.1 * (D - 2) as f64);
    let flow =
        flow.tracer(held(heat, 0.0)).tracer(held(Tracer::new("dye", 0.0).initial(wave), 0.0)).tracer(level);
    let mut solver = Solver::new(&flow, &Method::rk3(degree).linear_tolerance(1e-13))?;
    let first = solver.tracer_moments("dye")?;
    // By step: the change of the mean of T, and what has entered of it.
    let mut balances = Vec::new();
    for _ in 0..steps {
        let before = solver.tracer_moments("T")?[0];
        solver.step_towards(100.0)?;
        let [entered, of_level] = ["T", "level"].map(|name| {
            solver.fluxes().iter().filter(|flux| flux.tracer == name).map(|flux| flux.entered).sum::<f64>()
        });
        balances.push((solver.tracer_moments("T")?[0] - before, entered));
        assert!(of_level.abs() < 1e-9, "{of_level:e} of mass is lost");
    }
    // The volume follows from the largest change, and must then explain that of every step.
    let (change, entered) = balances.iter().copied().max_by(|a, b| a.0.abs().total_cmp(&b.0.abs())).unwrap();
    let volume = entered / change;
    assert!((0.1..=1.0).contains(&volume), "{volume}");
    for (change, entered) in balances {
        assert!(
            (volume * change - entered).abs() < 1e-9 * (1e-3 + entered.abs()),
            "{volume} {change:e} {entered:e}"
        );
    }
    let level = solver.tracer_moments("level")?;
    let dye = solver.tracer_moments("dye")?;
    assert!((level[0] - 1.0 - solver.time()).abs() < 1e-8 && level[1] < 1e-15, "{level:?}");
    assert!(
        !is_periodic || (dye[0] - first[0]).abs() < 1e-10 && dye[1] <= first[1],
        "{first:?} became {dye:?}"
    );
    assert!(
        solver.kinetic_energy() < 10.0 && solver.max_divergence() < 1e-6,
        "{} {:e}",
        solver.kinetic_energy(),
        solver.max_divergence()
    );
    Ok(())
}

#[test]
fn random_bodies_are_stable_and_conserve_in_2d() {
    // The last two put a sliver along a face.
    assert_eq!(for_seeds((0..30).chain([54, 59]), stays_stable_and_conserves::<2>), 0);
}

#[test]
fn random_bodies_are_stable_and_conserve_in_3d() {
    assert_eq!(for_seeds(0..12, stays_stable_and_conserves::<3>), 0);
}

#[test]
fn the_forces_on_random_bodies_balance_the_drive() {
    let refused = for_seeds(0..30, |rng| {
        let flow = std::iter::repeat_with(|| stream::<2>(rng, 1.0))
            .find(|(_, is_periodic)| *is_periodic)
            .map(|(flow, _)| flow.convection(false))
            .unwrap();
        // The walls bear the weight of the fluid, which tells its volume.
        let at_rest = Solver::new(&flow.clone().force([0.0, -1.0]), &Method::rk3(3))?;
        let volume: f64 = forces(&at_rest).iter().map(|force| -force[1]).sum();
        let mut solver = Solver::new(&flow, &Method::rk3(3).dt(0.02))?;
        solver.advance_to(6.0)?;
        let drag: f64 = forces(&solver).iter().map(|force| force[0]).sum();
        assert!((drag / volume - 1.0).abs() < 1e-3, "{drag} against {volume}");
        Ok(())
    });
    assert_eq!(refused, 0);
}
