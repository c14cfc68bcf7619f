//! Bodies that move: identities between frames, the energy and the order of a free body, and what is refused.

use crate::common::Desk;
use approx::assert_relative_eq;
use stagger_io::{Case, Simulation};
use std::f64::consts::PI;

const BOX: &str = "
    grid.x = { edges = [-3, -1.6, -0.8, -0.25, 0.25, 0.8, 1.6, 3] }
    grid.y = { edges = [-3, -1.4, -0.7, -0.25, 0.25, 0.7, 1.4, 3] }
    method.degree = 4
    fluid.viscosity = 0.02
    time.end = 1
    output = { fields = false, pictures = false }";
const DISC: &str = "solid = [{ name = 'body', circle = { centre = [0, 0], radius = 0.5 } }]";
const BLOCK: &str = "solid = [{ name = 'body', x = [-0.25, 0.25], y = [-0.7, 0.7] }]";
const ELLIPSE: &str =
    "solid = [{ name = 'body', shape = '(x/0.6)^2 + (y/0.35)^2 - 1', pivot = [0.1, 0.05] }]";

fn sides(kind: &str, velocity: &str) -> String {
    format!("boundary = [{{ on = ['x-', 'x+', 'y-', 'y+'], type = '{kind}', velocity = [{velocity}] }}]")
}

fn text(lines: &[&str]) -> String {
    format!("{BOX}\n{}", lines.join("\n"))
}

fn start(lines: &[&str], settings: &[&str]) -> Simulation {
    let settings: Vec<String> = settings.iter().map(|&setting| setting.into()).collect();
    Simulation::new(Case::parse("motion", &text(lines), &settings).unwrap()).unwrap()
}

fn at_end(lines: &[&str], settings: &[&str]) -> Simulation {
    let mut simulation = start(lines, settings);
    simulation.run().unwrap();
    simulation
}

/// The force on the body, and the torque about z.
fn load(simulation: &Simulation) -> [f64; 3] {
    let force = simulation.view().forces().into_iter().find(|force| force.surface == "body").unwrap();
    [force.pressure[0] + force.viscous[0], force.pressure[1] + force.viscous[1], force.torque[2]]
}

#[test]
fn a_towed_body_has_the_forces_of_a_fixed_one_in_a_stream() {
    for (solid, kind) in [(DISC, "stream"), (BLOCK, "stream"), (ELLIPSE, "velocity")] {
        let towed = at_end(&[solid, &sides(kind, "0, 0"), "motion.position = ['-t', '-0.25*t']"], &[]);
        let fixed = at_end(&[solid, &sides(kind, "1, 0.25"), "initial.velocity = [1, 0.25]"], &[]);
        assert_eq!(towed.view().steps(), fixed.view().steps());
        assert_relative_eq!(load(&towed)[..], load(&fixed)[..], epsilon = 1e-11);
        let [seen, relative] = [&towed, &fixed].map(|flow| flow.view().sample(&[1.0, 0.3]).unwrap());
        assert_relative_eq!(seen[..], [relative[0] - 1.0, relative[1] - 0.25, relative[2]], epsilon = 1e-11);
    }
}

#[test]
fn a_shaken_body_and_a_shaken_stream_differ_by_the_displaced_mass() {
    // With a constant acceleration, no scheme in time has an error in that force.
    for (position, speed, acceleration, tolerance) in
        [("-0.3*t^2", "0.6*t", 0.6, 1e-9), ("0.3*cos(2*t)", "0.6*sin(2*t)", 1.2 * 2_f64.cos(), 2e-5)]
    {
        for (solid, mass) in [(DISC, 0.25 * PI), (BLOCK, 0.7)] {
            let settings = ["time.dt=0.004", "method.highest_mode=full"];
            let body = at_end(
                &[solid, &sides("velocity", "0, 0"), &format!("motion.position = ['{position}', 0]")],
                &settings,
            );
            let stream = at_end(&[solid, &sides("velocity", &format!("'{speed}', 0"))], &settings);
            assert_relative_eq!(load(&stream)[0] - load(&body)[0], mass * acceleration, epsilon = tolerance);
        }
    }
}

