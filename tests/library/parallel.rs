//! Threads, instruction sets and ranks must not change the answer.

use crate::common::{SIDES, cavity, distance, line, run};
use stagger::internal::{AnyFlow, Communicator, Serial, engine};
use stagger::{
    Axis, Body, Boundary, Error, Flow, LinearSolver, Method, Picard, Scalar, Towards, Tracer, TracerBoundary,
    Vector, Viscous,
};
use std::collections::BTreeMap;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use xtask::flows::{abc, moving_vortex};

fn methods(degree: usize) -> [Method; 4] {
    let [explicit, implicit] =
        [Viscous::Explicit, Viscous::Implicit].map(|viscous| Method::rk3(degree).viscous(viscous));
    [
        explicit,
        implicit,
        Method::semi_implicit(degree),
        Method::space_time(degree, 1).picard(Picard::Iterations(2)),
    ]
}

#[test]
fn thread_counts_do_not_change_a_bit() {
    // Both are large enough to be shared among threads.
    let flows = [
        abc(6).unwrap().flow,
        cavity::<3>(line(0.0, 1.0, 6), 0.01).solid("block", [[0.0, 0.5], [0.0, 0.5], [0.0, 0.5]]),
    ];
    for (flow, method) in flows.iter().flat_map(|flow| methods(3).map(|method| (flow, method))) {
        let bits = |threads| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let engine = engine(run(flow, &method, 2e-5));
                let state = (0..4).flat_map(|field| engine.state().rows(field)).flat_map(|(_, row)| row);
                state
                    .chain([engine.state().kinetic_energy(), engine.state().enstrophy()])
                    .map(f64::to_bits)
                    .collect::<Vec<_>>()
            })
        };
        let alone = bits(1);
        assert!([2, 3, 7].into_iter().all(|threads| bits(threads) == alone), "{method:?}");
    }
}

/// `flow` with a buoyant tracer that has every kind of condition, and a dye.
fn heated<const D: usize>(flow: Flow<D>, up: usize) -> Flow<D> {
    let wave = || Scalar::steady(|x: [f64; D]| x.iter().map(|x| (5.0 * x).sin()).sum());
    let heat = Tracer::new("T", 0.02)
        .initial(wave())
        .buoyancy(std::array::from_fn(|c| f64::from(c == up)), 0.5)
        .boundary(["x-"], TracerBoundary::value(wave()))
        .boundary(["y-"], TracerBoundary::flux(0.1))
        .boundary(["y+"], TracerBoundary::transfer(0.3, 2.0));
    flow.tracer(heat).tracer(
        Tracer::new("dye", 0.0).initial(wave()).source(wave()).boundary(["x-"], TracerBoundary::value(1.0)),
    )
}

fn carrying_methods(degree: usize) -> [Method; 3] {
    let [explicit, implicit, _, space_time] = methods(degree);
    [explicit, implicit, space_time]
}

#[test]
fn thread_counts_do_not_change_a_bit_of_a_tracer() {
    for (up, method) in carrying_methods(3).into_iter().enumerate() {
        let flow = heated(cavity::<3>(line(0.0, 1.0, 6), 0.01), up);
        let bits = |threads| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let engine = engine(run(&flow, &method.clone().dt(1e-3), 2e-3));
                (0..6)
                    .flat_map(|field| engine.state().rows(field))
                    .flat_map(|(_, row)| row)
                    .map(f64::to_bits)
                    .collect::<Vec<_>>()
            })
        };
        assert!(bits(1) == bits(3), "{method:?}");
    }
}

#[test]
fn ranks_carry_tracers_as_one_does() {
    let stretched = Axis::stretched(0.0, 1.0, 6, 3.0, Towards::Start).unwrap();
    let duct = cavity::<2>(line(0.0, 1.0, 6), 0.02)
        .boundary(["x-"], Boundary::velocity([1.0, 0.0]))
        .boundary(["x+"], Boundary::outflow(0.0));
    let flows: [AnyFlow; 4] = [
        heated(cavity::<3>(stretched.clone(), 0.02), 2).rotation([0.1, 0.2, 0.3]).into(),
        heated(cavity::<3>(line(0.0, 1.0, 4), 0.02).solid("block", [[0.25, 0.5], [0.0, 0.5], [0.0, 1.0]]), 1)
            .into(),
        heated(cavity::<2>(stretched, 0.02), 0).into(),
        heated(duct, 1).into(),
    ];
    for flow in &flows {
        carrying_methods(2).iter().for_each(|method| assert_ranks_agree(flow, method, &[2, 3, 4]));
    }
}

