//! Simulations from Rust, and forces that follow the flow.

use crate::common::{DUCT, Desk};
use approx::{assert_abs_diff_eq, assert_relative_eq};
use stagger::{Term, Tile, Totals};
use stagger_io::{Case, Earlier, Error, Options, Simulation};

fn case(name: &str, settings: &str) -> Case {
    let settings: Vec<String> = settings.split_whitespace().map(String::from).collect();
    if name == "duct" { Case::parse(name, DUCT, &settings) } else { Case::load(name.as_ref(), &settings) }
        .unwrap()
}

fn finished(name: &str, settings: &str) -> Simulation {
    let mut simulation = Simulation::new(case(name, settings)).unwrap();
    simulation.run().unwrap_or_else(|error| panic!("{settings}: {error}"));
    simulation
}

const VORTEX: &str = "method.scheme=rk3 method.degree=11 fluid.viscosity=0.001 exact=";

#[test]
fn a_linear_drag_damps_a_vortex_at_its_exact_rate_and_at_third_order() {
    let [coarse, fine] = [0.02, 0.01].map(|dt| {
        let simulation = finished("tgv2d", &format!("{VORTEX} fluid.force=['-2*u','-2*v'] time.dt={dt}"));
        (simulation.view().sample(&[1.0, 0.0]).unwrap()[0] - 1_f64.sin() * (-2.002_f64).exp()).abs()
    });
    println!("errors {coarse:e} and {fine:e}");
    assert!((coarse / fine).log2() > 2.95 && fine < 1e-7, "{coarse:e} and {fine:e}");
}

#[test]
fn a_stiff_drag_shortens_the_adaptive_step_and_refuses_a_fixed_one() {
    for scheme in ["rk3", "semi-implicit", "space-time"] {
        let simulation = finished(
            "tgv2d",
            &format!(
                "method.scheme={scheme} method.degree=3 exact= fluid.force=['-1e4*u','-1e4*v'] time.end=0.01"
            ),
        );
        // What the staggered grid cannot hold of the first vortex is left to the filter, which is slower.
        assert!(simulation.view().kinetic_energy() < 1e-9 && simulation.view().steps() < 400, "{scheme}");
    }
    // From rest a quadratic drag has no rate yet. The speed settles where it balances the force.
    let dragged = finished(
        "poiseuille",
        "fluid.viscosity=0 fluid.force=['1-1e8*u*abs(u)',0] time.end=0.01 time.steady= exact=",
    );
    assert_relative_eq!(dragged.view().sample(&[1.0, 0.3]).unwrap()[0], 1e-4, max_relative = 1e-9);
    let refusal = Simulation::new(case("tgv2d", "fluid.force=['-1e4*u',0] time.dt=1e-3")).err().unwrap();
    assert!(refusal.to_string().contains("rate 10000"), "{refusal}");
}

#[test]
fn a_constant_called_u_stays_that_constant() {
    let text = DUCT.replace("Re = 50", "Re = 50\nu = 0.1").replace("0.1*x", "u*x");
    let mut simulation = Simulation::new(Case::parse("named", &text, &[]).unwrap()).unwrap();
    simulation.run().unwrap();
    assert_eq!(simulation.view().field("v"), finished("duct", "").view().field("v"));
    assert!(
        Case::parse("", DUCT, &["initial.velocity.0=v".into()])
            .err()
            .unwrap()
            .to_string()
            .contains("fluid.force")
    );
}

#[test]
fn fields_are_read_and_set_as_plain_arrays() {
    let mut simulation = Simulation::new(case("tgv2d", &format!("{VORTEX} initial.velocity=[0,0]"))).unwrap();
    let nodes = simulation.view().nodes();
    let at_nodes = |value: fn(f64, f64) -> f64| {
        nodes[1].iter().flat_map(|&y| nodes[0].iter().map(move |&x| value(x, y))).collect::<Vec<_>>()
    };
    let u = at_nodes(|x, y| x.sin() * y.cos());
    let v = at_nodes(|x, y| -x.cos() * y.sin());
    let p = at_nodes(|x, y| 0.25 * ((2.0 * x).cos() + (2.0 * y).cos()));
    let spoilt = [&v[1..], &[f64::NAN]].concat();
    for bad in [("v", &v[1..]), ("v", &spoilt), ("p", &v), ("T", &v)] {
        assert!(matches!(simulation.set_fields(&[("u", &u), bad]), Err(Error::Input(_))));
        assert_eq!(simulation.view().kinetic_energy(), 0.0);
    }
    simulation.set_fields(&[("u", &u), ("v", &v)]).unwrap();
    assert_abs_diff_eq!(simulation.view().field("u").unwrap()[..], u[..], epsilon = 1e-9);
    assert_abs_diff_eq!(simulation.view().field("p").unwrap()[..], p[..], epsilon = 1e-6);
    simulation.advance_to(2.0).unwrap();
    assert_relative_eq!(simulation.view().kinetic_energy(), 0.25 * (-0.008_f64).exp(), max_relative = 1e-8);
    assert!(simulation.step().is_err() && simulation.advance_to(1.0).is_err());
}

