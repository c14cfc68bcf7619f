//! Steady states, their modes, and branches of them.

use crate::common::Desk;
use approx::{assert_abs_diff_eq, assert_relative_eq};
use stagger_io::{Case, Mode, Simulation};
use std::f64::consts::{PI, TAU};

const CONVECTION: &str = include_str!("../../../../xtask/data/stability/convection.toml");
const POISEUILLE: &str = include_str!("../../../../xtask/data/stability/poiseuille.toml");

/// A stream past a rod in a short duct, with heat.
const ROD: &str = "
constants.Re = 30
grid = { x = { from = -1.5, to = 3, elements = 5 }, y = { from = -1.3, to = 1.5, elements = 4 } }
solid = [{ name = 'rod', circle = { centre = [0, 0], radius = 0.5 } }]
fluid.viscosity = '1/Re'
method.degree = 2
boundary = [{ on = 'x-', type = 'velocity', velocity = [1, 0] }, { on = ['y-', 'y+'], type = 'slip' }, { on = 'x+', type = 'outflow' }]
scalar = [{ name = 'T', diffusivity = 0.05, buoyancy = [0, 0.2], boundary = [{ on = 'x-', value = 0 }, { on = 'rod', value = 1 }] }]
output = { fields = false, pictures = false }
";

/// Fluid at rest between two walls, on one element along them.
const SLAB: &str = "
grid = { x = { from = 0, to = 0.3, elements = 1, periodic = true }, y = { from = 0, to = 1, elements = 2 } }
fluid.viscosity = 1
method.degree = 4
boundary = [{ on = ['y-', 'y+'], type = 'wall' }]
output = { fields = false, pictures = false }
";

fn simulation(text: &str, overrides: &[&str]) -> Simulation {
    let overrides: Vec<String> = overrides.iter().map(|&setting| setting.into()).collect();
    Simulation::new(Case::parse("case", text, &overrides).unwrap()).unwrap()
}

fn cavity(overrides: &[&str]) -> Simulation {
    let coarse = ["method.degree=3", "grid.x.elements=3", "grid.y.elements=3"];
    simulation(stagger_io::case::shipped("cavity").unwrap(), &[&coarse, overrides].concat())
}

fn leading(mut simulation: Simulation) -> Mode {
    simulation.eigenmodes(1).unwrap().remove(0)
}

fn distance(a: &Mode, b: &Mode) -> f64 {
    (a.growth_rate - b.growth_rate).hypot(a.frequency - b.frequency)
}

#[test]
fn convection_sets_in_at_the_known_rayleigh_number() {
    let desk = Desk::new();
    desk.write("layer.toml", CONVECTION);
    desk.ok("stability layer.toml --vary=Ra=4000:5000 constants.Ta=1e4 constants.k=4.784847 stability.adjoint=true output.arrays=true");
    let summary = desk.summary("layer.stability");
    assert_relative_eq!(summary["onset"]["value"].as_f64().unwrap(), 4712.042012, max_relative = 1e-6);
    assert!(summary["status"] == "steady" && summary["onset"]["frequency"] == 0.0);
    assert_eq!(desk.named("layer.stability/branch.csv", "Ra").last(), Some(&5000.0));
    let [direct, adjoint] = ["growth_rate", "adjoint_growth_rate"]
        .map(|column| desk.named("layer.stability/eigenvalues.csv", column)[0]);
    assert_abs_diff_eq!(direct, adjoint, epsilon = 1e-9);
    for file in [
        "mode.png",
        "adjoint.png",
        "sensitivity.png",
        "sensitivity.npy",
        "real.vtu",
        "adjoint-real.vtu",
        "real/T.npy",
    ] {
        assert!(desk.path(&format!("layer.stability/modes/1/{file}")).exists(), "{file}");
    }
    desk.ok("steady layer.toml --out layer.stability --overwrite");
    assert!(!desk.path("layer.stability/modes/1/real.vtu").exists());
}