#[test]
fn threads_and_ranks_do_not_change_a_flow_round_a_curved_body() {
    let rod = |along| Body::circle([0.45, 0.3], 0.17).along(along);
    let flow = heated(cavity::<3>(line(0.0, 1.0, 6), 0.02).body("rod", rod(2)), 1);
    let bits = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let engine = engine(run(&flow, &Method::rk3(3).dt(1e-3), 2e-3));
            (0..6)
                .flat_map(|field| engine.state().rows(field))
                .flat_map(|(_, row)| row)
                .map(f64::to_bits)
                .collect::<Vec<_>>()
        })
    };
    assert!(bits(1) == bits(3));
    let flows: [AnyFlow; 2] = [
        heated(cavity::<2>(line(0.0, 1.0, 6), 0.02).body("rod", rod(2)), 1).into(),
        heated(cavity::<3>(line(0.0, 1.0, 5), 0.02).body("rod", rod(0)), 2).into(),
    ];
    for flow in &flows {
        methods(2)[..2].iter().for_each(|method| assert_ranks_agree(flow, method, &[2, 4]));
    }
}

#[test]
fn threads_and_ranks_do_not_change_a_flow_round_bodies_of_any_shape() {
    let axes = [line(0.0, 1.0, 4), line(0.0, 1.0, 4), line(0.0, 3.0, 12)];
    let duct = Flow::new(axes, 0.02)
        .boundary(SIDES[1..].concat(), Boundary::wall())
        .boundary(["x-"], Boundary::velocity([1.0, 0.0, 0.0]))
        .boundary(["x+"], Boundary::outflow(0.0));
    // They are too far apart for their cut cells to touch, and one cuts the outlet.
    let balls = duct
        .body("first", Body::sphere([0.45, 0.5, 0.55], 0.22))
        .body("second", Body::sphere([0.9, 0.4, 2.4], 0.3));
    let flow = heated(balls, 1);
    let bits = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let engine = engine(run(&flow, &Method::rk3(3).dt(1e-3), 1e-3));
            (0..6)
                .flat_map(|field| engine.state().cut_rows(field, true))
                .flatten()
                .map(f64::to_bits)
                .collect::<Vec<_>>()
        })
    };
    assert!(bits(1) == bits(3));
    methods(2)[..2].iter().for_each(|method| assert_ranks_agree(&flow.clone().into(), method, &[2, 3]));
}

#[test]
fn the_portable_path_gives_the_same_flow() {
    let flow = cavity::<3>(line(0.0, 1.0, 3), 0.01);
    for method in methods(4).map(|method| method.dt(1e-3)) {
        assert!(distance(&run(&flow, &method, 3e-3), &run(&flow, &method.simd("portable"), 3e-3)) < 1e-12);
    }
}

/// A rank that is a thread, so that the decomposition is tested without MPI.
struct Rank {
    rank: usize,
    outgoing: Vec<Sender<Vec<f64>>>,
    incoming: Mutex<Vec<Receiver<Vec<f64>>>>,
}

impl Rank {
    fn receive(&self, from: usize) -> Vec<f64> {
        self.incoming.lock().unwrap()[from].recv_timeout(std::time::Duration::from_secs(60)).unwrap()
    }

    fn reduce(&self, values: &mut [f64], merge: fn(f64, f64) -> f64) {
        self.outgoing.iter().for_each(|to| to.send(values.to_vec()).unwrap());
        values.copy_from_slice(&self.receive(0));
        (1..self.size())
            .for_each(|from| values.iter_mut().zip(self.receive(from)).for_each(|(a, b)| *a = merge(*a, b)));
    }
}

impl Communicator for Rank {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.outgoing.len()
    }

    fn exchange(&self, to: Option<usize>, outgoing: &[f64], from: Option<usize>, incoming: &mut [f64]) {
        to.into_iter().for_each(|to| self.outgoing[to].send(outgoing.to_vec()).unwrap());
        from.into_iter().for_each(|from| incoming.copy_from_slice(&self.receive(from)));
    }

    fn sum(&self, values: &mut [f64]) {
        self.reduce(values, |a, b| a + b);
    }

    fn max(&self, values: &mut [f64]) {
        self.reduce(values, f64::max);
    }
}

