//! Averages, spectra and budgets: of flows that have known ones, and across a stop.

use crate::common::{Desk, TURBULENT};
use approx::{assert_abs_diff_eq, assert_relative_eq};
use std::f64::consts::TAU;

/// A periodic box of side 2π at N = 8, with these lines and three elements along each of its `axes`.
fn torus(axes: &str, lines: &str) -> Desk {
    let axis = |name| format!("grid.{name} = {{ from = 0, to = '2*pi', elements = 3, periodic = true }}\n");
    let desk = Desk::new();
    desk.write(
        "box.toml",
        format!(
            "{}method.degree = 8\nfluid.viscosity = 0.05\n{lines}",
            axes.chars().map(axis).collect::<String>()
        ),
    );
    desk
}

/// The mean of exp(−`rate` t) from 0.25 to 1.
fn decayed(rate: f64) -> f64 {
    ((-0.25 * rate).exp() - (-rate).exp()) / (0.75 * rate)
}

const VORTEX: &str =
    "initial.velocity = ['3 + sin(2*x)*cos(y)', '-2*cos(2*x)*sin(y)']\ntime = { end = 1, dt = 0.002 }\n";

#[test]
fn a_drifting_vortex_has_its_known_averages_and_spectra() {
    let scalar = "scalar = { name = 'T', diffusivity = 0.1, initial = 1e6, source = 2 }\n";
    let desk = torus(
        "xy",
        &format!(
            "{VORTEX}{scalar}statistics = {{ start = 0.25, average = 'x', spectra = [0.7], budgets = true }}"
        ),
    );
    desk.ok("run box.toml grid.x.elements=5");
    let column = |name| desk.named("box.run/statistics.csv", name);
    let decay = decayed(0.5);
    assert!(
        desk.text("box.run/statistics.csv")
            .starts_with("y,u,u_error,v,v_error,p,p_error,T,T_error,uu,uu_error,vv,vv_error,uv,")
    );
    for (row, y) in column("y").into_iter().enumerate() {
        let found = ["u", "v", "uu", "vv", "uv", "T", "TT"].map(|name| column(name)[row]);
        let expected =
            [3.0, 0.0, 0.5 * y.cos().powi(2) * decay, 2.0 * y.sin().powi(2) * decay, 0.0, 1e6 + 1.25, 0.1875];
        assert_abs_diff_eq!(found[..], expected[..], epsilon = 5e-5);
    }
    assert_abs_diff_eq!(
        desk.summary("box.run")["statistics"]["duration"].as_f64().unwrap(),
        0.75,
        epsilon = 1e-12
    );
    let [k, uu, vv] = ["k", "uu", "vv"].map(|name| desk.named("box.run/spectra.csv", name));
    assert_abs_diff_eq!(
        [k[2], uu[2], vv[2]][..],
        [2.0, 0.5 * 0.7_f64.cos().powi(2) * decay, 2.0 * 0.7_f64.sin().powi(2) * decay][..],
        epsilon = 1e-5
    );
    assert!(uu.iter().sum::<f64>() - uu[2] < 1e-10);
    for (y, dissipation) in column("y").into_iter().zip(desk.named("box.run/budget.csv", "dissipation")) {
        assert_abs_diff_eq!(
            dissipation,
            -0.05 * decay * (4.0 * y.cos().powi(2) + 8.5 * y.sin().powi(2)),
            epsilon = 1e-4
        );
    }
}

/// A sheared flow in which every term of the budget is at work.
const SHEARED: &str = "initial.velocity = ['sin(y) + 0.3*sin(x + y) + 0.2*cos(y + z)', '-0.3*sin(x + y) + 0.3*cos(x + z + 1) + 0.1', '0.3*sin(y - x) - 0.3*cos(x + z + 1) - 0.2*cos(y + z) + 0.2*sin(y + z)']
fluid.force = ['-0.2*u*(1 + 0.5*cos(y))', 0, 0]
time = { end = 0.2, dt = 0.01 }
statistics = { average = ['x', 'z'], budgets = true, every = 1 }\n";

#[test]
fn the_budget_of_a_resolved_flow_closes_with_any_axes_left() {
    let desk = torus("xyz", SHEARED);
    let size = |values: Vec<f64>| values.into_iter().fold(0.0, |size: f64, value| size.max(value.abs()));
    let terms = [
        "production",
        "dissipation",
        "turbulent_transport",
        "pressure_transport",
        "viscous_diffusion",
        "convection",
        "forcing",
        "rate",
    ];
    desk.ok("run box.toml grid.y.elements=5");
    desk.ok("run box.toml grid.y.elements=5 grid.x.elements=5 statistics.average=z --out plane");
    let of_profile = |name: &str| size(desk.named("box.run/budget.csv", name));
    let of_plane = |name: &str| size(desk.array(&format!("plane/statistics/budget-{name}.npy")));
    for largest in [&of_profile as &dyn Fn(&str) -> f64, &of_plane] {
        assert!(
            terms.iter().all(|term| largest(term) > 10.0 * largest("numerical")),
            "{:?}, {}",
            terms.map(largest),
            largest("numerical")
        );
        assert!(largest("numerical") < 2e-3 * largest("production"));
    }
}

