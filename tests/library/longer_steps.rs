//! What lengthens or cheapens the steps of `rk3`: the slowed mode, the six stages, the moving frame, the stiff axis and loose inner solves.

use crate::common::{SIDES, distance, forces, line, points, run};
use approx::assert_relative_eq;
use stagger::internal::engine;
use stagger::{
    Axis, Boundary, Flow, Formula, HighestMode, Method, Scalar, Solver, Towards, Tracer, TracerBoundary,
    Vector, Viscous,
};
use std::f64::consts::{PI, TAU};
use xtask::flows::{moving_vortex, torus, transition};

fn slowed(degree: usize) -> Method {
    Method::rk3(degree).highest_mode(HighestMode::Slowed)
}

fn full(degree: usize) -> Method {
    Method::rk3(degree).highest_mode(HighestMode::Full)
}

/// A stream with eddies between two walls across `axis`, on a grid that is fine beside them.
fn channel<const D: usize>(axis: usize, viscosity: f64) -> Flow<D> {
    let axes = std::array::from_fn(|along| match along == axis {
        true => Axis::stretched(0.0, 1.0, 5, 12.0, Towards::Both).unwrap(),
        false => line(0.0, 1.0, 3).periodic(),
    });
    let along = usize::from(axis == 0);
    let velocity = move |x: [f64; D]| {
        let across = (PI * x[axis]).sin();
        let phase = TAU * x[along];
        std::array::from_fn(|c| match c {
            _ if c == along => across + 0.1 * (TAU * x[axis]).sin() * phase.cos(),
            _ if c == axis => 0.2 * across * across * phase.sin(),
            _ => 0.1 * across * phase.sin(),
        })
    };
    Flow::new(axes, viscosity).initial(Vector::steady(velocity)).boundary(SIDES[axis], Boundary::wall())
}

#[test]
fn a_flow_that_is_resolved_to_many_digits_keeps_the_full_operator() {
    let flow = moving_vortex(line(0.0, TAU, 6).periodic(), 0.01).flow;
    assert_eq!(distance(&run(&flow, &Method::rk3(7), 1.0), &run(&flow, &full(7), 1.0)), 0.0);
}

#[test]
fn an_unresolved_flow_takes_a_third_of_the_steps_to_the_same_energy() {
    let flow = transition(torus::<3>(TAU, 8).unwrap());
    let [fast, plain] = [Method::rk3(3), full(3)].map(|method| run(&flow, &method, 6.0));
    assert!(3 * fast.steps() < plain.steps(), "{} and {}", fast.steps(), plain.steps());
    assert_relative_eq!(fast.kinetic_energy(), plain.kinetic_energy(), max_relative = 0.02);
}

#[test]
fn the_slowed_operator_has_order_n_plus_one_in_a_moving_frame_and_with_inflows() {
    for (degree, is_periodic) in (1..=4).flat_map(|degree| [(degree, true), (degree, false)]) {
        let error = |elements| {
            let axis =
                if is_periodic { line(0.0, TAU, elements).periodic() } else { line(0.0, TAU, elements) };
            moving_vortex(axis, 0.01).error(&slowed(degree).dt(1e-3), 0.25).unwrap().l2
        };
        let order = (error(20) / error(40)).log2();
        assert!(order > degree as f64 + 0.6, "N = {degree}, periodic {is_periodic}: order {order}");
    }
}

#[test]
fn a_moving_frame_lengthens_the_step_and_the_flow_settles_as_that_shrinks() {
    let flow = channel::<2>(1, 1e-3);
    // A force that may depend on the place keeps the frame at rest.
    let pinned = flow.clone().force(Vector::steady(|[x, _]| [0.0 * x; 2]));
    let [moving, resting] = [&flow, &pinned].map(|flow| run(flow, &slowed(5), 1.0));
    assert!(
        moving.steps() as f64 * 1.2 < resting.steps() as f64,
        "{} and {}",
        moving.steps(),
        resting.steps()
    );
    assert!(distance(&moving, &resting) < 0.02);
    let [coarse, fine, finest] = [4e-3, 1e-3, 2.5e-4].map(|dt| run(&flow, &slowed(5).dt(dt), 1.0));
    assert!(distance(&moving, &finest) < 0.01);
    assert!(distance(&fine, &finest) < 0.4 * distance(&coarse, &finest));
}

