//! Random valid set-ups, at the default step.

use crate::common::SIDES;
use fastrand::Rng;
use stagger::{
    Axis, Boundary, Flow, HighestMode, Method, Scalar, Solver, Towards, Tracer, TracerBoundary, Variant,
    Vector, Viscous,
};
use std::f64::consts::TAU;

/// An `unresolved` flow has little viscosity, the default method, and every other time a scalar.
fn stays_bounded<const D: usize>(seed: u64, unresolved: bool) {
    let mut rng = Rng::with_seed(seed);
    let axes: [Axis; D] = std::array::from_fn(|_| {
        let towards = [Towards::Start, Towards::End, Towards::Both][rng.usize(..3)];
        let axis = Axis::stretched(0.0, 1.0, rng.usize(1..8 - D), [1.0, 2.0, 10.0][rng.usize(..3)], towards)
            .unwrap();
        if rng.u8(..3) == 0 { axis.periodic() } else { axis }
    });
    let amplitude = f64::from(rng.bool());
    let swirl =
        Vector::steady(move |x: [f64; D]| std::array::from_fn(|c| amplitude * (TAU * x[(c + 1) % D]).sin()));
    let mut flow =
        Flow::new(axes.clone(), 10_f64.powf(if unresolved { -3.0 } else { -0.5 } - 2.0 * rng.f64()))
            .initial(swirl)
            .force(std::array::from_fn(|_| rng.f64() - 0.5));
    for axis in (0..D).filter(|&axis| !axes[axis].is_periodic()) {
        let towards = |along: usize| Boundary::velocity(std::array::from_fn(|c| f64::from(c == along % D)));
        let pair = match rng.u8(..5) {
            0 => [Boundary::wall(), towards(axis + 1)],
            1 => [Boundary::slip(), Boundary::wall()],
            2 => [towards(axis), Boundary::outflow(0.0)],
            3 => [Boundary::outflow(1.0), Boundary::outflow(0.0)],
            // Only viscosity keeps backflow through a plain pressure face stable.
            _ if unresolved => [Boundary::wall(), Boundary::outflow(0.0)],
            _ => [Boundary::wall(), Boundary::pressure(0.0)],
        };
        flow = SIDES[axis]
            .into_iter()
            .zip(pair)
            .fold(flow, |flow, (side, condition)| flow.boundary([side], condition));
    }
    if axes.iter().all(|axis| axis.elements() > 2) && rng.bool() {
        flow = flow.solid("block", axes.each_ref().map(|axis| [axis.edges()[1], axis.edges()[2]]));
    }
    let degree = rng.usize(..if D == 2 { 13 } else { 5 });
    let viscous = [Viscous::Auto, Viscous::Explicit, Viscous::Implicit][rng.usize(..3)];
    let scheme = rng.u8(..5);
    let method = match scheme {
        0 => Method::space_time(degree, rng.usize(..4)),
        1 | 2 => Method::semi_implicit(degree).viscous(viscous),
        _ => Method::rk3(degree).viscous(viscous),
    };
    let method = method.variant(if rng.u8(..3) == 0 { Variant::Paper } else { Variant::Stabilised });
    let (method, scheme) = if unresolved { (Method::rk3(degree), 3) } else { (method, scheme) };
    if unresolved && seed.is_multiple_of(2) {
        let sides = (0..D).filter(|&axis| !axes[axis].is_periodic()).flat_map(|axis| SIDES[axis]);
        let heat = Tracer::new("T", 1e-4).initial(Scalar::steady(|x: [f64; D]| (TAU * x[0]).sin()));
        flow = flow.tracer(
            heat.buoyancy([0.3 * f64::from(rng.bool()); D], 0.0).boundary(sides, TracerBoundary::value(0.0)),
        );
    }
    println!("seed {seed}: {method:?}");
    let mut solver = Solver::new(&flow, &method).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
    // The first fifteen steps ease the flow in, and a space-time step costs twenty others.
    while solver.steps()
        < if scheme == 0 {
            35
        } else if unresolved {
            400
        } else {
            100
        }
        && solver.time() < 2.0
    {
        solver.step_towards(2.0).unwrap_or_else(|error| panic!("seed {seed}: {error}, with {method:?}"));
    }
    // The data have speeds of one at most, and the fastest of these flows comes to an energy of 1.7.
    assert!(solver.kinetic_energy() < 2.5, "seed {seed}: energy {} with {method:?}", solver.kinetic_energy());
}

#[test]
fn no_random_plane_flow_diverges() {
    (0..80).for_each(|seed| stays_bounded::<2>(seed, false));
}

#[test]
fn no_random_3d_flow_diverges() {
    (1000..1050).for_each(|seed| stays_bounded::<3>(seed, false));
}

#[test]
fn no_random_unresolved_flow_diverges() {
    (2000..2160).for_each(|seed| stays_bounded::<2>(seed, true));
    (3000..3060).for_each(|seed| stays_bounded::<3>(seed, true));
}

/// A uniform stream is the worst case for the step: it has the largest speed everywhere, for good.
#[test]
fn the_default_step_damps_noise_in_an_inviscid_stream() {
    for (degree, stream) in
        (0..=12).flat_map(|degree| [[1.0, 0.0], [1.0, 0.7]].map(|stream| (degree, stream)))
    {
        let axes = [4, 3].map(|count| Axis::uniform(0.0, 1.0, count).unwrap().periodic());
        let noisy = Vector::steady(move |[x, y]: [f64; 2]| {
            stream.map(|speed| speed + 1e-4 * (1e4 * (x * x + 3.0 * y + speed)).sin())
        });
        let flow = Flow::new(axes, 0.0).initial(noisy);
        for &mode in &[HighestMode::Full, HighestMode::Slowed][..1 + degree.min(1)] {
            let mut solver = Solver::new(&flow, &Method::rk3(degree).highest_mode(mode)).unwrap();
            let [energy, enstrophy] = [solver.kinetic_energy(), solver.enstrophy()];
            (0..600).for_each(|_| solver.step_towards(1e6).unwrap());
            // In a moving frame, the energy that cannot grow is not that of the frame at rest.
            let is_damped = if mode == HighestMode::Full {
                solver.kinetic_energy() <= energy + 1e-9
            } else {
                solver.enstrophy() < enstrophy
            };
            assert!(is_damped, "N = {degree}, {stream:?}, {mode:?}");
        }
    }
}
