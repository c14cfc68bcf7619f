//! Curved bodies, from a case file to the files of a run.

use crate::common::Desk;
use approx::assert_relative_eq;
use stagger_io::{Case, Simulation};

const CURVED: &str = include_str!("../fixtures/curved.toml");

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("curved.toml", CURVED);
    desk
}

#[test]
fn a_resumed_run_equals_the_unbroken_one() {
    let desk = desk();
    desk.ok("run curved.toml --out whole");
    desk.ok("run curved.toml --out parts time.end=0.1");
    desk.ok("run curved.toml --out parts --resume");
    for file in ["history.csv", "forces.csv", "fluxes.csv", "probes.csv", "statistics.csv", "walls/rod.csv"] {
        assert!(desk.bytes(&format!("whole/{file}")) == desk.bytes(&format!("parts/{file}")), "{file}");
    }
    desk.complains(
        "run curved.toml --out parts --resume time.end=1 solid.0.circle.radius=0.19",
        2,
        &["other curved solids", "--from"],
    );
}

#[test]
fn a_stored_run_is_sampled_up_to_the_wall_and_carried_over() {
    let desk = desk();
    desk.ok("run curved.toml --out first");
    desk.write("wall.csv", "x,y\n0.8,0.5\n");
    desk.write("sampled.csv", desk.ok("sample first --points wall.csv"));
    for field in ["u", "v", "p", "T"] {
        assert_relative_eq!(
            desk.named("sampled.csv", field)[0],
            desk.named("first/probes.csv", field).pop().unwrap(),
            epsilon = 1e-11
        );
    }
    desk.write("inside.csv", "x,y\n0.79,0.5\n");
    desk.complains("sample first --points inside.csv", 2, &["inside a solid"]);
    desk.ok("run curved.toml --out finer --from first method.degree=4 time.end=0.01");
    let [first, finer] =
        ["first", "finer"].map(|run| desk.named(&format!("{run}/history.csv"), "kinetic_energy"));
    assert_relative_eq!(finer[0], first[first.len() - 1], max_relative = 0.01);
}

#[test]
fn the_wall_table_adds_up_to_the_flux_and_the_area() {
    let desk = desk();
    desk.ok("run curved.toml --out out");
    let [areas, fluxes] = ["area", "T_flux"].map(|column| desk.named("out/walls/rod.csv", column));
    assert_relative_eq!(areas.iter().sum::<f64>(), 0.4 * std::f64::consts::PI, max_relative = 1e-10);
    let total = desk.named("out/fluxes.csv", "diffusive");
    assert_relative_eq!(
        areas.iter().zip(fluxes).map(|(area, flux)| area * flux).sum::<f64>(),
        total[total.len() - 2],
        max_relative = 1e-12
    );
    assert!(desk.text("out/forces.csv").lines().next().unwrap().ends_with(",viscous_y,torque_z"));
}

#[test]
fn the_wall_table_adds_up_to_the_force_part_by_part() {
    let desk = desk();
    for viscous in ["explicit", "implicit"] {
        desk.ok(&format!("run curved.toml --out {viscous} method.viscous={viscous}"));
        let column = |name: &str| desk.named(&format!("{viscous}/walls/rod.csv"), name);
        let sum = |values: Vec<f64>| {
            values.iter().zip(column("area")).map(|(value, area)| value * area).sum::<f64>()
        };
        for axis in ["x", "y"] {
            let pressure =
                column("p").into_iter().zip(column(&format!("normal_{axis}"))).map(|(p, normal)| -p * normal);
            for (part, total) in
                [("pressure", sum(pressure.collect())), ("viscous", sum(column(&format!("shear_{axis}"))))]
            {
                let forces = desk.named(&format!("{viscous}/forces.csv"), &format!("{part}_{axis}"));
                assert_relative_eq!(total, forces[forces.len() - 2], epsilon = 1e-11);
            }
        }
    }
}

#[test]
fn the_shear_is_smooth_where_a_wall_touches_centre_lines() {
    let desk = Desk::new();
    desk.write(
        "rod.toml",
        r#"grid.x.edges = [-3, -1.5, -0.75, -0.25, 0.25, 0.75, 1.5, 2.5, 4]
        grid.y.edges = [-2, -0.75, -0.25, 0.25, 0.75, 2]
        solid = [{ name = "rod", circle = { centre = [0, 0], radius = 0.5 } }]
        fluid.viscosity = 0.05
        method.degree = 4
        initial.velocity = [1, 0]
        boundary = [{ on = "x-", type = "velocity", velocity = [1, 0] }, { on = ["y-", "y+"], type = "slip" }, { on = "x+", type = "outflow" }]
        time.end = 2
        output = { fields = false, pictures = false }"#,
    );
    desk.ok("run rod.toml");
    for column in ["shear_x", "shear_y"] {
        let shear = desk.named("rod.run/walls/rod.csv", column);
        let jump = shear.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f64::max);
        assert!(jump < 0.1, "{column} jumps by {jump}");
    }
}

