//! The answer is continuous in a body's position, and the same in every period of a periodic axis.

use crate::common::{forces, line, on_two_threads};
use approx::assert_relative_eq;
use fastrand::Rng;
use stagger::{Axis, Body, Boundary, Flow, Method, Scalar, Solver, Tracer, TracerBoundary, Vector};
use std::f64::consts::{PI, TAU};
use std::ops::Range;

type Point = [f64; 2];

/// The width of an element. Grid lines and centre lines lie at the multiples of half of it.
const WIDTH: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
enum Kind {
    Rectangle,
    Triangle,
    HalfDisc,
    Circle,
}

/// A body of which some sides slide through lines of the grid.
#[derive(Debug)]
struct Slider {
    kind: Kind,
    /// The left, right, lower and upper end.
    ends: [f64; 4],
    /// How each end moves with the gap. One that does lies on a line when that is zero.
    signs: [f64; 4],
    /// The end that is the flat side of a triangle or of a half disc, or that a circle touches.
    flat: usize,
    /// Where along that side a triangle has its tip.
    tip: f64,
    is_formula: bool,
    degree: usize,
}

impl Slider {
    fn new(rng: &mut Rng) -> Self {
        let kind = [Kind::Rectangle, Kind::Triangle, Kind::HalfDisc, Kind::Circle][rng.usize(..4)];
        let flat = rng.usize(..4);
        let signs: [f64; 4] = std::array::from_fn(|end| {
            if end == flat || rng.u8(..3) == 0 { [-1.0, 1.0][rng.usize(..2)] } else { 0.0 }
        });
        let mut ends = [1.0, 1.85, 0.4, 1.15].map(|least| least + 0.45 * rng.f64());
        for end in (0..4).filter(|&end| signs[end] != 0.0) {
            ends[end] = 0.5 * WIDTH * (2.0 * ends[end] / WIDTH).round();
        }
        let tip = [0.0, 0.5, 1.0, rng.f64()][rng.usize(..4)];
        Self { kind, ends, signs, flat, tip, is_formula: rng.u8(..3) == 0, degree: rng.usize(2..=4) }
    }

    /// The body with its sides a `gap` from their lines, as a share of an element.
    fn body(&self, gap: f64) -> Body {
        let ends: [f64; 4] = std::array::from_fn(|end| self.ends[end] + self.signs[end] * gap * WIDTH);
        let normal = self.flat / 2;
        let [base, top] = [ends[self.flat], ends[self.flat ^ 1]];
        let [start, stop] = [ends[2 - 2 * normal], ends[3 - 2 * normal]];
        let inwards = (top - base).signum();
        let point =
            move |across: f64, along: f64| if normal == 0 { [across, along] } else { [along, across] };
        let radius = 0.5 * (stop - start).min((top - base).abs());
        let disc = move |centre: Point| move |[x, y]: Point| (x - centre[0]).hypot(y - centre[1]) - radius;
        match self.kind {
            Kind::Rectangle => {
                self.polygon(vec![point(base, start), point(base, stop), point(top, stop), point(top, start)])
            }
            Kind::Triangle => self.polygon(vec![
                point(base, start),
                point(base, stop),
                point(top, start + self.tip * (stop - start)),
            ]),
            Kind::HalfDisc if self.is_formula => {
                let disc = disc(point(base, start + radius));
                Body::shape(Scalar::steady(move |x: Point| disc(x).max(inwards * (base - x[normal]))))
            }
            Kind::HalfDisc => {
                let on_arc = |k: u32| {
                    let (sine, cosine) = (PI * f64::from(k) / 24.0).sin_cos();
                    point(base + inwards * radius * sine, start + radius * (1.0 - cosine))
                };
                Body::outline((0..=24).map(on_arc).collect::<Vec<_>>())
            }
            Kind::Circle if self.is_formula => {
                Body::shape(Scalar::steady(disc(point(base + inwards * radius, start + radius))))
            }
            Kind::Circle => Body::circle(point(base + inwards * radius, start + radius), radius),
        }
    }

    /// A convex one.
    fn polygon(&self, corners: Vec<Point>) -> Body {
        if !self.is_formula {
            return Body::outline(corners);
        }
        let height = |[a, b]: [Point; 2], x: Point| {
            ((x[0] - a[0]) * (b[1] - a[1]) - (x[1] - a[1]) * (b[0] - a[0])) / (b[0] - a[0]).hypot(b[1] - a[1])
        };
        let outwards = -height([corners[0], corners[1]], corners[2]).signum();
        Body::shape(Scalar::steady(move |x| {
            let sides = (0..corners.len()).map(|k| [corners[k], corners[(k + 1) % corners.len()]]);
            sides.map(|side| outwards * height(side, x)).fold(f64::MIN, f64::max)
        }))
    }