#[test]
fn an_ellipse_in_fluid_that_turns_with_it_disturbs_nothing() {
    // The data are along the laboratory's axes, at the points of the grid.
    let solid_body = "'-0.8*((y - 0.05)*cos(0.8*t) + (x - 0.1)*sin(0.8*t))', '0.8*((x - 0.1)*cos(0.8*t) - (y - 0.05)*sin(0.8*t))'";
    let lines = [
        ELLIPSE,
        &sides("velocity", solid_body),
        "motion.angle = '0.8*t'",
        &format!("initial.velocity = [{solid_body}]"),
    ];
    let flow = at_end(&lines, &[]);
    let (sine, cosine) = 0.8_f64.sin_cos();
    for [x, y] in [[0.7, 0.1], [-0.1, 0.4], [2.0, -2.5]] {
        let arm = [cosine * (x - 0.1) - sine * (y - 0.05), sine * (x - 0.1) + cosine * (y - 0.05)];
        assert_relative_eq!(
            flow.view().sample(&[x, y]).unwrap()[..2],
            [-0.8 * arm[1], 0.8 * arm[0]],
            epsilon = 1e-9
        );
        let sample = flow.view().engine().sample([x, y, 0.0], None).unwrap();
        assert_relative_eq!(sample.vorticity()[2], 1.6, epsilon = 1e-7);
    }
    // The pressure pulls the body towards the pivot, as it would the fluid in its place.
    let pull = 0.64 * PI * 0.6 * 0.35;
    let expected = [pull * (0.1 * cosine - 0.05 * sine), pull * (0.1 * sine + 0.05 * cosine), 0.0];
    assert_relative_eq!(load(&flow)[..], expected, epsilon = 1e-8);
    assert_relative_eq!(flow.view().engine().state().enstrophy(), 0.5 * 1.6 * 1.6, epsilon = 1e-8);
}

#[test]
fn a_grid_that_tumbles_through_a_stream_leaves_it_and_its_forces_as_they_are() {
    let motion = "motion = { position = ['0.3*sin(2*t)', 't^2'], angle = '0.4 + 0.5*sin(3*t)' }";
    let heat = "scalar = [{ name = 'T', diffusivity = 0.01, initial = 3, source = 'v' }]";
    for viscous in ["explicit", "implicit"] {
        let settings = ["time.dt=0.002", &format!("method.viscous={viscous}")];
        let resting = at_end(&[&sides("stream", "0, 0"), motion], &settings);
        assert!(resting.view().kinetic_energy() < 1e-22, "{}", resting.view().kinetic_energy());
        // A drag and a force speed the stream up along the laboratory's y.
        let stream = "boundary = [{ on = ['x-', 'x+', 'y-', 'y+'], type = 'stream', velocity = [1, '1 - exp(-t)'], pressure = 0 }]";
        let driven = at_end(&[stream, motion, heat, "fluid.force = [0, '1 - v']"], &settings);
        let sample = driven.view().sample(&[0.5, -1.0]).unwrap();
        assert_relative_eq!(
            sample[..],
            [1.0, 1.0 - (-1_f64).exp(), 0.0, 3.0 + (-1_f64).exp()],
            epsilon = 2e-5
        );
    }
}

/// A body of this density over the fluid's, on a spring in a closed box.
fn on_spring(solid: &str, coordinate: &str, ratio: f64, settings: &[&str]) -> (Simulation, f64) {
    let [mass, inertia] = if solid == BLOCK { [0.7, 0.129] } else { [0.25 * PI, PI / 32.0] };
    let (own, inertia) = match coordinate {
        "angle" => (format!("angle = 0.1, inertia = {}", ratio * inertia), ratio * inertia),
        _ => (format!("position = [0.1, 0], mass = {}", ratio * mass), ratio * mass),
    };
    let motion = format!("motion = {{ free = ['{coordinate}'], {own}, stiffness.{coordinate} = 3 }}");
    (start(&[solid, &sides("velocity", "0, 0"), &motion], settings), inertia)
}

