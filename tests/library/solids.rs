//! Domains with solids.

use crate::common::{SIDES, cavity, distance, line, points, run, schemes};
use approx::assert_abs_diff_eq;
use stagger::internal::engine;
use stagger::{Axis, Boundary, Flow, Method, Picard, Scalar, Vector, Viscous};

fn exacting(degree: usize) -> [Method; 3] {
    let [rk3, semi_implicit, space_time] = schemes(degree);
    [rk3, semi_implicit, space_time.picard(Picard::Iterations(3))]
        .map(|method| method.dt(0.005).viscous(Viscous::Implicit).linear_tolerance(1e-13))
}

fn carved_equals_plain<const D: usize>(degree: usize) {
    let lid = Boundary::velocity(std::array::from_fn(|c| f64::from(c == 0)));
    let axes = std::array::from_fn(|_| Axis::from_edges([-0.3, 0.0, 0.5, 1.0, 1.7]).unwrap());
    let mut carved = Flow::<D>::new(axes, 0.02);
    for (axis, (end, extent)) in (0..D)
        .flat_map(|axis| [[-0.3, 0.0], [1.0, 1.7]].into_iter().enumerate().map(move |side| (axis, side)))
    {
        carved = carved.solid(
            if (axis, end) == (1, 1) { "lid" } else { "frame" },
            std::array::from_fn(|other| if other == axis { extent } else { [-0.3, 1.7] }),
        );
    }
    for method in exacting(degree) {
        let gap = distance(
            &run(&cavity::<D>(line(0.0, 1.0, 2), 0.02), &method, 0.03),
            &run(&carved.clone().boundary(["lid"], lid.clone()), &method, 0.03),
        );
        assert!(gap < 1e-10, "{gap:e} with {method:?}");
    }
}

#[test]
fn a_domain_carved_from_solids_equals_the_plain_box() {
    carved_equals_plain::<2>(5);
    carved_equals_plain::<3>(2);
}

/// A stream over a block on a floor of mixed kind. Its axis k lies along `order[k]`, mirrored if `flip[k]`.
fn stream<const D: usize>(order: [usize; D], flip: [bool; D], spanning: bool) -> Flow<D> {
    let place = move |k: usize, x: f64| if flip[k] { 1.0 - x } else { x };
    let own = |axis: usize| order.iter().position(|&other| other == axis).unwrap();
    let sorted = |k: usize, xs: &[f64]| {
        let mut xs: Vec<f64> = xs.iter().map(|&x| place(k, x)).collect();
        xs.sort_by(f64::total_cmp);
        xs
    };
    let side = |k: usize, end: usize| [SIDES[order[k]][end ^ usize::from(flip[k])]];
    let extent = |axis: usize| {
        sorted(own(axis), &[[0.25, 0.625], [0.0, 0.25], [0.0, if spanning { 1.0 } else { 0.625 }]][own(axis)])
            .try_into()
            .unwrap()
    };
    let inflow = Vector::steady(move |x| {
        std::array::from_fn(|c| {
            if c == order[0] { (place(0, 1.0) - 0.5) * (1.0 + place(1, x[order[1]])) } else { 0.0 }
        })
    });
    Flow::new(
        std::array::from_fn(|axis| Axis::from_edges(sorted(own(axis), &[0.0, 0.25, 0.625, 1.0])).unwrap()),
        0.02,
    )
    .solid("block", std::array::from_fn(extent))
    .boundary(SIDES[..D].concat(), Boundary::wall())
    .boundary(
        side(1, 0),
        Boundary::slip().only_where(Scalar::steady(move |x| f64::from(place(0, x[order[0]]) < 0.25))),
    )
    .boundary(side(0, 0), Boundary::velocity(inflow))
    .boundary(side(0, 1), Boundary::outflow(0.0))
}

fn is_unchanged<const D: usize>(degree: usize, order: [usize; D], flip: [bool; D], spanning: bool) {
    for method in exacting(degree) {
        let original = run(&stream(std::array::from_fn(|k| k), [false; D], spanning), &method, 0.02);
        let moved = run(&stream(order, flip, spanning), &method, 0.02);
        for (point, sample) in points::<D>().filter_map(|point| Some((point, original.sample(point).ok()?))) {
            let mut image = point;
            (0..D).for_each(|k| image[order[k]] = if flip[k] { 1.0 - point[k] } else { point[k] });
            let velocity = moved.sample(image).unwrap().velocity;
            (0..D).for_each(|k| {
                assert_abs_diff_eq!(
                    if flip[k] { -1.0 } else { 1.0 } * velocity[order[k]],
                    sample.velocity[k],
                    epsilon = 1e-9
                )
            });
        }
    }
}

#[test]
fn mirroring_and_swapping_axes_changes_nothing() {
    is_unchanged(4, [0, 1], [true, true], true);
    is_unchanged(4, [1, 0], [false, true], true);
    for spanning in [true, false] {
        is_unchanged(2, [1, 2, 0], [true, false, false], spanning);
        is_unchanged(2, [2, 0, 1], [false, true, true], spanning);
    }
}

#[test]
fn each_sealed_region_keeps_a_mean_pressure_of_zero() {
    let whole = cavity::<2>(line(0.0, 1.0, 4), 0.02).force([0.0, -9.0]);
    for (flow, regions) in [(whole.clone(), 1), (whole.solid("divider", [[0.25, 0.5], [0.0, 1.0]]), 2)] {
        for method in [
            Method::rk3(3),
            Method::semi_implicit(3).theta(0.6),
            Method::space_time(3, 1).picard(Picard::Iterations(2)),
        ] {
            let engine = engine(run(&flow, &method.dt(0.002), 2.0));
            let (x, widths) = engine.nodes(0);
            let (_, heights) = engine.nodes(1);
            let mut integrals = [0.0; 2];
            for (row, values) in engine.state().rows(2) {
                (0..x.len()).for_each(|i| {
                    integrals[usize::from(x[i] > 0.3) % regions] += values[i] * widths[i] * heights[row]
                });
            }
            assert_eq!(engine.clock().steps, 1000);
            assert_abs_diff_eq!(integrals[..], [0.0; 2][..], epsilon = 1e-10);
        }
    }
}

#[test]
fn the_iterations_with_a_solid_do_not_grow_with_the_grid() {
    let iterations = |elements| {
        let flow = cavity::<3>(line(0.0, 1.0, elements), 0.02)
            .solid("cube", [[0.25, 0.75], [0.0, 0.5], [0.25, 0.75]]);
        let engine = engine(run(&flow, &Method::semi_implicit(4).viscous(Viscous::Explicit).dt(1e-5), 1e-5));
        engine.iterations()[1]
    };
    let [coarse, fine] = [8, 16].map(iterations);
    assert!(coarse > 0 && fine < 3 * coarse / 2, "{coarse} and {fine}");
}