    fn force(&self, gap: f64, refinement: usize) -> stagger::Result<Point> {
        last_force(channel(refinement).body("body", self.body(gap)), self.degree, 0.3)
    }
}

/// A channel on elements of [`WIDTH`] over `refinement`, into which fluid starts to flow.
fn channel(refinement: usize) -> Flow<2> {
    Flow::new([line(0.0, 4.0, 8 * refinement), line(0.0, 2.0, 4 * refinement)], 0.1)
        .boundary(["y-", "y+"], Boundary::wall())
        .boundary(["x-"], Boundary::velocity(Vector::steady(|[_, y]| [1.5 * y * (2.0 - y), 0.0])))
        .boundary(["x+"], Boundary::outflow(0.0))
}

/// The force on the last solid at the time `end`.
fn last_force(flow: Flow<2>, degree: usize, end: f64) -> stagger::Result<Point> {
    let mut solver = Solver::new(&flow, &Method::rk3(degree))?;
    solver.advance_to(end)?;
    let [x, y, _] = forces(&solver).pop().unwrap();
    Ok([x, y])
}

fn block([left, right, bottom, top]: [f64; 4]) -> Body {
    Body::outline([[left, bottom], [right, bottom], [right, top], [left, top]])
}

fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// Slides the body of a seed to a gap of zero and to nine others. Gives the spread of its force over the gaps below 1e-3,
/// and the grid's own error, both as shares of the force.
fn slide(seed: u64) -> Result<[f64; 2], String> {
    let mut rng = Rng::with_seed(seed);
    let slider = Slider::new(&mut rng);
    let powers = [12..=14, 9..=11, 7..=8, 5..=6, 4..=4, 4..=14, 3..=3, 2..=2, 1..=1];
    let mut gaps = vec![0.0];
    gaps.extend(powers.map(|range| [-1.0, 1.0][rng.usize(..2)] * 10_f64.powi(-rng.i32(range))));
    let force = |gap: f64, refinement| {
        slider.force(gap, refinement).map_err(|error| format!("seed {seed}, gap {gap:e}: {error}"))
    };
    let forces = gaps.iter().map(|&gap| force(gap, 1)).collect::<Result<Vec<_>, _>>()?;
    let close = &forces[..7];
    let spread = close.iter().flat_map(|&a| close.iter().map(move |&b| distance(a, b))).fold(0.0, f64::max);
    // A fault near a line must not excuse itself. So the error is that of the best of those forces, or that of a body
    // which is clear of the lines.
    let fine = force(0.0, 3)?;
    let mut error = close.iter().map(|&own| distance(own, fine)).fold(f64::INFINITY, f64::min);
    for gap in [-0.1, 0.1] {
        if spread > error {
            error = error.max(distance(force(gap, 1)?, force(gap, 3)?));
        }
    }
    let size = distance(forces[0], [0.0; 2]);
    if spread > error {
        return Err(format!(
            "seed {seed}: a spread of {:.2e} exceeds the error of {:.2e}: {slider:?} {gaps:?} {forces:?}",
            spread / size,
            error / size
        ));
    }
    Ok([spread / size, error / size])
}

fn slide_all(seeds: Range<u64>) {
    let outcomes: Vec<_> = on_two_threads(seeds, slide);
    let faults: Vec<&str> =
        outcomes.iter().filter_map(|outcome| outcome.as_ref().err().map(String::as_str)).collect();
    let largest = |k: usize| outcomes.iter().flatten().map(|shares| shares[k]).fold(0.0, f64::max);
    println!(
        "{} placements: the largest spread is {:.1e}, and the largest error {:.1e}",
        10 * outcomes.len(),
        largest(0),
        largest(1)
    );
    assert!(faults.is_empty(), "{} bodies fail:\n{}", faults.len(), faults.join("\n"));
}

#[test]
fn bodies_slide_through_the_lines_of_the_grid() {
    slide_all(0..16);
}
#[test]
#[ignore = "takes minutes"]
fn bodies_slide_through_the_lines_of_the_grid_in_2000_placements() {
    slide_all(0..200);
}

