//! Scalars in case files, in outputs, and across a stop.

use crate::common::{Desk, HEATED};
use approx::assert_abs_diff_eq;
use stagger_io::{Case, Simulation};

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("heated.toml", HEATED);
    desk
}

/// A periodic square at rest with these scalars, run to `end` at the default step.
fn tank(scalars: &str, end: f64) -> Simulation {
    let axis = "{ from = 0, to = 1, elements = 2, periodic = true }";
    let text = format!(
        "grid = {{ x = {axis}, y = {axis} }}\nfluid.viscosity = 0\nmethod.degree = 2\ntime.end = {end}\nscalar = [{scalars}]"
    );
    let mut simulation = Simulation::new(Case::parse("tank", &text, &[]).unwrap()).unwrap();
    simulation.run().unwrap();
    simulation
}

#[test]
fn scalars_appear_in_every_output() {
    let desk = desk();
    desk.ok("run heated.toml output.arrays=true scalar.0.exact=300");
    let header = |name: &str| desk.text(&format!("heated.run/{name}")).lines().next().unwrap().to_string();
    assert!(header("history.csv").ends_with("max_divergence,T_mean,T_variance,dye_mean,dye_variance"));
    assert_eq!(header("fluxes.csv"), "step,t,surface,scalar,flux,diffusive");
    assert_eq!(header("probes.csv"), "step,t,probe,x,y,u,v,p,T,dye");
    assert_eq!(header("lines/line1.csv"), "x,y,u,v,p,T,dye");
    let summary = desk.summary("heated.run");
    assert!((0.01..2.5).contains(&summary["errors"]["T"]["linf"].as_f64().unwrap()));
    let step = format!("step_{:08}", summary["steps"].as_u64().unwrap());
    assert!(
        ["pictures/T.png", "pictures/dye.png", &format!("arrays/{step}/T.npy")]
            .iter()
            .all(|name| desk.path(&format!("heated.run/{name}")).exists())
    );
    assert!(
        String::from_utf8_lossy(&desk.bytes(&format!("heated.run/fields/{step}.vtu")))
            .contains("Name=\"dye\"")
    );

    desk.write("points.csv", "x,y\n2,0.3\n");
    let sampled = desk.ok("sample heated.run --points points.csv");
    let temperature: f64 = sampled.lines().nth(1).unwrap().split(',').nth(5).unwrap().parse().unwrap();
    assert_abs_diff_eq!(
        temperature,
        *desk.column("heated.run/probes.csv", 8).last().unwrap(),
        epsilon = 1e-11
    );

    // The inflow brings 300 for each unit of volume, and the top lets the given flux out.
    let [flux, diffusive] = [4, 5].map(|column| desk.column("heated.run/fluxes.csv", column));
    assert_abs_diff_eq!(flux[0], 200.0, epsilon = 1e-10);
    assert_abs_diff_eq!(diffusive[diffusive.len() - 4], -0.03, epsilon = 1e-15);
}

#[test]
fn a_heated_run_resumes_to_the_bit() {
    for method in [
        "method.viscous=explicit",
        "method.viscous=implicit",
        "method.scheme=space-time method.time_degree=1",
    ] {
        let desk = desk();
        let run = format!("run heated.toml output.fields_every=0.1 {method}");
        desk.ok(&format!("{run} --out whole"));
        desk.ok(&format!("{run} time.wall_limit=1e-9 --out parts"));
        desk.ok(&format!("{run} time.end=0.2 --out parts --resume"));
        desk.ok(&format!("{run} --out parts --resume"));
        let last = format!("fields/step_{:08}.vtu", desk.summary("whole")["steps"].as_u64().unwrap());
        for name in ["history.csv", "probes.csv", "forces.csv", "fluxes.csv", &last] {
            assert!(
                desk.bytes(&format!("whole/{name}")) == desk.bytes(&format!("parts/{name}")),
                "{name} differs with {method}"
            );
        }
    }
}

#[test]
fn from_carries_scalars_over_by_name() {
    let desk = desk();
    desk.ok("run heated.toml");
    desk.write("other.toml", HEATED.replace("dye", "ink"));
    desk.ok("run other.toml --from heated.run method.degree=5 time.end=0.01");
    let before = |column| *desk.column("heated.run/history.csv", column).last().unwrap();
    let after = |column| desk.column("other.run/history.csv", column)[0];
    assert_abs_diff_eq!(before(7), after(7), epsilon = 1e-11);
    assert_abs_diff_eq!(desk.column("heated.run/history.csv", 9)[0], after(9), epsilon = 1e-8);
    desk.complains(
        "run heated.toml --resume scalar.1.name=ink scalar.1.source=0 fluid.force=[0,0] time.end=1",
        2,
        &["other scalars", "--from"],
    );
}