#[test]
fn every_choice_of_axes_gives_the_same_overall_moments() {
    let desk = torus("xyz", SHEARED);
    let run = |axes: &str| {
        desk.ok(&format!("run box.toml method.degree=2 grid.x.stretch=2 statistics.budgets=false statistics.average={axes} --overwrite"))
    };
    run("['x','y','z']");
    let [u, v, uv] = ["u", "v", "uv"].map(|name| desk.named("box.run/statistics.csv", name)[0]);
    for (averaged, kept) in [("[]", "zyx"), ("x", "zy"), ("y", "zx"), ("z", "yx")] {
        run(averaged);
        let array = |name: &str| desk.array(&format!("box.run/statistics/{name}.npy"));
        let outer = |weights: Vec<f64>, axis| {
            let along = array(&format!("{axis}_weights"));
            weights.iter().flat_map(|outer| along.iter().map(move |inner| outer * inner / TAU)).collect()
        };
        let weights = kept.chars().fold(vec![1.0], outer);
        let [of_u, of_v, of_uv] = ["u", "v", "uv"].map(array);
        let total: f64 =
            (0..weights.len()).map(|bin| weights[bin] * (of_uv[bin] + of_u[bin] * of_v[bin])).sum();
        assert_abs_diff_eq!(total, uv + u * v, epsilon = 1e-13);
    }
}

#[test]
fn the_spectra_of_an_unresolved_flow_sum_to_its_variances_and_its_energy() {
    let desk = Desk::new();
    desk.write("channel.toml", TURBULENT);
    desk.ok("run channel.toml");
    let nodes = desk.named("channel.run/statistics.csv", "y");
    desk.ok(&format!("run channel.toml --overwrite statistics.spectra=[{:?}] grid.z.stretch=2", nodes[1]));
    let table = desk.text("channel.run/spectra.csv");
    let axes = ["x", "z"];
    assert!(table.starts_with("axis,position,k,uu,vv,ww\n"));
    for (name, axis) in ["uu", "vv", "ww"].into_iter().flat_map(|name| axes.map(|axis| (name, axis))) {
        let powers = desk.named("channel.run/spectra.csv", name).into_iter().zip(table.lines().skip(1));
        let sum: f64 = powers.filter(|(_, row)| row.starts_with(axis)).map(|(power, _)| power).sum();
        assert_relative_eq!(sum, desk.named("channel.run/statistics.csv", name)[1], max_relative = 1e-12);
    }

    let run = "run tgv3d method.degree=3 grid.x.elements=3 grid.y.elements=4 grid.z.elements=5 output.spectrum=true output.fields_every=2";
    desk.ok(&format!("{run} time.end=2"));
    desk.ok(&format!("{run} time.end=2 --resume"));
    desk.ok(&format!("{run} time.end=4 --resume"));
    let [times, k, energies] = ["t", "k", "energy"].map(|name| desk.named("tgv3d.run/spectrum.csv", name));
    assert!(k[2] == 2.0 && (energies[2] - 0.125).abs() < 1e-3);
    let history = ["t", "kinetic_energy"].map(|name| desk.named("tgv3d.run/history.csv", name));
    for time in [0.0, 2.0, 4.0] {
        let sum: f64 =
            times.iter().zip(&energies).filter(|(own, _)| **own == time).map(|(_, energy)| energy).sum();
        assert_relative_eq!(
            sum,
            history[1][history[0].iter().position(|&own| own == time).unwrap()],
            max_relative = 1e-12
        );
    }
}

#[test]
fn statistics_resume_to_the_bit() {
    let lists: [(&str, &[&str]); 3] = [
        ("", &["statistics.csv", "spectra.csv", "budget.csv", "statistics.png", "history.csv"]),
        (
            "scalar=[] method.viscous=implicit time.max_dt=0.02",
            &["statistics.csv", "spectra.csv", "budget.csv", "history.csv"],
        ),
        (
            "statistics.average=[] statistics.spectra=[] statistics.budgets=false",
            &["statistics.vtu", "statistics/uT_error.npy"],
        ),
    ];
    for (settings, files) in lists {
        let desk = Desk::new();
        let run = format!("run channel.toml output.fields_every=0.5 {settings}");
        desk.write("channel.toml", TURBULENT);
        desk.ok(&format!("{run} --out whole"));
        desk.ok(&format!("{run} time.wall_limit=1e-9 --out parts"));
        for leg in ["time.end=1", "time.wall_limit=1e-9", "time.wall_limit=1e-9", "time.end=2.5", "", ""] {
            desk.ok(&format!("{run} {leg} --out parts --resume"));
        }
        for name in files {
            assert!(
                desk.bytes(&format!("whole/{name}")) == desk.bytes(&format!("parts/{name}")),
                "{name} differs with {settings}"
            );
        }
        assert_eq!(desk.summary("whole")["statistics"], desk.summary("parts")["statistics"]);
    }
}