#[test]
fn a_body_on_a_spring_never_gains_energy_however_light_it_is() {
    for (solid, coordinate) in [(DISC, "x"), (BLOCK, "x"), (DISC, "angle"), (BLOCK, "angle")] {
        for ratio in [10.0, 1.0, 0.1, 0.01] {
            let (mut flow, inertia) = on_spring(solid, coordinate, ratio, &["time.end=4"]);
            let volume = 36.0 - if solid == BLOCK { 0.7 } else { 0.25 * PI };
            let mut last = 0.015;
            while flow.view().time() < 4.0 {
                flow.step().unwrap();
                let body = flow.view().motion().unwrap();
                let own = inertia * (body.velocity[0] + body.spin).powi(2)
                    + 3.0 * (body.position[0] + body.angle).powi(2);
                let energy = 0.5 * own + volume * flow.view().kinetic_energy();
                assert!(
                    energy <= last * (1.0 + 1e-9),
                    "{solid} {coordinate} {ratio}: {last} to {energy} at {}",
                    flow.view().time()
                );
                last = energy;
            }
            assert!(last < 0.014, "{solid} {coordinate} {ratio}: {last}");
        }
    }
}

#[test]
fn a_free_body_is_of_second_order_in_time() {
    for (solid, coordinate, ratio) in
        [(DISC, "x", 10.0), (DISC, "x", 1.0), (DISC, "x", 0.1), (DISC, "x", 0.01), (DISC, "angle", 0.1)]
    {
        let [coarse, middle, fine] = [0.04, 0.02, 0.01].map(|dt| {
            // The error in space has a part of first order in time, which this degree makes small.
            let settings = [
                &format!("time.dt={dt}"),
                "method.viscous=implicit",
                "method.highest_mode=full",
                "method.degree=7",
                "time.end=0.4",
            ];
            let (mut flow, _) = on_spring(solid, coordinate, ratio, &settings);
            flow.run().unwrap();
            let body = flow.view().motion().unwrap();
            [body.position[0] + body.angle, body.velocity[0] + body.spin]
        });
        let gap = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
        let order = (gap(coarse, middle) / gap(middle, fine)).log2();

        assert!(order > 1.95, "{solid} {coordinate} {ratio}: {order}");
    }
}

#[test]
fn a_free_body_obeys_the_forces_that_are_written() {
    let motion = "motion = { free = ['x', 'y', 'angle'], mass = 0.4, inertia = 0.05, angle = 0.5, damping.x = 0.3, force.y = 'sin(t)' }";
    let mut flow = start(&[ELLIPSE, &sides("stream", "1, 0"), motion], &["time.dt=0.004"]);
    flow.set_force("angle", 0.02).unwrap();
    flow.advance_to(0.5).unwrap();
    let before = flow.view().motion().unwrap();
    flow.step().unwrap();
    let (now, time, [along, across, torque]) =
        (flow.view().motion().unwrap(), flow.view().time(), load(&flow));
    flow.step().unwrap();
    let after = flow.view().motion().unwrap();
    let gains = [
        0.4 * (after.velocity[0] - before.velocity[0]),
        0.4 * (after.velocity[1] - before.velocity[1]),
        0.05 * (after.spin - before.spin),
    ];
    let forces = [along - 0.3 * now.velocity[0], across + time.sin(), torque + 0.02];
    assert_relative_eq!(gains.map(|gain| gain / 0.008)[..], forces, epsilon = 1e-4);
    assert!(flow.set_force("z", 1.0).is_err() && flow.set_force("x", f64::NAN).is_err());
}

#[test]
fn a_body_as_dense_as_the_fluid_floats_and_a_lighter_one_starts_with_its_added_mass() {
    // Rayleigh's added mass of a disc that fills this share of a square.
    let share = 0.25 * PI / 36.0;
    let added = (1.0 + share) / (1.0 - share);
    for (ratio, expected) in [(1.0, 0.0), (0.2, 0.8 / (0.2 + added))] {
        let motion = format!("motion = {{ free = 'y', mass = '{ratio}*pi/4', force.y = '-{ratio}*pi/4' }}");
        let flow = at_end(
            &[DISC, &sides("velocity", "0, 0"), &motion, "fluid.force = [0, -1]"],
            &["fluid.viscosity=0", "time.end=0.1"],
        );

        assert_relative_eq!(
            flow.view().motion().unwrap().velocity[1] / 0.1,
            expected,
            epsilon = 1e-9,
            max_relative = 0.005
        );
    }
}

