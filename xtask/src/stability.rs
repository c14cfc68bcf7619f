//! Derives the limits of the step from the kernel of convection, and the weights of six stages from their conditions.

use anyhow::{Context, Result, ensure};
use nalgebra::{DMatrix, SMatrix, SVector};
use num_complex::Complex64;
use stagger::internal::{
    EXTRAPOLATION, Ending, LONG, PLAIN, SIX_STAGE_GAINS, SIX_STAGE_VISCOUS_LIMITS, SLOWED_GAINS,
    StageWeights, default_cfl, stable_cfl,
};
use stagger_kernels::{
    Beyond, Carrying, ConvectionForm, LANES, Lanes, MAX_DEGREE, Simd, TransportCell, space_kernels,
};
use std::f64::consts::PI;
use std::path::Path;
use xtask::table::ResultTable;

/// The wave numbers that are tried, from 0 to π over an element.
const WAVES: u32 = 256;
/// The least degree that takes six stages.
const LEAST_LONG: usize = 3;

/// The eigenvalues of convection at unit speed on unit elements, with this factor on the `highest` mode.
fn spectrum(degree: usize, highest: f64) -> Result<Vec<Complex64>> {
    let n = degree + 1;
    let form = ConvectionForm { speed: 1.0, skew: true, highest };
    let kernels = space_kernels(2, degree).context("the degree has no kernels")?;
    let kernel = kernels.transport(Simd::best(), Some(form), &[[(); 3].map(|()| vec![0.0; n * n])]);
    let cell = TransportCell { inverse_width: 1.0, beyond: [Beyond::Fluid; 2], rows: [0; 3] };
    let speeds = vec![Lanes([1.0; LANES]); 3 * n.max(2)];
    // The rates of three elements, for a one at a node of the middle one.
    let response = |node: usize| {
        let mut field = vec![Lanes::ZERO; 3 * n];
        let mut rate = field.clone();
        field[n + node] = Lanes([1.0; LANES]);
        kernel.along(
            &[cell; 3],
            0.0,
            Some(Carrying { nodes: &speeds, faces: &speeds }),
            &[&field],
            &mut [&mut rate],
        );
        rate
    };
    let responses: Vec<_> = (0..n).map(response).collect();
    let mut all = Vec::new();
    for wave in 1..=WAVES {
        let phase =
            |element: usize| Complex64::cis(PI * f64::from(wave) / f64::from(WAVES) * (1.0 - element as f64));
        let entry = |i: usize, j: usize| {
            (0..3).map(|element| phase(element) * responses[j][element * n + i].0[0]).sum::<Complex64>()
        };
        all.extend(
            DMatrix::<Complex64>::from_fn(n, n, entry)
                .eigenvalues()
                .context("no eigenvalues were found")?
                .iter(),
        );
    }
    Ok(all)
}

/// The factor by which a step multiplies a mode, whose eigenvalue times the step is `z`.
fn amplification(stages: &[StageWeights], z: Complex64) -> f64 {
    let mut value = Complex64::ONE;
    let mut last_rate = Complex64::ZERO;
    for stage in stages {
        let rate = z * value;
        value += stage.own * rate + stage.earlier * last_rate;
        last_rate = rate;
    }
    value.norm()
}

/// The longest step with which no mode grows, by bisection.
fn stable_step(stages: &[StageWeights], spectrum: &[Complex64]) -> f64 {
    let mut bounds = [0.0, 16.0];
    for _ in 0..50 {
        let step = 0.5 * (bounds[0] + bounds[1]);
        let grows = spectrum.iter().any(|eigenvalue| amplification(stages, step * eigenvalue) > 1.0 + 1e-9);
        bounds[usize::from(grows)] = step;
    }
    bounds[0]
}

/// The most that diffusion may add to each eigenvalue times the step, if that falls in proportion as the step takes a larger
/// share of its `default`. Thin elements add as much to every wave along them.
fn viscous_limit(stages: &[StageWeights], spectrum: &[Complex64], default: f64) -> f64 {
    let of_share = |share: f64| {
        let is_stable = |damping: f64| {
            spectrum
                .iter()
                .all(|eigenvalue| amplification(stages, share * default * eigenvalue - damping) < 1.0 + 1e-9)
        };
        let stable =
            (1..).map(|step| 0.02 * f64::from(step)).take_while(|&damping| is_stable(damping)).last();
        stable.unwrap_or(0.0) / (1.0 - share)
    };
    (0..10).map(|tenths| of_share(0.1 * f64::from(tenths))).fold(f64::INFINITY, f64::min)
}

fn rounded_down(gain: f64) -> f64 {
    (100.0 * gain).floor() / 100.0
}