fn on_ranks<T: Send>(size: usize, work: impl Fn(Arc<dyn Communicator>) -> T + Sync) -> Vec<T> {
    let mut ranks: Vec<_> =
        (0..size).map(|rank| Rank { rank, outgoing: Vec::new(), incoming: Mutex::default() }).collect();
    for (from, to) in (0..size * size).map(|pair| (pair / size, pair % size)) {
        let (sender, receiver) = channel();
        ranks[from].outgoing.push(sender);
        ranks[to].incoming.get_mut().unwrap().push(receiver);
    }
    let work = &work;
    std::thread::scope(|scope| {
        // In a shared pool, ranks that wait for a message could hold all its threads.
        let alone = move |rank| {
            rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| work(Arc::new(rank)))
        };
        let threads: Vec<_> = ranks.into_iter().map(|rank| scope.spawn(move || alone(rank))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

#[test]
fn any_number_of_ranks_gives_the_serial_flow() {
    let stretched = Axis::stretched(0.0, 1.0, 5, 3.0, Towards::Start).unwrap();
    let duct = Flow::new([line(0.0, 1.0, 4), line(0.0, 1.0, 4), stretched.clone()], 0.02)
        .boundary(SIDES[1..].concat(), Boundary::wall());
    let duct = duct
        .boundary(["x-"], Boundary::velocity(Vector::new(|[_, y, z], t| [y * z + t, 0.0, 0.0])))
        .boundary(["x+"], Boundary::outflow(0.0));
    let flows: [AnyFlow; 7] = [
        abc(5).unwrap().flow.into(),
        moving_vortex(line(0.0, 2.0, 7), 0.01).flow.into(),
        cavity::<3>(stretched, 0.02).into(),
        duct.clone()
            .solid("step", [[0.0, 0.5], [0.0, 0.5], [0.0, 1.0]])
            .boundary(["step"], Boundary::pressure(0.3))
            .into(),
        duct.solid("block", [[0.25, 0.5], [0.25, 0.5], [0.0, 1.0]])
            .force(Vector::new(|[x, _, _], t| [0.0, x + t, 0.0]))
            .into(),
        // Long enough for elimination, along the axis that the ranks split.
        Flow::new([line(0.0, 1.0, 3), line(0.0, 9.0, 40)], 0.02)
            .boundary(SIDES[..2].concat(), Boundary::wall())
            .force(Vector::steady(|[x, y]| [y.sin(), x]))
            .into(),
        cavity::<2>(line(0.0, 1.0, 8), 0.02)
            .solid("shelf", [[0.0, 1.0], [0.25, 0.5]])
            .force([1.0, 1.0])
            .into(),
    ];
    let krylov = Method::semi_implicit(2).linear_solver(LinearSolver::Krylov);
    for (flow, method) in flows
        .iter()
        .flat_map(|flow| methods(2).into_iter().chain([krylov.clone()]).map(move |method| (flow, method)))
    {
        assert_ranks_agree(flow, &method, &[2, 3, 4, 6]);
    }
}

#[test]
fn ranks_share_a_moving_frame_and_a_stiff_axis() {
    let walled = Axis::stretched(0.0, 1.0, 4, 20.0, Towards::Both).unwrap();
    let flow = Flow::new([line(0.0, 1.0, 3).periodic(), walled, line(0.0, 1.0, 3).periodic()], 0.01)
        .initial(Vector::steady(|[x, y, z]: [f64; 3]| {
            [4.0 * y * (1.0 - y), 0.0, 0.1 * (7.0 * (x + z)).sin()]
        }))
        .boundary(SIDES[1], Boundary::wall());
    assert_ranks_agree(&flow.into(), &Method::rk3(2).dt(0.01), &[2, 3, 4]);
}

#[test]
fn ranks_share_a_box_whose_long_axis_is_joined() {
    let [even, stretched] =
        [1.0, 2.0].map(|ratio| Axis::stretched(0.0, 80.0, 80, ratio, Towards::Both).unwrap());
    for axes in [[even.clone(), stretched.clone()], [stretched, even]] {
        let flow = Flow::new(axes, 0.02)
            .boundary(SIDES[..2].concat(), Boundary::wall())
            .force(Vector::steady(|[x, y]| [y.sin(), x.cos()]));
        assert_ranks_agree(&flow.into(), &Method::rk3(7).viscous(Viscous::Implicit).dt(1e-3), &[3]);
    }
}

fn assert_ranks_agree(flow: &AnyFlow, method: &Method, sizes: &[usize]) {
    let rows = |ranks| {
        let mut engine = flow.start(&method.clone().linear_tolerance(1e-13), ranks).unwrap();
        (0..2).for_each(|_| engine.step_towards(100.0).unwrap());
        let totals = vec![
            engine.clock().time,
            engine.state().kinetic_energy(),
            engine.state().fluxes().iter().map(|flux| flux.flux + flux.entered).sum(),
            engine.forces().iter().map(|force| force.viscous[0]).sum(),
            engine.forces().iter().map(|force| engine.clock().dt * force.pressure[1]).sum(),
        ];
        // The pressure acts through its integral over a step, and has the round-off of that.
        let dimension = engine.mesh().dimension;
        let dt = engine.clock().dt;
        let scaled = |field: usize, row: Vec<f64>| {
            row.iter().map(|value| if field == dimension { dt * value } else { *value }).collect()
        };
        let rows = (0..engine.fields().len()).flat_map(|field| {
            engine.state().rows(field).map(move |(number, row)| ((field, number), scaled(field, row)))
        });
        rows.chain([((9, 0), totals)]).collect::<BTreeMap<_, _>>()
    };
    let serial = rows(Arc::new(Serial));
    for &size in sizes {
        let shared: BTreeMap<_, _> = on_ranks(size, rows).into_iter().flatten().collect();
        assert!(shared.keys().eq(serial.keys()));
        let gap = serial
            .values()
            .flatten()
            .zip(shared.values().flatten())
            .map(|(a, b)| (a - b).abs())
            .max_by(f64::total_cmp)
            .unwrap();
        assert!(gap < 1e-11, "{gap:e} on {size} ranks with {method:?}");
    }
}

#[test]
fn too_many_ranks_are_refused() {
    let flow = AnyFlow::from(cavity::<2>(line(0.0, 1.0, 3), 0.1));
    for error in on_ranks(4, |ranks| flow.start(&Method::rk3(2), ranks).err()) {
        assert!(matches!(error, Some(Error::TooManyRanks { ranks: 4, usable: 3, .. })));
    }
}