#[test]
fn a_checkpoint_with_scalars_a_drive_and_statistics_opens_whole() {
    // What the same commands give with the convection of the release that wrote it. The first tests the sums, and the second the fields.
    for (settings, expected) in [
        ("time.end=0.5000001", include_str!("../fixtures/run-v2-statistics-continued.csv")),
        (
            "time.end=1 fluid.convection=false statistics.start=0.5",
            include_str!("../fixtures/run-v2-statistics-creeping.csv"),
        ),
    ] {
        let desk = Desk::new();
        desk.copy_fixture("run-v2-statistics", "old");
        desk.ok(&format!("run old/case.toml --resume method.highest_mode=full {settings}"));
        desk.write("expected/statistics.csv", expected);
        for name in ["u", "uv", "T", "uT"] {
            let [ours, expected] =
                ["old", "expected"].map(|run| desk.named(&format!("{run}/statistics.csv"), name));
            assert_abs_diff_eq!(ours[..], expected[..], epsilon = 1e-9);
        }
    }
}

#[test]
fn statistics_can_begin_on_resuming_and_are_never_lost_unasked() {
    let desk = Desk::new();
    desk.write("channel.toml", TURBULENT.split("[statistics]").next().unwrap());
    desk.ok("run channel.toml time.end=1");
    desk.write("channel.toml", TURBULENT);
    desk.complains("run channel.toml time.end=1.5 --resume", 0, &["begin at t = 1", "too short"]);
    assert!(desk.named("channel.run/statistics.csv", "u_error").iter().all(|error| error.is_nan()));
    desk.complains("run channel.toml statistics.budgets=false --resume", 2, &["would be lost", "1.5"]);
    desk.ok("run channel.toml statistics.budgets=false statistics.start=1.5 --resume");
    assert_abs_diff_eq!(
        desk.summary("channel.run")["statistics"]["duration"].as_f64().unwrap(),
        1.5,
        epsilon = 1e-12
    );
    assert!(!desk.path("channel.run/budget.csv").exists());
}

#[test]
fn a_reference_is_drawn_and_bad_settings_are_refused_before_the_run() {
    let desk = Desk::new();
    desk.write("cases/channel.toml", TURBULENT);
    desk.write("cases/theirs.csv", "# A comment.\ny, U, u_rms\n0.2,0.5,0.1\n0.6,1.2,\n");
    desk.ok("run cases/channel.toml time.end=0.5 --out plain");
    desk.ok("run cases/channel.toml time.end=0.5 statistics.reference=theirs.csv --out drawn");
    assert!(desk.bytes("plain/statistics.png") != desk.bytes("drawn/statistics.png"));

    desk.write("words.csv", "y,u\n0.1,fast\n");
    desk.write("other.csv", "y,height\n0.1,2\n");
    let wall = "solid={x=[0,1]}";
    let faults: [(&str, &[&str]); 14] = [
        ("statistics.average=['x','y']", &["statistics.average", "not periodic"]),
        ("statistics.average=q", &["no axis"]),
        ("statistics.start=3", &["statistics.start", "before the end"]),
        ("statistics.spectra=[2.5]", &["outside the box"]),
        ("statistics.average=x", &["all axes but one"]),
        ("statistics.average=[]", &["budgets", "average"]),
        ("statistics.reference=none.csv", &["statistics.reference", "none.csv"]),
        ("statistics.reference=words.csv", &["line 2", "fast"]),
        ("statistics.reference=other.csv", &["no profile"]),
        ("scalar.0.name=uv", &["two columns"]),
        ("output.spectrum=true", &["periodic y"]),
        ("fluid.bulk_velocity.y=1", &["bulk_velocity", "periodic y"]),
        ("initial.noise=-1", &["initial.noise", "zero or more"]),
        (&format!("{wall} statistics={{}}"), &["bulk_velocity", "block the way along x"]),
    ];
    for (settings, words) in faults {
        desk.complains(&format!("run cases/channel.toml {settings}"), 2, words);
        assert!(!desk.path("channel.run/history.csv").exists());
    }
    desk.write("channel.run/budget.csv", "mine");
    desk.complains("run cases/channel.toml --overwrite", 2, &["budget.csv", "in the way"]);
}
