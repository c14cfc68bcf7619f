//! Subgrid models, wall models, turbulent inflows and initial spectra.

use crate::common::Desk;
use approx::assert_relative_eq;
use stagger_io::{Case, Simulation};

const QUIET: &str = "output = { fields = false, pictures = false }";

fn start(text: &str, settings: &[&str]) -> Simulation {
    let settings: Vec<String> = settings.iter().map(|&setting| setting.into()).collect();
    Simulation::new(Case::parse("eddies", &format!("{QUIET}\n{text}"), &settings).unwrap()).unwrap()
}

fn at_end(text: &str, settings: &[&str]) -> Simulation {
    let mut simulation = start(text, settings);
    simulation.run().unwrap();
    simulation
}

fn friction(simulation: &Simulation, surface: &str) -> [f64; 3] {
    simulation.view().forces().into_iter().find(|force| force.surface == surface).unwrap().viscous
}

#[test]
fn each_eddy_viscosity_has_its_hand_value_in_any_units() {
    let velocity = "['(x + 2*y - 3*z)/T', '(4*x - 5*y + 0.5*z)/T', '(-0.7*x + 1.5*y + 4*z)/T']";
    let text = format!(
        "constants = {{ L = 1, T = 1 }}
        grid.x = {{ edges = [0, '0.3*L', '0.9*L'] }}
        grid.y = {{ edges = [0, '0.6*L', '1.8*L'] }}
        grid.z = {{ edges = [0, '0.15*L', '0.3*L'] }}
        method.degree = 2
        fluid.viscosity = 0
        initial.velocity = {velocity}
        boundary = [{{ on = ['x-', 'x+', 'y-', 'y+', 'z-', 'z+'], type = 'velocity', velocity = {velocity} }}]"
    );
    let gradient = nalgebra::Matrix3::<f64>::new(1.0, 2.0, -3.0, 4.0, -5.0, 0.5, -0.7, 1.5, 4.0);
    let spacing = nalgebra::Vector3::<f64>::new(0.2, 0.4, 0.05);
    let width = spacing.product().cbrt();
    let scaled = gradient * nalgebra::Matrix3::from_diagonal(&spacing);
    let beta = scaled * scaled.transpose();
    let [first, second, third]: [f64; 3] = gradient.svd(false, false).singular_values.into();
    for (model, expected) in [
        ("smagorinsky", (0.17 * width).powi(2) * (gradient + gradient.transpose()).norm() / 2_f64.sqrt()),
        ("vreman", 0.07 * (0.5 * (beta.trace().powi(2) - beta.norm_squared())).sqrt() / gradient.norm()),
        ("sigma", (1.35 * width).powi(2) * third * (first - second) * (second - third) / (first * first)),
    ] {
        for [length, time] in [[1.0, 1.0], [1e-6, 1e5], [1e4, 1e-7]] {
            let settings = [
                format!("turbulence.model={model}"),
                format!("constants.L={length:e}"),
                format!("constants.T={time:e}"),
            ];
            let flow = start(&text, &settings.each_ref().map(String::as_str));
            assert_eq!(flow.view().field_names().last(), Some(&"nu_t"));
            let found = flow.view().sample(&[0.5, 1.0, 0.2].map(|x| x * length)).unwrap()[4];
            assert_relative_eq!(found, expected * length * length / time, max_relative = 1e-9, epsilon = 0.0);
        }
    }
}

const CUBE: &str = "
    grid.x = { from = 0, to = '2*pi', elements = 4, periodic = true }
    grid.y = { from = 0, to = '2*pi', elements = 4, periodic = true }
    grid.z = { from = 0, to = '2*pi', elements = 4, periodic = true }
    method.degree = 3
    fluid.viscosity = 1e-4
    initial.spectrum = 'k^4*exp(-k^2/2)/4'
    scalar = [{ name = 'T', diffusivity = 1e-4, initial = 'sin(x)*cos(2*y)' }]
    time.end = 1";