/// The table of limits, and the two tables of gains that follow from it.
fn limits() -> Result<(ResultTable, [Vec<f64>; 2])> {
    let mut table = ResultTable::new(
        "degree,cfl,bound,slowed_cfl,six_stage_cfl,slowed_gain,six_stage_gain,viscous_limit,six_stage_viscous_limit",
    );
    let mut gains = [vec![1.0], vec![1.0]];
    for degree in 1..=MAX_DEGREE {
        let per_step = (2 * degree + 1) as f64;
        let slowed_spectrum = spectrum(degree, degree as f64 / per_step)?;
        let full = per_step * stable_step(PLAIN.stages, &spectrum(degree, 1.0)?);
        let [slowed, long] =
            [&PLAIN, &LONG].map(|tableau| per_step * stable_step(tableau.stages, &slowed_spectrum));
        let bound = stable_cfl(degree);
        ensure!(
            (0.95 * full..=full).contains(&bound),
            "the bound {bound} at N = {degree} does not fit the limit {full}"
        );
        let slowed_gain = rounded_down(slowed / full);
        let long_gain = if degree < LEAST_LONG { 1.0 } else { rounded_down(long / (bound * slowed_gain)) };
        gains[0].push(slowed_gain);
        gains[1].push(long_gain);
        let default = default_cfl(degree) * slowed_gain / per_step;
        let viscous = [(&PLAIN, 1.0), (&LONG, long_gain)]
            .map(|(tableau, gain)| viscous_limit(tableau.stages, &slowed_spectrum, gain * default));
        let assumed = SIX_STAGE_VISCOUS_LIMITS[degree];
        ensure!(
            (viscous[1] - 0.2..=viscous[1]).contains(&assumed),
            "the viscous limit at N = {degree} is {}, not {assumed}",
            viscous[1]
        );
        let limits = [full, bound, slowed, long].map(|cfl| format!("{cfl:.4}"));
        table.push(
            [degree.to_string()]
                .into_iter()
                .chain(limits)
                .chain([slowed_gain, long_gain, viscous[0], viscous[1]].map(|gain| format!("{gain:.2}"))),
        );
    }
    Ok((table, gains))
}

type Derived = SVector<f64, 6>;

/// The weights that follow from the others.
fn derived(stages: &mut [StageWeights]) -> Result<[&mut f64; 6]> {
    let [_, _, _, fourth, fifth, sixth] = stages else { anyhow::bail!("there are not six stages") };
    Ok([
        &mut fourth.own,
        &mut fifth.own,
        &mut fifth.earlier,
        &mut sixth.own,
        &mut sixth.earlier,
        &mut fourth.lead,
    ])
}

/// What some stages miss of each condition. All are errors at the end of a unit step.
fn misses(stages: &[StageWeights]) -> Derived {
    // These integrate 1, t, t², and the integral of t. The next is what a pressure p = t leaves in the velocity while it
    // lags, and then comes the integral of that. The last integrates the time of the carrier.
    let mut values = [0.0; 7];
    let mut last_rates = [0.0; 7];
    let mut lagging = 0.0;
    let mut carrier = 0.0;
    let mut at_projection = [0.0; 2];
    for stage in stages {
        let [time, of_time, _, _, error, ..] = values;
        let rates = [1.0, time, time * time, of_time, time, error, carrier];
        for k in 0..values.len() {
            values[k] += stage.own * rates[k] + stage.earlier * last_rates[k];
        }
        last_rates = rates;
        values[4] -= (stage.own + stage.earlier) * lagging;
        if stage.ending != Ending::Lagged {
            let mean = (values[1] - at_projection[1]) / (values[0] - at_projection[0]);
            lagging += EXTRAPOLATION * (mean - lagging);
            carrier = values[0] + stage.lead * (values[0] - carrier);
            at_projection = [values[0], values[1]];
            values[4] = 0.0;
        }
    }
    let [time, of_time, of_square, twice, _, of_error, of_carrier] = values;
    Derived::from([
        time - 1.0,
        of_time - 0.5,
        of_square - 1.0 / 3.0,
        twice - 1.0 / 6.0,
        of_error,
        of_carrier - 0.5,
    ])
}

/// The solver's derived weights, and those that Newton's method finds from their first two digits.
fn weights() -> Result<[Derived; 2]> {
    const NUDGE: f64 = 1e-7;
    let mut stages = LONG.stages.to_vec();
    let own = Derived::from(derived(&mut stages)?.map(|weight| *weight));
    let mut misses_with = |weights: Derived| -> Result<Derived> {
        derived(&mut stages)?.into_iter().zip(&weights).for_each(|(weight, value)| *weight = *value);
        Ok(misses(&stages))
    };
    let mut found = own.map(rounded_down);
    for _ in 0..20 {
        let present = misses_with(found)?;
        let mut jacobian = SMatrix::<f64, 6, 6>::zeros();
        for k in 0..found.len() {
            jacobian.set_column(k, &((misses_with(found + Derived::ith(k, NUDGE))? - present) / NUDGE));
        }
        found -= jacobian.try_inverse().context("the conditions do not fix the weights")? * present;
    }
    Ok([own, found])
}

pub fn run(out: &Path) -> Result<()> {
    let (table, [slowed, long]) = limits()?;
    std::fs::create_dir_all(out)?;
    std::fs::write(out.join("stability.csv"), table.csv())?;
    println!("{}", table.markdown());
    let [own, found] = weights()?;
    let [three, six] = [&PLAIN, &LONG].map(|tableau| stable_step(tableau.stages, &[-Complex64::ONE]));
    println!(
        "Derived weights: {:?}\nDiffusion is stable up to {three:.2} with three stages, and {six:.2} with six.",
        found.as_slice()
    );
    ensure!(slowed == SLOWED_GAINS, "SLOWED_GAINS should be {slowed:?}");
    ensure!(long == SIX_STAGE_GAINS, "SIX_STAGE_GAINS should be {long:?}");
    ensure!((own - found).amax() < 1e-12, "the solver's weights are {:?}", own.as_slice());
    Ok(())
}
