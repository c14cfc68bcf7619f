//! Small waves on a flow grow as the equations say, and no faster.

use crate::common::{SIDES, line, on_two_threads};
use nalgebra::DMatrix;

use stagger::internal::{Engine, Plan, engine};
use stagger::{Axis, Boundary, Flow, HighestMode, Method, Solver, Towards, Vector};
use std::f64::consts::{PI, TAU};

/// The elements across the stream and along it.
const ELEMENTS: [usize; 2] = [2, 4];

/// The velocity of each element in turn, after a step from a uniform `stream` with one value of the first element nudged.
fn stepped(engine: &mut Engine, plan: &Plan, stream: [f64; 2], nudged: usize, nudge: f64) -> Vec<f64> {
    let n = engine.degree() + 1;
    let width = n * ELEMENTS[0];
    for (c, speed) in stream.into_iter().enumerate() {
        let mut values = vec![speed; engine.points()];
        values[nudged / n % n * width + nudged % n] += f64::from(nudged / (n * n) == c) * nudge;
        engine.load_array(c, &values, true);
    }
    let mut solution = engine.solution().clone();
    engine.step_from(plan, &mut solution).unwrap();
    let mut all = vec![0.0; 2 * engine.points()];
    for c in 0..2 {
        for (y, row) in engine.read(&solution).rows(c) {
            for (x, value) in row.into_iter().enumerate() {
                all[(((y / n * ELEMENTS[0] + x / n) * 2 + c) * n + y % n) * n + x % n] = value;
            }
        }
    }
    all
}

/// The logarithm of the spectral radius of a complex matrix, from the sizes of two very high powers.
fn growth([mut real, mut imaginary]: [DMatrix<f64>; 2]) -> f64 {
    const SQUARINGS: i32 = 20;
    let mut logarithms = [0.0; 2];
    for _ in 0..=SQUARINGS {
        let size = real.norm().hypot(imaginary.norm());
        logarithms = [logarithms[1], 2.0 * logarithms[1] + size.ln()];
        let [a, b] = [real / size, imaginary / size];
        let [aa, bb] = [&a * &a, &b * &b];
        let sum = a + b;
        imaginary = &sum * &sum - &aa - &bb;
        real = aa - bb;
    }
    (logarithms[1] - logarithms[0]) / 2_f64.powi(SQUARINGS - 1)
}

/// The largest growth in a step of any wave on an inviscid stream, along elements of this `aspect` ratio.
fn largest_growth(method: &Method, aspect: f64, stream: [f64; 2], share: f64) -> f64 {
    const NUDGE: f64 = 1e-5;
    let axes = [(1.0 / aspect, ELEMENTS[0]), (1.0, ELEMENTS[1])]
        .map(|(width, count)| line(0.0, width * count as f64, count).periodic());
    let mut engine = engine(Solver::new(&Flow::new(axes, 0.0).initial(stream), method).unwrap());
    // The first step has three stages, and the next few grow.
    (0..8).for_each(|_| engine.step_towards(1e6).unwrap());
    let time = engine.clock().time;
    let target = if share < 1.0 { time + share * engine.clock().dt } else { 1e6 };
    let plan = engine.plan(target).unwrap();
    let order = 2 * (engine.degree() + 1).pow(2);
    let nudge = NUDGE / aspect;
    let mut slope = |nudged, nudge: f64| {
        let [more, less] = [nudge, -nudge].map(|nudge| stepped(&mut engine, &plan, stream, nudged, nudge));
        more.iter().zip(less).map(|(more, less)| (more - less) / (2.0 * nudge)).collect::<Vec<_>>()
    };
    // The upwind flux has a kink, which leaves an error of first order in the nudge.
    let column = |nudged| {
        let [near, far] = [nudge, 2.0 * nudge].map(|nudge| slope(nudged, nudge));
        near.iter().zip(far).map(|(near, far)| 2.0 * near - far).collect::<Vec<_>>()
    };
    let columns: Vec<_> = (0..order).map(column).collect();
    let of_wave = |wave: usize| {
        let phase = |element: usize| {
            PI * (wave % 2 * (element % 2)) as f64
                + TAU * (wave / 2 * (element / 2)) as f64 / ELEMENTS[1] as f64
        };
        growth([f64::cos, f64::sin].map(|part| {
            let factors: Vec<_> =
                (0..ELEMENTS[0] * ELEMENTS[1]).map(|element| part(phase(element))).collect();
            DMatrix::from_fn(order, order, |i, j| {
                factors
                    .iter()
                    .enumerate()
                    .map(|(element, factor)| factor * columns[j][element * order + i])
                    .sum()
            })
        }))
    };
    // The others are their complex conjugates.
    (0..2 * (ELEMENTS[1] / 2 + 1)).map(of_wave).fold(f64::NEG_INFINITY, f64::max)
}

