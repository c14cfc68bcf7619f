//! What must hold for any mix of features, on seeded random cases.

use fastrand::Rng;
use stagger::internal::{Engine, Ode, Solution};
use stagger::{Gradient, Stress, Term, Tile, Totals};
use stagger_io::{Case, Earlier, Options, Simulation, Status};

/// A drag with a memory, which also feels the unknown of an ODE if there is one.
#[derive(Clone)]
struct Memory(f64);

impl Term for Memory {
    fn name(&self) -> &str {
        "memory"
    }

    fn add(&self, tile: &Tile, component: usize, rates: &mut [f64]) {
        let drag = 0.1 + self.0.abs() + tile.unknowns().iter().sum::<f64>().abs();
        rates.iter_mut().zip(tile.velocity(component)).for_each(|(rate, u)| *rate -= drag * u);
    }

    fn frequency(&self, _: &Tile, _: f64) -> f64 {
        2.0
    }

    fn after_step(&mut self, flow: &Totals) {
        self.0 += flow.dt() * flow.mean_velocity(0);
    }

    fn save(&self) -> Vec<f64> {
        vec![self.0]
    }

    fn restore(&mut self, state: &[f64]) -> Result<(), String> {
        self.0 = state[0];
        Ok(())
    }
}

impl Ode for Memory {
    fn initial(&self) -> Vec<f64> {
        vec![self.0]
    }

    fn rates(&self, time: f64, unknowns: &[f64], flow: &Totals, rates: &mut [f64]) {
        rates[0] = time + flow.mean_velocity(0) - unknowns[0];
    }
}

impl Stress for Memory {
    fn name(&self) -> &str {
        "shear"
    }

    fn add_viscosity(&self, _: &Tile, gradient: &Gradient, viscosity: &mut [f64]) {
        viscosity
            .iter_mut()
            .zip(gradient.of(0, 1))
            .for_each(|(added, shear)| *added += self.0 * shear.abs().tanh());
    }
}

/// The mixes from this seed on have no motion and no large eddies, so that they can have a steady state.
const STEADY_SEEDS: u64 = 400;

/// A stream along x between walls, with any features that can be combined.
fn mix(seed: u64) -> (Case, Options) {
    let (text, options) = text_of_mix(seed);
    (Case::parse("mix", &text, &[]).unwrap(), options)
}

