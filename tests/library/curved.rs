//! Curved bodies against exact solutions.

use crate::common::{SIDES, line, run};
use approx::assert_relative_eq;
use stagger::internal::engine;
use stagger::{Body, Boundary, Flow, Method, Scalar, Solver, Tracer, TracerBoundary, Vector, Viscous};
use std::f64::consts::{PI, TAU};

const CENTRE: [f64; 2] = [0.013, -0.021];

fn radius([x, y]: [f64; 2]) -> f64 {
    (x - CENTRE[0]).hypot(y - CENTRE[1])
}

/// The fluid between two circles, of which the inner one has the radius 0.25.
fn annulus(inner: Body, elements: usize, viscosity: f64) -> Flow<2> {
    let axis = line(-0.55, 0.55, elements);
    let flow = Flow::new([axis.clone(), axis], viscosity).body("inner", inner);
    flow.body("outer", Body::circle(CENTRE, 0.5).inverted()).pivot("inner", CENTRE).pivot("outer", CENTRE)
}

/// The largest error of Couette flow, and that of the torque, which is 4πν / 3.
fn couette(inner: Body, degree: usize) -> [f64; 2] {
    let exact = Vector::steady(|point| {
        let rate = (1.0 / radius(point).powi(2) - 4.0) / 3.0;
        [rate * (CENTRE[1] - point[1]), rate * (point[0] - CENTRE[0])]
    });
    let spin = Boundary::velocity(Vector::steady(|[x, y]| [4.0 * (CENTRE[1] - y), 4.0 * (x - CENTRE[0])]));
    let solver = run(
        &annulus(inner, 8, 0.1).boundary(["inner"], spin).initial(exact.clone()),
        &Method::rk3(degree).dt(4e-3),
        0.2,
    );
    let forces = solver.forces();
    assert_relative_eq!(forces[0].torque[2], -forces[1].torque[2], max_relative = 1e-2);
    [solver.velocity_error(&exact).unwrap()[0].linf, (forces[1].torque[2] / (0.4 * PI / 3.0) - 1.0).abs()]
}

#[test]
fn couette_flow_and_its_torque_converge_exponentially() {
    let errors = [2, 4, 6, 8].map(|degree| couette(Body::circle(CENTRE, 0.25), degree));
    assert!(errors.windows(2).all(|pair| pair[1][0] < 0.1 * pair[0][0]), "{errors:?}");
    assert!(errors[3][0] < 1e-6 && errors[3][1] < 1e-7, "{errors:?}");
}

#[test]
fn a_circle_is_the_same_as_a_shape_and_as_an_outline() {
    let point = |k: u32| (-TAU * f64::from(k) / 90.0).sin_cos();
    let points: Vec<_> = (0..90)
        .map(point)
        .map(|(sine, cosine)| [CENTRE[0] + 0.25 * cosine, CENTRE[1] + 0.25 * sine])
        .collect();
    let [expected, _] = couette(Body::circle(CENTRE, 0.25), 4);
    for body in [Body::shape(Scalar::steady(|point| radius(point) - 0.25)), Body::outline(points)] {
        assert_relative_eq!(couette(body, 4)[0], expected, max_relative = 0.05);
    }
}

#[test]
fn conduction_between_circles_is_exact_with_each_condition() {
    let exact = || Scalar::steady(|point| 300.0 - (2.0 * radius(point)).log2());
    let flux = 4.0 / 2_f64.ln();
    for condition in
        [TracerBoundary::value(301.0), TracerBoundary::flux(flux), TracerBoundary::transfer(flux, 302.0)]
    {
        let heat = Tracer::new("T", 1.0)
            .initial(exact())
            .boundary(["inner"], condition)
            .boundary(["outer"], TracerBoundary::value(300.0));
        let solver =
            run(&annulus(Body::circle(CENTRE, 0.25), 8, 1.0).tracer(heat), &Method::rk3(8).dt(1e-3), 0.04);
        let error = solver.tracer_error("T", &exact()).unwrap().linf;
        assert!(error < 1e-6, "{error:e}");
        assert_relative_eq!(solver.fluxes()[0].flux, 0.5 * PI * flux, max_relative = 1e-7);
    }
}

