//! Bodies of any shape in 3D: exact flows, published values, and the faults that other solvers have had.

use crate::common::{SIDES, cuboid, forces, line, run};
use approx::{assert_abs_diff_eq, assert_relative_eq};
use stagger::{Body, Boundary, Flow, Method, Scalar, Solver, Tracer, TracerBoundary, Vector};
use std::f64::consts::PI;

/// A periodic unit cube of Stokes flow, driven along x.
fn array(elements: usize) -> Flow<3> {
    Flow::new([(); 3].map(|()| line(0.0, 1.0, elements).periodic()), 1.0)
        .convection(false)
        .force([1.0, 0.0, 0.0])
}

/// The unit cube between walls.
fn tank(elements: usize, viscosity: f64) -> Flow<3> {
    Flow::new([(); 3].map(|()| line(0.0, 1.0, elements)), viscosity)
        .boundary(SIDES.concat(), Boundary::wall())
}

fn block(centre: [f64; 3], halves: [f64; 3]) -> Body {
    Body::surface(cuboid(halves, |point| [0, 1, 2].map(|k| point[k] + centre[k])))
}

/// The volume and the area of each solid.
fn measures(flow: &Flow<3>) -> Vec<[f64; 2]> {
    let engine = stagger::internal::engine(Solver::new(flow, &Method::rk3(1)).unwrap());
    engine.solid_measures().into_iter().map(|(_, measures)| measures).collect()
}

/// The whole force and the torque on a solid.
fn loads(solver: &Solver<3>, name: &str) -> [[f64; 3]; 2] {
    let all = solver.forces();
    let own = all.iter().find(|force| force.surface == name).unwrap();
    [[0, 1, 2].map(|k| own.pressure[k] + own.viscous[k]), own.torque]
}

#[test]
fn an_array_of_spheres_has_the_drag_of_zick_and_homsy() {
    let fraction = 0.125;
    let radius = (0.75 * fraction / PI).cbrt();
    // It straddles two seams.
    let flow = array(6)
        .force([0.0; 3])
        .bulk_velocity([Some(1.0), None, None])
        .body("ball", Body::sphere([0.013, 0.979, 0.531], radius));
    let solver = run(&flow, &Method::rk3(3).dt(0.004).linear_tolerance(1e-6), 0.2);
    let drive = solver.drive()[0];
    assert_relative_eq!(forces(&solver)[0][0], drive * (1.0 - fraction), max_relative = 1e-5);
    assert_relative_eq!(drive / (6.0 * PI * radius * (1.0 - fraction)), 4.2916, max_relative = 2e-4);
}

#[test]
fn a_slab_on_or_near_a_face_of_the_elements_gives_poiseuille_flow() {
    for offset in [0.0, 1e-14, -1e-8, 1e-8, 1e-3, -1e-3] {
        let wall = 0.25 + offset;
        let formula = Body::shape_3d(Scalar::steady(move |[_, y, _]: [f64; 3]| y - wall));
        for slab in [formula, block([0.25, wall - 0.5, 0.25], [0.5, 0.5, 0.5])] {
            let periodic = line(0.0, 0.5, 2).periodic();
            let flow = Flow::new([periodic.clone(), line(0.0, 1.0, 4), periodic], 1.0)
                .boundary(["y+"], Boundary::wall())
                .force([2.0, 0.0, 0.0])
                .initial(Vector::steady(move |[_, y, _]: [f64; 3]| [(y - wall) * (1.0 - y), 0.0, 0.0]))
                .body("slab", slab);
            let solver = run(&flow, &Method::rk3(2).dt(0.01), 0.05);
            for y in [0.26, 0.4, 0.9] {
                // A wall within 2e-7 of an octant from its side lies on that.
                assert_abs_diff_eq!(
                    solver.sample([0.1, y, 0.3]).unwrap().velocity[0],
                    (y - wall) * (1.0 - y),
                    epsilon = 2e-8
                );
            }
        }
    }
}

