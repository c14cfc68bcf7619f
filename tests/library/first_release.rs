//! A program against the whole interface of the first release. It must compile and pass, unedited, in every later one.

use stagger::{
    Axis, Boundary, Degree, Error, Flow, Formula, IntoDegree, LinearSolver, Method, Norms, Picard, Result,
    Sample, Scalar, Solver, SurfaceForce, Towards, Variant, Vector, Viscous,
};

struct Parabola;

impl Formula for Parabola {
    fn fill(&self, [x, y, _]: [&[f64]; 3], _: f64, values: &mut [f64]) {
        values
            .iter_mut()
            .enumerate()
            .for_each(|(index, value)| *value = 1.0 - y[index / x.len() % y.len()].powi(2));
    }

    fn is_steady(&self) -> bool {
        true
    }
}

fn near(a: f64, b: f64) -> bool {
    (a - b).abs() < 1e-7
}

fn is_portable<T: Send + Sync>(value: T) -> T {
    value
}

/// Poiseuille flow over a solid floor, half driven by a force and half by a pressure drop.
fn poiseuille() -> Result<(Flow<2>, Vector<2>, Scalar<2>)> {
    let along = Axis::stretched(0.0, 2.0, 3, 2.0, Towards::Both)?;
    let across = Axis::from_edges([-1.5, -1.0, 0.0, 1.0])?;
    assert!(!along.is_periodic() && along.elements() == 3 && across.edges()[1] == -1.0);
    let profile = Vector::from([Scalar::from_formula(Parabola), Scalar::from(0.0)]);
    let pressure = Scalar::new(|[x, _], _| 0.1 * (2.0 - x));
    let flow = Flow::new([along, across], 0.1)
        .starting_at(1.0)
        .initial(profile.clone())
        .force(Vector::steady(|_| [0.1, 0.0]))
        .convection(true)
        .solid("floor", [[0.0, 2.0], [-1.5, -1.0]])
        .boundary(["y+"], Boundary::slip())
        .boundary(["y+"], Boundary::wall().only_where(Scalar::steady(|[x, _]| f64::from(x > 0.0))))
        .boundary(vec!["floor".to_string()], Boundary::velocity(Vector::new(|_, _| [0.0, 0.0])))
        .boundary(["x-"], Boundary::pressure(pressure.clone()))
        .boundary(["x+"], Boundary::outflow(0.0));
    Ok((is_portable(flow), profile, pressure))
}

#[test]
fn its_methods_keep_an_exact_flow() -> Result<()> {
    let (flow, profile, pressure) = poiseuille()?;
    assert_eq!(Degree::<3>.into_degree(), 3);
    let methods = [
        Method::rk3(Degree::<3>).viscous(Viscous::Explicit).cfl(0.3).max_dt(0.05).simd("portable"),
        Method::rk3(3).viscous(Viscous::Implicit).variant(Variant::Paper).linear_solver(LinearSolver::Auto),
        Method::semi_implicit(3).theta(1.0).viscous(Viscous::Auto).dt(1e-9),
        Method::space_time(3, Degree::<2>)
            .picard(Picard::Tolerance(1e-12))
            .linear_solver(LinearSolver::Krylov)
            .linear_tolerance(1e-13)
            .dt(0.05),
        Method::space_time(3, 1).picard(Picard::Iterations(30)).variant(Variant::Stabilised).dt(0.05),
    ];
    for (index, method) in methods.iter().enumerate() {
        let end = if index == 2 { 1.0 + 1e-8 } else { 1.1 };
        let mut solver = is_portable(Solver::new(&flow.clone(), method)?);
        solver.step_towards(end)?;
        solver.advance_to(end)?;
        assert!(solver.time() == end && solver.steps() > 1 && solver.max_divergence() < 1e-9);
        let [Norms { l2, linf, l2_nodal, linf_nodal, .. }, _] = solver.velocity_error(&profile)?;
        assert!(
            near(l2 + linf + l2_nodal + linf_nodal, 0.0) && solver.pressure_error(&pressure)?.linf < 1e-4,
            "{method:?}"
        );
        assert!(near(solver.kinetic_energy(), 4.0 / 15.0) && near(solver.enstrophy(), 2.0 / 3.0));

        let sample: Sample = solver.sample_at([0.3, 0.5], end)?;
        assert!(sample == solver.sample([0.3, 0.5])? && sample != Sample::default());
        assert!(
            near(sample.velocity[0], 0.75)
                && near(sample.gradient[0][1], -1.0)
                && (sample.pressure - 0.17).abs() < 1e-4
        );
        assert!(near(sample.vorticity()[2], 1.0) && near(sample.q_criterion(), 0.0));
        let Some(SurfaceForce { surface, pressure, viscous, .. }) = solver.forces().pop() else {
            panic!("no force")
        };
        assert!(surface == "floor" && near(viscous[0], 0.4) && (pressure[1] + 0.2).abs() < 1e-4);
    }
    Ok(())
}

