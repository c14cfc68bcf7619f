//! The laws of the wall, from the viscous sublayer to the log layer (docs/large-eddies.md).
//!
//! Reichardt's (1951) is for the velocity and Kader's (1981) for a tracer. Solving them at each point would take as long as the rest
//! of a step, so each is a table over the Reynolds number of the sampled speed and height.

/// The constants of the log law u⁺ = ln(y⁺) / κ + B, as Monin and Yaglom (1971) advise them.
pub(crate) const KARMAN: f64 = 0.4;
const INTERCEPT: f64 = 5.1;
/// The slope of Kader's log law for a tracer.
pub(crate) const TRACER_SLOPE: f64 = 2.12;

/// The table is over 1 + Re², with 2 to the power of this many equal intervals in each of so many octaves.
const BITS: u32 = 4;
const OCTAVES: usize = 96;
const SHIFT: u32 = f64::MANTISSA_DIGITS - 1 - BITS;

/// The flux through a smooth wall, over what diffusion alone would carry across the sampled height.
pub(crate) struct WallLaw(Vec<f64>);

impl WallLaw {
    pub(crate) fn of_velocity() -> Self {
        Self::tabulate(|height, speed| height / speed)
    }

    /// For a tracer with this ratio of the viscosity to its diffusivity.
    pub(crate) fn of_tracer(prandtl: f64) -> Self {
        let intercept = (3.85 * prandtl.cbrt() - 1.3).powi(2) + TRACER_SLOPE * prandtl.ln();
        Self::tabulate(|height, _| {
            let blend = 0.01 * (prandtl * height).powi(4) / (1.0 + 5.0 * prandtl.powi(3) * height);
            let logarithmic = TRACER_SLOPE * height.ln_1p() + intercept;
            prandtl * height / (prandtl * height * (-blend).exp() + logarithmic * (-1.0 / blend).exp())
        })
    }

    /// From a function of y⁺ and u⁺.
    fn tabulate(factor: impl Fn(f64, f64) -> f64) -> Self {
        let entry = |index: usize| {
            let reynolds = (f64::from_bits(1_f64.to_bits() + ((index as u64) << SHIFT)) - 1.0).sqrt();
            let height = wall_height(reynolds);
            if index == 0 { 1.0 } else { factor(height, reichardt(height)) }
        };
        Self((0..=OCTAVES << BITS).map(entry).collect())
    }

    /// At this square of the Reynolds number.
    #[inline]
    pub(crate) fn factor(&self, reynolds_squared: f64) -> f64 {
        let bits = (1.0 + reynolds_squared).to_bits().wrapping_sub(1_f64.to_bits());
        let index = ((bits >> SHIFT) as usize).min(self.0.len() - 2);
        let fraction = (bits & ((1 << SHIFT) - 1)) as i64 as f64 / (1_i64 << SHIFT) as f64;
        self.0[index] + fraction * (self.0[index + 1] - self.0[index])
    }
}

/// u⁺ as a function of y⁺.
fn reichardt(height: f64) -> f64 {
    let buffer = -(-height / 11.0).exp_m1() - height / 11.0 * (-height / 3.0).exp();
    // The fit alone is up to 1% too fast in the sublayer.
    ((KARMAN * height).ln_1p() / KARMAN + (INTERCEPT - KARMAN.ln() / KARMAN) * buffer).min(height)
}

/// The y⁺ at which u⁺ y⁺ is this Reynolds number. Each round at least halves the error of its logarithm.
fn wall_height(reynolds: f64) -> f64 {
    (0..40).fold(reynolds.sqrt(), |height, _| (height * reynolds / reichardt(height)).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;
    use approx::assert_relative_eq;

    #[test]
    fn the_tables_join_the_viscous_sublayer_to_the_log_layer() {
        let [velocity, heat] = [WallLaw::of_velocity(), WallLaw::of_tracer(0.71)];
        for height in [1e3_f64, 3.3e4, 7.7e7] {
            let speed = height.ln() / KARMAN + INTERCEPT;
            assert_relative_eq!(
                velocity.factor((speed * height).powi(2)),
                height / speed,
                max_relative = 3e-3
            );
            let excess = TRACER_SLOPE * height.ln() + 3.82;
            assert_relative_eq!(
                heat.factor((speed * height).powi(2)),
                0.71 * height / excess,
                max_relative = 5e-3
            );
        }
        for reynolds_squared in [0.0, 1e-300, 1e-4, 1.0] {
            assert_relative_eq!(velocity.factor(reynolds_squared), 1.0, epsilon = 2e-4);
            assert_relative_eq!(heat.factor(reynolds_squared), 1.0, epsilon = 2e-3);
        }
        assert!(velocity.factor(f64::INFINITY).is_finite() && velocity.factor(f64::NAN).is_finite());
    }
}