#[test]
fn spanwise_rolls_set_in_at_the_same_one_with_the_known_wavenumber() {
    let mut layer = simulation(
        CONVECTION,
        &["grid.x.to=0.4", "method.degree=4", "stability.wavenumbers=[2.9, 3.1, 3.3]"],
    );
    let onset = layer.follow("Ra", [1600.0, 1800.0], true).unwrap().onset.unwrap();
    assert_relative_eq!(onset.value, 1707.761777, max_relative = 2e-5);
    assert_relative_eq!(onset.wavenumber, 3.116324, max_relative = 1e-3);
}

#[test]
fn a_held_flow_rate_gives_poiseuille_flow_and_orszags_mode() {
    let held = [
        "fluid.force=",
        "fluid.bulk_velocity.x='2/3'",
        "initial.velocity=['cos(pi*y/2)', 0]",
        "stability.near=[0, 0.24]",
    ];
    let mut channel = simulation(POISEUILLE, &held);
    let mode = channel.eigenmodes(1).unwrap().remove(0);
    assert_abs_diff_eq!(channel.view().sample(&[1.0, 0.5]).unwrap()[0], 0.75, epsilon = 1e-8);
    assert_abs_diff_eq!(mode.growth_rate, 0.00373967, epsilon = 2e-6);
    assert_abs_diff_eq!(mode.frequency, 0.23752649, epsilon = 2e-6);
}

/// A fluid at rest shows no scale of its speed, and one without buoyancy no coupling to its heat.
#[test]
fn what_the_start_lacks_is_not_missing_from_the_jacobian() {
    let channel = simulation(stagger_io::case::shipped("poiseuille").unwrap(), &[]);
    assert_relative_eq!(leading(channel).growth_rate, -0.025 * PI * PI, max_relative = 1e-6);
    let branch = simulation(CONVECTION, &["method.degree=5"]).follow("Ra", [0.0, 2000.0], true).unwrap();
    assert_relative_eq!(branch.onset.unwrap().value, 1707.761777, max_relative = 1e-4);
}

#[test]
fn every_seed_and_any_units_give_the_same_mode() {
    let expected = leading(cavity(&[]));
    for seed in 1..30 {
        assert!(distance(&leading(cavity(&[&format!("initial.seed={seed}")])), &expected) < 1e-8, "{seed}");
    }
    let tiny = [
        "grid.x.to=1e-3",
        "grid.y.to=1e-3",
        "fluid.viscosity=1e-14",
        "boundary.1.velocity=[1e-9, 0]",
        "output.line=",
    ];
    assert_relative_eq!(leading(cavity(&tiny)).growth_rate, 1e-6 * expected.growth_rate, max_relative = 1e-7);
}

#[test]
fn the_jacobian_and_the_step_have_the_same_modes() {
    for wavenumbers in ["stability.wavenumbers=[0]", "stability.wavenumbers=[0.7]"] {
        let full = [wavenumbers, "method.highest_mode='full'", "stability.adjoint=true"];
        let direct = leading(simulation(ROD, &full));
        let stepped = leading(simulation(ROD, &[full[0], full[1], "stability.matrix_free=true"]));
        assert!(
            distance(&direct, &stepped) < 0.01 * direct.growth_rate.hypot(direct.frequency),
            "{wavenumbers}: {}",
            distance(&direct, &stepped)
        );
        assert!(direct.residual < 1e-8 && stepped.residual < 1e-3 && direct.sensitivity().is_ok());
        assert_eq!(direct.field("w").is_ok(), direct.wavenumber > 0.0);
    }
}

/// ∫ `weight` ū† · u, as its real and its imaginary part.
fn product(flow: &Simulation, adjoint: &Mode, direct: &Mode, weight: fn(f64) -> f64) -> [f64; 2] {
    let (x, weights) = (flow.view().nodes()[0], flow.view().weights());
    let mut sum = [0.0; 2];
    for name in ["u", "v"] {
        let ([a, b], [c, d]) = (adjoint.adjoint(name).unwrap(), direct.field(name).unwrap());
        for at in 0..a.len() {
            let weight = weight(x[at % x.len()]) * weights[0][at % x.len()] * weights[1][at / x.len()];
            sum[0] += weight * (a[at] * c[at] + b[at] * d[at]);
            sum[1] += weight * (a[at] * d[at] - b[at] * c[at]);
        }
    }
    sum
}

