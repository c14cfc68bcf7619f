//! What holds for a tracer in any flow, however poorly it is resolved.

use crate::common::{SIDES, cavity, distance, line, points, run};
use fastrand::Rng;
use stagger::{
    Axis, Boundary, Error, Flow, HighestMode, Method, Scalar, Solver, Towards, Tracer, TracerBoundary,
    Vector, Viscous,
};

/// A rough flow in the unit box, with its fluid's volume.
struct Rough<const D: usize> {
    flow: Flow<D>,
    method: Method,
    volume: f64,
    /// The surfaces at which a given velocity comes in, and all the others.
    inflows: Vec<&'static str>,
    others: Vec<&'static str>,
    is_closed: bool,
    diffusivity: f64,
}

/// Values between −1 and 1 that no grid resolves.
fn noise<const D: usize>(x: [f64; D], salt: f64) -> f64 {
    (1e3 * (salt + x.iter().zip([1.0, 1.7, 2.3]).map(|(x, k)| k * x * (1.0 + x)).sum::<f64>())).sin()
}

fn rough<const D: usize>(seed: u64) -> Rough<D> {
    let mut rng = Rng::with_seed(seed);
    let axes: [Axis; D] = std::array::from_fn(|_| {
        let axis =
            Axis::stretched(0.0, 1.0, rng.usize(1..8 - D), [1.0, 2.0, 6.0][rng.usize(..3)], Towards::Start)
                .unwrap();
        if rng.u8(..3) == 0 { axis.periodic() } else { axis }
    });
    let swirl = Vector::steady(|x: [f64; D]| {
        std::array::from_fn(|c| (6.3 * x[(c + 1) % D]).sin() + noise(x, c as f64))
    });
    let mut flow = Flow::new(axes.clone(), 10_f64.powf(-1.5 - 3.0 * rng.f64())).initial(swirl);
    let mut inflows = Vec::new();
    let mut others = Vec::new();
    let mut is_closed = true;
    for axis in (0..D).filter(|&axis| !axes[axis].is_periodic()) {
        let towards = |along: usize| Boundary::velocity(std::array::from_fn(|c| f64::from(c == along % D)));
        let choice = rng.u8(..6);
        let pair = match choice {
            0 => [towards(axis), Boundary::outflow(0.0)],
            1 => [Boundary::outflow(0.5), Boundary::outflow(0.0)],
            2 | 3 => [Boundary::wall(), towards(axis + 1)],
            _ => [Boundary::slip(), Boundary::wall()],
        };
        is_closed &= choice > 1;
        if choice == 0 { &mut inflows } else { &mut others }.push(SIDES[axis][0]);
        others.push(SIDES[axis][1]);
        flow = SIDES[axis]
            .into_iter()
            .zip(pair)
            .fold(flow, |flow, (side, condition)| flow.boundary([side], condition));
    }
    let mut volume = 1.0;
    if axes.iter().all(|axis| axis.elements() > 2) {
        let extent = axes.each_ref().map(|axis| [axis.edges()[1], axis.edges()[2]]);
        volume -= extent.iter().map(|[from, to]| to - from).product::<f64>();
        flow = flow.solid("block", extent);
        others.push("block");
    }
    let degree = rng.usize(..if D == 2 { 9 } else { 4 });
    let method = match rng.u8(..7) {
        0 => Method::space_time(degree, rng.usize(1..3)),
        choice => Method::rk3(degree)
            .viscous([Viscous::Auto, Viscous::Explicit, Viscous::Implicit][usize::from(choice % 3)]),
    };
    let diffusivity = if rng.u8(..3) == 0 { 0.0 } else { 10_f64.powf(-1.5 - 3.0 * rng.f64()) };
    println!("seed {seed}: {method:?}, diffusivity {diffusivity}");
    Rough { flow, method: method.linear_tolerance(1e-13), volume, inflows, others, is_closed, diffusivity }
}

