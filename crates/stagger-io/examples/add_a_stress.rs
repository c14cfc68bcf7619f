//! A viscosity that varies with a scalar: oil that is sheared between a hot wall and a cold one.

use stagger::{Gradient, Stress, Tile};
use stagger_io::{Case, Options, Result, Simulation};

/// ν = `hot` · exp(`slope` · (1 − T)). The case has `hot` as its viscosity, and this adds the rest.
struct Oil {
    hot: f64,
    slope: f64,
}

impl Stress for Oil {
    fn name(&self) -> &str {
        "oil"
    }

    fn add_viscosity(&self, tile: &Tile, _: &Gradient, viscosity: &mut [f64]) {
        for (added, temperature) in viscosity.iter_mut().zip(tile.tracer("T")) {
            *added += self.hot * (self.slope * (1.0 - temperature)).exp_m1().max(0.0);
        }
    }
}

/// Couette flow with T = y. The shear stress is uniform, so u rises as exp(y) where the slope is one.
const COUETTE: &str = r#"
grid.x = { from = 0, to = 4, elements = 1, periodic = true }
grid.y = { from = 0, to = 1, elements = 4 }
fluid.viscosity = 0.1
boundary = [{ on = "y-", type = "wall" }, { on = "y+", type = "velocity", velocity = [1, 0] }]
initial.velocity = ["y", 0]
exact.velocity = ["(exp(y) - 1)/(exp(1) - 1)", 0]
time.end = 20

[[scalar]]
name = "T"
diffusivity = 0.1
initial = "y"
boundary = [{ on = "y-", value = 0 }, { on = "y+", value = 1 }]
"#;

/// The L2 error of the steady u.
fn error(degree: usize, elements: usize) -> Result<f64> {
    let settings = [format!("method.degree={degree}"), format!("grid.y.elements={elements}")];
    let case = Case::parse("couette", COUETTE, &settings)?;
    let options = Options::default().stress(Oil { hot: 0.1, slope: 1.0 });
    Ok(Simulation::with(case, options)?.run()?.errors[0].1.l2)
}

fn main() -> Result<()> {
    for degree in 1..=4 {
        let [coarse, fine] = [error(degree, 2)?, error(degree, 4)?];
        println!("N = {degree}: error {fine:.1e}, order {:.2}", (coarse / fine).log2());
    }
    Ok(())
}

#[test]
fn the_profile_converges_at_order_n_plus_one() {
    for degree in 1..=4 {
        let order = (error(degree, 2).unwrap() / error(degree, 4).unwrap()).log2();
        assert!(order > degree as f64 + 0.85, "N = {degree}: {order}");
    }
}