/// A uniform force that grows while the mean of u is below one.
#[derive(Clone)]
struct Governor(f64);

impl Term for Governor {
    fn name(&self) -> &str {
        "governor"
    }

    fn add(&self, _: &Tile, component: usize, rates: &mut [f64]) {
        if component == 0 {
            rates.iter_mut().for_each(|rate| *rate += self.0);
        }
    }

    fn frequency(&self, _: &Tile, _: f64) -> f64 {
        1.0
    }

    fn after_step(&mut self, flow: &Totals) {
        self.0 += flow.dt() * (1.0 - flow.mean_velocity(0));
    }

    fn save(&self) -> Vec<f64> {
        vec![self.0]
    }

    fn restore(&mut self, state: &[f64]) -> Result<(), String> {
        self.0 = state[0];
        Ok(())
    }
}

#[test]
fn terms_resume_to_the_bit() {
    for scheme in ["rk3", "semi-implicit", "space-time"] {
        let desk = Desk::new();
        let leg = |folder: &str, earlier, end: f64| {
            let settings = format!(
                "method.scheme={scheme} fluid.force=['-u*t','-v'] output.fields_every=0.1 time.end={end}"
            );
            let options = Options::default().folder(desk.path(folder), earlier).term(Governor(0.0));
            let mut simulation = Simulation::with(case("duct", &settings), options).unwrap();
            simulation.run().unwrap();
            simulation.view().field("p").unwrap()
        };
        leg("parts", Earlier::Refuse, 0.1);
        assert!(leg("parts", Earlier::Resume, 0.2) == leg("whole", Earlier::Refuse, 0.2), "{scheme}");
    }
}

#[test]
fn clipping_a_dye_leaves_the_flow_alone() {
    let dye = "scalar=[{name='c',diffusivity=0.005,boundary=[{on='rod',value=1}]}]";
    let settings = [dye.into(), "time.dt=0.002".into()];
    let [plain, clipped] = [f64::NEG_INFINITY, 1e-3].map(|floor| {
        let case = Case::parse("", include_str!("../fixtures/curved.toml"), &settings).unwrap();
        let mut simulation = Simulation::new(case).unwrap();
        for _ in 0..20 {
            let dye: Vec<f64> = simulation.view().field("c").unwrap().iter().map(|c| c.max(floor)).collect();
            simulation.set_field("c", &dye).unwrap();
            simulation.step().unwrap();
        }
        let view = simulation.view();
        (view.field("c").unwrap(), view.field("u").unwrap(), view.forces())
    });
    assert!(plain.0 != clipped.0 && plain.1 == clipped.1 && plain.2 == clipped.2);
    // The wall still holds its value, although the level of the dye has moved.
    let largest = |dye: &[f64]| dye.iter().copied().fold(0.0, f64::max);
    assert_relative_eq!(largest(&plain.0), largest(&clipped.0), max_relative = 0.1);
}

#[test]
fn a_resumed_flow_has_its_forces_before_its_first_step() {
    let desk = Desk::new();
    desk.ok("run poiseuille time.end=20 time.steady= --out out");
    let case = Case::load(&desk.path("out/case.toml"), &[]).unwrap();
    let resumed =
        Simulation::with(case, Options::default().folder(desk.path("out"), Earlier::Resume)).unwrap();
    let stored = desk.named("out/forces.csv", "viscous_x").pop().unwrap();
    assert_relative_eq!(resumed.view().forces().pop().unwrap().viscous[0], stored, max_relative = 1e-4);
}