#[test]
fn pipe_flow_is_exact_along_each_axis_and_however_it_is_driven() {
    for along in 0..3 {
        let section =
            move |point: [f64; 3]| [[point[1], point[2]], [point[0], point[2]], [point[0], point[1]]][along];
        let exact = Vector::steady(move |point| {
            std::array::from_fn(|c| if c == along { 2.0 - 8.0 * radius(section(point)).powi(2) } else { 0.0 })
        });
        let mut axes = [(); 3].map(|()| line(-0.55, 0.55, 5));
        axes[along] = if along == 0 { line(0.0, 2.0, 2).periodic() } else { line(0.0, 2.0, 2) };
        let flow = Flow::new(axes, 0.1).body("pipe", Body::circle(CENTRE, 0.5).inverted().along(along));
        let ends = [[SIDES[along][0]], [SIDES[along][1]]];
        let flow = match along {
            0 => flow.bulk_velocity([Some(1.0), None, None]),
            1 => flow.boundary(ends[0], Boundary::pressure(6.4)).boundary(ends[1], Boundary::pressure(0.0)),
            _ => flow
                .boundary(ends[0], Boundary::velocity(exact.clone()))
                .boundary(ends[1], Boundary::outflow(0.0)),
        };
        let solver = run(&flow, &Method::rk3(2), 8.0);
        let errors = solver.velocity_error(&exact).unwrap();
        assert!(errors.iter().all(|error| error.linf < 1e-6), "along {along}: {errors:?}");
        let forces = solver.forces();
        assert_relative_eq!(forces[forces.len() - 1].viscous[along], 1.6 * PI, max_relative = 1e-6);
    }
}

#[test]
fn no_fluid_passes_a_plate_a_hundredth_of_an_element_thick() {
    let level = Scalar::steady(|[x, y]| (x - 0.43 - 0.2 * y - 0.1 * y * y).abs() - 0.001);
    let slanted = [[0.4, -0.1], [0.402, -0.1], [0.702, 1.1], [0.7, 1.1]];
    for plate in [Body::shape(level), Body::outline(slanted)] {
        let flow = Flow::new([line(0.0, 1.0, 5), line(0.0, 1.0, 5)], 0.01)
            .body("plate", plate)
            .boundary(SIDES[1], Boundary::wall());
        let solver = run(
            &flow.boundary(["x-"], Boundary::pressure(1.0)).boundary(["x+"], Boundary::pressure(0.0)),
            &Method::rk3(4),
            1.0,
        );
        assert!(solver.kinetic_energy() < 1e-20, "{:e}", solver.kinetic_energy());
        assert_relative_eq!(solver.forces()[2].pressure[0], 1.0, max_relative = 1e-9);
    }
}

#[test]
fn corners_specks_and_seams_keep_their_area_and_their_buoyancy() {
    let naca = |[x, y]: [f64; 2]| {
        let chord = ((x - 0.2) / 0.6).clamp(0.0, 1.0);
        let half =
            0.2969 * chord.sqrt() - chord * (0.126 + chord * (0.3516 - chord * (0.2843 - 0.1036 * chord)));
        ((y - 0.5).abs() - 0.36 * half).max((x - 0.5).abs() - 0.3)
    };
    let finned = |[x, y]: [f64; 2]| {
        ((x - 0.3).hypot(y - 0.45) - 0.15).min(((y - 0.47).abs() - 0.001).max((x - 0.6).abs() - 0.25))
    };
    let disc = |radius: f64| PI * radius * radius;
    let bodies = [
        (Body::shape(Scalar::steady(|[x, y]| (x - 0.5).abs() + (y - 0.5).abs() - 0.25)), 0.125, 1e-9),
        (Body::shape(Scalar::steady(|[x, y]| (x - 0.5).abs().max((y - 0.5).abs()) - 0.25)), 0.25, 1e-9),
        (Body::shape(Scalar::steady(|[x, y]| (x - 0.4371).hypot(y - 0.611) - 1e-3)), disc(1e-3), 1e-7),
        (Body::shape(Scalar::steady(|[x, y]| (x - 0.05).hypot(y - 0.5) - 0.2)), disc(0.2), 1e-9),
        (Body::circle([1.0, 0.5], 0.25), disc(0.25), 1e-9),
        (Body::outline([[0.2, 0.2], [0.8, 0.3], [0.4, 0.8]]), 0.17, 1e-9),
        (
            Body::shape(Scalar::steady(naca)),
            0.432 * (0.2969 / 1.5 - 0.063 - 0.3516 / 3.0 + 0.2843 / 4.0 - 0.1036 / 5.0),
            1e-8,
        ),
        (Body::shape(Scalar::steady(finned)), disc(0.15) + 0.002 * (0.55 - 0.0221_f64.sqrt()), 1e-6),
    ];
    for (number, (body, area, tolerance)) in bodies.into_iter().enumerate() {
        let flow = Flow::new([line(0.0, 1.0, 8).periodic(), line(0.0, 1.0, 8)], 0.01).force([0.0, -1.0]);
        let solver = run(&flow.body("body", body).boundary(SIDES[1], Boundary::wall()), &Method::rk3(3), 0.1);
        assert!(solver.kinetic_energy() < 1e-20, "body {number}: {:e}", solver.kinetic_energy());
        assert_relative_eq!(solver.forces()[2].pressure[1], area, max_relative = tolerance);
    }
}