impl<const D: usize> Rough<D> {
    /// A rough tracer around `level`, with conditions of every kind if it diffuses.
    fn tracer(&self, name: &str, level: f64) -> Tracer<D> {
        let around = |salt: f64| Scalar::new(move |x, t| level + noise(x, salt) * (1.0 + t));
        let mut tracer = Tracer::new(name, self.diffusivity)
            .initial(around(7.0))
            .boundary(&self.inflows, TracerBoundary::value(around(8.0)));
        if self.diffusivity > 0.0 {
            for (index, surface) in self.others.iter().enumerate() {
                let flux = self.diffusivity;
                let condition = match index % 3 {
                    0 => TracerBoundary::transfer(20.0 * self.diffusivity, around(9.0)),
                    1 => TracerBoundary::value(around(10.0)),
                    _ => TracerBoundary::flux(Scalar::steady(move |x| flux * noise(x, 11.0))),
                };
                tracer = tracer.boundary([surface], condition);
            }
        }
        tracer
    }

    fn steps(&self) -> usize {
        if format!("{:?}", self.method).contains("SpaceTime") { 20 } else { 60 }
    }
}

fn values<const D: usize>(solver: &Solver<D>, name: &str) -> Vec<f64> {
    points().filter_map(|point| solver.tracer_at(name, point).ok()).collect()
}

/// Says whether the box was closed, so that the variance was checked too.
fn keeps_its_invariants<const D: usize>(seed: u64, mode: HighestMode) -> bool {
    let rough = rough::<D>(seed);
    // A tracer is stored less its first value. This one leaves that, so the carrier alone must keep it uniform.
    let constant = Tracer::new("constant", rough.diffusivity)
        .source(1.0)
        .boundary(&rough.inflows, TracerBoundary::value(Scalar::new(|_, t| t)));
    let sealed = Tracer::new("sealed", rough.diffusivity)
        .initial(Scalar::steady(|x| noise(x, 5.0)))
        .boundary(&rough.inflows, TracerBoundary::value(0.0));
    let flow = rough.flow.clone().tracer(constant).tracer(sealed).tracer(rough.tracer("T", 3.0));
    let mut solver = Solver::new(&flow, &rough.method.clone().highest_mode(mode)).unwrap();
    let mut first = 0.0;
    for step in 0..rough.steps() {
        let [mean, _] = solver.tracer_moments("T").unwrap();
        let [_, variance] = solver.tracer_moments("sealed").unwrap();
        solver.step_towards(100.0).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let entered: f64 =
            solver.fluxes().iter().filter(|flux| flux.tracer == "T").map(|flux| flux.entered).sum();
        let gain = (solver.tracer_moments("T").unwrap()[0] - mean) * rough.volume;
        assert!(
            (gain - entered).abs() < 1e-12,
            "seed {seed}, step {step}: gained {gain:e}, but {entered:e} entered"
        );
        let growth = solver.tracer_moments("sealed").unwrap()[1] - variance;
        if step == 0 {
            first = variance;
        }
        // A slowed operator keeps a norm that weighs the highest modes more, so the variance swings as they pass some on.
        let allowed = if mode == HighestMode::Full { 1e-14 } else { 2.0 * first - variance };
        assert!(
            !rough.is_closed || growth <= allowed,
            "seed {seed}, step {step}: the variance grew by {growth:e}"
        );
    }
    let stray =
        values(&solver, "constant").iter().map(|value| (value - solver.time()).abs()).fold(0.0, f64::max);
    assert!(stray < 1e-9 * solver.time(), "seed {seed}: a constant strayed by {stray:e}");
    assert!(solver.tracer_moments("sealed").unwrap()[1] < 1.0, "seed {seed}");
    rough.is_closed
}

fn both_keep<const D: usize>(seed: u64) -> bool {
    keeps_its_invariants::<D>(seed, HighestMode::Full) & keeps_its_invariants::<D>(seed, HighestMode::Auto)
}

#[test]
fn constants_totals_and_variances_behave_in_rough_flows() {
    let closed = (0..60).filter(|&seed| both_keep::<2>(seed)).count()
        + (100..130).filter(|&seed| both_keep::<3>(seed)).count();
    assert!((30..80).contains(&closed), "{closed} boxes were closed");
}