#[test]
fn no_wave_grows_on_a_uniform_stream() {
    let mut cases = Vec::new();
    for (degree, mode) in
        (1..=8).flat_map(|degree| [HighestMode::Full, HighestMode::Slowed].map(|mode| (degree, mode)))
    {
        for (aspect, drift) in [(1.0, 0.0), (6.0, 0.0), (6.0, 0.5), (100.0, 0.0)] {
            cases.extend([1.0, 0.25].map(|share| (degree, mode, aspect, drift, share)));
        }
    }
    let growth_of = |&(degree, mode, aspect, drift, share): &(usize, HighestMode, f64, f64, f64)| {
        largest_growth(&Method::rk3(degree).highest_mode(mode), aspect, [drift / aspect, 1.0], share)
    };
    let growths: Vec<f64> = on_two_threads(0..cases.len() as u64, |case| growth_of(&cases[case as usize]));
    println!("The largest growth in a step is {:e}.", growths.iter().copied().fold(0.0, f64::max));
    // The stream itself neither grows nor decays.
    let wrong: Vec<_> =
        cases.iter().zip(growths).filter(|(_, growth)| growth.is_nan() || growth.abs() > 2e-6).collect();
    assert!(wrong.is_empty(), "{wrong:?}");
}

#[test]
fn a_wave_in_poiseuille_flow_grows_at_orszags_rate_long_after_the_start() {
    let chebyshev = |count: u32| {
        Axis::from_edges(
            (0..=count).map(|edge| -(PI * f64::from(edge) / f64::from(count)).cos()).collect::<Vec<_>>(),
        )
    };
    let stretched = |count, ratio| Axis::stretched(-1.0, 1.0, count, ratio, Towards::Both);
    let grids = [
        (chebyshev(12), Method::rk3(8)),
        (chebyshev(10), Method::rk3(8).cfl(0.3)),
        (stretched(12, 8.0), Method::rk3(7)),
        (stretched(14, 20.0), Method::rk3(8).highest_mode(HighestMode::Slowed).cfl(0.6)),
    ];
    let velocity = |[x, y]: [f64; 2]| {
        let profile = 1.0 - y * y;
        [profile - 4e-6 * y * profile * x.cos(), 1e-6 * profile * profile * x.sin()]
    };
    on_two_threads(0..grids.len() as u64, |case| {
        let (across, method) = &grids[case as usize];
        let flow = Flow::new([line(0.0, TAU, 3).periodic(), across.as_ref().unwrap().clone()], 1e-4)
            .force([2e-4, 0.0])
            .initial(Vector::steady(velocity))
            .noise(1e-9)
            .boundary(SIDES[1], Boundary::wall());
        let mut solver = Solver::new(&flow, method).unwrap();
        let [early, late] = [200.0, 400.0].map(|time| {
            solver.advance_to(time).unwrap();
            let [a, b] = [0.3, 0.3 + 0.5 * PI].map(|x| solver.sample([x, 0.01]).unwrap().velocity[1]);
            a.hypot(b)
        });
        let rate = (late / early).ln() / 200.0;
        assert!((rate / 0.003_739_67 - 1.0).abs() < 0.01, "{rate} with {method:?}");
    });
}