#[test]
fn a_shape_on_element_edges_is_a_box() {
    let plain = Flow::new([line(0.0, 2.0, 8).periodic(), line(0.0, 1.0, 4)], 0.05)
        .force([1.0, 0.0])
        .boundary(SIDES[1], Boundary::wall());
    let level = Scalar::steady(|[x, y]| ((x - 0.75).abs() - 0.25).max(y - 0.5));
    let flows = [plain.clone().body("rib", Body::shape(level)), plain.solid("rib", [[0.5, 1.0], [0.0, 0.5]])];
    let [curved, straight] = flows.map(|flow| run(&flow, &Method::rk3(6), 1.0));
    assert_relative_eq!(curved.kinetic_energy(), straight.kinetic_energy(), max_relative = 5e-3);
    assert_relative_eq!(curved.forces()[2].torque[2], straight.forces()[2].torque[2], max_relative = 1e-2);
}

#[test]
fn an_extruded_flow_is_the_plane_one_with_either_viscosity() {
    let axis = line(0.0, 1.0, 5);
    let body = Body::circle([0.45, 0.52], 0.17);
    let plane = Flow::new([axis.clone().periodic(), axis.clone()], 1e-3)
        .force([1.0, 0.0])
        .body("rod", body.clone())
        .boundary(SIDES[1], Boundary::wall());
    let deep = Flow::new([axis.clone().periodic(), axis, line(0.0, 1.0, 2)], 1e-3)
        .force([1.0, 0.0, 0.0])
        .body("rod", body);
    let deep = deep.boundary(SIDES[1], Boundary::wall()).boundary(SIDES[2], Boundary::slip());
    let energies = [Viscous::Explicit, Viscous::Implicit].map(|viscous| {
        let method = Method::rk3(3).viscous(viscous).dt(2e-3);
        let energy = run(&plane, &method, 0.1).kinetic_energy();
        assert_relative_eq!(run(&deep, &method, 0.1).kinetic_energy(), energy, max_relative = 1e-9);
        energy
    });
    assert_relative_eq!(energies[0], energies[1], max_relative = 1e-3);
}

#[test]
fn the_wall_has_its_shear_and_can_be_sampled() {
    let exact = Vector::steady(|[_, y, z]| [1.0 - 4.0 * radius([y, z]).powi(2), 0.0, 0.0]);
    let flow = Flow::new([line(0.0, 1.0, 1).periodic(), line(-0.6, 0.6, 4), line(-0.6, 0.6, 4)], 0.1)
        .force([1.6, 0.0, 0.0]);
    let solver = run(
        &flow.initial(exact).body("pipe", Body::circle(CENTRE, 0.5).inverted().along(0)),
        &Method::rk3(3),
        0.05,
    );
    let on_wall = solver.sample([0.3, CENTRE[0] + 0.3, CENTRE[1] - 0.4]).unwrap();
    assert_relative_eq!(on_wall.gradient[0][..], [0.0, -2.4, 3.2], epsilon = 1e-8);
    assert!(solver.sample([0.3, CENTRE[0] + 0.3, CENTRE[1] - 0.401]).is_err());
    let engine = engine(solver);
    let points = &engine.state().wall_points()[0].1;
    assert_relative_eq!(points.iter().map(|point| point.area).sum::<f64>(), PI, max_relative = 1e-12);
    assert!(points.iter().all(|point| (point.shear[0] - 0.4).abs() < 1e-7));
}

#[test]
fn what_cannot_be_represented_is_refused_with_its_cause() {
    let cavity = || {
        Flow::new([line(0.0, 1.0, 4), line(0.0, 1.0, 4)], 0.01)
            .boundary(SIDES[..2].concat(), Boundary::wall())
    };
    let disc = || cavity().body("disc", Body::circle([0.5, 0.5], 0.2));
    let rk3 = Method::rk3(3);
    let refusals = [
        (disc(), Method::space_time(3, 1), "must be rk3"),
        (disc().boundary(["disc"], Boundary::slip()), rk3.clone(), "must be a wall or a velocity"),
        (cavity().body("far", Body::circle([5.0, 0.5], 0.2)), rk3.clone(), "no wall inside the box"),
        (cavity().body("all", Body::shape((-1.0).into())), rk3.clone(), "fills the whole box"),
        (
            cavity().body("root", Body::shape(Scalar::steady(|[x, _]| (x - 0.5).sqrt()))),
            rk3.clone(),
            "not a number at (0, 0)",
        ),
        (
            cavity().body("bow", Body::outline([[0.2, 0.2], [0.8, 0.8], [0.8, 0.2], [0.2, 0.8]])),
            rk3.clone(),
            "crosses itself at (0.5, 0.5)",
        ),
        (
            cavity().body("pore", Body::circle([0.4, 0.4], 0.01).inverted()),
            rk3.clone(),
            "no fluid that the grid can hold",
        ),
        (
            cavity()
                .body("disc", Body::circle([0.5, 0.5], 0.45))
                .body("shell", Body::circle([0.5, 0.5], 0.4501).inverted()),
            Method::rk3(12),
            "too thin for this degree",
        ),
    ];
    for (flow, method, cause) in refusals {
        let message = Solver::new(&flow, &method).err().map(|error| error.to_string()).unwrap_or_default();
        assert!(message.contains(cause), "expected \"{cause}\" in \"{message}\"");
    }
}