#[test]
fn a_bad_scalar_is_refused_at_its_line() {
    let desk = desk();
    let edits: [(&str, &str, &[&str]); 17] = [
        ("name = \"T\"", "name = \"p\"", &["bad.toml:34", "no other field"]),
        ("name = \"T\"", "name = \"Dye\"", &["no other field"]),
        ("name = \"T\"", "name = \"x\"", &["bad.toml:34", "choose another"]),
        ("name = \"T\"", "name = \"../T\"", &["bad.toml:34", "letters"]),
        ("[grid]", "constants.T = 1\n[grid]", &["bad.toml:35", "constant"]),
        ("diffusivity = 0.03", "diffusivity = -1", &["bad.toml:35", "zero or more"]),
        ("initial = 300", "initial = \"sqrt(x - 1)\"", &["bad.toml:36", "not a finite number"]),
        (
            "on = \"x-\"\nvalue = 300",
            "on = \"x+\"\nvalue = 300",
            &["bad.toml:34", "needs a boundary `value`", "\"x-\""],
        ),
        ("value = 300", "flux = 0", &["bad.toml:41", "needs a boundary `value`"]),
        ("value = 300", "value = \"log(y - 0.5)\"", &["bad.toml:42", "not a finite number"]),
        ("flux = -0.01", "flux = -0.01\nvalue = 1", &["bad.toml:51", "two conditions"]),
        ("on = \"y+\"\nflux", "on = \"block\"\nflux", &["bad.toml:50", "two conditions"]),
        ("on = \"y+\"\nflux", "on = \"roof\"\nflux", &["bad.toml:50", "neither a side nor a solid"]),
        ("ambient = \"302 + t\"", "", &["bad.toml:44", "ambient", "missing"]),
        ("diffusivity = 0.03", "diffusivity = 0", &["bad.toml:46", "no diffusivity"]),
        ("(T - 299)", "log(x - 1)", &["bad.toml:57", "source", "not a finite number"]),
        ("degree = 3", "scheme = \"semi-implicit\"", &["bad.toml:18", "cannot carry scalars"]),
    ];
    for (old, new, words) in edits {
        let source = if old.starts_with("name") { HEATED.replace("(T - 299)", "1") } else { HEATED.into() };
        desk.write("bad.toml", source.replace(old, new));
        desk.complains("run bad.toml", 2, words);
    }
    desk.complains(
        "run heated.toml boundary.1.velocity=[\"t*y\",0] scalar.1.boundary=[]",
        2,
        &["needs a boundary `value`"],
    );
    desk.complains("run heated.toml fluid.rotation=[1,0,0]", 2, &["along z"]);
    assert!(!desk.path("bad.run").exists() && !desk.path("heated.run").exists());
}

#[test]
fn the_step_follows_a_source_in_any_units() {
    let at = |simulation: &Simulation, field: usize| simulation.view().sample(&[0.3, 0.3]).unwrap()[field];
    let stiff = tank(r#"{ name = "c", diffusivity = 0, source = "1 - 1e4*c^3" }"#, 1.0);
    assert_abs_diff_eq!(at(&stiff, 3), 1e-4_f64.cbrt(), epsilon = 1e-9);
    let pulse = tank(
        r#"{ name = "c", diffusivity = 0, source = "exp(-((t - 0.6)/0.002)^2)/(0.002*sqrt(pi))" }"#,
        1.0,
    );
    assert_abs_diff_eq!(at(&pulse, 3), 1.0, epsilon = 1e-4);
    let [even, uneven] = [1.0, 1e9].map(|unit| {
        let pair = format!(r#"{{ name = "a", diffusivity = 0, initial = 1, source = "-b/{unit}" }}, {{ name = "b", diffusivity = 0, source = "a*{unit}" }}"#);
        tank(&pair, 3.0)
    });
    assert_eq!(even.view().steps(), uneven.view().steps());
    assert_abs_diff_eq!(at(&uneven, 3), 3_f64.cos(), epsilon = 0.02);
}

#[test]
fn a_run_is_not_steady_before_its_scalars_are() {
    let case = |unit: f64| {
        let settings =
            ["scalar.0.buoyancy=[0,0]", "method.degree=2", "constants.Ra=100", "scalar.0.initial=0"]
                .map(String::from);
        Case::load(
            "heated-cavity".as_ref(),
            &[&settings[..], &[format!("scalar.0.boundary.0.value={unit}")]].concat(),
        )
        .unwrap()
    };
    for unit in [1e-9, 1e3] {
        let mut simulation = Simulation::new(case(unit)).unwrap();
        assert_eq!(simulation.run().unwrap().status, stagger_io::Status::Steady);
        assert_abs_diff_eq!(simulation.view().sample(&[0.25, 0.5]).unwrap()[3] / unit, 0.75, epsilon = 1e-5);
    }
}

#[test]
fn a_scalar_that_is_set_reads_back() {
    let mut simulation = Simulation::new(Case::parse("heated", HEATED, &[]).unwrap()).unwrap();
    simulation.advance_to(0.1).unwrap();
    let warmer: Vec<f64> = simulation
        .view()
        .field("T")
        .unwrap()
        .iter()
        .map(|&value| if value == 0.0 { 0.0 } else { value + 1.0 })
        .collect();
    simulation.set_field("T", &warmer).unwrap();
    assert_abs_diff_eq!(simulation.view().field("T").unwrap()[..], warmer[..], epsilon = 1e-12);
    simulation.advance_to(0.2).unwrap();
}
