//! A program against all that the release `18bed83` added to the interface of the first, which `first_release.rs` of the
//! library's tests has. It must compile and pass, unedited, in every later one.

use stagger::{
    Axis, Body, Boundary, Flow, HighestMode, Method, Scalar, Solver, SurfaceFlux, Term, Tile, Totals, Tracer,
    TracerBoundary, Vector,
};
use stagger_io::{
    Case, Earlier, Error, Moment, Observer, Options, Report, Result, Schedule, Simulation, Status, View,
};
use std::f64::consts::PI;
use std::sync::{Arc, Mutex};

fn near(a: f64, b: f64, tolerance: f64) -> bool {
    (a - b).abs() < tolerance
}

/// A drag of zero, which counts the distance that the flow has covered.
#[derive(Clone)]
struct Odometer(Arc<Mutex<f64>>, f64);

impl Term for Odometer {
    fn name(&self) -> &str {
        "odometer"
    }

    fn add(&self, tile: &Tile, component: usize, rates: &mut [f64]) {
        for ((rate, u), [x, _, _]) in rates.iter_mut().zip(tile.velocity(component)).zip(tile.points()) {
            *rate -= 0.0 * u * x * tile.time();
        }
    }

    fn frequency(&self, _: &Tile, _: f64) -> f64 {
        0.0
    }

    fn changes_with_time(&self) -> bool {
        false
    }

    fn follows_the_flow(&self) -> bool {
        true
    }

    fn after_step(&mut self, flow: &Totals) {
        self.1 += flow.dt() * flow.mean_velocity(0);
        *self.0.lock().unwrap() = self.1;
    }

    fn save(&self) -> Vec<f64> {
        vec![self.1]
    }

    fn restore(&mut self, state: &[f64]) -> std::result::Result<(), String> {
        self.1 = *state.first().ok_or("it is empty")?;
        Ok(())
    }
}

#[test]
fn a_heated_channel_holds_its_flow_rate() -> stagger::Result<()> {
    let distance = Arc::new(Mutex::new(0.0));
    let linear = Scalar::steady(|[_, y]| y);
    let heat = Tracer::new("T", 1.0)
        .initial(linear.clone())
        .noise(0.01)
        .source(0.0)
        .buoyancy([0.0, 0.1], 0.0)
        .boundary(["y-"], TracerBoundary::value(-1.0))
        .boundary(["y+"], TracerBoundary::flux(1.0))
        .boundary(
            ["y+"],
            TracerBoundary::transfer(2.0, 1.5).only_where(Scalar::steady(|[x, _]| f64::from(x > 1.0))),
        );
    let flow = Flow::new([Axis::uniform(0.0, 2.0, 2)?.periodic(), Axis::uniform(-1.0, 1.0, 2)?], 1.0)
        .boundary(["y-", "y+"], Boundary::wall())
        .bulk_velocity([Some(1.0), None])
        .noise(0.01)
        .seed(3)
        .rotation([0.0, 0.0, 0.1])
        .tracer(heat)
        .term(Odometer(distance.clone(), 0.0));
    let mut solver = Solver::new(&flow, &Method::rk3(3).highest_mode(HighestMode::Full))?;
    solver.advance_to(10.0)?;
    assert!(near(solver.drive()[0], 3.0, 1e-5) && near(*distance.lock().unwrap(), 10.0, 1e-9));
    assert!(
        near(solver.tracer_at("T", [1.0, 0.5])?, 0.5, 1e-5) && solver.tracer_error("T", &linear)?.l2 < 1e-5
    );
    assert!(near(solver.tracer_moments("T")?[1], 1.0 / 3.0, 1e-5));
    let SurfaceFlux { surface, tracer, flux, diffusive, entered, .. } = &solver.fluxes()[1];
    assert!(
        surface == "y+" && tracer == "T" && near(*flux, 2.0, 1e-4) && diffusive == flux && *entered > 0.0
    );
    assert!(Solver::new(&flow, &Method::rk3(0).highest_mode(HighestMode::Slowed)).is_err());
    Ok(())
}

#[test]
fn each_kind_of_body_displaces_its_volume() -> stagger::Result<()> {
    let ring: Vec<_> = (0..64)
        .map(|k| f64::from(k) * PI / 32.0)
        .map(|angle| [0.3 * angle.cos(), 0.3 * angle.sin()])
        .collect();
    let axis = Axis::uniform(-1.1, 1.2, 5)?;
    for body in [
        Body::circle([0.0; 2], 0.3),
        Body::shape(Scalar::steady(|[x, y]| x.hypot(y) - 0.3)),
        Body::outline(ring).along(2),
    ] {
        let flow = Flow::new([axis.clone(), axis.clone()], 0.1)
            .body("rod", body)
            .body("tank", Body::circle([0.0; 2], 1.0).inverted())
            .pivot("rod", [-1.0, 0.0])
            .force(Vector::from([0.0, -1.0]));
        let mut solver = Solver::new(&flow, &Method::rk3(2).highest_mode(HighestMode::Auto))?;
        solver.advance_to(0.05)?;
        let rod = &solver.forces()[0];
        assert!(near(rod.pressure[1], 0.09 * PI, 1e-5) && near(rod.torque[2], 0.09 * PI, 1e-5));
    }
    Ok(())
}

