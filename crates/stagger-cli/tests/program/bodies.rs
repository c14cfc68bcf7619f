//! Coefficients, charts and movies.

use crate::common::Desk;

/// A block in a stream that sways at a frequency of 2.
const SWAYING: &str = "
grid = { x = { from = 0, to = 2, size = 0.5, periodic = true }, y = { from = 0, to = 2, size = 0.5, periodic = true } }
solid = { name = '=block, 1', x = [0.5, 1], y = [0.5, 1] }
fluid = { viscosity = 1, force = [1, 'sin(4*pi*t)'], convection = false }
method.degree = 2
time = { end = 10.1, dt = 0.01 }
output = { fields = false, coefficients = { speed = 4, area = 0.5 } }
";

#[test]
fn coefficients_are_means_over_whole_periods() {
    let desk = Desk::new();
    desk.write("sway.toml", SWAYING);
    desk.ok("run sway.toml");
    let of = |key: &str| desk.summary("sway.run")["coefficients"]["=block, 1"][key].as_f64();
    // The block bears the force on all the fluid.
    approx::assert_relative_eq!(of("x").unwrap(), 3.75 / 4.0, max_relative = 2e-3);
    approx::assert_relative_eq!(of("strouhal").unwrap(), 2.0 * 0.5 / 4.0, max_relative = 1e-3);
    assert!(of("y").unwrap().abs() < 1e-3 * of("y_rms").unwrap() && of("z") == Some(0.0));
    assert!(
        ["forces.png", "walls/_block_ 1.png"].iter().all(|name| desk.path("sway.run").join(name).exists())
    );
    desk.ok("run sway.toml --overwrite fluid.force=[1,'t+sin(4*pi*t)']");
    approx::assert_relative_eq!(of("strouhal").unwrap(), 0.25, max_relative = 1e-3);
    desk.ok("run sway.toml --overwrite fluid.force=[1,0]");
    assert_eq!(of("strouhal"), None);
    desk.complains("check sway.toml output.coefficients.area=0", 2, &["positive"]);
}

#[test]
fn a_new_chart_gives_way_to_a_users_file() {
    let desk = Desk::new();
    desk.write("duct.run/forces.png", "mine");
    desk.complains("run duct.toml output.pictures=true", 0, &["forces.png"]);
    assert_eq!(desk.text("duct.run/forces.png"), "mine");
}

const MOVIE: &str = "run tgv2d method={degree=3} fluid.viscosity=0.5 time={end=1} output={fields=false,fields_every=0.25} output.picture={field='vorticity',movie=true,grid=true,streamlines=true}";

fn frames(gif: &[u8]) -> Vec<Vec<u8>> {
    let mut decoder = gif::DecodeOptions::new().read_info(gif).unwrap();
    assert!(decoder.width().is_multiple_of(2) && decoder.height().is_multiple_of(2));
    std::iter::from_fn(|| decoder.read_next_frame().unwrap().map(|frame| frame.buffer.to_vec())).collect()
}

#[test]
fn a_movie_has_even_frames_on_one_scale_across_a_resume() {
    let desk = Desk::new();
    desk.ok(&format!("{MOVIE} --out whole"));
    desk.ok(&format!("{MOVIE} --out parts time.end=0.5"));
    desk.ok(&format!("{MOVIE} --out parts --resume"));
    assert!(desk.bytes("whole/pictures/vorticity.gif") == desk.bytes("parts/pictures/vorticity.gif"));
    desk.ok(&format!("{MOVIE} --out parts --resume time.end=1.1"));
    let frames = frames(&desk.bytes("parts/pictures/vorticity.gif"));
    assert_eq!(frames.len(), 5);
    // The vortex decays, so ever fewer pixels have the colours at the low end of the scale.
    let strong: Vec<usize> =
        frames.iter().map(|frame| frame.iter().filter(|&&colour| colour < 50).count()).collect();
    assert!(strong.is_sorted_by(|a, b| a >= b) && strong[0] > 3 * strong[4], "{strong:?}");
    desk.complains("check cavity output.picture={movie=true}", 2, &["fields_every"]);
    desk.ok("run duct.toml output.pictures=true output.picture={field='error'}");
    assert!(desk.path("duct.run/pictures/error.png").exists());
}

#[test]
fn frames_of_the_first_format_join_a_resumed_movie() {
    let desk = Desk::new();
    desk.copy_fixture("movie-v1", "old");
    desk.ok("run old/case.toml --resume time.end=0.2");
    assert_eq!(frames(&desk.bytes("old/pictures/c.gif")).len(), 3);
}