#[test]
fn a_moving_frame_carries_a_wave_in_either_direction() {
    for speed in [1.0, -1.0] {
        let wave = Vector::new(move |[x, _], t| [speed, 1e-3 * (x - speed * t).sin()]);
        let axes = [line(0.0, TAU, 16).periodic(), line(0.0, 1.0, 1).periodic()];
        let flow = Flow::new(axes, 0.0).initial(wave.clone());
        let error = run(&flow, &slowed(7).dt(0.02), 1.0).velocity_error(&wave).unwrap()[1].linf;
        assert!(error < 1e-9, "{error}");
    }
}

#[test]
fn momentum_is_conserved_in_any_frame() {
    let side = TAU / 8.0;
    let force = 0.25;
    let eddies = Vector::steady(|[x, y]: [f64; 2]| {
        [3.0 + (8.0 * x + 1.0).sin() * (8.0 * y).cos() + 0.5 * (16.0 * y + 8.0 * x).sin(), (8.0 * x).cos()]
    });
    let axes = [line(0.0, side, 2).periodic(), line(0.0, side, 2).periodic()];
    let flow = Flow::new(axes, 1e-3).initial(eddies).force([force, 0.0]);
    // Two Gauss points integrate a cubic.
    let nodes = [-1.0, 1.0].map(|sign| 0.5 + sign * 0.5 / 3f64.sqrt());
    let places = [0.0, 1.0].map(|element| nodes.map(|node| 0.5 * side * (element + node))).concat();
    let mean = |solver: Solver<2>| {
        let points = places.iter().flat_map(|&x| places.iter().map(move |&y| [x, y]));
        points.map(|point| solver.sample(point).unwrap().velocity[0]).sum::<f64>() / 16.0
    };
    let pinned = flow.clone().force(Vector::steady(move |_| [force, 0.0]));
    for viscous in [Viscous::Explicit, Viscous::Implicit] {
        for (flow, method) in [(&flow, slowed(3)), (&pinned, slowed(3)), (&flow, full(3))] {
            let [before, after] =
                [0.0, 1.0].map(|time| mean(run(flow, &method.clone().viscous(viscous), time)));
            assert_relative_eq!(after - before, force, max_relative = 1e-11);
        }
    }
}

/// Heat between the walls of a [`channel`] across y.
fn heat() -> Tracer<2> {
    Tracer::new("T", 1e-3)
        .initial(Scalar::steady(|[x, y]| y + 0.3 * (PI * y).sin() * (TAU * x).cos()))
        .boundary(["y-"], TracerBoundary::value(0.0))
        .boundary(["y+"], TracerBoundary::value(1.0))
}

#[test]
fn a_passive_scalar_changes_neither_the_steps_nor_the_flow() {
    let flow = channel::<2>(1, 1e-3);
    let [plain, dyed] = [flow.clone(), flow.tracer(heat())].map(|flow| run(&flow, &slowed(5), 2.0));
    assert_eq!((plain.steps(), distance(&plain, &dyed)), (dyed.steps(), 0.0));
}

/// A force that is the same everywhere.
struct Pulsing;

impl Formula for Pulsing {
    fn fill(&self, _: [&[f64]; 3], time: f64, values: &mut [f64]) {
        values.fill(0.1 * time.sin());
    }

    fn is_steady(&self) -> bool {
        false
    }

    fn varies_along(&self, _: usize) -> bool {
        false
    }
}

#[test]
fn every_feature_takes_the_longer_steps_to_the_same_flow() {
    let flow = channel::<2>(1, 1e-3).tracer(heat());
    let pulse = || Scalar::from_formula(Pulsing);
    let all = [
        ("passive", flow.clone(), 4.0),
        ("buoyant", channel::<2>(1, 1e-3).tracer(heat().buoyancy([0.0, 0.2], 0.0)), 4.0),
        ("rotating", flow.clone().rotation([0.0, 0.0, 0.3]), 4.0),
        ("pulsing", flow.clone().force([pulse(), 0.0.into()]), 4.0),
        ("shaken", flow.clone().force([0.0.into(), pulse()]), 4.0),
        ("sliding", flow.clone().boundary(["y+"], Boundary::velocity([pulse(), 0.0.into()])), 4.0),
        ("stirred", flow.clone().force(Vector::new(|[x, y], t| [0.1 * (TAU * x + t).sin() * y, 0.0])), 3.0),
    ];
    for (name, flow, gain) in all {
        let [long, short, plain] =
            [slowed(6), slowed(6).cfl(0.5), full(6)].map(|method| run(&flow, &method, 2.0));
        assert!(
            gain * (long.steps() as f64) < plain.steps() as f64,
            "{name}: {} and {}",
            long.steps(),
            plain.steps()
        );
        let heat = |solver: &Solver<2>, point| solver.tracer_at("T", point).unwrap();
        let gap = points().map(|point| (heat(&long, point) - heat(&short, point)).abs()).fold(0.0, f64::max);

        assert!(
            distance(&long, &short) < 5e-3 && gap < 5e-3,
            "{name}: {} and {gap}",
            distance(&long, &short)
        );
    }
}

