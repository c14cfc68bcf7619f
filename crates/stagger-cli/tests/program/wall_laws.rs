//! A `transfer` that is a field, and a `flux` that depends on the scalars.

use crate::common::Desk;
use stagger_io::{Case, Simulation};

/// Heat is conducted across a still layer. Each law brings in a flux of one where T = y.
const LAYER: &str = "
grid.x = { from = 0, to = 2, elements = 4, periodic = true }
grid.y = { from = 0, to = 1, elements = 2 }
fluid.viscosity = 1
method.degree = 4
boundary = [{ on = ['y-', 'y+'], type = 'wall' }]
time.end = 0.5

[[scalar]]
name = 'T'
diffusivity = 1
initial = 'y'
exact = 'y'
boundary = [{ on = 'y-', value = 0 }, { on = 'y+', flux = 1 }]
";

const LAWS: [&str; 4] = [
    "transfer='2+cos(pi*x)',ambient='1+1/(2+cos(pi*x))'",
    "transfer='1+t',ambient='1+1/(1+t)'",
    "transfer='100*T^2',ambient=1.01",
    "flux='2-T^4'",
];

fn layer(law: &str, settings: &[&str]) -> Simulation {
    let mut settings: Vec<String> = settings.iter().map(|setting| setting.to_string()).collect();
    settings.push(format!("scalar.0.boundary.1={{on='y+',{law}}}"));
    Simulation::new(Case::parse("layer", LAYER, &settings).unwrap()).unwrap()
}

#[test]
fn each_law_keeps_the_exact_profile_and_finds_it_from_a_cold_start() {
    for law in LAWS {
        for method in ["method.viscous='explicit'", "method.viscous='implicit'", "method.scheme='space-time'"]
        {
            let error = layer(law, &[method, "time.end=0.05"]).run().unwrap().errors[0].1.linf;
            assert!(error < 1e-8, "{law}, {method}: {error}");
        }
        let error = layer(law, &["scalar.0.initial=0.5", "time.end=5"]).run().unwrap().errors[0].1.linf;
        assert!(error < 1e-6, "{law}: {error}");
    }
}

/// A pipe with a uniform source, whose wall radiates: T = 2 − r², and the flux out is 2.
#[test]
fn a_curved_wall_radiates_what_the_source_brings() {
    let case = "
        grid.x = { from = -1.2, to = 1.2, elements = 4 }
        grid.y = { from = -1.2, to = 1.2, elements = 4 }
        solid = [{ name = 'pipe', circle = { centre = [0, 0], radius = 1 }, inverted = true }]
        fluid.viscosity = 1
        method.degree = 3
        time.end = 5
        [[scalar]]
        name = 'T'
        diffusivity = 1
        source = 4
        exact = '2 - x^2 - y^2'
        boundary = [{ on = 'pipe', flux = '-2*T^4' }]";
    let mut simulation = Simulation::new(Case::parse("pipe", case, &[]).unwrap()).unwrap();
    let error = simulation.run().unwrap().errors[0].1.linf;
    assert!(error < 1e-6, "{error}");
    approx::assert_relative_eq!(
        simulation.view().fluxes()[0].diffusive,
        -4.0 * std::f64::consts::PI,
        max_relative = 1e-6
    );
}

#[test]
fn what_a_law_lets_in_is_what_the_scalar_gains() {
    for method in ["method.viscous='explicit'", "method.viscous='implicit'", "method.scheme='space-time'"] {
        let mut simulation = layer(LAWS[3], &[method, "scalar.0.initial='0.3*x*(2-x)*y'"]);
        let total = |simulation: &Simulation| 2.0 * simulation.view().engine().state().tracer_moments(0)[0];
        for _ in 0..10 {
            let before = total(&simulation);
            simulation.step().unwrap();
            let entered: f64 = simulation.view().fluxes().iter().map(|flux| flux.entered).sum();
            approx::assert_abs_diff_eq!(total(&simulation) - before, entered, epsilon = 1e-13);
        }
    }
}

#[test]
fn a_law_that_cannot_be_used_is_refused_with_its_key() {
    let desk = Desk::new();
    desk.write("layer.toml", LAYER);
    for (law, more, words) in [
        ("transfer='x-1',ambient=1", "", ["`transfer`", "negative"]),
        ("transfer='0.1-t',ambient=1", "", ["`transfer`", "negative"]),
        ("flux='sqrt(-T)'", "", ["`flux`", "not a finite number"]),
        ("flux='-T'", "scalar.0.diffusivity=0", ["flux", "no diffusivity"]),
        ("flux='-1e4*T'", "time.dt=0.01", ["dt", "wall's flux"]),
    ] {
        desk.complains(
            &format!("run layer.toml --overwrite scalar.0.boundary.1={{on='y+',{law}}} {more}"),
            2,
            &words,
        );
    }
}