#[test]
fn a_model_takes_energy_and_variance_and_keeps_the_order_in_time() {
    let moments = |flow: &Simulation| flow.view().engine().state().tracer_moments(0);
    let plain = at_end(CUBE, &[]);
    for model in ["smagorinsky", "vreman", "sigma"] {
        let setting = format!("turbulence.model={model}");
        let flow = at_end(CUBE, &[&setting]);
        assert!(flow.view().kinetic_energy() < 0.99 * plain.view().kinetic_energy());
        assert!(moments(&flow)[0].abs() < 1e-14 && moments(&flow)[1] < 0.99 * moments(&plain)[1]);
        for velocity in ["[0,0,0]", "[1,2,3]"] {
            let uniform =
                at_end(CUBE, &[&setting, "initial.spectrum=0", &format!("initial.velocity={velocity}")]);
            assert!(uniform.view().field("nu_t").unwrap().iter().all(|value| (0.0..1e-12).contains(value)));
        }
    }
    let smooth = [
        "turbulence.model=smagorinsky",
        "turbulence.constant=1",
        "initial.spectrum=0",
        "method.degree=7",
        "method.highest_mode=full",
    ];
    let [coarse, middle, fine] = [0.04, 0.02, 0.01].map(|dt| {
        // The strain is nowhere zero, so the viscosity is smooth.
        let more = [&format!("time.dt={dt}"), "initial.velocity=['0.2*sin(z)','0.2*cos(z)',0]"];
        at_end(CUBE, &[&smooth[..], &more].concat()).view().kinetic_energy()
    });
    let order = ((coarse - middle) / (middle - fine)).log2();
    assert!(order > 2.0, "{order}");
    // The amplitude obeys a′ = −ν a − Δ² a².
    let squared_width = (std::f64::consts::TAU / 32.0).powi(2);
    assert_relative_eq!((2.0 * fine).sqrt(), 0.2 / (1.0 + 0.2 * squared_width), max_relative = 2e-4);
}

#[test]
fn ten_times_the_constant_is_stable_on_a_stretched_grid() {
    for (model, constant) in [("smagorinsky", 1.7), ("vreman", 0.7), ("sigma", 13.5)] {
        let settings = [
            &format!("turbulence={{model='{model}',constant={constant}}}"),
            "grid.y.stretch=6",
            "initial.noise=1",
            "initial.spectrum=0",
            "time.end=0.3",
        ];
        let mut flow = start(CUBE, &settings);
        let mut last = flow.view().kinetic_energy();
        while flow.view().time() < 0.3 {
            flow.step().unwrap();
            assert!(
                flow.view().kinetic_energy() < std::mem::replace(&mut last, flow.view().kinetic_energy()),
                "{model}"
            );
        }
    }
}

#[test]
fn a_random_field_has_the_spectrum_that_is_asked_for() {
    let desk = Desk::new();
    desk.write("cube.toml", format!("{QUIET}\n{CUBE}"));
    desk.ok("run cube.toml method.degree=7 time.end=0 output.spectrum=true initial.spectrum=[[2,4],[4,2],[32,0.03125]] --out out");
    let energies = desk.named("out/spectrum.csv", "energy");
    for (shell, expected) in [(1, 0.25), (2, 4.0), (3, 8.0 / 3.0), (4, 2.0), (8, 0.5)] {
        assert_relative_eq!(energies[shell], expected, max_relative = 0.01);
    }
}

const DUCT: &str = "
    grid.x = { from = 0, to = 1, elements = 2, periodic = true }
    grid.y = { from = 0, to = 2, elements = 6, stretch = 3 }
    method.degree = 4
    fluid = { viscosity = 0.05, force = [0.1, 0] }
    boundary = [{ on = ['y-', 'y+'], type = 'wall', model = 'log-law' }]
    time.end = 100";

#[test]
fn a_laminar_channel_is_unchanged_by_a_wall_model_and_by_vremans() {
    let heat =
        "scalar=[{name='T',diffusivity=0.1,boundary=[{on='y-',value=301},{on='y+',value=300}],initial=300}]";
    let flow = at_end(DUCT, &["turbulence.model=vreman", heat]);
    let [u, _, _, temperature, eddy_viscosity] = flow.view().sample(&[0.3, 0.5]).unwrap()[..] else {
        panic!()
    };
    assert_relative_eq!(u, 0.75, max_relative = 1e-3);
    assert_relative_eq!(temperature, 300.75, epsilon = 1e-4);
    assert!(eddy_viscosity < 1e-12);
    assert_relative_eq!(flow.view().fluxes()[0].flux, 0.05, max_relative = 1e-3);
}

#[test]
fn the_walls_bear_the_drive_with_any_model() {
    let block = "solid=[{name='block',x=[0,1],y=[1,2]}]";
    let on_block = "boundary=[{on=['y-','block'],type='wall',model='log-law',roughness=0.002}]";
    for (settings, surfaces, height) in [
        (&["turbulence={model='smagorinsky',constant=2}", "boundary.0.model=none"][..], ["y-", "y+"], 2.0),
        (&["turbulence={model='smagorinsky',constant=2}", "boundary.0.roughness=0.01"], ["y-", "y+"], 2.0),
        (&[block, on_block], ["y-", "block"], 1.0),
    ] {
        let flow =
            at_end(DUCT, &[settings, &["time.end=400", "method.degree=2", "grid.y.stretch=1"]].concat());
        assert_relative_eq!(
            surfaces.map(|surface| friction(&flow, surface)[0]).iter().sum::<f64>(),
            0.1 * height,
            max_relative = 1e-10
        );
    }
}