fn ignores_its_zero<const D: usize>(seed: u64) {
    let rough = rough::<D>(seed);
    let [celsius, kelvin] = [0.0, 300.0].map(|zero| {
        let tracer = rough.tracer("T", zero).buoyancy(std::array::from_fn(|c| [0.0, 1.0, 0.3][c]), zero);
        let mut solver = Solver::new(&rough.flow.clone().tracer(tracer), &rough.method).unwrap();
        (0..rough.steps() / 2).for_each(|_| solver.step_towards(100.0).unwrap());
        solver
    });
    let gap = values(&celsius, "T")
        .iter()
        .zip(values(&kelvin, "T"))
        .map(|(a, b)| (a + 300.0 - b).abs())
        .fold(0.0, f64::max);
    let flow_gap = distance(&celsius, &kelvin);
    let time_gap = (celsius.time() / kelvin.time() - 1.0).abs();
    println!("T {gap:e}, u {flow_gap:e}, t {time_gap:e}");
    assert!(gap.max(flow_gap).max(time_gap) < 1e-9, "seed {seed}: T {gap:e}, u {flow_gap:e}, t {time_gap:e}");
}

#[test]
fn kelvin_give_what_celsius_do() {
    (200..230).for_each(ignores_its_zero::<2>);
    (300..312).for_each(ignores_its_zero::<3>);
}

#[test]
fn a_passive_tracer_leaves_the_flow_alone() {
    let flow = cavity::<2>(line(0.0, 1.0, 3), 0.01);
    let dyed = flow.clone().tracer(Tracer::new("dye", 0.0).initial(Scalar::steady(|[x, _]| x)));
    for method in [
        Method::rk3(4).cfl(0.7),
        Method::rk3(4).highest_mode(stagger::HighestMode::Full),
        Method::rk3(4).viscous(Viscous::Implicit).dt(0.01),
    ] {
        assert_eq!(distance(&run(&flow, &method, 0.5), &run(&dyed, &method, 0.5)), 0.0);
    }
}

#[test]
fn walls_pass_the_heat_that_conduction_gives() {
    // From a held wall through the fluid to a cooled solid, in series: 1 / (0.75 / κ + 1 / h).
    let tracer = Tracer::new("T", 2.0)
        .boundary(["x-"], TracerBoundary::value(1.0))
        .boundary(["block"], TracerBoundary::transfer(8.0, 0.0));
    let flow = Flow::new([line(0.0, 1.0, 4), line(0.0, 0.5, 2)], 1.0)
        .boundary(SIDES[..2].concat(), Boundary::wall())
        .solid("block", [[0.75, 1.0], [0.0, 0.5]])
        .tracer(tracer);
    for method in [Method::rk3(2), Method::space_time(2, 1).dt(0.05)] {
        for flux in run(&flow, &method, 3.0).fluxes() {
            let expected = match &*flux.surface {
                "x-" => 1.0,
                "block" => -1.0,
                _ => 0.0,
            };
            assert!((flux.flux - expected).abs() < 1e-8 && flux.flux == flux.diffusive, "{flux:?}");
        }
    }
}

#[test]
fn an_unstable_tracer_is_not_passed_off_as_a_result() {
    let axis = line(0.0, 1.0, 4).periodic();
    let tracer = Tracer::new("dye", 0.0).initial(Scalar::steady(|x| noise(x, 0.0)));
    let flow = Flow::new([axis.clone(), axis], 0.0).convection(false).initial([1.0, 0.0]).tracer(tracer);
    let mut solver = Solver::new(&flow, &Method::rk3(4).dt(0.05)).unwrap();
    assert!(matches!(solver.advance_to(2.0), Err(Error::Diverged { .. })));
}

/// Slowing each axis's own term alone lets most of these grow.
#[test]
fn a_dye_without_diffusivity_stays_bounded_at_the_longer_steps() {
    let dye = || Tracer::new("dye", 0.0).initial(Scalar::steady(|x| noise(x, 5.0)));
    for (degree, elements) in [(2, 1), (3, 1), (5, 1), (3, 3), (8, 2), (8, 3)] {
        let cavity = cavity::<2>(line(0.0, 1.0, elements), 0.01);
        let stream =
            Flow::new([(); 2].map(|()| line(0.0, 1.0, elements + 1).periodic()), 0.0).initial([0.4, 0.3]);
        for flow in [cavity, stream] {
            let method = Method::rk3(degree).highest_mode(HighestMode::Slowed);
            let mut solver = Solver::new(&flow.tracer(dye()), &method).unwrap();
            let first = solver.tracer_moments("dye").unwrap()[1];
            solver.advance_to(300.0).unwrap();
            let last = solver.tracer_moments("dye").unwrap()[1];
            assert!(last < 2.0 * first, "N = {degree} on {elements}: {first} became {last}");
        }
    }
}
