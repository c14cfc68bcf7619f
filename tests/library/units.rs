//! Units, the origin, the clock and the level of the pressure do not matter.

use crate::common::{SIDES, forces, line, points, run};
use fastrand::Rng;
use stagger::{
    Axis, Boundary, Flow, LinearSolver, Method, Scalar, Solver, Towards, Variant, Vector, Viscous,
};
use std::f64::consts::TAU;

/// The units of a case, and where its zeros lie in those units.
#[derive(Clone, Copy, Debug)]
struct Frame {
    length: f64,
    time: f64,
    origin: f64,
    start: f64,
    pressure: f64,
}

impl Frame {
    const PLAIN: Self = Self { length: 1.0, time: 1.0, origin: 0.0, start: 0.0, pressure: 0.0 };

    fn random(rng: &mut Rng) -> Self {
        let mut power = |most: f64| 10_f64.powf(most * (2.0 * rng.f64() - 1.0));
        let length = power(9.0);
        let time = power(9.0);
        let mut shift = || if rng.bool() { (rng.f64() - 0.3) * 10_f64.powf(6.0 * rng.f64()) } else { 0.0 };
        Self { length, time, origin: shift(), start: shift(), pressure: shift() }
    }

    fn speed(self) -> f64 {
        self.length / self.time
    }

    fn x(self, plain: f64) -> f64 {
        self.length * (self.origin + plain)
    }

    fn t(self, plain: f64) -> f64 {
        self.time * (self.start + plain)
    }

    /// A function of the plain position and time, in this `unit`.
    fn scalar<const D: usize>(
        self,
        unit: f64,
        plain: impl Fn([f64; D], f64) -> f64 + Send + Sync + 'static,
    ) -> Scalar<D> {
        Scalar::new(move |x, t| {
            unit * plain(x.map(|x| (x - self.x(0.0)) / self.length), (t - self.t(0.0)) / self.time)
        })
    }

    fn vector<const D: usize>(
        self,
        unit: f64,
        plain: impl Fn(usize, [f64; D], f64) -> f64 + Copy + Send + Sync + 'static,
    ) -> Vector<D> {
        std::array::from_fn(|c| self.scalar(unit, move |x, t| plain(c, x, t))).into()
    }

    /// The relative error of its inputs: its shifts cost them so many digits.
    fn round_off(self) -> f64 {
        f64::EPSILON * (1.0 + self.origin.abs() + self.start.abs() + self.pressure.abs())
    }
}

const END: f64 = 0.3;

/// The random case of a seed, in a frame.
fn case<const D: usize>(seed: u64, frame: Frame) -> (Flow<D>, Method) {
    let mut rng = Rng::with_seed(seed);
    let axes: [Axis; D] = std::array::from_fn(|_| {
        let ratio = [1.0, 3.0][rng.usize(..2)];
        let axis =
            Axis::stretched(frame.x(0.0), frame.x(1.0), rng.usize(3..7 - D), ratio, Towards::Start).unwrap();
        if rng.u8(..4) == 0 { axis.periodic() } else { axis }
    });
    let speed = frame.speed();
    let swing = f64::from(rng.bool());
    let swirl = f64::from(rng.bool());
    let wave = move |t: f64| 1.0 + 0.3 * swing * (7.0 * t).sin();
    let mut flow = Flow::new(axes.clone(), speed * frame.length * 10_f64.powf(-0.5 - 1.5 * rng.f64()))
        .starting_at(frame.t(0.0))
        .initial(frame.vector(speed, move |c, x, _| swirl * (TAU * x[(c + 1) % D]).sin()));
    if rng.bool() {
        flow = flow.force(frame.vector(speed / frame.time, move |c, x, t| wave(t) * [x[1], -9.0, 0.0][c]));
    }
    for axis in (0..D).filter(|&axis| !axes[axis].is_periodic()) {
        let towards = |along: usize| {
            Boundary::velocity(frame.vector(speed, move |c, _, t| f64::from(c == along % D) * wave(t)))
        };
        let open = |above: f64| {
            Boundary::outflow(frame.scalar(speed * speed, move |_, t| frame.pressure + above * wave(t)))
        };
        let pair = match rng.u8(..4) {
            0 => [Boundary::wall(), towards(axis + 1)],
            1 => [Boundary::slip(), Boundary::wall()],
            2 => [towards(axis), open(0.0)],
            _ => [open(1.0), open(0.0)],
        };
        flow = SIDES[axis]
            .into_iter()
            .zip(pair)
            .fold(flow, |flow, (side, condition)| flow.boundary([side], condition));
    }
    if rng.bool() {
        flow = flow.solid("block", axes.each_ref().map(|axis| [axis.edges()[1], axis.edges()[2]]));
    }
    let degree = rng.usize(1..if D == 2 { 5 } else { 3 });
    let method = match rng.u8(..7) {
        0 => Method::space_time(degree, rng.usize(1..3)),
        1 => Method::space_time(degree, 2).variant(Variant::Paper),
        2 => Method::semi_implicit(degree),
        3 => Method::rk3(degree).linear_solver(LinearSolver::Krylov),
        4 => Method::rk3(degree).viscous(Viscous::Implicit).dt(0.01 * frame.time),
        _ => Method::rk3(degree),
    };
    let method = method.linear_tolerance(1e-13);
    (flow, method)
}