fn text_of_mix(seed: u64) -> (String, Options) {
    let mut rng = Rng::with_seed(seed);
    let mut pick = |choices: &[&'static str]| choices[rng.usize(..choices.len())];
    let deep = "grid.z = { from = 0, to = 1, elements = 2, periodic = true }";
    let has_ball = seed % 15 == 7;
    let depth = [pick(&["", "", "", deep]), deep][usize::from(has_ball)];
    let w = if depth.is_empty() { "" } else { ", 0" };
    let scheme =
        [pick(&["rk3", "rk3", "rk3", "rk3", "semi-implicit", "space-time"]), "rk3"][usize::from(has_ball)];
    let is_periodic = pick(&["true", "false"]) == "true";
    let along_x = if seed.is_multiple_of(3) { "size = 0.7" } else { "elements = 4" };
    let mut lines = vec![
        format!("grid.x = {{ from = 0, to = 2, {along_x}, periodic = {is_periodic} }}\n{depth}"),
        format!("grid.y = {{ edges = [0, {}, 0.75, 1] }}", pick(&["0.25, 0.5", "0.02, 0.25, 0.5"])),
        format!("method.scheme = '{scheme}'\nmethod.degree = {}", pick(&["2", "3"])),
        format!("fluid.viscosity = {}\ntime.end = 100", pick(&["0.002", "0.05"])),
        format!(
            "initial = {{ velocity = [1, 0{w}], noise = 0.2 }}\noutput = {{ fields = false, pictures = false }}"
        ),
        pick(&["", "", "time.dt = 0.002", "time.cfl = 0.3"]).into(),
        pick(&["", "", "", "fluid.rotation = [0, 0, 0.4]"]).into(),
        format!("fluid.force = [{}, 0{w}]", pick(&["0", "0", "0.1", "'0.1*sin(5*t)'", "'-0.2*u*abs(u)'"])),
    ];
    let mut boundaries =
        format!("{{ on = 'y-', type = 'wall' }}, {{ on = 'y+', type = '{}' }}", pick(&["wall", "slip"]));
    if is_periodic {
        lines.push(pick(&["", "fluid.bulk_velocity.x = 1", "fluid.bulk_velocity.x = 'cos(3*t)'"]).into());
    } else {
        let inflow = pick(&["1", "'1 + 0.2*sin(4*t)'"]);
        let stream = format!("'stream', velocity = [1, 0.1{w}]");
        let outlet =
            match pick(&["'outflow', pressure = 0", "'outflow', pressure = 1e5", "'outflow'", "stream"]) {
                "stream" => &stream,
                outflow => outflow,
            };
        boundaries += &format!(", {{ on = 'x-', type = 'velocity', velocity = [{inflow}, 0{w}] }}");
        boundaries += &format!(", {{ on = 'x+', type = {outlet} }}");
    }
    lines.push(format!("boundary = [{boundaries}]"));
    let solids = [
        "",
        "",
        "solid = [{ name = 'block', x = [0.5, 1], y = [0.25, 0.5] }]",
        "solid = [{ name = 'rod', circle = { centre = [0.9, 0.52], radius = 0.2 } }]",
    ];
    let ball = "solid = [{ name = 'ball', sphere = { centre = [0.9, 0.52, 0.1], radius = 0.2 } }]";
    lines.push([pick(&solids[..if scheme == "rk3" { 4 } else { 3 }]), ball][usize::from(has_ball)].into());
    if scheme != "semi-implicit" && pick(&["heat", ""]) == "heat" {
        let inflow = if is_periodic { "" } else { ", { on = 'x-', value = 300 }" };
        let wall = pick(&[
            "value = 301",
            "flux = 0.01",
            "transfer = '0.1 + 0.05*sin(t + x)', ambient = 302",
            "flux = '1e-11*(302^4 - T^4)'",
        ]);
        let more = [
            pick(&["", ", source = '300 - T'"]).into(),
            if pick(&["up", ""]) == "up" {
                format!(", buoyancy = [0, 1{w}], reference = 300")
            } else {
                String::new()
            },
        ];
        lines.push(format!("scalar = [{{ name = 'T', diffusivity = 0.01, initial = '300 + y'{}, boundary = [{{ on = 'y-', {wall} }}{inflow}] }}]", more.concat()));
    }
    let mut options = Options::default();
    for extension in [pick(&["", "", "term"]), pick(&["", "", "stress"]), pick(&["", "", "", "ode"])] {
        options = match (extension, scheme) {
            ("term", _) => options.term(Memory(0.0)),
            ("stress", "rk3") => options.stress(Memory(2e-4)),
            ("ode", "rk3") => options.ode(Memory(0.1)),
            _ => options,
        };
    }
    let has_solid = lines.iter().any(|line| line.starts_with("solid"));
    let is_held = lines.iter().any(|line| line.contains("bulk_velocity"));
    if scheme == "rk3" && seed < STEADY_SEEDS {
        let shaken = format!("motion.position = ['0.02*sin(9*t)', 0{w}]");
        let free = "motion = { free = 'x', mass = 0.02, stiffness.x = 40, damping.x = 0.1 }";
        match pick(&["", "", "shaken", "free"]) {
            "free" if has_solid && !is_held => lines.push(free.into()),
            "" => {}
            _ => lines.push(shaken),
        }
        let subgrid = pick(&["", "", "turbulence.model = 'vreman'", "turbulence.model = 'smagorinsky'"]);
        lines.push(subgrid.into());
        let wall = pick(&["", "", ", model = 'log-law'", ", model = 'log-law', roughness = 0.001"]);
        let eddies = pick(&["", "", "turbulence = { intensity = 0.1, length = 0.5 }, "]);
        // Those grids have no room for eddies.
        let eddies = if lines.iter().any(|line| line.contains("degree = 2")) { "" } else { eddies };
        let is_cut = lines.iter().any(|line| line.contains("radius"));
        // The models are explicit, and so stiff in the thin elements.
        if !wall.is_empty() || !subgrid.is_empty() {
            lines.iter_mut().for_each(|line| *line = line.replace("dt = 0.002", "dt = 0.0001"));
        }
        for line in lines.iter_mut().filter(|line| line.starts_with("boundary")) {
            *line = line.replace("{ on = 'x-', ", &format!("{{ on = 'x-', {eddies}"));
            if !is_cut {
                *line = line.replacen("'wall'", &format!("'wall'{wall}"), 1);
            }
        }
    }
    let text = lines.join("\n");
    println!("seed {seed}:\n{text}");
    (text, options)
}

fn after_steps(seed: u64, steps: usize) -> Simulation {
    let (case, options) = mix(seed);
    let mut simulation = Simulation::with(case, options).unwrap();
    (0..steps).for_each(|_| simulation.step().unwrap());
    simulation
}

/// The bits of all fields of a solution, of its forces, fluxes and errors, and of the states of its terms.
fn bits(engine: &Engine, solution: &Solution) -> Vec<u64> {
    let state = engine.read(solution);
    let mut values = vec![state.clock().time, state.clock().speed_scale];
    for field in 0..engine.fields().len() {
        values.extend(
            state.stored_rows(field).map(|(_, row)| row).chain(state.cut_rows(field, true)).flatten(),
        );
    }
    values.extend(
        state.forces(0.0).iter().flat_map(|force| [force.pressure, force.viscous, force.torque]).flatten(),
    );
    values.extend(state.fluxes().iter().flat_map(|flux| [flux.flux, flux.entered]));
    values.extend(state.drives().map(|(_, force)| force).chain(state.terms().flat_map(Term::save)));
    values.extend([state.kinematics().position, state.kinematics().velocity].as_flattened());
    values.extend(state.indicator().peaks.iter().map(|peak| peak.error));
    values.iter().chain(state.unknowns()).map(|value| value.to_bits()).collect()
}

fn present_bits(simulation: &Simulation) -> Vec<u64> {
    let engine = simulation.view().engine();
    bits(engine, engine.solution())
}

#[test]
fn reading_all_fields_and_setting_them_again_changes_no_bit() {
    for seed in 0..60 {
        let [mut touched, mut left] = [(); 2].map(|()| after_steps(seed, 0));
        for _ in 0..6 {
            let view = touched.view();
            let fields: Vec<_> = view
                .field_names()
                .into_iter()
                .map(|name| (name.to_string(), view.field(name).unwrap()))
                .collect();
            touched
                .set_fields(&fields.iter().map(|(name, values)| (&**name, &**values)).collect::<Vec<_>>())
                .unwrap();
            assert!(present_bits(&touched) == present_bits(&left), "seed {seed}");
            touched.step().unwrap();
            left.step().unwrap();
        }
    }
}

#[test]
fn the_same_initial_data_give_the_same_state_whatever_was_there() {
    for seed in 100..130 {
        let [mut first, mut second] = [(); 2].map(|()| after_steps(seed, 3));
        let view = first.view();
        let names: Vec<String> =
            view.field_names().into_iter().filter(|&name| name != "p").map(String::from).collect();
        let saved: Vec<_> = names.iter().map(|name| view.field(name).unwrap()).collect();
        let halved: Vec<Vec<f64>> =
            saved.iter().map(|values| values.iter().map(|value| 0.5 * value).collect()).collect();
        for (simulation, arrays) in [(0, &saved), (1, &halved), (1, &saved)] {
            let fields: Vec<_> =
                names.iter().zip(arrays).map(|(name, values)| (&**name, &**values)).collect();
            [&mut first, &mut second][simulation].set_fields(&fields).unwrap();
        }
        // The second entry is a bound on all speeds so far.
        assert!(present_bits(&first)[2..] == present_bits(&second)[2..], "seed {seed}");
    }
}

#[test]
fn with_a_held_plan_a_step_gives_the_same_bits_whatever_ran_before() {
    for seed in 200..260 {
        let mut engine = after_steps(seed, 2 + seed as usize % 10).into_engine();
        let plan = engine.plan(100.0).unwrap();
        let start = engine.solution().clone();
        let repeat = |engine: &mut Engine| {
            let mut solution = start.clone();
            engine.step_from(&plan, &mut solution).unwrap();
            bits(engine, &solution)
        };
        engine.step_towards(100.0).unwrap();
        let expected = bits(&engine, engine.solution());
        (0..7).for_each(|_| engine.step_towards(100.0).unwrap());
        assert!(repeat(&mut engine) == expected, "seed {seed}, after later steps");
        assert!(repeat(&mut after_steps(seed, 0).into_engine()) == expected, "seed {seed}, in a new engine");

        let spoilt = vec![f64::NAN; engine.mesh().nodes(engine.degree()).iter().product()];
        engine.load_array(0, &spoilt, false);
        assert!(engine.step_from(&plan, &mut engine.solution().clone()).is_err());
        assert!(repeat(&mut engine) == expected, "seed {seed}, after a step that failed");
    }
}

#[test]
fn a_resumed_run_has_the_bits_of_the_unbroken_one() {
    for seed in 300..340 {
        let folder = tempfile::tempdir().unwrap();
        let run = |steps: usize, earlier| {
            let (case, options) = mix(seed);
            let mut simulation = Simulation::with(case, options.folder(folder.path(), earlier)).unwrap();
            (0..steps).for_each(|_| simulation.step().unwrap());
            simulation.conclude(Ok(Status::Interrupted)).unwrap();
            present_bits(&simulation)
        };
        let first = 1 + seed as usize % 7;
        let unbroken = run(first + 4, Earlier::Overwrite);
        run(first, Earlier::Overwrite);
        assert!(run(4, Earlier::Resume) == unbroken, "seed {seed}");
    }
}

#[test]
fn a_steady_state_stays_put_and_its_leading_mode_is_that_of_the_step() {
    let mut compared = 0;
    for seed in STEADY_SEEDS..STEADY_SEEDS + 12 {
        let text = text_of_mix(seed)
            .0
            .replace("*t)", "*0.1)")
            .replace("(t + x)", "(x)")
            .replace("flux = 0.01", "value = 299")
            .replace("time.dt = 0.002", "");
        let start = |is_matrix_free: bool| {
            let settings = [
                "method.scheme=rk3",
                "method.highest_mode=full",
                "fluid.viscosity=0.05",
                "constants.courant=0.25",
                "time.cfl=courant",
            ];
            let mut settings = settings.map(String::from).to_vec();
            settings.push(format!("stability.matrix_free={is_matrix_free}"));
            let options =
                if seed % 4 == 0 { Options::default().stress(Memory(2e-4)) } else { Options::default() };
            Simulation::with(Case::parse("mix", &text, &settings).unwrap(), options).unwrap()
        };
        let mut flow = start(false);
        flow.solve_steady().unwrap();
        let energy = flow.view().kinetic_energy();
        let has_free_side = text.contains("rotation") && text.contains("x+") && !text.contains("pressure =");
        if flow.view().nodes().len() == 2 && !has_free_side {
            let [direct, stepped] =
                [&mut flow, &mut start(true)].map(|flow| flow.eigenmodes(1).unwrap().remove(0));
            let gap = (direct.growth_rate - stepped.growth_rate).hypot(direct.frequency - stepped.frequency);
            assert!(
                gap < 0.02 * direct.growth_rate.hypot(direct.frequency).max(0.1),
                "seed {seed}: {} against {}",
                direct.growth_rate,
                stepped.growth_rate
            );
            compared += 1;
        }
        // A steady state is that of short steps, and these grids are very coarse.
        flow.set_constants(&[("courant", 0.02)]).unwrap();
        flow.advance_to(0.1).unwrap();
        let change = flow.view().kinetic_energy() - energy;
        assert!(change.abs() < 1e-3 * energy.max(1e-3), "seed {seed}: {energy} changed by {change}");
    }
    assert!(compared >= 7, "{compared}");
}