#[test]
fn a_moving_frame_keeps_the_total_of_a_scalar_and_a_constant() {
    fn check<const D: usize>(degree: usize, speed: f64) {
        let eddies = Vector::steady(move |x: [f64; D]| {
            std::array::from_fn(|c| {
                f64::from(c == 0) * speed + 0.2 * (TAU * (x[(c + 1) % D] + 2.0 * x[0])).sin()
            })
        });
        let axes =
            std::array::from_fn(
                |axis| if axis == 1 { line(0.0, 1.0, 2) } else { line(0.0, 1.0, 3).periodic() },
            );
        let flow = Flow::new(axes, 1e-4)
            .initial(eddies)
            .boundary(SIDES[1], Boundary::slip())
            .tracer(Tracer::new("dye", 0.0).initial(Scalar::steady(|x: [f64; D]| (40.0 * x[0] * x[1]).sin())))
            .tracer(Tracer::new("age", 0.0).source(1.0));
        let [start, end] = [0.0, 2.0].map(|time| run(&flow, &slowed(degree), time));
        let resting =
            run(&flow.clone().force(Vector::steady(|x: [f64; D]| [0.0 * x[0]; D])), &slowed(degree), 2.0);
        assert!(end.steps() < resting.steps(), "the frame rests at N = {degree}");
        let [before, after] = [&start, &end].map(|solver| solver.tracer_moments("dye").unwrap());
        assert!((after[0] - before[0]).abs() < 1e-13 && after[1] < before[1], "{before:?} became {after:?}");
        assert!(
            points().all(|point| (end.tracer_at("age", point).unwrap() - 2.0).abs() < 1e-11),
            "N = {degree}"
        );
    }
    (2..=8).for_each(|degree| check::<2>(degree, if degree % 3 == 0 { -3.0 } else { 3.0 }));
    (3..=4).for_each(|degree| check::<3>(degree, 3.0));
}

#[test]
fn diffusion_along_the_stiff_axis_alone_converges_and_balances() {
    fn check<const D: usize>(axis: usize) {
        let heat = Tracer::new("T", 0.02)
            .initial(Scalar::steady(move |x: [f64; D]| {
                x[axis] + 0.3 * (PI * x[axis]).sin() * (TAU * x[(axis + 1) % D]).cos()
            }))
            .boundary([SIDES[axis][0]], TracerBoundary::value(0.0))
            .boundary([SIDES[axis][1]], TracerBoundary::flux(0.02));
        let flow = channel::<D>(axis, 0.01).tracer(heat);
        let exact = run(&flow, &full(3).viscous(Viscous::Explicit), 0.1);
        let error = |solver: &Solver<D>| {
            let [a, b] = [solver, &exact].map(|solver| solver.tracer_at("T", [0.3; D]).unwrap());
            distance(solver, &exact) + (a - b).abs()
        };
        for dt in [5e-3, 1e-3] {
            let [one, all] = [Viscous::Auto, Viscous::Implicit]
                .map(|viscous| run(&flow, &full(3).dt(dt).viscous(viscous), 0.1));
            assert!(
                distance(&one, &all) > 0.0 && distance(&one, &all) < 10.0 * dt * dt,
                "{D}D, axis {axis}: {}",
                distance(&one, &all)
            );
            assert!(
                error(&one) < 1.2 * error(&all) && error(&one) < 0.4 * dt,
                "{D}D, axis {axis}: {} and {}",
                error(&one),
                error(&all)
            );
            assert!(!engine(one).clock().explicit);
        }

        let along = usize::from(axis == 0);
        let driven = channel::<D>(axis, 0.1).force(std::array::from_fn(|c| f64::from(c == along)));
        let drag: f64 = forces(&run(&driven, &full(2), 25.0)).iter().map(|force| force[along]).sum();
        assert_relative_eq!(drag, 1.0, max_relative = 1e-8);
    }
    (0..2).for_each(check::<2>);
    (0..3).for_each(check::<3>);
}

