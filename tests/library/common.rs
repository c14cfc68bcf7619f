use fastrand::Rng;
use stagger::internal::indices;
use stagger::{Axis, Boundary, Error, Flow, Method, Solver, Variant, Viscous};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub const SIDES: [[&str; 2]; 3] = [["x-", "x+"], ["y-", "y+"], ["z-", "z+"]];

pub fn line(from: f64, to: f64, elements: usize) -> Axis {
    Axis::uniform(from, to, elements).unwrap()
}

/// One method of each scheme.
pub fn schemes(degree: usize) -> [Method; 3] {
    [Method::rk3(degree), Method::semi_implicit(degree), Method::space_time(degree, 1)]
}

/// A unit box whose side y+ slides along x.
pub fn cavity<const D: usize>(axis: Axis, viscosity: f64) -> Flow<D> {
    let lid = Boundary::velocity(std::array::from_fn(|c| f64::from(c == 0)));
    Flow::new(std::array::from_fn(|_| axis.clone()), viscosity)
        .boundary(SIDES[..D].concat(), Boundary::wall())
        .boundary(["y+"], lid)
}

pub fn run<const D: usize>(flow: &Flow<D>, method: &Method, end: f64) -> Solver<D> {
    let mut solver = Solver::new(flow, method).unwrap();
    solver.advance_to(end).unwrap_or_else(|error| panic!("{error}, with {method:?}"));
    solver
}

/// The whole force along each axis on each surface.
pub fn forces<const D: usize>(solver: &Solver<D>) -> Vec<[f64; 3]> {
    solver
        .forces()
        .iter()
        .map(|force| [0, 1, 2].map(|axis| force.pressure[axis] + force.viscous[axis]))
        .collect()
}

/// Every scheme in every way that it can treat viscosity and its iteration.
pub fn treatments(degree: usize) -> [Method; 7] {
    [
        Method::rk3(degree).viscous(Viscous::Explicit),
        Method::rk3(degree).viscous(Viscous::Implicit),
        Method::rk3(degree).viscous(Viscous::Implicit).variant(Variant::Paper),
        Method::semi_implicit(degree),
        Method::semi_implicit(degree).variant(Variant::Paper).theta(0.6),
        Method::space_time(degree, 1),
        Method::space_time(degree, 2).variant(Variant::Paper),
    ]
}

/// Points spread over the unit box, off any simple fraction.
pub fn points<const D: usize>() -> impl Iterator<Item = [f64; D]> {
    indices([0..5, 0..5, 0..2 * D - 3])
        .map(|index| std::array::from_fn(|axis| 0.07 + 0.219 * index[axis] as f64))
}

/// The largest difference in velocity between two flows, at those `points` that are in the fluid.
pub fn distance<const D: usize>(a: &Solver<D>, b: &Solver<D>) -> f64 {
    let pairs: Vec<_> =
        points().filter_map(|point| Some((a.sample(point).ok()?, b.sample(point).unwrap()))).collect();
    assert!(!pairs.is_empty());
    pairs
        .iter()
        .flat_map(|(a, b)| (0..D).map(|c| (a.velocity[c] - b.velocity[c]).abs()))
        .max_by(f64::total_cmp)
        .unwrap()
}

/// Not on rayon's threads, which would begin other seeds while they wait inside one.
pub fn on_two_threads<T: Send>(seeds: std::ops::Range<u64>, work: impl Fn(u64) -> T + Sync) -> Vec<T> {
    let middle = seeds.start.midpoint(seeds.end);
    std::thread::scope(|scope| {
        let halves = [seeds.start..middle, middle..seeds.end]
            .map(|half| scope.spawn(|| half.map(&work).collect::<Vec<_>>()));
        halves.into_iter().flat_map(|half| half.join().unwrap()).collect()
    })
}

/// Runs so many seeds, and returns how many of them were refused.
pub fn for_seeds(seeds: impl Iterator<Item = u64>, check: impl Fn(&mut Rng) -> stagger::Result<()>) -> usize {
    let outcomes: Vec<_> = seeds
        .map(|seed| (seed, catch_unwind(AssertUnwindSafe(|| check(&mut Rng::with_seed(seed))))))
        .collect();
    let failed: Vec<_> = outcomes
        .iter()
        .filter(|(_, outcome)| !matches!(outcome, Ok(Ok(()) | Err(Error::Solid { .. }))))
        .collect();
    assert!(failed.is_empty(), "{failed:?}");
    outcomes
        .iter()
        .filter(|(_, outcome)| matches!(outcome, Ok(Err(_))))
        .inspect(|refusal| println!("{refusal:?}"))
        .count()
}

/// The twelve triangles of a box with these half widths, each corner put in its `place`.
pub fn cuboid(halves: [f64; 3], place: impl Fn([f64; 3]) -> [f64; 3]) -> Vec<[[f64; 3]; 3]> {
    let side = |side: usize| {
        let corner = |[a, b]: [f64; 2]| {
            let mut signs = [2.0 * (side % 2) as f64 - 1.0, a, b];
            signs.rotate_right(side / 2);
            place([0, 1, 2].map(|k| signs[k] * halves[k]))
        };
        let [a, b, c, d] = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]].map(corner);
        [[a, b, c], [a, c, d]]
    };
    (0..6).flat_map(side).collect()
}