#[test]
fn an_outline_file_goes_into_the_runs_own_case() {
    let desk = desk();
    desk.write("wedge.dat", "A wedge\n1.3 -0.1\n1.9 -0.1\n1.6 0.3\n1.3 -0.1\n");
    desk.ok("run curved.toml --out out solid.1.outline=wedge.dat time.end=0.1");
    desk.write("wedge.dat", "Crossed\n0 0\n1 1\n1 0\n0 1\n");
    desk.ok("run out/case.toml --resume time.end=0.2");
    desk.ok("run curved.toml --out inline");
    assert_eq!(desk.summary("out")["kinetic_energy"], desk.summary("inline")["kinetic_energy"]);
    desk.complains("check curved.toml solid.1.outline=wedge.dat", 2, &["crosses itself at (0.5, 0.5)"]);
    desk.complains("check curved.toml solid.1.outline=none.dat", 2, &["solid.1.outline", "none.dat"]);
}

#[test]
fn bad_solids_point_at_their_keys() {
    let desk = desk();
    for (settings, words) in [
        ("solid.0.shape=x", ["solid.0.circle", "already gives"]),
        ("solid.0.x=[0,1]", ["solid.0.x", "already gives"]),
        ("solid.0.angle=5", ["solid.0.angle", "outline"]),
        ("solid.0.circle.radius=0", ["solid.0.circle.radius", "positive"]),
        ("method.scheme=semi-implicit", ["method.scheme", "curved"]),
        ("statistics.budgets=true", ["statistics.budgets", "curved"]),
    ] {
        desk.complains(&format!("check curved.toml {settings}"), 2, &words);
    }
    desk.complains("check pipe solid.0.shape=x+y+z solid.0.along=z", 2, &["solid.0.along", "not extruded"]);
}

#[test]
fn scaling_the_arrays_scales_the_flow_in_the_cut_cells() {
    let settings =
        ["fluid.bulk_velocity=", "initial.velocity=[1,0]", "boundary.1.velocity=[0,0]"].map(String::from);
    let energies = [1.0, 0.5].map(|factor| {
        let mut simulation = Simulation::new(Case::parse("curved", CURVED, &settings).unwrap()).unwrap();
        let [u, v] = ["u", "v"].map(|name| {
            simulation.view().field(name).unwrap().iter().map(|value| factor * value).collect::<Vec<_>>()
        });
        simulation.set_fields(&[("u", &u), ("v", &v)]).unwrap();
        simulation.view().kinetic_energy()
    });
    assert_relative_eq!(energies[0], 4.0 * energies[1], max_relative = 1e-9);
}

#[test]
fn a_stored_run_with_curved_solids_goes_on() {
    let desk = desk();
    desk.copy_fixture("run-v2-curved", "old");
    // That release had another convection. Without any, it comes to this energy.
    desk.ok("run old/case.toml --resume time.end=0.2 fluid.convection=false statistics.start=0.1");
    assert_relative_eq!(
        desk.summary("old")["kinetic_energy"].as_f64().unwrap(),
        0.6435201842659989,
        max_relative = 1e-6
    );
}

/// Those of version 2 have other cut cells today: the sides of their bodies lie on lines of the grid.
#[test]
fn stored_runs_with_walls_on_lines_keep_their_values_and_go_on() {
    let samples = include_str!("../fixtures/run-v2-on-lines-samples.csv");
    for (fixture, tolerance) in [("run-v2-on-lines", 1e-12), ("run-v3-on-lines", 0.15)] {
        let desk = Desk::new();
        desk.copy_fixture(fixture, "old");
        desk.write("stored.csv", samples);
        desk.write("sampled.csv", desk.ok("sample old --points stored.csv"));
        for field in ["u", "v", "T"] {
            assert_relative_eq!(
                desk.named("sampled.csv", field)[..],
                desk.named("stored.csv", field)[..],
                epsilon = tolerance
            );
        }
        desk.ok("run old/case.toml --resume time.end=0.6");
        desk.ok("run old/case.toml --out new time.end=0.3");
        desk.ok("run old/case.toml --out new --resume");
        let [old, new] = ["old", "new"].map(|run| desk.summary(run));
        let energies = [&old, &new].map(|summary| summary["kinetic_energy"].as_f64().unwrap());
        let is_recut = fixture.contains("v2");
        assert_relative_eq!(energies[0], energies[1], max_relative = if is_recut { 2e-3 } else { 1e-9 });
        assert_relative_eq!(old["statistics"]["duration"].as_f64().unwrap(), 0.6, max_relative = 1e-12);
        desk.copy_fixture(fixture, "moved");
        desk.complains(
            "run moved/case.toml --resume time.end=1 solid.1.circle.radius=0.45",
            2,
            &["other curved solids"],
        );
    }
}

#[test]
fn a_gap_that_the_grid_cannot_hold_is_named() {
    let desk = desk();
    let block =
        |gap: f64| format!("check curved.toml solid.1.outline=[[1.3,{gap}],[1.9,{gap}],[1.9,0.3],[1.3,0.3]]");
    desk.complains(&block(1e-6), 0, &["gap near (1.3", "counts as closed"]);
    desk.complains(&block(6e-3), 0, &["gap near (1.3", "a twentieth"]);
    for settings in [block(0.0), block(0.02), "check curved.toml solid.0.circle.centre=[0.6,0.2]".into()] {
        assert!(crate::common::finish(desk.spawn(&settings), 0).stderr.is_empty(), "{settings}");
    }
}