#[test]
fn a_large_solid_takes_loose_inner_solves_to_the_same_flow() {
    let axes = [line(0.0, 1.0, 5).periodic(), line(0.0, 1.0, 4), line(0.0, 1.0, 5).periodic()];
    // The viscosity is then explicit, so all iterations are the pressure's.
    let flow = Flow::new(axes, 5e-4)
        .initial([1.0, 0.0, 0.0])
        .boundary(SIDES[1], Boundary::wall())
        .solid("cube", [[0.2, 0.8], [0.0, 0.5], [0.2, 0.8]]);
    // A scalar needs every projection in full.
    let dyed = flow.clone().tracer(Tracer::new("dye", 0.0));
    let short = slowed(4).cfl(0.5);
    let [long, loose, exact] =
        [(&flow, &slowed(4)), (&flow, &short), (&dyed, &short)].map(|(flow, method)| run(flow, method, 0.25));
    for (solver, tolerance) in [(&long, 0.01), (&loose, 0.002)] {
        assert_relative_eq!(solver.kinetic_energy(), exact.kinetic_energy(), max_relative = tolerance);
        assert_relative_eq!(forces(solver)[2][0], forces(&exact)[2][0], max_relative = 5.0 * tolerance);
    }
    let [long, loose, exact] = [long, loose, exact].map(engine).map(|mut engine| {
        let before = engine.iterations()[1];
        engine.step_towards(10.0).unwrap();
        assert!(engine.max_divergence() < 1e-7);
        engine.iterations()[1] - before
    });
    assert!(
        long.max(loose) < 25 && 2 * long.max(loose) < exact,
        "{long}, {loose} and {exact} iterations a step"
    );
}

/// The largest kinetic energy of an inviscid vortex between slip walls, over its first.
fn peak_energy(degree: usize, elements: usize) -> f64 {
    let vortex = |[x, y, z]: [f64; 3]| [x.sin() * y.cos() * z.cos(), -x.cos() * y.sin() * z.cos(), 0.0];
    let flow = Flow::new(std::array::from_fn(|_| line(0.0, PI, elements)), 0.0)
        .initial(Vector::steady(vortex))
        .boundary(SIDES.concat(), Boundary::slip());
    let mut solver = Solver::new(&flow, &Method::rk3(degree)).unwrap();
    let start = solver.kinetic_energy();
    let mut peak = 0.0_f64;
    while solver.time() < 30.0 {
        solver.step_towards(30.0).unwrap();
        peak = peak.max(solver.kinetic_energy());
    }
    peak / start
}

#[test]
fn an_inviscid_vortex_between_slip_walls_gains_no_energy() {
    for (degree, elements) in [(1, 8), (2, 6), (3, 4), (5, 3), (7, 2), (11, 1)] {
        assert!(peak_energy(degree, elements) < 1.0 + 1e-6, "N = {degree}");
    }
}

/// Each of these diverges with a step that allows only for the speed.
#[test]
fn a_flow_that_steepens_within_a_step_gets_a_shorter_one() {
    for (degree, elements) in [(6, 2), (7, 3), (8, 2), (9, 1), (10, 2), (12, 1)] {
        assert!(peak_energy(degree, elements) < 1.0 + 1e-4, "N = {degree}");
    }
}

/// A stream along y, which no frame follows, with noise in it. The box is periodic, with so many elements.
fn noisy_stream(elements: [usize; 2], viscosity: f64) -> Flow<2> {
    let noisy =
        |[x, y]: [f64; 2]| [0.0, 1.0].map(|speed| speed + 1e-7 * (1e4 * (x * x + 3.0 * y * y + speed)).sin());
    Flow::new(elements.map(|count| line(0.0, 1.0, count).periodic()), viscosity)
        .initial(Vector::steady(noisy))
}

fn assert_damped(flow: &Flow<2>, method: &Method) {
    let mut solver = Solver::new(flow, method).unwrap();
    let start = solver.enstrophy();
    (0..200).for_each(|_| solver.step_towards(1e6).unwrap());
    assert!(
        solver.enstrophy() < start,
        "{:e} times the enstrophy, with {method:?}",
        solver.enstrophy() / start
    );
}

#[test]
fn noise_does_not_grow_in_a_stream_along_oblong_elements() {
    for degree in 3..=12 {
        [[4, 4], [6, 4], [8, 4], [12, 3]]
            .into_iter()
            .for_each(|elements| assert_damped(&noisy_stream(elements, 0.0), &slowed(degree)));
    }
    for degree in 1..=4 {
        for method in [slowed(degree), slowed(degree).cfl(1.0), slowed(degree).cfl(0.3)] {
            assert_damped(&noisy_stream([9, 3], 0.0), &method);
        }
    }
}