#[test]
fn adjoint_modes_are_biorthonormal_and_predict_what_a_weak_damping_does() {
    // The damping leaves this base flow as it is: a plug between walls that slide with it.
    let drifting = |drag: f64| {
        let force = format!("fluid.force=['-{drag}*(1 + cos(x))*(u - 1)', '-{drag}*(1 + cos(x))*v']");
        let walls = "boundary=[{ on = ['y-', 'y+'], type = 'velocity', velocity = [1, 0] }]";
        let grid = [
            "grid.x.elements=4",
            "grid.y.elements=3",
            "grid.y.stretch=2",
            "method.degree=5",
            "constants.Re=10",
        ];
        simulation(
            POISEUILLE,
            &[&grid[..], &[&force, walls, "initial.velocity=[1, 0]", "stability.adjoint=true"]].concat(),
        )
    };
    let mut flow = drifting(0.3);
    let modes = flow.eigenmodes(3).unwrap();
    assert!(modes.iter().any(|mode| mode.frequency > 0.5));
    let damped = drifting(0.3001).eigenmodes(3).unwrap();
    for (k, mode) in modes.iter().enumerate() {
        for (l, other) in modes.iter().enumerate() {
            let [re, im] = product(&flow, mode, other, |_| 1.0);
            assert!((re - f64::from(k == l)).hypot(im) < 1e-5, "{k}, {l}: {re} {im}");
        }
        let [re, im] = product(&flow, mode, mode, |x| -1.0 - x.cos());
        let shift = [damped[k].growth_rate - mode.growth_rate, damped[k].frequency - mode.frequency]
            .map(|change| change / 1e-4);
        assert!((re - shift[0]).hypot(im - shift[1]) < 1e-3, "{re} {im} against {shift:?}");
    }
}

#[test]
fn a_steady_state_stays_put_and_a_seeded_mode_grows_at_its_eigenvalue() {
    let desk = Desk::new();
    desk.write(
        "layer.toml",
        CONVECTION.replace("Ra = 1700", "Ra = 2500") + "[output]\nfields = false\npictures = false\n",
    );
    desk.ok("stability layer.toml stability.amplitude=1e-5 --out rest");
    desk.ok("run layer.toml --from rest/modes/1 time.end=0.3 --out seeded");
    let energy = desk.named("seeded/history.csv", "kinetic_energy");
    let growth_rate = (energy[energy.len() - 1] / energy[0]).ln() / 0.6;
    assert_relative_eq!(
        growth_rate,
        desk.named("rest/eigenvalues.csv", "growth_rate")[0],
        max_relative = 1e-3
    );

    let rolls = "layer.toml grid.x.elements=2 scalar.0.initial=1-y+0.2*sin(pi*y)*cos(k*x)";
    desk.ok(&format!("steady {rolls} --out rolls"));
    let summary = desk.summary("rolls");
    assert!(summary["iterations"]["newton"].as_u64() > Some(0) && summary["residual"].as_f64() < Some(1e-10));
    desk.ok(&format!("run {rolls} --from rolls time.end=0.5 --out later"));
    let energy = desk.named("later/history.csv", "kinetic_energy");
    assert!(energy[0] > 1.0 && energy.iter().all(|own| (own / energy[0] - 1.0).abs() < 1e-7), "{energy:?}");
}

/// Bratu's problem, T″ + λ exp T = 0, has two solutions up to its fold.
#[test]
fn a_branch_goes_round_a_fold_and_becomes_unstable_there() {
    let bratu = "scalar = [{ name = 'T', diffusivity = 1, source = 'heat*exp(T)', boundary = [{ on = ['y-', 'y+'], value = 0 }] }]";
    let text = format!("{SLAB}constants.heat = 2\n{bratu}\n");
    let mut slab = simulation(&text, &["method.degree=6"]);
    let branch = slab.follow("heat", [2.0, 4.0], true).unwrap();
    let column = |name: &str| &branch.columns.iter().find(|(own, _)| own == name).unwrap().1;
    assert_eq!(column("heat").last(), Some(&2.0));
    assert!(column("growth_rate")[0] < 0.0 && column("growth_rate").last() > Some(&0.0));
    assert_relative_eq!(branch.onset.unwrap().value, 3.513830719, max_relative = 1e-4);

    let mut beyond = simulation(&text, &["constants.heat=4"]);
    assert!(
        beyond.solve_steady().is_err() && beyond.view().field("T").unwrap().iter().all(|&value| value == 0.0)
    );
}