/// Counts its calls, and stops the run at the fourth.
struct Counter(f64, Schedule);

impl Observer for Counter {
    fn name(&self) -> &str {
        "counter"
    }

    fn schedule(&self) -> Schedule {
        self.1
    }

    fn observe(&mut self, moment: &mut Moment) -> Result<()> {
        self.0 += 1.0;
        if self.0 == 4.0 {
            moment.stop();
        }
        moment.write_row("count.csv", &[("count", self.0), ("energy", moment.view.kinetic_energy())])
    }

    fn finish(&mut self, _: &mut Moment) -> Result<()> {
        Ok(())
    }

    fn save(&self) -> Vec<f64> {
        vec![self.0]
    }

    fn restore(&mut self, state: &[f64]) -> std::result::Result<(), String> {
        self.0 = state[0];
        Ok(())
    }
}

const COUETTE: &str = "
constants.U = 1
grid.x = { from = 0, to = 2, elements = 2, periodic = true }
grid.y = { from = 0, to = 1, elements = 2 }
fluid.viscosity = 1
method.degree = 2
boundary = [{ on = 'y-', type = 'wall' }, { on = 'y+', type = 'velocity', velocity = ['U', 0] }]
scalar = [{ name = 'c', diffusivity = 1, boundary = [{ on = 'y+', value = 1 }] }]
exact.velocity = ['U*y', 0]
time.end = 3
";

#[test]
fn a_case_is_read_steered_observed_and_resumed() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let distance = Arc::new(Mutex::new(0.0));
    let open = |earlier| {
        let options = Options::default().folder(folder.path(), earlier).term(Odometer(distance.clone(), 0.0));
        let mut simulation =
            Simulation::with(Case::parse("couette", COUETTE, &[])?, options.on_warning(|_| ()))?;
        simulation.observe(Counter(0.0, Schedule::Interval(0.5)))?;
        Ok::<_, Error>(simulation)
    };
    assert!(matches!(open(Earlier::Overwrite)?.run()?.status, Status::Interrupted));
    assert!(matches!(open(Earlier::Refuse), Err(error @ Error::Input(_)) if error.status() == 2));
    let Report { status, errors, seconds, .. } = open(Earlier::Resume)?.run()?;
    assert!(matches!(status, Status::Finished) && status.to_string() == "finished" && !seconds.is_empty());
    assert!(
        errors[0].0 == "u"
            && errors[0].1.linf < 1e-9
            && near(*distance.lock().unwrap(), 1.5 - 1.0 / 24.0, 1e-2)
    );

    let case = Case::parse("couette", COUETTE, &["time.end=9".into()])?;
    assert!(case.span() == [0.0, 9.0] && case.constants()["U"] == 1.0 && case.text().contains("viscosity"));
    let mut simulation = Simulation::with(case, Options::default().from(folder.path()))?;
    simulation.observe(Counter(4.0, Schedule::Steps(2)))?;
    simulation.step()?;
    let view: View = simulation.view();
    assert!(view.steps() == 1 && view.time() == view.dt() && view.field_names() == ["u", "v", "p", "c"]);
    assert!(view.nodes()[1].len() == 6 && near(view.weights()[0].iter().sum(), 2.0, 1e-12));
    assert!(
        near(view.sample(&[1.0, 0.5])?[0], 0.5, 1e-9)
            && near(view.forces()[0].viscous[0], 2.0, 1e-8)
            && view.fluxes().len() == 2
    );
    let doubled: Vec<f64> = view.field("u")?.iter().map(|u| 2.0 * u).collect();
    let zeros = vec![0.0; doubled.len()];
    simulation.set_constants(&[("U", 2.0)])?;
    simulation.set_fields(&[("u", &doubled), ("v", &zeros)])?;
    simulation.set_field("c", &zeros)?;
    assert!(simulation.set_field("p", &zeros).is_err());
    simulation.advance_to(3.0)?;
    assert!(
        near(simulation.view().kinetic_energy(), 2.0 / 3.0, 1e-8)
            && simulation.case().constants()["U"] == 2.0
    );

    let mut cavity = Simulation::new(Case::load("cavity".as_ref(), &["method.degree=2".into()])?)?;
    cavity.observe(Counter(0.0, Schedule::Never))?;
    cavity.advance_to(0.1)
}