/// A uniform stream between two modelled walls across an axis, which slide with the speed `wall`.
fn stream_between_walls(axis: usize, speed: f64, wall: f64, more: &str) -> Simulation {
    let grid: String = ["x", "y", "z"]
        .iter()
        .enumerate()
        .map(|(other, name)| {
            format!("grid.{name} = {{ from = 0, to = 1, elements = 4, periodic = {} }}\n", other != axis)
        })
        .collect();
    let vector = |size: f64| format!("{:?}", [0, 1, 2].map(|c| [0.0, 0.6, 0.8][(c + 3 - axis) % 3] * size));
    let name = ["x", "y", "z"][axis];
    let sides = format!("on = ['{name}-', '{name}+']");
    let text = format!(
        "{grid}method.degree = 3\nfluid.viscosity = 1e-6\ninitial.velocity = {}
        boundary = [{{ {sides}, type = 'velocity', velocity = {}, model = 'log-law'{more} }}]
        scalar = [{{ name = 'T', diffusivity = '1e-6/0.71', initial = 20, boundary = [{{ {sides}, value = 21 }}] }}]",
        vector(speed + wall),
        vector(wall)
    );
    start(&text, &[])
}

#[test]
fn the_wall_model_is_the_log_law_on_any_side_and_for_any_speed() {
    // Where a logarithm has its mean over the second element.
    let height = 1.0 / std::f64::consts::E;
    for (axis, wall) in [(0, 0.0), (1, 0.0), (2, 0.0), (1, -7.0)] {
        for speed in [2.0_f64, -2.0] {
            for (more, roughness) in [("", 0.0), (", roughness = 0.001", 0.001)] {
                let flow = stream_between_walls(axis, speed, wall, more);
                for (force, flux) in flow.view().forces().iter().zip(flow.view().fluxes()) {
                    let shear = force.viscous[(axis + 1) % 3] / 0.6;
                    assert_relative_eq!(force.viscous[(axis + 2) % 3], 0.8 * shear, max_relative = 1e-12);
                    let friction = shear.abs().sqrt();
                    let logarithm = if roughness > 0.0 {
                        (height / roughness).ln()
                    } else {
                        (height * friction / 1e-6).ln()
                    };
                    let [law, of_heat] = if roughness > 0.0 { [0.0; 2] } else { [5.1, 3.82] };
                    assert_relative_eq!(
                        speed / friction.copysign(shear),
                        logarithm / 0.4 + law,
                        max_relative = 1e-3
                    );
                    assert_relative_eq!(
                        friction / flux.flux,
                        2.12 * logarithm + of_heat,
                        max_relative = 1e-3
                    );
                }
            }
        }
    }
    for speed in [0.0, 1e-300, -1e-300] {
        let [_, _, shear] = friction(&stream_between_walls(1, speed, 0.0, ""), "y-");
        assert!(
            shear.abs() < 1e-300 && shear * speed.signum() >= 0.0 && (shear == 0.0) == (speed == 0.0),
            "{shear}"
        );
    }
}

#[test]
fn an_inlet_on_any_side_has_its_stresses_and_a_constant_flux() {
    let stresses = [0.04, 0.01, 0.02, -0.008, 0.003, 0.005];
    for side in 0..6 {
        let axis = side / 2;
        let name = ["x", "y", "z"][axis];
        let [inlet, outlet] = if side % 2 == 0 { ["-", "+"] } else { ["+", "-"] };
        let grid: String = (0..3)
            .map(|other| {
                let extent = if other == axis {
                    "to = 0.25, elements = 1".into()
                } else {
                    format!("to = 2, elements = 6, periodic = {}", other == (axis + 1) % 3)
                };
                format!("grid.{} = {{ from = 0, {extent} }}\n", ["x", "y", "z"][other])
            })
            .collect();
        let velocity = [0, 1, 2].map(|c| f64::from(c == axis) * [2.0, -2.0][side % 2]);
        let walls = ["x", "y", "z"][(axis + 2) % 3];
        let text = format!(
            "{grid}method.degree = 3\nfluid.viscosity = 0.01
            boundary = [
                {{ on = '{name}{inlet}', type = 'velocity', velocity = {velocity:?}, turbulence = {{ length = 0.2, stresses = {stresses:?} }} }},
                {{ on = '{name}{outlet}', type = 'outflow' }}, {{ on = ['{walls}-', '{walls}+'], type = 'slip' }}]"
        );
        let flow = start(&text, &[]);
        let mut sums = [0.0; 6];
        for sample in 0..1600 {
            let points = flow.view().engine().state().given_velocity(side, 731.3 * f64::from(sample));
            let flux: f64 = points.iter().map(|(area, given)| area * given[axis]).sum();
            assert_relative_eq!(flux, 4.0 * velocity[axis], max_relative = 1e-13);
            for (area, given) in points {
                for (sum, [a, b]) in sums.iter_mut().zip([[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]]) {
                    *sum += area / 6400.0 * (given[a] - velocity[a]) * (given[b] - velocity[b]);
                }
            }
        }
        assert_relative_eq!(sums[..], stresses, epsilon = 4e-4, max_relative = 0.03);
    }
}

