//! Bodies of any shape in 3D, from a case and its files to the files of a run.

use crate::common::Desk;
use approx::assert_relative_eq;

/// The volume and the area of the wedge.
const MEASURES: [f64; 2] = [0.06 * 0.35, 0.12 + 1.2 * 0.35];

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("parts/wedge.toml", include_str!("../fixtures/wedge.toml"));
    desk.write("parts/wedge.obj", include_str!("../fixtures/wedge.obj"));
    desk
}

#[test]
fn a_run_resumes_bit_for_bit_without_the_file_of_its_surface() {
    let desk = desk();
    desk.complains("run parts/wedge.toml --out whole", 0, &["repaired", "turned outwards"]);
    let solid = &desk.summary("whole")["solids"]["wedge"];
    for (key, exact) in ["volume", "area"].into_iter().zip(MEASURES) {
        assert_relative_eq!(solid[key].as_f64().unwrap(), exact, max_relative = 1e-9);
    }
    desk.ok("run parts/wedge.toml --out halves time.end=0.1");
    std::fs::remove_file(desk.path("parts/wedge.obj")).unwrap();
    desk.ok("run halves/case.toml --resume time.end=0.2");
    for file in ["history.csv", "forces.csv", "fluxes.csv", "probes.csv", "statistics.csv", "walls/wedge.csv"]
    {
        assert!(desk.bytes(&format!("whole/{file}")) == desk.bytes(&format!("halves/{file}")), "{file}");
    }
    desk.complains(
        "run halves/case.toml --resume time.end=1 solid.0.scale=0.0009",
        2,
        &["other curved solids", "--from"],
    );
}

#[test]
fn a_run_of_version_4_is_sampled_resumed_and_carried_over() {
    let desk = desk();
    desk.copy_fixture("run-v4-surface", "old");
    desk.write("wall.csv", "x,y,z\n0.5,0.45,0.5\n");
    desk.write("sampled.csv", desk.ok("sample old --points wall.csv"));
    for field in ["u", "v", "w", "p", "T"] {
        assert_relative_eq!(
            desk.named("sampled.csv", field)[0],
            desk.named("old/probes.csv", field).pop().unwrap(),
            epsilon = 1e-11
        );
    }
    desk.write("inside.csv", "x,y,z\n0.45,0.35,0.5\n");
    desk.complains("sample old --points inside.csv", 2, &["inside a solid"]);

    let energy = |run: &str| desk.named(&format!("{run}/history.csv"), "kinetic_energy");
    desk.ok("run parts/wedge.toml --out finer --from old method.degree=3 time.end=0.02");
    assert_relative_eq!(energy("finer")[0], energy("old").pop().unwrap(), max_relative = 0.01);
    desk.ok("run old/case.toml --resume time.end=0.2");
    desk.ok("run parts/wedge.toml --out new");
    assert_relative_eq!(energy("old").pop().unwrap(), energy("new").pop().unwrap(), max_relative = 1e-7);
}

#[test]
fn the_wall_table_adds_up_to_the_area_and_nearly_to_the_flux() {
    let desk = desk();
    desk.ok("run parts/wedge.toml --out out output.fields=true output.pictures=true");
    let [areas, fluxes] = ["area", "T_flux"].map(|column| desk.named("out/walls/wedge.csv", column));
    assert_relative_eq!(areas.iter().sum::<f64>(), MEASURES[1], max_relative = 1e-2);
    let total: f64 = areas.iter().zip(fluxes).map(|(area, flux)| area * flux).sum();
    assert_relative_eq!(total, desk.named("out/fluxes.csv", "diffusive").pop().unwrap(), max_relative = 2e-2);
    assert!(
        ["walls/wedge.vtu", "pictures/scene.png"]
            .iter()
            .all(|file| desk.path(&format!("out/{file}")).exists())
    );
}

#[test]
fn a_study_refines_round_it() {
    let desk = desk();
    desk.ok("study parts/wedge.toml --out study --tolerance 0.5 --quantity forces.wedge.force_x method.degree=1 time.end=0.01 time.dt= statistics=");
    assert_eq!(desk.summary("study")["study"]["converged"], true);
}

#[test]
fn what_cannot_be_a_body_is_refused_with_its_cause() {
    let desk = desk();
    desk.write("parts/open.obj", include_str!("../fixtures/wedge.obj").replace("f 4 5 6\n", ""));
    desk.write("parts/empty.stl", "solid none\nendsolid none\n");
    let mut huge = vec![0; 84];
    huge[80..].copy_from_slice(&3_000_000_u32.to_le_bytes());
    huge.resize(84 + 50 * 3_000_000, 0);
    desk.write("parts/huge.stl", huge);
    let refusals: [(&str, &[&str]); 10] = [
        ("solid.0.scale=1", &["units", "scale = 0.001"]),
        ("solid.0.shift=[0,5,0]", &["units"]),
        ("solid.0.surface=open.obj", &["open along 3 edges", "0.65"]),
        ("solid.0.surface=empty.stl", &["no triangles"]),
        ("solid.0.surface=huge.stl", &["2000000 triangles"]),
        ("solid.0.surface=part.step", &[".stl or .obj"]),
        ("solid.0.angle=10", &["angle"]),
        ("method.degree=7", &["degree", "6"]),
        ("method.scheme=space-time", &["rk3"]),
        ("output.scene=[{from=[0,0,0]}]", &["direction"]),
    ];
    for (setting, words) in refusals {
        desk.complains(&format!("check parts/wedge.toml {setting}"), 2, words);
    }
}
