//! Outlines and reference profiles, as people have them. The readers' own tests have more layouts.

use crate::common::Desk;
use approx::assert_relative_eq;

/// A laminar channel with a friction velocity of 0.1, and a friction Reynolds number of 20.
const CHANNEL: &str = r#"
grid.x = { from = 0, to = 4, elements = 8, periodic = true }
grid.y = { from = 0, to = 2, elements = 4 }
fluid = { viscosity = 0.005, force = [0.01, 0] }
method.degree = 3
initial.velocity = ["y*(2 - y)", 0]
boundary = [{ on = ["y-", "y+"], type = "wall" }]
time.end = 0.5
output.fields = false
"#;

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("channel.toml", CHANNEL);
    desk
}

#[test]
fn an_open_profile_is_refused_and_runs_once_it_is_closed_as_advised() {
    let desk = desk();
    let run = "run channel.toml --overwrite solid=[{outline='hill.csv'}] output.pictures=false";
    let bell = |x: f64| (-4.0 * (x - 2.0_f64).powi(2)).exp();
    let hills: [&dyn Fn(f64) -> f64; 3] =
        [&|x| 0.2 + 0.6 * bell(x), &|x| 0.8 - 0.8 * bell(x), &|x| (0.6 * bell(x) - 0.01).max(0.0)];
    for height in hills {
        let rows: String =
            (0..=32).map(|k| f64::from(k) / 8.0).map(|x| format!("{x},{}\n", height(x))).collect();
        desk.write("hill.csv", &rows);
        desk.complains(run, 2, &["open line"]);
        desk.write("hill.csv", rows + "4,-1\n0,-1\n");
        desk.ok(run);
    }
}

#[test]
fn rounded_points_cost_what_exact_ones_do() {
    let desk = desk();
    let rows = [15, 3].map(|decimals| {
        let point = |k: u32| {
            let (sine, cosine) = (std::f64::consts::TAU * f64::from(k) / 1000.0).sin_cos();
            format!("{:.decimals$},{:.decimals$}\n", cosine, sine)
        };
        desk.write("rod.csv", (0..1000).map(point).collect::<String>());
        desk.ok("run channel.toml --overwrite time.end=0 solid=[{name='rod',outline='rod.csv',scale=0.4,angle=10,shift=[1.9,0.95]}]");
        let areas = desk.named("channel.run/walls/rod.csv", "area");
        assert_relative_eq!(areas.iter().sum::<f64>(), 0.8 * std::f64::consts::PI, max_relative = 2e-4);
        areas.len()
    });
    assert!(rows[1] < 2 * rows[0], "{rows:?}");
}

#[test]
fn published_profiles_are_drawn_like_the_plain_one() {
    let desk = desk();
    let run = "run channel.toml --overwrite statistics={average='x',reference='theirs.dat'}";
    let drawn = |header: &str, row: &dyn Fn(f64, f64) -> String| {
        let rows = (0..=10).map(|k| 2.0 * f64::from(k)).map(|y| row(y, y - y * y / 40.0) + "\n");
        desk.write("theirs.dat", format!("{header}\n{}", rows.collect::<String>()));
        desk.ok(run);
        desk.bytes("channel.run/statistics.png")
    };
    let plain = drawn("y_plus,u_plus", &|y, u| format!("{y},{u}"));
    for header in
        ["# Re_tau = 20\n#  y  y+  Umean\n#", "%  y/delta  y^+  U\n%--------", "Profiles:\n y/h y+ U+"]
    {
        assert!(drawn(header, &|y, u| format!("{} {y} {u}", y / 20.0)) == plain, "{header}");
    }
    for header in ["% y_plus u_plus", "% column 1: y+\n% column 2: U+"] {
        assert!(drawn(header, &|y, u| format!("{y:e} {u:e}").replace('e', "D")) == plain, "{header}");
    }
    assert!(drawn("y+ U", &|y, u| format!("{y} {}", 0.3 * u)) != plain);
    desk.complains(run, 0, &["rename it u_plus"]);
}