#[test]
fn a_modelled_channel_has_a_linear_stress_and_a_budget_with_its_models() {
    let desk = Desk::new();
    let coarse = "grid.x.elements=8 grid.y.elements=8 grid.z.elements=8 method.degree=3 output.pictures=false output.arrays=true";
    let heat = "scalar=[{name='T',diffusivity=1e-5,boundary=[{on='y-',value=1},{on='y+',value=-1}]}]";
    for (model, folder) in [("none", "plain"), ("vreman", "vreman")] {
        desk.ok(&format!(
            "run channel-les {coarse} {heat} turbulence.model={model} statistics.budgets=true --out {folder}"
        ));
        let table = format!("{folder}/statistics.csv");
        let summary = desk.summary(folder);
        let friction = summary["statistics"]["friction_velocity"].as_f64().unwrap();
        // Lee and Moser's, which a grid this coarse has to a few percent.
        assert_relative_eq!(friction, 0.04149, max_relative = 0.03);
        let [heights, resolved, modelled] =
            ["y", "uv", "uv_modelled"].map(|column| desk.named(&table, column));
        for (node, y) in heights.iter().enumerate() {
            let total = -(resolved[node] + modelled[node]) / friction.powi(2);
            assert!((total - (1.0 - y)).abs() < 0.15, "{model}: {total} at {y}");
        }
        assert!(desk.named(&table, "vT_modelled")[0] > 0.0);
        assert_eq!(desk.named(&table, "nu_t")[9] > 0.0, model == "vreman");
        assert_eq!(desk.named(&format!("{folder}/budget.csv"), "modelled")[9] < 0.0, model == "vreman");
        assert!(desk.tree(&format!("{folder}/arrays")).keys().any(|name| name.ends_with("nu_t.npy")));
        assert!(!summary["warnings"].to_string().contains("under-resolved"), "{}", summary["warnings"]);
    }
    desk.complains(
        &format!("run channel-les {coarse} boundary.0.model=none time.end=61 --out bare"),
        0,
        &["log-law"],
    );
}

#[test]
fn what_cannot_be_modelled_is_refused_at_its_key() {
    let desk = Desk::new();
    desk.write("duct.toml", DUCT);
    let inlet = |turbulence: &str| {
        format!(
            "grid.x.periodic=false boundary=[{{on=['y-','y+'],type='wall'}},{{on='x+',type='outflow'}},{{on='x-',type='velocity',velocity=[1,0],turbulence={{{turbulence}}}}}]"
        )
    };
    for (settings, words) in [
        ("boundary.0.roughness=0.5".into(), &["boundary.0.roughness", "sampled"][..]),
        ("boundary.0.type=outflow".into(), &["boundary.0.model", "no friction"]),
        (
            "boundary.0.type=velocity boundary.0.velocity=[0,1]".into(),
            &["boundary.0.model", "passes through"],
        ),
        ("boundary.0.model=none boundary.0.roughness=0.001".into(), &["boundary.0.roughness", "log-law"]),
        ("fluid.viscosity=0".into(), &["boundary.0.model", "without viscosity"]),
        (
            "solid=[{name='rod',circle={centre=[0.5,1],radius=0.2}}] boundary.0.on=['y-','y+','rod']".into(),
            &["rod"],
        ),
        ("turbulence.model=sigma".into(), &["turbulence.model", "2D"]),
        ("time.dt=10 time.end=20".into(), &["time.dt", "the wall model"]),
        ("turbulence.constant=0.1".into(), &["turbulence.constant"]),
        ("method.scheme=space-time".into(), &["must be rk3"]),
        ("initial.spectrum='1-k'".into(), &["initial.spectrum", "at k = "]),
        (inlet("length=0.5,stresses=[1,1,2]"), &["boundary.2.turbulence", "no flow can have"]),
        (inlet("length=0.5,intensity=-0.1"), &["no flow can have"]),
        (inlet("length=0.001,intensity=0.1"), &["finer grid"]),
        (inlet("length=0.5"), &["intensity"]),
    ] {
        desk.complains(&format!("check duct.toml {settings}"), 2, words);
    }
    desk.complains("steady duct.toml", 2, &["wall model"]);
}