fn agrees_in_another_frame<const D: usize>(seed: u64) {
    let frame = Frame::random(&mut Rng::with_seed(!seed));
    let [plain, moved] = [Frame::PLAIN, frame].map(|frame| {
        let (flow, method) = case::<D>(seed, frame);
        run(&flow, &method, frame.t(END))
    });
    let what = format!("seed {seed}, {frame:?}, {:?}", case::<D>(seed, frame).1);
    assert!(
        plain.steps().abs_diff(moved.steps()) <= 1,
        "{} and {} steps: {what}",
        plain.steps(),
        moved.steps()
    );
    let pairs = points::<D>().filter_map(|point| {
        Some((plain.sample(point).ok()?, moved.sample(point.map(|x| frame.x(x))).unwrap()))
    });
    let pairs: Vec<_> = pairs.collect();
    let pressure = |(plain, moved): &(stagger::Sample, stagger::Sample)| {
        moved.pressure / frame.speed().powi(2) - plain.pressure
    };
    // The iterations stop at 1e-10, and gradients magnify the error of a coordinate or a time.
    let tolerance = 1e-9 + 1e3 * frame.round_off();
    for pair in &pairs {
        let gap =
            (0..D).map(|c| (pair.1.velocity[c] / frame.speed() - pair.0.velocity[c]).abs()).sum::<f64>();
        assert!(gap < tolerance, "the velocities differ by {gap:e}: {what}");
        // The pressure is a rate of change of the velocity.
        let gap = (pressure(pair) - pressure(&pairs[0])).abs() * END / plain.steps() as f64;
        assert!(gap < tolerance, "the pressures differ by {gap:e} a step: {what}");
    }
}

#[test]
fn random_plane_flows_agree_in_other_units_and_frames() {
    (0..100).for_each(agrees_in_another_frame::<2>);
}

#[test]
fn random_3d_flows_agree_in_other_units_and_frames() {
    (1000..1030).for_each(agrees_in_another_frame::<3>);
}

fn pier([x, y]: [f64; 2], start: f64) -> Solver<2> {
    let flow = Flow::new([line(x + 0.1, x + 2.1, 10), line(y + 0.1, y + 1.1, 10)], 0.01)
        .starting_at(start)
        .solid("pier", [[x + 0.7, x + 0.9], [y + 0.4, y + 0.7]])
        .boundary(SIDES[1], Boundary::slip())
        .boundary(["x-"], Boundary::velocity([1.0, 0.0]))
        .boundary(["x+"], Boundary::outflow(0.0));
    run(&flow, &Method::rk3(2).dt(0.004), start + 0.5)
}

#[test]
fn map_coordinates_and_a_unix_clock_change_nothing() {
    let home = pier([0.0; 2], 0.0);
    let late = pier([0.0; 2], 1.7e9);
    assert_eq!((late.steps(), late.kinetic_energy()), (125, home.kinetic_energy()));
    approx::assert_relative_eq!(
        forces(&pier([5e5, 5.4e6], 0.0)).as_flattened(),
        forces(&home).as_flattened(),
        epsilon = 1e-7
    );
}