#[test]
fn a_scalar_that_cannot_leave_keeps_its_total() {
    let mut flow = cavity(&[
        "scalar=[{ name = 'T', diffusivity = 0.002, initial = '300 + x^2', buoyancy = [0, 0.1], reference = 300 }]",
    ]);
    flow.solve_steady().unwrap();
    flow.view()
        .field("T")
        .unwrap()
        .iter()
        .for_each(|&value| assert_abs_diff_eq!(value, 300.0 + 1.0 / 3.0, epsilon = 1e-8));
}

/// Two scalars circle the origin at unit distance, with the exponents 0 and −2, less what diffuses along z.
#[test]
fn a_limit_cycle_has_its_period_and_its_floquet_exponents() {
    let desk = Desk::new();
    let scalar = |name: &str, turning: &str| {
        format!(
            "{{ name = '{name}', diffusivity = 0.5, initial = 0.3, source = '{turning} + {name}*(1 - a^2 - b^2)' }}"
        )
    };
    desk.write(
        "cycle.toml",
        format!("{SLAB}scalar = [{}, {}]\ntime.end = 6\n", scalar("a", "-5*b"), scalar("b", "5*a")),
    );
    desk.ok("stability cycle.toml method.degree=2 stability.floquet=true stability.modes=2 stability.wavenumbers=[0,1]");
    assert_relative_eq!(
        desk.summary("cycle.stability")["period"].as_f64().unwrap(),
        TAU / 5.0,
        max_relative = 1e-4
    );
    let rates = desk.named("cycle.stability/eigenvalues.csv", "growth_rate");
    rates
        .iter()
        .zip([0.0, -0.5, -2.0, -2.5])
        .for_each(|(&rate, exact)| assert_abs_diff_eq!(rate, exact, epsilon = 1e-3));
    assert!(rates.len() == 4 && desk.path("cycle.stability/modes/2/checkpoint.stg").exists());
}

#[test]
fn a_duct_in_3d_has_its_slowest_mode() {
    let duct = [
        "grid.z={ from = 0, to = 2, elements = 2 }",
        "boundary.0.on=['y-', 'y+', 'z-', 'z+']",
        "fluid.force=[1, 0, 0]",
    ];
    assert_relative_eq!(leading(simulation(SLAB, &duct)).growth_rate, -1.25 * PI * PI, max_relative = 1e-4);
}

#[test]
fn what_cannot_be_found_is_named_and_nothing_false_is_saved() {
    let desk = Desk::new();
    desk.write("slab.toml", SLAB);
    desk.write("rod.toml", ROD);
    desk.complains("run slab.toml", 2, &["time.end"]);
    desk.complains("steady duct.toml", 2, &["do not change with time"]);
    desk.complains("steady slab.toml method.scheme=space-time --overwrite", 2, &["method.scheme", "rk3"]);
    desk.complains("steady rod.toml --vary=Rey=1:2", 2, &["no constant `Rey`"]);
    desk.complains("steady rod.toml --vary=Re=1", 2, &["Re=40:60"]);
    desk.complains("stability slab.toml stability.matrix_free=true stability.adjoint=true", 2, &["adjoint"]);
    desk.complains(
        "stability slab.toml stability.floquet=true method.degree=1 --overwrite",
        3,
        &["not periodic"],
    );
    desk.complains("stability rod.toml stability.vectors=12", 3, &["12 vectors", "stability.vectors"]);
    for way in ["false", "true"] {
        let slipping = format!(
            "steady slab.toml boundary.0.type=slip fluid.force=[1e-9,0] method.degree=1 stability.matrix_free={way}"
        );
        desk.complains(&format!("{slipping} --out {way}"), 3, &["no steady state", "residual"]);
        assert!(
            desk.summary(way)["status"] == "diverged"
                && !desk.path(&format!("{way}/checkpoint.stg")).exists()
        );
    }
}