#[test]
fn its_3d_vortex_decays_as_it_did() -> Result<()> {
    let axis = Axis::uniform(0.0, std::f64::consts::TAU, 3)?.periodic();
    let abc = Vector::new(|x: [f64; 3], t| {
        [0, 1, 2].map(|c| (x[(c + 2) % 3].sin() + x[(c + 1) % 3].cos()) * (-0.1 * t).exp())
    });
    let mut solver =
        Solver::new(&Flow::new([axis.clone(), axis.clone(), axis], 0.1).initial(abc), &Method::rk3(7))?;
    solver.advance_to(0.1)?;
    assert!(near(solver.kinetic_energy(), 1.5 * (-0.02_f64).exp()));
    Ok(())
}

#[test]
fn its_errors_keep_their_fields() {
    let describe = |error: Error| match error.clone() {
        Error::Invalid { setting, reason } => format!("{setting} {}", reason.len().min(1)),
        Error::Degree { setting, degree } => format!("{setting} {degree}"),
        Error::MissingCondition { side, point } => format!("{side} {}", point.len()),
        Error::Boundary { boundary, surface, reason }
        | Error::Solid { solid: boundary, name: surface, reason } => {
            format!("{boundary} {surface} {}", reason.len().min(1))
        }
        Error::Memory { bytes } => bytes.to_string(),
        Error::TooManyRanks { ranks, rows: [y, z], usable } => (ranks + y + z + usable).to_string(),
        Error::Imbalance { time, inflow, outflow } => (time + inflow + outflow).to_string(),
        Error::NotFinite { data, point, time } => format!("{data} {} {time}", point.len()),
        Error::Diverged { time, step, point } => format!("{time} {step} {point:?}"),
        Error::NotConverged { iteration, count, residual } => format!("{iteration} {count} {residual}"),
        Error::Outside { point } => format!("{point:?}"),
        _ => Box::<dyn std::error::Error>::from(error).to_string(),
    };
    let (flow, ..) = poiseuille().unwrap();
    let refusal = |flow: Flow<2>, method| describe(Solver::new(&flow, &method).err().unwrap());
    assert_eq!(refusal(flow.clone(), Method::rk3(13)), "degree 13");
    assert_eq!(refusal(flow.clone(), Method::rk3(2).dt(-1.0)), "dt 1");
    assert_eq!(refusal(flow.clone().force([f64::NAN, 0.0]), Method::rk3(2)), "force 2 1");
    assert_eq!(refusal(flow.clone().solid("pin", [[0.0, 0.1]; 2]), Method::rk3(2)), "1 pin 1");
    assert_eq!(
        describe(Solver::new(&flow, &Method::rk3(2)).unwrap().sample([9.0, 0.0]).unwrap_err()),
        "[9.0, 0.0]"
    );
    assert!(
        [Towards::Start, Towards::End]
            .iter()
            .all(|&towards| Axis::stretched(0.0, 1.0, 2, 0.5, towards).is_err())
    );
}
