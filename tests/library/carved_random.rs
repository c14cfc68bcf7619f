//! Random bodies of any shape in 3D: overlapping, on stretched grids, and on or near the planes of the grid.

use crate::common::{SIDES, cuboid, for_seeds, forces, line};
use crate::curved_random::check_invariants;
use fastrand::Rng;
use stagger::{Axis, Body, Boundary, Flow, Method, Scalar, Solver};
use std::f64::consts::TAU;

const ELEMENTS: usize = 5;

/// A coordinate in the first half of an axis: on a plane between octants, a sliver away from one, or anywhere.
fn coordinate(rng: &mut Rng, axis: &Axis) -> f64 {
    let octant = rng.usize(0..=ELEMENTS);
    let on_plane = axis.edges()[octant / 2].midpoint(axis.edges()[octant.div_ceil(2)]);
    on_plane + [0.0, 1e-9, -1e-9, 1e-5, -1e-3, 0.1 * rng.f64(), 0.1 * rng.f64()][rng.usize(..7)]
}

/// Turns a point about each axis in turn.
fn turned(mut point: [f64; 3], angles: [f64; 3]) -> [f64; 3] {
    for (axis, angle) in angles.into_iter().enumerate() {
        let (sine, cosine) = angle.sin_cos();
        let [a, b] = [(axis + 1) % 3, (axis + 2) % 3];
        (point[a], point[b]) = (cosine * point[a] - sine * point[b], sine * point[a] + cosine * point[b]);
    }
    point
}

/// A sphere, a cube, a torus or a thin plate. Unless it is tilted, its lowest point along each axis is the one that is placed.
fn body(rng: &mut Rng, axes: &[Axis; 3]) -> Body {
    let size = [0.1, 0.2, 0.12 + 0.1 * rng.f64()][rng.usize(..3)];
    let tilt = [0.0, 1e-3, TAU, TAU][rng.usize(..4)];
    let angles = [(); 3].map(|()| tilt * rng.f64());
    let lowest = axes.each_ref().map(|axis| coordinate(rng, axis));
    let block = |halves: [f64; 3]| {
        Body::surface(cuboid(halves, |point| {
            [0, 1, 2].map(|k| turned(point, angles)[k] + lowest[k] + halves[k])
        }))
    };
    match rng.usize(..5) {
        0 => Body::sphere(lowest.map(|x| x + size), size),
        1 | 2 => block([size; 3]),
        3 => {
            let mut halves = [size, size, 0.001];
            halves.rotate_left(rng.usize(..3));
            block(halves)
        }
        _ => Body::shape_3d(Scalar::steady(move |point: [f64; 3]| {
            let [x, y, z] = turned([0, 1, 2].map(|k| point[k] - lowest[k] - size), angles);
            (x.hypot(y) - size).hypot(z) - 0.4 * size
        })),
    }
}

/// A stream past a few bodies in the unit box.
fn stream(rng: &mut Rng, viscosity: f64, is_periodic: bool) -> Flow<3> {
    let is_deep = rng.bool();
    let axes = [is_periodic, false, is_deep].map(|periodic| {
        let stretched =
            (0..=ELEMENTS).map(|k| k as f64 / ELEMENTS as f64).map(|x| x + 0.07 * (TAU * x).sin());
        let axis = if rng.bool() {
            line(0.0, 1.0, ELEMENTS)
        } else {
            Axis::from_edges(stretched.collect::<Vec<_>>()).unwrap()
        };
        if periodic { axis.periodic() } else { axis }
    });
    let along_x = [1.0, 0.0, 0.0];
    let mut flow = Flow::new(axes.clone(), viscosity)
        .boundary(["y-"], Boundary::wall())
        .boundary(["y+"], Boundary::slip());
    flow = if is_periodic {
        flow.force(along_x)
    } else {
        flow.boundary(["x-"], Boundary::velocity(along_x)).boundary(["x+"], Boundary::outflow(0.0))
    };
    if !is_deep {
        flow = flow.boundary(SIDES[2], Boundary::wall());
    }
    (0..rng.usize(1..=3)).fold(flow, |flow, number| flow.body(&format!("body{number}"), body(rng, &axes)))
}

#[test]
fn they_are_stable_and_conserve_mass_and_scalars() {
    let refused = for_seeds([0, 1, 3, 19, 23].into_iter(), |rng| {
        let viscosity = [1e-4, 1e-3, 1e-2][rng.usize(..3)];
        let is_periodic = rng.bool();
        let flow = stream(rng, viscosity, is_periodic);
        check_invariants((flow, is_periodic), viscosity, [2, 2, 3][rng.usize(..3)], 40)
    });
    // The last has a film on its inlet.
    assert_eq!(refused, 1);
}

#[test]
fn they_are_stable_with_the_longer_steps() {
    let refused = for_seeds(0..4, |rng| {
        let viscosity = [1e-4, 1e-3, 1e-2][rng.usize(..3)];
        let flow = stream(rng, viscosity, true).force([0.0; 3]).initial([1.0, 0.0, 0.0]).noise(0.3);
        let mut solver = Solver::new(&flow, &Method::rk3(3))?;
        // Nothing drives it, so its energy must fall.
        for _ in 0..8 {
            let before = solver.kinetic_energy();
            (0..5).try_for_each(|_| solver.step_towards(100.0))?;
            assert!(solver.kinetic_energy() < before, "{before} became {}", solver.kinetic_energy());
        }
        assert!(solver.time() > 0.2, "the steps reached only t = {}", solver.time());
        Ok(())
    });
    assert_eq!(refused, 0);
}

#[test]
fn their_forces_balance_the_drive() {
    let refused = for_seeds(0..4, |rng| {
        let flow = stream(rng, 1.0, true).convection(false);
        // The walls bear the weight of the fluid, which tells its volume.
        let at_rest = Solver::new(&flow.clone().force([0.0, -1.0, 0.0]), &Method::rk3(2))?;
        let volume: f64 = forces(&at_rest).iter().map(|force| -force[1]).sum();
        let mut solver = Solver::new(&flow, &Method::rk3(2).dt(0.02).linear_tolerance(1e-6))?;
        solver.advance_to(2.0)?;
        let drag: f64 = forces(&solver).iter().map(|force| force[0]).sum();
        assert!((drag / volume - 1.0).abs() < 2e-3, "{drag} against {volume}");
        Ok(())
    });
    assert_eq!(refused, 0);
}