#[test]
fn walls_near_lines_have_their_right_forces() {
    let square = |gap: f64| {
        Body::shape(Scalar::steady(move |[x, y]: Point| (x - 1.75).abs().max((y - 0.75).abs()) - 0.25 + gap))
    };
    let cases = [
        (block([1.25 + 1e-5, 1.95, 0.775, 1.225]), 3, [4.59, 0.0]),
        (block([1.25 + 1e-7, 1.95, 0.775, 1.225]), 3, [4.59, 0.0]),
        (block([1.3, 2.2, 0.5, 1.15]), 3, [7.9, 2.1]),
        (block([1.3, 2.205, 0.504, 1.15]), 3, [7.9, 2.1]),
        (square(1e-7), 4, [4.2, 1.15]),
    ];
    for (body, degree, expected) in cases {
        let force = last_force(channel(1).body("body", body), degree, 1.0).unwrap();
        assert!(distance(force, expected) < 0.01 * expected[0], "{force:?} against {expected:?}");
    }
}

#[test]
fn a_film_counts_as_closed() {
    let layouts: [&dyn Fn(f64) -> Vec<[f64; 4]>; 4] = [
        &|gap| vec![[1.3, 2.7, gap, 0.6]],
        &|gap| vec![[1.3, 2.7, 0.3, 0.6], [1.4, 2.4, 0.6 + gap, 1.1]],
        &|gap| vec![[1.3, 1.9, 0.4, 1.3], [1.9 + gap, 2.4, 0.6, 1.4]],
        &|gap| vec![[1.3, 2.0 - 0.5 * gap, 0.4, 1.3], [2.0 + 0.5 * gap, 2.4, 0.6, 1.4]],
    ];
    for (number, layout) in layouts.into_iter().enumerate() {
        let force = |gap: f64| {
            let flow = layout(gap).into_iter().fold(channel(1), |flow, ends| flow.body("body", block(ends)));
            last_force(flow, 3, 0.3).unwrap_or_else(|error| panic!("layout {number}, gap {gap:e}: {error}"))
        };
        let closed = force(0.0);
        for gap in [1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 4e-3] {
            assert!(
                distance(force(gap), closed) < 0.02 * closed[0],
                "layout {number}, gap {gap:e}: {:?} against {closed:?}",
                force(gap)
            );
        }
        // A gap that stays open changes the lift. The drag changes within the error of this coarse grid.
        for gap in [6e-3, 1e-2, 3e-2] {
            assert_relative_eq!(force(gap)[0], closed[0], max_relative = 0.15);
        }
    }
}

#[test]
fn a_body_that_touches_no_fluid_is_refused_by_name() {
    let buried =
        channel(1).solid("block", [[1.5, 2.5], [0.0, 1.0]]).body("rod", Body::circle([2.0, 0.5], 0.3));
    for flow in [buried, channel(1).body("rod", Body::circle([2.0, -0.3], 0.3))] {
        let message = last_force(flow, 3, 0.1).unwrap_err().to_string();
        assert!(message.contains("\"rod\" touches no fluid"), "{message}");
    }
}

/// The force, the torque and the flux of heat on a body that spins, and whose two halves differ, centred on a point.
fn loads_in_periodic_box(seed: u64, centre: Point) -> Vec<f64> {
    let mut rng = Rng::with_seed(seed);
    let radius = [0.25, 0.4, 0.5, 0.3 + 0.3 * rng.f64()][rng.usize(..4)];
    let offset = [(); 2].map(|()| [0.0, 0.25, 0.5 * rng.f64()][rng.usize(..3)]);
    let centre = [centre[0] + offset[0], centre[1] + offset[1]];
    let arm = move |[x, y]: Point| [x - centre[0], y - centre[1]];
    let on_circle =
        |turn: f64| [centre[0] + radius * (TAU * turn).cos(), centre[1] + radius * (TAU * turn).sin()];
    let body = match seed % 4 {
        0 => Body::circle(centre, radius),
        1 => Body::outline([0.125, 0.375, 0.625, 0.875].map(on_circle)),
        2 => Body::outline((0..40).map(|k| on_circle(f64::from(k) / 40.0)).collect::<Vec<_>>()),
        _ => Body::shape(Scalar::steady(move |x| distance(x, centre) - radius)),
    };
    let spin =
        move |rate: f64| Boundary::velocity(Vector::steady(move |x| [-rate * arm(x)[1], rate * arm(x)[0]]));
    let is_round = seed % 4 != 1;
    let right_half = Scalar::steady(move |x| f64::from(arm(x)[0] > 0.0123));
    let heat = Tracer::new("T", 0.1)
        .boundary(["body"], TracerBoundary::value(Scalar::steady(move |x| 1.0 + arm(x)[0] + 2.0 * arm(x)[1])))
        .boundary(["body"], TracerBoundary::flux(0.3).only_where(right_half));
    let axes: [Axis; 2] = [line(0.0, 4.0, 8).periodic(), line(0.0, 3.0, 6).periodic()];
    let mut flow =
        Flow::new(axes, 0.1).body("body", body).pivot("body", centre).force([1.0, 0.3]).tracer(heat);
    if is_round {
        flow = flow.boundary(["body"], spin(1.0));
    }
    let mut solver = Solver::new(&flow, &Method::rk3(rng.usize(2..=4)).linear_tolerance(1e-14)).unwrap();
    solver.advance_to(0.3).unwrap();
    let load = &solver.forces()[0];
    [&load.pressure[..2], &load.viscous[..2], &[load.torque[2], solver.fluxes()[0].flux]].concat()
}

