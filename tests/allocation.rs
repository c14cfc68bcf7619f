//! A step allocates nothing. This counts for the whole process, so it has one to itself.

use stagger::{
    Axis, Body, Boundary, Flow, HighestMode, LinearSolver, Method, Solver, Towards, Tracer, TracerBoundary,
    Vector, Viscous,
};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<std::alloc::System> = &INSTRUMENTED_SYSTEM;

#[test]
fn a_step_after_the_first_allocates_nothing() {
    let axis = Axis::uniform(0.0, 1.0, 6).unwrap();
    let plain = Flow::new([axis.clone(), axis.clone(), axis.periodic()], 0.01)
        .force(Vector::new(|[x, _, _], t| [0.0, x * t, 0.0]))
        .boundary(["x-", "x+", "y-"], Boundary::wall())
        .boundary(["y+"], Boundary::velocity(Vector::new(|_, t| [t.cos(), 0.0, 0.0])));
    let carved = plain.clone().solid("block", [[0.0, 0.5], [0.0, 0.5], [0.0, 1.0]]);
    let methods = [
        Method::rk3(3).viscous(Viscous::Explicit),
        Method::rk3(3).viscous(Viscous::Implicit),
        Method::semi_implicit(3).linear_solver(LinearSolver::Krylov),
        Method::space_time(3, 1),
    ];
    let heat =
        Tracer::new("T", 0.01).buoyancy([0.0, 1.0, 0.0], 0.0).boundary(["x-"], TracerBoundary::value(1.0));
    let heated = plain.clone().tracer(heat).rotation([0.0, 1.0, 0.0]);
    let curved = heated.clone().body("rod", Body::circle([0.4, 0.5], 0.2));
    let walled = Axis::stretched(0.0, 1.0, 6, 500.0, Towards::Both).unwrap();
    let channel = Flow::new([Axis::uniform(0.0, 1.0, 4).unwrap().periodic(), walled], 0.01)
        .initial([1.0, 0.0])
        .boundary(["y-", "y+"], Boundary::wall());
    let runs = methods
        .iter()
        .flat_map(|method| [(&plain, method), (&carved, method)])
        .chain([0, 1, 3].map(|k| (&heated, &methods[k])))
        .chain([0, 1].map(|k| (&curved, &methods[k])));
    rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap().install(|| {
        for (flow, method) in runs {
            check(flow, &method.clone().dt(1e-4));
        }
        let slowed = Method::rk3(3).highest_mode(HighestMode::Slowed);
        check(&channel, &slowed.clone().dt(1e-4));
        // `auto` first takes implicit viscosity in the second step here, and that may allocate.
        check_after(2, &channel, &slowed);
        // The second step of these is the first with six stages.
        check(&channel, &slowed.clone().viscous(Viscous::Implicit));
        let ring = Axis::uniform(0.0, 1.0, 4).unwrap().periodic();
        check(&Flow::new([ring.clone(), ring], 1e-4).initial([0.0, 1.0]), &slowed);
    });
}

fn check<const D: usize>(flow: &Flow<D>, method: &Method) {
    check_after(1, flow, method);
}

fn check_after<const D: usize>(steps: usize, flow: &Flow<D>, method: &Method) {
    let mut solver = Solver::new(flow, method).unwrap();
    for _ in 0..steps {
        solver.step_towards(1.0).unwrap();
    }
    let region = Region::new(ALLOCATOR);
    solver.step_towards(1.0).unwrap();
    let change = region.change();
    assert_eq!((change.allocations, change.reallocations), (0, 0), "{method:?}");
}