#[test]
fn two_spheres_that_near_touch_and_overlap_mirror_each_other() {
    for gap in [0.1, 2e-7, 0.0, -0.1] {
        let ball = |side: f64| Body::sphere([0.47, 0.5 + side * (0.15 + 0.5 * gap), 0.52], 0.15);
        let mut solver =
            run(&array(5).body("a", ball(-1.0)).body("b", ball(1.0)), &Method::rk3(2).dt(0.01), 0.05);
        let [a, b] = ["a", "b"].map(|name| loads(&solver, name)[0]);
        assert!(solver.max_divergence() < 1e-9 && a[0] > 0.0, "{gap}");
        assert!((a[0] - b[0]).hypot(a[1] + b[1]) < 1e-2 * a[0], "{gap}: {a:?} {b:?}");
    }
}

#[test]
fn no_fluid_passes_a_thin_plate() {
    // It is a hundredth of an element thick, tilted, and closes a periodic duct.
    let plate = cuboid([0.00125, 1.0, 1.0], |[x, y, z]| [0.47 + x + 0.2 * y + 0.1 * z, 0.5 + y, 0.5 + z]);
    let axes = [line(0.0, 1.0, 4).periodic(), line(0.0, 1.0, 3), line(0.0, 1.0, 3)];
    let duct = Flow::new(axes, 0.01).boundary(SIDES[1..].concat(), Boundary::wall()).force([1.0, 0.0, 0.0]);
    let solver = run(&duct.body("plate", Body::surface(plate)), &Method::rk3(2).dt(0.05), 0.5);
    assert!(solver.kinetic_energy() < 1e-18, "{:e}", solver.kinetic_energy());
    assert_relative_eq!(loads(&solver, "plate")[0][0], 1.0 - 0.0025, max_relative = 1e-8);
}

#[test]
fn the_drag_of_a_cube_is_continuous_across_the_planes_of_the_grid() {
    let speed = |shift: f64| {
        let solver = run(
            &array(4).body("cube", block([0.5 + shift; 3], [0.25; 3])),
            &Method::rk3(3).dt(0.01).linear_tolerance(1e-7),
            0.2,
        );
        solver.kinetic_energy().sqrt()
    };
    let on_planes = speed(0.0);
    for shift in [1e-6, -1e-3] {
        assert_relative_eq!(speed(shift), on_planes, max_relative = 5e-3);
    }
}

#[test]
fn fluid_rests_round_a_body_which_feels_the_force_and_the_moment_of_archimedes() {
    let centre = [0.45, 0.52, 0.4];
    let sheared = cuboid([0.2, 0.15, 0.1], |[x, y, z]| {
        [centre[0] + x + 0.3 * y, centre[1] + y + 0.4 * z, centre[2] + z]
    });
    let volume = 8.0 * 0.2 * 0.15 * 0.1;
    for axis in 0..3 {
        let up = [0, 1, 2].map(|k| f64::from(k == axis));
        // A uniform scalar has half of the weight.
        let heat = Tracer::new("T", 0.01).initial(-1.0).buoyancy(up.map(|x| 0.5 * x), 0.0);
        let flow = tank(4, 0.01)
            .force(up.map(|x| -0.5 * x))
            .tracer(heat)
            .body("block", Body::surface(sheared.clone()));
        let solver = run(&flow, &Method::rk3(2).dt(0.05), 0.2);
        assert!(solver.kinetic_energy() < 1e-18 && solver.tracer_moments("T").unwrap()[1] < 1e-20);
        let [force, torque] = loads(&solver, "block");
        for k in 0..3 {
            let [a, b] = [(k + 1) % 3, (k + 2) % 3];
            assert_abs_diff_eq!(force[k], volume * up[k], epsilon = 1e-9);
            assert_abs_diff_eq!(torque[k], volume * (centre[a] * up[b] - centre[b] * up[a]), epsilon = 1e-9);
        }
    }
}