#[test]
fn from_rest_the_adaptive_step_follows_the_body() {
    let lines = [DISC, &sides("stream", "0, 0"), "motion.position = ['0.3*(1 - cos(3*t))', 0]"];
    let [adaptive, fixed] = [&[][..], &["time.dt=0.002"]].map(|settings| load(&at_end(&lines, settings))[0]);
    assert_relative_eq!(adaptive, fixed, max_relative = 0.01);
}

#[test]
fn a_free_body_that_turns_is_resumed_twice_with_the_same_files() {
    let desk = Desk::new();
    let motion = "motion = { free = ['y', 'angle'], mass = 0.2, inertia = 0.02, position = ['-0.1*t', 0], angle = 0.3, stiffness = { y = 1, angle = 0.5 } }";
    desk.write("free.toml", text(&[ELLIPSE, &sides("stream", "1, 0"), motion]));
    let run = "run free.toml output.fields_every=0.25 output.fields=true output.arrays=true --out";
    desk.ok(&format!("{run} whole"));
    desk.ok(&format!("{run} parts time.end=0.25"));
    desk.ok(&format!("{run} parts time.end=0.75 --resume"));
    desk.ok(&format!("{run} parts --resume"));
    assert!(
        desk.text("whole/motion.csv")
            .starts_with("step,t,x,y,angle,u,v,spin\n0,0.0,-0.0,0.0,0.3,-0.1,0.0,0.0\n")
    );
    for table in ["motion", "forces"] {
        assert_eq!(desk.text(&format!("whole/{table}.csv")), desk.text(&format!("parts/{table}.csv")));
    }
    assert!(desk.tree("whole/fields").values().eq(desk.tree("parts/fields").values()));

    desk.ok("run free.toml --from whole --out carried time.end=0.01 method.degree=3");
    for column in ["y", "angle", "v", "spin"] {
        assert_eq!(
            desk.named("carried/motion.csv", column).first(),
            desk.named("whole/motion.csv", column).last()
        );
    }
}

#[test]
fn what_cannot_move_is_refused_at_its_key() {
    let desk = Desk::new();
    desk.write("case.toml", text(&[DISC, &sides("stream", "1, 0"), "motion = { free = ['y'], mass = 1 }"]));
    for (settings, words) in [
        ("motion.mass=-1", &["motion.mass", "zero or a positive"][..]),
        ("motion.stiffness.x=1", &["motion.stiffness.x", "not in `free`"]),
        ("motion.free=['z']", &["no z axis"]),
        ("motion.position=[0,'t']", &["only where it starts"]),
        ("motion.position=['t>0.5',0]", &["jumps at t = 0.5"]),
        ("motion.position=['sqrt(t)',0]", &["no finite"]),
        ("motion.free=['y','angle'] motion.inertia=0", &["no inertia in \"angle\""]),
        ("motion.stiffness.y=1e6 time.dt=0.01", &["time.dt", "springs"]),
        ("boundary=[{on=['x-','x+','y-','y+'],type='wall'}]", &["\"y-\"", "push through the fluid"]),
        ("boundary=[{on=['y-','y+'],type='outflow'}] grid.x.periodic=true motion.angle='t'", &["periodic"]),
        (
            "boundary=[{on=['y-','y+'],type='outflow'}] grid.x.periodic=true fluid.bulk_velocity.x=1",
            &["bulk velocity"],
        ),
        ("solid=[]", &["no solid"]),
        ("solid=[] method.scheme=space-time", &["must be rk3"]),
        ("statistics.budgets=true", &["statistics.budgets"]),
    ] {
        desk.complains(&format!("check case.toml {settings}"), 2, words);
    }
    desk.complains("steady case.toml", 2, &["motion", "steady state"]);
}

#[test]
fn a_wall_with_the_velocity_of_a_translation_gets_a_warning_and_one_that_spins_none() {
    let desk = Desk::new();
    for (velocity, warns) in [("0, 'sin(t)'", true), ("'-y', 'x'", false)] {
        let walls = format!(
            "boundary = [{{ on = ['x-', 'x+', 'y-', 'y+'], type = 'outflow' }}, {{ on = 'body', type = 'velocity', velocity = [{velocity}] }}]"
        );
        desk.write("case.toml", text(&[DISC, &walls]));
        desk.ok("run case.toml time.end=0.05 --out out --overwrite");
        assert_eq!(desk.summary("out")["warnings"].to_string().contains("[motion]"), warns);
    }
}