#[test]
fn six_stages_are_stable_at_any_share_of_explicit_viscosity() {
    for (degree, power) in
        [3, 4, 5, 7, 9, 12].into_iter().flat_map(|degree| (0..6).map(move |power| (degree, power)))
    {
        let viscosity = 0.005 * 2_f64.powi(power) / (degree * degree) as f64;
        for elements in [[4, 4], [2, 8]] {
            assert_damped(&noisy_stream(elements, viscosity), &slowed(degree).viscous(Viscous::Explicit));
        }
    }
}

#[test]
fn six_stages_reach_the_steady_flow_of_three_and_its_forces_balance() {
    let axes = [line(0.0, 2.0, 6).periodic(), line(0.0, 1.0, 3)];
    let flow = Flow::new(axes, 0.002)
        .force([0.02, 0.0])
        .boundary(SIDES[1], Boundary::wall())
        .solid("rib", [[0.0, 1.0 / 3.0]; 2]);
    for viscous in [Viscous::Explicit, Viscous::Implicit] {
        let [long, short] =
            [slowed(3), slowed(3).cfl(1.0)].map(|method| run(&flow, &method.viscous(viscous), 300.0));
        assert!(3 * long.steps() < short.steps(), "{viscous:?}: {} and {}", long.steps(), short.steps());
        assert!(distance(&long, &short) < 0.01, "{viscous:?}: {}", distance(&long, &short));
        let drag: f64 = forces(&long).iter().map(|force| force[0]).sum();
        assert_relative_eq!(drag, 0.02 * (2.0 - 1.0 / 9.0), max_relative = 0.01);
    }
}

/// These have their peak all along a line or a plane, so it is no local one.
#[test]
fn the_default_step_damps_noise_in_parallel_jets() {
    for (degree, direction) in
        [1, 2, 3, 5, 8].into_iter().flat_map(|degree| [[0.0, 1.0], [1.0, 1.0]].map(|to| (degree, to)))
    {
        let jet = Vector::steady(move |[x, y, z]: [f64; 3]| {
            let speed = (PI * y).sin();
            let noise = 1e-6 * (1e4 * (x * x + 3.0 * y + 7.0 * z * z)).sin();
            [direction[0] * speed + noise, 0.0, direction[1] * speed - noise]
        });
        let axes = [line(0.0, 1.0, 2).periodic(), line(0.0, 1.0, 1), line(0.0, 1.0, 2).periodic()];
        let flow = Flow::new(axes, 0.0).initial(jet).boundary(SIDES[1], Boundary::slip());
        let mut solver = Solver::new(&flow, &slowed(degree)).unwrap();
        let start = solver.kinetic_energy();
        for _ in 0..150 {
            solver.step_towards(1e6).unwrap();
            assert!(solver.kinetic_energy() < start * (1.0 + 1e-6), "N = {degree}, {direction:?}");
        }
    }
}

#[test]
fn a_method_that_cannot_slow_says_so() {
    let flow = channel::<2>(1, 0.01);
    for (flow, method) in
        [(&flow, slowed(0)), (&flow, Method::space_time(2, 1).highest_mode(HighestMode::Slowed))]
    {
        assert!(Solver::new(flow, &method).err().unwrap().to_string().contains("highest_mode"));
    }
}

/// Layers that shear no disturbance: those of w, which the stream only carries.
#[test]
fn a_moving_frame_is_stable_beside_a_stream_that_runs_against_it() {
    for (degree, against) in
        [4, 7].into_iter().flat_map(|degree| [0.0, 0.2, 0.45].map(|speed| (degree, speed)))
    {
        let layers = Vector::steady(move |[x, y, _]: [f64; 3]| {
            [if y < 0.5 { 1.0 } else { -against }, 0.0, 1e-6 * (1e4 * x * x).sin()]
        });
        let axes = [line(0.0, 1.0, 4).periodic(), line(0.0, 1.0, 2), line(0.0, 1.0, 1).periodic()];
        let flow = Flow::new(axes, 0.0).initial(layers).boundary(SIDES[1], Boundary::slip());
        let mut solver = Solver::new(&flow, &slowed(degree)).unwrap();
        (0..60).for_each(|_| solver.step_towards(1e6).unwrap());
        for y in [0.1, 0.9] {
            let carried = solver.sample([0.3, y, 0.5]).unwrap().velocity[2];
            assert!(carried.abs() < 3e-6, "N = {degree}, against {against}: {carried:e}");
        }
    }
}