#[test]
fn a_sphere_in_a_sphere_has_the_torque_and_the_heat_flux_of_the_exact_solution() {
    let [inner, outer] = [0.2_f64, 0.47];
    let centre = [0.51, 0.49, 0.5];
    let spin = Vector::steady(move |[x, y, _]: [f64; 3]| [centre[1] - y, x - centre[0], 0.0]);
    let heat = Tracer::new("T", 1.0)
        .boundary(["ball"], TracerBoundary::value(1.0))
        .boundary(["shell"], TracerBoundary::value(0.0));
    let flow = Flow::new([(); 3].map(|()| line(0.0, 1.0, 5)), 1.0)
        .convection(false)
        .body("ball", Body::sphere(centre, inner))
        .body("shell", Body::sphere(centre, outer).inverted())
        .boundary(["ball"], Boundary::velocity(spin))
        .tracer(heat);
    let solver = run(&flow, &Method::rk3(3).dt(0.003).linear_tolerance(1e-7), 0.06);
    let torque = 8.0 * PI / (inner.powi(-3) - outer.powi(-3));
    assert_relative_eq!(loads(&solver, "ball")[1][2], -torque, max_relative = 5e-3);
    assert_relative_eq!(loads(&solver, "shell")[1][2], torque, max_relative = 5e-3);
    let flux = solver.fluxes().iter().find(|flux| flux.surface == "ball").unwrap().flux;
    assert_relative_eq!(flux, 4.0 * PI / (1.0 / inner - 1.0 / outer), max_relative = 5e-3);
}

#[test]
fn the_volume_depends_on_neither_the_units_nor_the_order_of_the_triangles() {
    // Two overlapping boxes in one surface, with vertices on the planes of the grid.
    let volume = |scale: f64, seed: u64| {
        let of_box = |centre: f64| cuboid([0.25, 0.125, 0.2], |point| point.map(|x| scale * (x + centre)));
        let mut triangles = [of_box(0.5), of_box(0.6)].concat();
        fastrand::Rng::with_seed(seed).shuffle(&mut triangles);
        let flow = Flow::new([(); 3].map(|()| line(0.0, scale, 4).periodic()), 1.0);
        measures(&flow.body("boxes", Body::surface(triangles)))[0][0] / scale.powi(3)
    };
    for (seed, scale) in [1.0, 1e-6, 1e6].into_iter().enumerate() {
        assert_relative_eq!(volume(scale, seed as u64), 2.0 * 0.05 - 0.4 * 0.15 * 0.3, max_relative = 1e-12);
    }
}

#[test]
fn formulas_without_a_gradient_on_their_axis_have_their_volumes() {
    type Level = fn([f64; 3]) -> f64;
    let shapes: [(Level, f64); 3] = [
        (|[x, y, z]| (x.hypot(y) - 0.25).hypot(z) - 0.1, 2.0 * PI * PI * 0.25 * 0.01),
        (|[x, y, z]| (x.hypot(y) + z - 0.2).max(-z - 0.1), PI * 0.027 / 3.0),
        (|[x, y, z]| x.abs() + y.abs() + z.abs() - 0.3, 4.0 * 0.027 / 3.0),
    ];
    for (level, volume) in shapes {
        let shape = Body::shape_3d(Scalar::steady(move |point: [f64; 3]| level(point.map(|x| x - 0.5))));
        assert_relative_eq!(measures(&array(4).body("shape", shape))[0][0], volume, max_relative = 2e-4);
    }
}

#[test]
fn no_body_vanishes_however_small_or_wherever_it_lies() {
    let ball = |radius: f64| 4.0 / 3.0 * PI * radius.powi(3);
    let cases = [
        (Body::sphere([0.4, 0.4, 0.4], 0.01), ball(0.01)),
        (Body::sphere([0.4, 0.2, 0.4], 0.2), ball(0.2)),
        (Body::sphere([0.4, 0.0, 0.4], 0.2), 0.5 * ball(0.2)),
        (Body::sphere([0.0, 0.5, 0.4], 0.2), 0.5 * ball(0.2)),
        (block([0.4, 0.41, 0.5], [0.2, 0.00625, 0.2]), 0.4 * 0.0125 * 0.4),
    ];
    for (body, volume) in cases {
        let flow = tank(4, 0.1)
            .boundary(["x-"], Boundary::velocity([1.0, 0.0, 0.0]))
            .boundary(["x+"], Boundary::outflow(0.0))
            .body("body", body);
        // The vertices of the sphere that touches a side lie just beyond it.
        assert_relative_eq!(measures(&flow)[0][0], volume, max_relative = 1e-7);
        let mut solver = run(&flow, &Method::rk3(2), 0.1);
        assert!(solver.max_divergence() < 1e-7 && solver.kinetic_energy() < 2.0);
        assert!(loads(&solver, "body")[0][0] != 0.0);
    }
}
