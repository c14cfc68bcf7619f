//! Seeded noise at the start.

use crate::common::{SIDES, distance, line, run};
use approx::assert_relative_eq;
use stagger::{Boundary, Flow, Method, Solver, Tracer, TracerBoundary};

/// A duct with a slip wall and a block, of this size.
fn duct<const D: usize>(size: f64, elements: usize) -> Flow<D> {
    let axes = std::array::from_fn(|axis| {
        if axis == 1 { line(0.0, size, elements) } else { line(0.0, size, elements).periodic() }
    });
    let extent = std::array::from_fn(|axis| [0.0, if axis == 2 { size } else { 0.25 * size }]);
    Flow::new(axes, 0.0)
        .boundary(["y-"], Boundary::wall())
        .boundary(["y+"], Boundary::slip())
        .solid("block", extent)
        .noise(0.3)
}

#[test]
fn noise_has_its_size_is_solenoidal_and_respects_the_walls() {
    fn check<const D: usize>(elements: usize) {
        let solver = Solver::new(&duct::<D>(1.0, elements), &Method::rk3(7)).unwrap();
        assert_relative_eq!(solver.kinetic_energy(), 0.5 * 0.3 * 0.3, max_relative = 1e-12);
        let at = |x: f64, y: f64| solver.sample(std::array::from_fn(|axis| [x, y, 0.3][axis])).unwrap();
        for x in [0.4, 0.6, 0.9] {
            let on_walls =
                [at(x, 0.0), at(0.05 + 0.15 * x, 0.25), at(0.25, 0.15 * x)].map(|sample| sample.velocity);
            assert!(
                on_walls
                    .as_flattened()
                    .iter()
                    .chain([&at(x, 1.0).velocity[1]])
                    .all(|speed| speed.abs() < 0.03),
                "{on_walls:?}"
            );
            let gradient = at(x, 0.6).gradient;
            assert!(
                (0..D).map(|axis| gradient[axis][axis]).sum::<f64>().abs()
                    < 0.02 * gradient.as_flattened().iter().fold(0.0, |size, slope| slope.hypot(size))
            );
        }
    }
    check::<2>(8);
    check::<3>(12);
}

#[test]
fn noise_follows_the_seed_and_neither_the_grid_nor_the_units() {
    let start = |flow: Flow<2>| run(&flow, &Method::rk3(7), 0.0);
    let [first, again, finer, other] =
        [duct(1.0, 8), duct(1.0, 8), duct(1.0, 12), duct(1.0, 8).seed(1)].map(start);
    assert!(
        distance(&first, &again) == 0.0 && distance(&first, &finer) < 0.02 && distance(&first, &other) > 0.2
    );
    let small = start(duct(1e-3, 8)).sample([4e-4, 7e-4]).unwrap();
    assert_relative_eq!(
        small.velocity[0],
        first.sample([0.4, 0.7]).unwrap().velocity[0],
        max_relative = 1e-7
    );
}

#[test]
fn each_tracer_has_noise_of_its_own() {
    let noisy = |name| Tracer::new(name, 0.1).noise(0.5).boundary(SIDES[1], TracerBoundary::value(0.0));
    let solver = run(&duct::<2>(1.0, 8).tracer(noisy("a")).tracer(noisy("b")), &Method::rk3(7), 0.0);
    let [mean, variance] = solver.tracer_moments("a").unwrap();
    assert_relative_eq!(mean * mean + variance, 0.25, max_relative = 1e-12);
    let at = |name, y| solver.tracer_at(name, [0.6, y]).unwrap();
    assert!(at("a", 0.0).abs() < 1e-3 && (at("a", 0.5) - at("b", 0.5)).abs() > 0.01);
}