#[test]
fn a_body_is_the_same_across_a_seam() {
    let largest = |seed: u64| {
        let inside = loads_in_periodic_box(seed, [2.0, 1.5]);
        let size = inside.iter().fold(0.0, |size: f64, load| size.max(load.abs()));
        let moved = [[0.0, 1.5], [3.5, 0.0], [4.0, 3.0], [-2.0, 2.5]]
            .map(|centre| loads_in_periodic_box(seed, centre));
        let changes =
            moved.iter().flat_map(|loads| loads.iter().zip(&inside).map(|(a, b)| (a - b).abs() / size));
        changes.fold(0.0, f64::max)
    };
    let changes: Vec<f64> = on_two_threads(0..24, largest);
    // Where a wall touches a line, the place at which it meets that has the root of the round-off.
    println!("the largest change is {:.1e}", changes.iter().copied().fold(0.0, f64::max));
    assert!(changes.iter().all(|&change| change < 1e-9), "{changes:?}");
}

#[test]
fn a_box_on_a_seam_has_its_faces_where_the_case_put_them() {
    let loads = [0.0, 1.5, 3.0].map(|left| {
        let heat = Tracer::new("T", 0.1)
            .boundary(["block"], TracerBoundary::value(Scalar::steady(move |[x, _]| x - left)));
        let flow = Flow::new([line(0.0, 4.0, 8).periodic(), line(0.0, 2.0, 4)], 0.1)
            .boundary(["y-", "y+"], Boundary::wall())
            .solid("block", [[left, left + 1.0], [0.0, 1.0]])
            .pivot("block", [left, 0.0])
            .force([1.0, 0.0])
            .tracer(heat);
        let solver = crate::common::run(&flow, &Method::rk3(3), 0.3);
        [solver.forces().pop().unwrap().torque[2], solver.fluxes().pop().unwrap().flux]
    });
    assert_relative_eq!(loads[0][..], loads[1][..], max_relative = 1e-9);
    assert_relative_eq!(loads[2][..], loads[1][..], max_relative = 1e-9);
}

#[test]
fn a_long_blade_has_continuous_arms() {
    for nose in [0.15, 0.65] {
        let blade = Scalar::steady(move |[x, y]| {
            ((x - nose - 0.35) / 0.35).powi(2) + ((y - 0.5) / 0.1).powi(2) - 1.0
        });
        let flow = Flow::new([line(0.0, 1.0, 8).periodic(), line(0.0, 1.0, 8)], 0.01)
            .boundary(["y-", "y+"], Boundary::wall())
            .body("blade", Body::shape(blade))
            .pivot("blade", [nose, 0.5])
            .force([0.0, -1.0]);
        let torque = Solver::new(&flow, &Method::rk3(4)).unwrap().forces().pop().unwrap().torque[2];
        assert_relative_eq!(torque, 0.35 * PI * 0.35 * 0.1, max_relative = 1e-8);
    }
}

#[test]
fn a_periodic_formula_is_gathered_round_its_pivot() {
    let torques = [0.0, 2.0].map(|centre| {
        let rod = Scalar::steady(move |[x, y]: Point| {
            (0.25 * PI * (x - centre)).sin().powi(2) + (y - 1.0).powi(2) - 0.1
        });
        let flow = Flow::new([line(0.0, 4.0, 8).periodic(), line(0.0, 2.0, 4)], 0.1)
            .boundary(["y-", "y+"], Boundary::wall())
            .body("rod", Body::shape(rod))
            .pivot("rod", [centre + 0.1, 1.0])
            .force([0.0, -1.0]);
        Solver::new(&flow, &Method::rk3(3)).unwrap().forces().pop().unwrap().torque[2]
    });
    assert_relative_eq!(torques[0], torques[1], max_relative = 1e-8);
}
