//! A manufactured tracer in a steady vortex: its order in space and in time, with each kind of boundary.

use crate::common::{SIDES, line, run};
use stagger::{Boundary, Flow, HighestMode, Method, Scalar, Tracer, TracerBoundary, Vector, Viscous};
use std::f64::consts::PI;

const DIFFUSIVITY: f64 = 0.1;
const TRANSFER: f64 = 0.7;
/// Without a value, an inflow has the full order only below an element's Péclet number of (N + 1)² / 2.
const STREAM: f64 = 0.35;

#[derive(Clone, Copy, Debug)]
enum Side {
    Value,
    Flux,
    Transfer,
}

/// T = 2 + a(t) Π sin(k x + 1), with its rate in time, its gradient and its Laplacian.
fn solution<const D: usize>(x: [f64; D], t: f64) -> (f64, f64, [f64; D], f64) {
    let waves = [1.3, 0.9, 0.7];
    let phase = |axis: usize| waves[axis] * x[axis] + 1.0;
    let shape: f64 = (0..D).map(|axis| phase(axis).sin()).product();
    let amplitude = 1.0 + 0.5 * (3.0 * t).sin();
    let slope = |along: usize| {
        (0..D)
            .map(|axis| if axis == along { waves[axis] * phase(axis).cos() } else { phase(axis).sin() })
            .product::<f64>()
    };
    let laplacian = -amplitude * shape * waves[..D].iter().map(|k| k * k).sum::<f64>();
    (
        2.0 + amplitude * shape,
        1.5 * (3.0 * t).cos() * shape,
        std::array::from_fn(|axis| amplitude * slope(axis)),
        laplacian,
    )
}

/// A vortex between slip walls, or a uniform stream that enters and leaves.
fn velocity<const D: usize>(x: [f64; D], streams: bool) -> [f64; D] {
    let vortex = [x[0].sin() * x[D - 1].cos(), -x[0].cos() * x[D - 1].sin()];
    std::array::from_fn(|c| match c {
        0 if streams => STREAM,
        _ if streams => 0.0,
        0 => vortex[0],
        _ if c == D - 1 => vortex[1],
        _ => 0.0,
    })
}

fn flow<const D: usize>(elements: usize, side: Side, streams: bool) -> Flow<D> {
    let source = Scalar::new(move |x: [f64; D], t| {
        let (_, rate, gradient, laplacian) = solution(x, t);
        rate + velocity(x, streams).iter().zip(gradient).map(|(u, slope)| u * slope).sum::<f64>()
            - DIFFUSIVITY * laplacian
    });
    let mut tracer = Tracer::new("T", DIFFUSIVITY).initial(exact()).source(source);
    for (axis, end) in (0..D).flat_map(|axis| [(axis, 0), (axis, 1)]) {
        let flux = move |x, t| DIFFUSIVITY * (2.0 * end as f64 - 1.0) * solution::<D>(x, t).2[axis];
        let condition = match side {
            Side::Value => TracerBoundary::value(exact()),
            Side::Flux => TracerBoundary::flux(Scalar::new(flux)),
            Side::Transfer => TracerBoundary::transfer(
                TRANSFER,
                Scalar::new(move |x, t| solution(x, t).0 + flux(x, t) / TRANSFER),
            ),
        };
        tracer = tracer.boundary([SIDES[axis][end]], condition);
    }
    let flow = Flow::new(std::array::from_fn(|_| line(0.0, PI, elements)), 0.05)
        .initial(Vector::steady(move |x| velocity(x, streams)))
        .boundary(SIDES[..D].concat(), Boundary::slip())
        .tracer(tracer);
    if streams {
        flow.boundary(SIDES[0], Boundary::pressure(0.0))
    } else {
        flow.force(Vector::steady(|x| velocity(x, false).map(|u| 0.1 * u)))
    }
}

fn exact<const D: usize>() -> Scalar<D> {
    Scalar::new(|x, t| solution(x, t).0)
}

fn assert_order_in_space<const D: usize>(
    method: fn(usize) -> Method,
    degree: usize,
    elements: [usize; 2],
    streams: bool,
) {
    for side in [Side::Value, Side::Flux, Side::Transfer] {
        let error = |count| {
            run(&flow::<D>(count, side, streams), &method(degree), 0.3)
                .tracer_error("T", &exact())
                .unwrap()
                .l2
        };
        let order =
            (error(elements[0]) / error(elements[1])).ln() / (elements[1] as f64 / elements[0] as f64).ln();
        println!("{D}D, N = {degree}, {side:?}, stream {streams}: order {order:.2}");
        assert!(order > degree as f64 + 0.8, "{D}D, N = {degree}, {side:?}: order {order}");
    }
}

#[test]
fn each_kind_of_boundary_has_order_n_plus_one_in_2d() {
    for (degree, streams) in (1..=4).flat_map(|degree| [(degree, false), (degree, true)]) {
        assert_order_in_space::<2>(|degree| Method::rk3(degree).dt(5e-4), degree, [6, 12], streams);
    }
    assert_order_in_space::<2>(|degree| Method::space_time(degree, 2).dt(0.02), 3, [4, 8], false);
}

#[test]
fn each_kind_of_boundary_has_order_n_plus_one_in_3d() {
    for degree in 2..=3 {
        // A study of convergence needs one operator on all its grids.
        assert_order_in_space::<3>(
            |degree| Method::rk3(degree).highest_mode(HighestMode::Full).dt(5e-3),
            degree,
            [3, 6],
            false,
        );
    }
}

#[test]
fn a_tracer_has_the_order_in_time_of_its_scheme() {
    let methods = [
        (Method::rk3(3).viscous(Viscous::Explicit), 3.0),
        (Method::rk3(3).viscous(Viscous::Implicit), 2.0),
        (Method::space_time(3, 0), 1.0),
        (Method::space_time(3, 1), 2.0),
        (Method::space_time(3, 2), 3.0),
    ];
    for (side, (method, expected)) in [Side::Value, Side::Flux, Side::Transfer]
        .into_iter()
        .flat_map(|side| methods.clone().map(|method| (side, method)))
    {
        // At shorter steps the highest order would be lost in the tolerance of the iteration.
        let steps = if method == Method::space_time(3, 2) { [0.1, 0.05, 0.025] } else { [0.02, 0.01, 0.005] };
        let [a, b, c] = steps.map(|dt| run(&flow::<2>(2, side, true), &method.clone().dt(dt), 0.4));
        let gap = |a: &stagger::Solver<2>, b: &stagger::Solver<2>| {
            let at = |point| (a.tracer_at("T", point).unwrap() - b.tracer_at("T", point).unwrap()).abs();
            [[0.1, 0.2], [1.0, 2.0], [2.5, 0.7], [3.0, 3.1]].map(at).into_iter().fold(0.0, f64::max)
        };
        let order = (gap(&a, &b) / gap(&b, &c)).log2();
        println!("{side:?}, expected {expected}: order {order:.2}");
        assert!(order > expected - 0.15, "{side:?}, {method:?}: order {order}");
    }
}
